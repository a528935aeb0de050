#include "solver/algebra/memory.hpp"

#include <fmt/format.h>
#include <sys/resource.h>

#include <cmath>
#include <limits>

#include "mesh/checks/size_limit.hpp"
#include "petsc/parallel.hpp"

namespace vmsdg {
namespace {

/// Above this a 3-D cell's dense tables take gigabytes.
constexpr int max_solid_degree = 12;

}  // namespace

double solver_memory(const std::array<double, shape_count>& cells, int degree) {
  double bytes = 0;
  for (int s = 0; s < shape_count; ++s) {
    const double size = basis_size(static_cast<Shape>(s), degree);
    // Vectors and traces, the cells' tables, and the inverted blocks that tensor cells do without.
    bytes +=
        cells[s] * (150 * size + 1000 + (is_tensor(static_cast<Shape>(s)) ? 0 : 2 * size * size));
  }
  return bytes;
}

void check_problem_size(MPI_Comm comm, const std::array<double, shape_count>& cells, int degree,
                        const std::string& option) {
  check_problem_size(comm, cells, std::array{degree}, option);
}

void check_problem_size(MPI_Comm comm, const std::array<double, shape_count>& cells,
                        std::span<const int> degrees, const std::string& option) {
  double unknowns = 0;
  double bytes = 0;
  for (const int degree : degrees) {
    for (int s = 0; s < shape_count; ++s) {
      const auto shape = static_cast<Shape>(s);
      if (cells[s] > 0 && reference_cell(shape).dimension == 3 && degree > max_solid_degree) {
        throw InputError(
            fmt::format("{} {}: the limit in 3-D is {}", option, degree, max_solid_degree));
      }
      unknowns += cells[s] * basis_size(shape, degree);
    }
    bytes += solver_memory(cells, degree);
  }
  const std::string degree =
      fmt::format("{}{}", std::ranges::max(degrees),
                  degrees.size() > 1 ? fmt::format(" for {} equations", degrees.size()) : "");
  const auto indices = static_cast<double>(std::numeric_limits<PetscInt>::max());
  if (unknowns > 0.9 * indices) {
    throw InputError(
        fmt::format("{} {} on this mesh gives {:.3g} unknowns, too many for this PETSc's {}-bit "
                    "indices; lower it "
                    "or -dm_refine, or build against a PETSc with 64-bit indices",
                    option, degree, unknowns, 8 * sizeof(PetscInt)));
  }
  const double available = total_memory(comm);
  if (bytes > available) {
    throw InputError(
        fmt::format("{} {} on this mesh gives {:.3g} unknowns, which need about {:.3g} GB of "
                    "memory, and there are "
                    "{:.3g} GB; lower it or -dm_refine, or use more machines",
                    option, degree, unknowns, bytes / 1e9, available / 1e9));
  }
}

bool factorisation_fits(const WeakForm& form) {
  return factorisation_fits(form.mesh(), static_cast<double>(form.space().global_size()),
                            form.scheme().traits.wide);
}

bool factorisation_fits(const Mesh& mesh, double unknowns, bool wide) {
  const auto cells = static_cast<double>(mesh.global_cells);
  const double block = unknowns / cells;
  // The fill of nested dissection, in blocks.
  const double blocks =
      mesh.dimension == 3 ? 8 * std::pow(cells, 4.0 / 3) : 3 * cells * std::log2(cells + 2);
  const double bytes = 8 * block * block * blocks * (wide ? 3 : 1);
  return bytes < std::min(total_memory(mesh.comm) / 3, 2e9 * size_of(mesh.comm) + 2e9);
}

std::pair<double, double> peak_memory_mb(MPI_Comm comm) {
  rusage usage{};
  getrusage(RUSAGE_SELF, &usage);
#ifdef __APPLE__
  const double own = static_cast<double>(usage.ru_maxrss) / (1024 * 1024);
#else
  const double own = static_cast<double>(usage.ru_maxrss) / 1024;
#endif
  return {sum_over(comm, own), max_over(comm, own)};
}

}  // namespace vmsdg
