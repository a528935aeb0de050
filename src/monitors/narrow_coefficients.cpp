#include "monitors/narrow_coefficients.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "formula/untrapped.hpp"
#include "integration/adaptive.hpp"
#include "petsc/findings.hpp"
#include "petsc/parallel.hpp"

namespace vmsdg {
namespace {

/// A coefficient conducts along a thin feature by its integral, and resists across it by the
/// integral of its reciprocal. The cells that the edge of a wide feature cuts miss less than these
/// shares of them, and those that hold a thin one miss nearly all.
constexpr std::array<double, 2> tolerated_misses{0.25, 0.75};
/// Stands for zero in a reciprocal, as a share of the coefficient's mean.
constexpr double insulating_share = 1e-14;

using Pair = std::array<double, 2>;

Pair summed(MPI_Comm comm, const Pair& pair) {
  return {sum_over(comm, pair[0]), sum_over(comm, pair[1])};
}

bool is_tolerated(const Pair& missed, const Pair& whole, bool resists) {
  return missed[0] <= tolerated_misses[0] * whole[0] &&
         (!resists || missed[1] <= tolerated_misses[1] * whole[1]);
}

/// For a table with one field in each region.
bool has_narrow_feature(const Mesh& mesh, FieldTable fields, const RuleDegrees& rules,
                        bool resists) {
  const RoughPlaces rough = rough_cells(mesh, std::move(fields), rules.deformed);
  if (!rough.any()) return false;
  const Untrapped untrapped;
  const double floor = std::max(insulating_share * rough.typical[0], 1e-150);
  Mapping mapping;
  double measure = 0;
  // The two integrals as a cell takes them, which conducts as its mean does.
  const auto as_sampled = [&](const Cell& cell, int rule) {
    mapping.map(mesh, cell, cell_points(cell.shape, rule));
    const Vector weights = mapping.weights();
    measure = weights.sum();
    const double integral = weights.dot(mapping.evaluate(rough.fields[cell.region][0]).cwiseAbs());
    return Pair{integral, measure / (integral / measure + floor)};
  };

  std::vector<Pair> sampled;
  Pair whole{};
  Pair most_missed{};
  collectively(mesh.comm, [&] {
    CubeMap cube;
    auto next = rough.places.begin();
    for (int cell = 0; cell < mesh.owned; ++cell) {
      const Cell& c = mesh.cells[cell];
      const bool is_rough = next != rough.places.end() && next->cell == cell;
      const Pair own = as_sampled(c, is_rough ? rules.of(c) : 2);
      for (int k = 0; k < 2; ++k) whole[k] += own[k];
      if (!is_rough) continue;
      cube.map(mesh, *next++);
      const Field& field = rough.fields[c.region][0];
      const Enclosure bounds = field.enclose(cube.hull(), rules.deformed / 2 + 1);
      // A ν that fades away continuously is degenerate, and no barrier.
      resists = resists && (bounds.least() > 0 || field.may_jump());
      sampled.push_back(own);
      most_missed[0] += measure * bounds.rough;
      most_missed[1] += measure / (bounds.least() + floor);
    }
  });
  resists = all_ranks(mesh.comm, resists);
  whole = summed(mesh.comm, whole);
  if (is_tolerated(summed(mesh.comm, most_missed), whole, resists)) return false;

  const RoughIntegrals integrals =
      integrate_rough(mesh, rough, {whole[0] / rough.measure, whole[1] / rough.measure},
                      [&](const RegionPlace& /*place*/, Integrand& integrand) {
                        integrand.hurried = true;
                        integrand.combine = [floor](const Matrix& values) {
                          Matrix both(values.rows(), 2);
                          both.col(0) = values.cwiseAbs();
                          both.col(1) = (both.col(0).array() + floor).inverse();
                          return both;
                        };
                      });
  Pair missed{};
  Pair gained{};
  for (std::size_t n = 0; n < sampled.size(); ++n) {
    for (int k = 0; k < 2; ++k) {
      missed[k] += std::abs(integrals.places[n].moments[k] - sampled[n][k]);
      gained[k] += integrals.places[n].moments[k] - sampled[n][k];
    }
  }
  gained = summed(mesh.comm, gained);
  return !is_tolerated(summed(mesh.comm, missed), {whole[0] + gained[0], whole[1] + gained[1]},
                       resists);
}

}  // namespace

void check_narrow_coefficients(const WeakForm& form) {
  const Mesh& mesh = form.mesh();
  const Problem& problem = form.problem();
  const auto check_entry = [&](const char* name, bool resists, const auto& entry_of) {
    FieldTable fields;
    for (const Material& material : problem.materials) fields.push_back({entry_of(material)});
    if (!has_narrow_feature(mesh, std::move(fields), form.rules(), resists)) return;
    warn(Concern::resolution,
         fmt::format("{} has a feature that is narrower than the cells, so the solution is not "
                     "accurate; refine the mesh there, or give the feature cells of its own",
                     name),
         name);
  };
  const bool tensors = std::ranges::any_of(
      problem.materials, [](const Material& m) { return m.diffusion.size() > 1; });
  for (int i = 0; i < mesh.dimension; ++i) {
    if (i == 0 || tensors) {
      check_entry("-pde_diffusion", true,
                  [&](const Material& m) { return tensor_entry(m.diffusion, i, i); });
    }
    if (form.conservative())
      check_entry("-pde_velocity", false,
                  [&](const Material& m) { return vector_entry(m.velocity, i); });
  }
}

}  // namespace vmsdg
