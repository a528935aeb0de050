#include "mesh/checks/size_limit.hpp"

#include <fmt/format.h>
#include <sys/resource.h>
#include <unistd.h>

#include <fstream>
#include <limits>

#include "petsc/error.hpp"
#include "petsc/parallel.hpp"

namespace vmsdg {

double machine_memory() {
  double bytes =
      static_cast<double>(sysconf(_SC_PHYS_PAGES)) * static_cast<double>(sysconf(_SC_PAGESIZE));
  for (const char* file :
       {"/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"}) {
    if (double limit = 0; std::ifstream(file) >> limit) bytes = std::min(bytes, limit);
  }
  rlimit limit{};
  if (getrlimit(RLIMIT_AS, &limit) == 0)
    bytes = std::min(bytes, static_cast<double>(limit.rlim_cur));
  return bytes;
}

double total_memory(MPI_Comm comm) {
  MPI_Comm machine = MPI_COMM_NULL;
  MPI_Comm_split_type(comm, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &machine);
  const double share = machine_memory() / size_of(machine);
  MPI_Comm_free(&machine);
  return sum_over(comm, share);
}

void require_room(MPI_Comm comm, const ShapeCounts& cells, const std::string& cause) {
  double count = 0;
  double bytes = 0;
  for (int s = 0; s < shape_count; ++s) {
    count += cells[s];
    // The tables exist up to three times while they are built and sent.
    const auto nodes = reference_cell(static_cast<Shape>(s)).vertices.size();
    bytes += 3 * cells[s] * static_cast<double>(sizeof(Cell) + nodes * sizeof(Point));
  }
  const double memory = total_memory(comm);
  if (bytes > memory) {
    throw InputError(fmt::format(
        "{} gives {:.3g} cells, which need {:.3g} GB before any unknowns; the memory at hand is "
        "{:.3g} GB. Use a coarser mesh",
        cause, count, bytes / 1e9, memory / 1e9));
  }
  const double per_rank = std::numeric_limits<std::int32_t>::max() / (2.0 * max_vertices);
  if (count > per_rank * size_of(comm) || count > static_cast<double>(PETSC_MAX_INT) / 2) {
    throw InputError(fmt::format(
        "{} gives {:.3g} cells, more than the indices can count. Use a coarser mesh, or more ranks "
        "and a PETSc with 64-bit indices",
        cause, count));
  }
}

}  // namespace vmsdg
