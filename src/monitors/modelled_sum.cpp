#include "monitors/modelled_sum.hpp"

#include <cmath>

#include "petsc/log.hpp"
#include "petsc/parallel.hpp"

namespace vmsdg {
namespace {

/// Gauss points on pieces that shrink towards both ends of a segment. After them come the same
/// points moved a little back and forth, with no weight, for differences.
PointSet points_for_end_layers(int degree) {
  constexpr double shrinking = 0.25;
  constexpr double shortest_piece = 1e-10;
  constexpr double moved_share = 1e-4;  // of the way to the nearer end
  const Rule& gauss = cell_rule(Shape::segment, 2 * degree + 15);
  Rule rule;
  for (const double move : {0.0, -moved_share, moved_share}) {
    for (double high = 0.5; high > 0;) {
      const double low = high > shortest_piece ? shrinking * high : 0;
      for (int q = 0; q < gauss.size(); ++q) {
        const double way = std::lerp(low, high, gauss.points[q][0]);
        const double shift = move * std::max(way, shortest_piece);
        for (const double x : {way, 1 - way}) {
          rule.points.push_back({x + shift, 0, 0});
          rule.weights.push_back(move == 0 ? (high - low) * gauss.weights[q] : 0);
        }
      }
      high = low;
    }
  }
  return {Shape::segment, std::move(rule)};
}

}  // namespace

ModelledSum::ModelledSum(const DiscreteFunction& u, KnownSolution::FineScales fine)
    : u_(&u), fine_(std::move(fine)) {
  const Mesh& mesh = u.space().mesh();
  if (mesh.dimension == 1) return;
  const LogEvent event("DGModelledSum");
  const Space& space = space_.emplace(mesh, u.space().degree() + 1);
  std::vector<double> nodal(space.owned_size());
  collectively(mesh.comm, [&] {
    Mapping mapping;
    for (int cell = 0; cell < mesh.owned; ++cell) {
      const PointSet& nodes = node_points(mesh.cells[cell].shape, space.degree());
      std::ranges::copy(values(cell, nodes, mapping), nodal.begin() + space.offset(cell));
    }
  });
  sum_.emplace(space, std::move(nodal));
}

Vector ModelledSum::values(int cell, const PointSet& points, Mapping& mapping) const {
  const Mesh& mesh = u_->space().mesh();
  mapping.map(mesh, mesh.cells[cell], points);
  return points.basis(u_->space().degree()).value * u_->on(cell) + fine_(cell, mapping).col(0);
}

WithModel ModelledSum::summary() const {
  if (sum_) {
    const SolutionSummary extremes = summarise(*sum_);
    return {{}, extremes.min, extremes.max, {}};
  }
  const Mesh& mesh = u_->space().mesh();
  const PointSet points = points_for_end_layers(u_->space().degree());
  double least = HUGE_VAL;
  double most = -HUGE_VAL;
  collectively(mesh.comm, [&] {
    Mapping mapping;
    for (int cell = 0; cell < mesh.owned; ++cell) {
      const Vector sum = values(cell, points, mapping).head(points.size() / 3);
      least = std::min(least, sum.minCoeff());
      most = std::max(most, sum.maxCoeff());
    }
  });
  return {{}, min_over(mesh.comm, least), max_over(mesh.comm, most), {}};
}

Norms ModelledSum::errors(const KnownSolution& known, const CellSelection& selection,
                          int rule_degree, bool adaptive) const {
  if (!sum_) return errors_on_line(known, selection);
  const int rule = std::max(rule_degree, 2 * sum_->space().degree() + 2);
  return measure_errors(*sum_, known, selection, rule, adaptive).total;
}

Norms ModelledSum::errors_on_line(const KnownSolution& known,
                                  const CellSelection& selection) const {
  const Mesh& mesh = u_->space().mesh();
  const PointSet points = points_for_end_layers(u_->space().degree());
  const int count = points.size() / 3;
  Norms squares;
  collectively(mesh.comm, [&] {
    Mapping mapping;
    for (int cell = 0; cell < mesh.owned; ++cell) {
      if (!selection[cell]) continue;
      const Vector sum = values(cell, points, mapping);
      const Vector truth = known.values(cell, mapping);
      const Matrix slopes = known.gradients(cell, mapping);
      for (int q = 0; q < count; ++q) {
        const int behind = count + q;
        const int ahead = 2 * count + q;
        const double slope = (sum[ahead] - sum[behind]) * mapping.inverse_jacobian(q)[0][0] /
                             (points.points()[ahead][0] - points.points()[behind][0]);
        squares.l2 += mapping.weight(q) * std::pow(truth[q] - sum[q], 2);
        squares.h1 += mapping.weight(q) * std::pow(slopes(q, 0) - slope, 2);
        squares.max = std::max(squares.max, std::abs(truth[q] - sum[q]));
      }
    }
  });
  return {std::sqrt(sum_over(mesh.comm, squares.l2)), std::sqrt(sum_over(mesh.comm, squares.h1)),
          max_over(mesh.comm, squares.max)};
}

}  // namespace vmsdg
