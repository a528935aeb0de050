#include "monitors/errors.hpp"

#include <fmt/format.h>

#include <cmath>
#include <limits>

#include "petsc/log.hpp"
#include "petsc/parallel.hpp"

namespace vmsdg {
namespace {

double selected_sum(const std::vector<double>& values, const CellSelection& selection) {
  double sum = 0;
  for (std::size_t cell = 0; cell < values.size(); ++cell)
    sum += selection[cell] ? values[cell] : 0;
  return sum;
}

/// Replaces the squared norms in the selected cells where u is rough.
void follow_layers(const DiscreteFunction& u, const KnownSolution& known,
                   const CellSelection& selection, int rule_degree, double effort,
                   Errors& squares) {
  const Mesh& mesh = u.space().mesh();
  RoughPlaces rough = known.rough_cells(mesh, rule_degree);
  rough.effort = effort;
  if (!rough.any()) return;
  std::erase_if(rough.places, [&](const Place& place) { return !selection[place.cell]; });
  rough.global_count = sum_over(mesh.comm, static_cast<std::int64_t>(rough.places.size()));
  // Errors under this share of u are round-off, which no rule resolves.
  constexpr double noise = 1e-11;
  const double size = noise * rough.typical[0];
  const double slope =
      size / mesh.h + noise * *std::max_element(rough.typical.begin() + 1, rough.typical.end());
  const std::vector<double> typical{
      sum_over(mesh.comm, selected_sum(squares.l2, selection)) / rough.measure + size * size,
      sum_over(mesh.comm, selected_sum(squares.h1, selection)) / rough.measure + slope * slope};
  const int d = mesh.dimension;
  const auto describe = [&](const RegionPlace& place, Integrand& integrand) {
    integrand.degree = 2 * u.space().degree();
    integrand.cancels = true;
    integrand.companions = [&u, d, cell = place.cell](const Mapping& mapping) {
      const Tabulation& table = mapping.set().basis(u.space().degree());
      Matrix coarse(mapping.size(), 1 + d);
      coarse.col(0).noalias() = table.value * u.on(cell);
      coarse.rightCols(d) = mapping.gradient(table, u.on(cell));
      return coarse;
    };
    integrand.combine = [d](const Matrix& values) {
      Matrix both = Matrix::Zero(values.rows(), 2);
      for (int i = 0; i <= d; ++i)
        both.col(std::min(i, 1)) += (values.col(i) - values.col(1 + d + i)).cwiseAbs2();
      return both;
    };
  };
  const RoughIntegrals integrals = integrate_rough(mesh, rough, typical, describe);
  for (std::size_t n = 0; n < rough.places.size(); ++n) {
    squares.l2[rough.places[n].cell] = integrals.places[n].sizes[0];
    squares.h1[rough.places[n].cell] = integrals.places[n].sizes[1];
  }
  warn_if_inaccurate("the error against -pde_exact", std::ranges::max(integrals.errors) / 2);
}

}  // namespace

CellSelection select_cells(const Mesh& mesh, const std::optional<Field>& where) {
  CellSelection selection(mesh.owned, true);
  if (!where) return selection;
  collectively(mesh.comm, [&] {
    Mapping mapping;
    for (int cell = 0; cell < mesh.owned; ++cell) {
      const Cell& c = mesh.cells[cell];
      mapping.map(mesh, c, cell_points(c.shape, c.affine ? 1 : 4 * c.order));
      Point centroid{};
      const Vector weights = mapping.weights();
      for (int q = 0; q < mapping.size(); ++q) {
        points::add_scaled(centroid, weights[q] / weights.sum(), mapping.position(q));
      }
      const Point x = mesh.frame.to_world(centroid);
      double value = 0;
      where->evaluate({1, {x.data(), &x[1], &x[2]}, {}}, {&value, 1});
      selection[cell] = value != 0;
    }
  });
  if (!any_rank(mesh.comm,
                std::find(selection.begin(), selection.end(), true) != selection.end())) {
    throw InputError("-monitor_where: no cell's centroid satisfies it; widen the condition");
  }
  return selection;
}

SolutionSummary summarise(const DiscreteFunction& u, const CellSelection* only) {
  const Mesh& mesh = u.space().mesh();
  const int degree = u.space().degree();
  constexpr double infinity = std::numeric_limits<double>::infinity();
  SolutionSummary summary{0, infinity, -infinity};
  Mapping mapping;
  Vector values;
  for (int cell = 0; cell < mesh.owned; ++cell) {
    if (only != nullptr && !(*only)[cell]) continue;
    const Cell& c = mesh.cells[cell];
    const PointSet& points = summary_points(c, degree);
    mapping.map(mesh, c, points);
    values.noalias() = points.basis(degree).value * u.on(cell);
    for (int q = 0; q < points.size(); ++q) summary.integral += mapping.weight(q) * values[q];
    summary.min = std::min({summary.min, values.minCoeff(), u.on(cell).minCoeff()});
    summary.max = std::max({summary.max, values.maxCoeff(), u.on(cell).maxCoeff()});
  }
  return {sum_over(mesh.comm, summary.integral), min_over(mesh.comm, summary.min),
          max_over(mesh.comm, summary.max)};
}

Errors measure_errors(const DiscreteFunction& u, const KnownSolution& known,
                      const CellSelection& selection, int rule_degree, bool adaptive,
                      double effort) {
  const LogEvent event("DGErrors");
  const Mesh& mesh = u.space().mesh();
  Errors errors;
  collectively(mesh.comm, [&] {
    Mapping mapping;
    Vector coarse;
    Vector weights;
    for (int cell = 0; cell < mesh.owned; ++cell) {
      const Cell& c = mesh.cells[cell];
      mapping.map(mesh, c, cell_points(c.shape, rule_degree));
      const Tabulation& table = mapping.set().basis(u.space().degree());
      Vector fine = known.values(cell, mapping);
      fine.noalias() -= table.value * u.on(cell);
      Matrix slopes = known.gradients(cell, mapping);
      for (int a = 0; a < mesh.dimension; ++a) {
        coarse.noalias() = table.gradient[a] * u.on(cell);
        for (int i = 0; i < mesh.dimension; ++i) {
          if (c.affine) slopes.col(i) -= mapping.inverse_jacobian(0)[a][i] * coarse;
          for (int q = 0; !c.affine && q < mapping.size(); ++q)
            slopes(q, i) -= mapping.inverse_jacobian(q)[a][i] * coarse[q];
        }
      }
      weights.resize(mapping.size());
      for (int q = 0; q < mapping.size(); ++q) weights[q] = mapping.weight(q);
      errors.l2.push_back(weights.dot(fine.cwiseAbs2()));
      errors.h1.push_back(0);
      for (int i = 0; i < mesh.dimension; ++i)
        errors.h1.back() += weights.dot(slopes.col(i).cwiseAbs2());
      if (!selection[cell]) continue;
      errors.total.max = std::max(
          {errors.total.max, fine.cwiseAbs().maxCoeff(), known.largest_at_nodes(cell, u, mapping)});
    }
  });
  if (adaptive) follow_layers(u, known, selection, rule_degree, effort, errors);
  errors.total = {std::sqrt(sum_over(mesh.comm, selected_sum(errors.l2, selection))),
                  std::sqrt(sum_over(mesh.comm, selected_sum(errors.h1, selection))),
                  max_over(mesh.comm, errors.total.max)};
  for (double& norm : errors.l2) norm = std::sqrt(norm);
  for (double& norm : errors.h1) norm = std::sqrt(norm);
  return errors;
}

}  // namespace vmsdg
