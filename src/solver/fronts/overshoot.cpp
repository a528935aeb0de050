#include "solver/fronts/overshoot.hpp"

#include <fmt/format.h>

#include "petsc/findings.hpp"
#include "problem/dependence.hpp"
#include "solver/fronts/transforms.hpp"

namespace vmsdg {

void warn_of_overshoot(const Solution& solution, const ValueRange& extremes) {
  constexpr double tolerated_share = 0.25;  // more than the ripples at a jump that is carried
  const Problem& given = solution.discretization->given();
  const Mesh& mesh = solution.discretization->mesh();
  if (!dependence_of(given).diffusion_of_state) return;
  const Course course = solution.further.rate ? Course::in_time : Course::steady;
  ValueRange range = range_of_data(mesh, given, course);
  ValueRange activity = given.partitions() ? range_of_activity(mesh, given, course) : range;
  const int degree = solution.u.space().degree();
  for (int cell = 0; cell < mesh.owned; ++cell) {
    const PointSet& points = cell_points(mesh.cells[cell].shape, degree);
    const double mean = weights_of(points).dot(points.basis(degree).value * solution.u.on(cell)) /
                        weights_of(points).sum();
    range.include(mean);
    activity.include(mean / given.solubility(mesh.cells[cell]));
  }
  range = range.over(mesh.comm);
  const bool below = range.low - extremes.low > extremes.high - range.high;
  const double beyond = below ? range.low - extremes.low : extremes.high - range.high;
  if (!(beyond > tolerated_share * range.width() + 1e-9 * range.size()) ||
      !has_threshold(mesh, given, activity.over(mesh.comm)))
    return;
  warn(
      Concern::resolution,
      fmt::format("u swings to {:.3g} within the cells at a front where the diffusion is zero, "
                  "though its means lie between {:.3g} and {:.3g}. Trust integrals and fluxes, but "
                  "no value there, or hold u with -dg_bounds",
                  below ? extremes.low : extremes.high, range.low, range.high),
      "overshoot");
}

void warn_of_tight_bounds(const Discretization& dg, const ValueBounds& bounds, Course course) {
  if (!dg.given().partitions()) return;
  const ValueRange activity = range_of_activity(dg.mesh(), dg.given(), course);
  if (activity.empty()) return;
  for (const double solubility : {1.0, dg.regime().least_solubility}) {
    for (const double u : {solubility * activity.high, solubility * activity.low}) {
      if (std::abs(u - std::clamp(u, bounds.low, bounds.high)) <= 1e-6 * std::abs(u)) continue;
      return announce(
          {Concern::options,
           fmt::format("-dg_bounds {:g},{:g} holds for u in every material, and the {} soluble one "
                       "has u = {:.6g} in equilibrium with the data. If u comes to a bound there, "
                       "the result is wrong. Widen the bounds, as to 0,inf",
                       bounds.low, bounds.high, solubility == 1 ? "most" : "least", u)});
    }
  }
}

}  // namespace vmsdg
