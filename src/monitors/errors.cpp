#include "monitors/errors.hpp"

#include <fmt/format.h>

#include <cmath>
#include <limits>

#include "petsc/log.hpp"
#include "petsc/parallel.hpp"

namespace vmsdg {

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

SolutionSummary summarise(const DiscreteFunction& u) {
  const Mesh& mesh = u.space().mesh();
  const int degree = u.space().degree();
  constexpr double infinity = std::numeric_limits<double>::infinity();
  SolutionSummary summary{0, infinity, -infinity};
  Mapping mapping;
  Vector values;
  for (int cell = 0; cell < mesh.owned; ++cell) {
    const Cell& c = mesh.cells[cell];
    const PointSet& points =
        cell_points(c.shape, std::max(2 * degree, degree + mesh.dimension * c.order - 1));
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
                      const CellSelection& selection, int rule_degree) {
  const LogEvent event("DGErrors");
  const Mesh& mesh = u.space().mesh();
  Errors errors;
  collectively(mesh.comm, [&] {
    Mapping mapping;
    for (int cell = 0; cell < mesh.owned; ++cell) {
      const Cell& c = mesh.cells[cell];
      mapping.map(mesh, c, cell_points(c.shape, rule_degree));
      const Tabulation& table = mapping.set().basis(u.space().degree());
      Vector fine = known.values(cell, mapping);
      fine.noalias() -= table.value * u.on(cell);
      Matrix slopes = known.gradients(cell, mapping);
      slopes -= mapping.gradient(table, u.on(cell));
      const Vector weights = mapping.weights();
      const Norms squares{weights.dot(fine.cwiseAbs2()),
                          (weights.asDiagonal() * slopes.cwiseAbs2()).sum()};
      errors.l2.push_back(std::sqrt(squares.l2));
      errors.h1.push_back(std::sqrt(squares.h1));
      if (!selection[cell]) continue;
      errors.total.l2 += squares.l2;
      errors.total.h1 += squares.h1;
    }
  });
  errors.total = {std::sqrt(sum_over(mesh.comm, errors.total.l2)),
                  std::sqrt(sum_over(mesh.comm, errors.total.h1))};
  return errors;
}

}  // namespace vmsdg
