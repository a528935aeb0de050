#include "discretization/projection.hpp"

#include "mesh/axis.hpp"
#include "petsc/error.hpp"

namespace vmsdg {
namespace {

/// Both projections match moments of u. The H¹ projection in 1-D matches the end values, and by
/// parts the moments up to degree p − 2.
Vector project_on_cell(const WeakForm& form, int cell, Mapping& mapping) {
  const Mesh& mesh = form.mesh();
  const Cell& c = mesh.cells[cell];
  const Field& exact = form.problem().exact->value;
  const int p = form.space().degree();
  const bool h1 = form.scheme().projector == Projector::h1;

  std::vector<ConstrainedValue> fixed;
  for (int end = 0; h1 && end < 2; ++end) {
    mapping.map(mesh, c, face_points(c.shape, end, 0));
    fixed.push_back({end * p, mapping.evaluate_continuous(exact)[0]});
  }
  for (const ConstrainedValue& value : constrained_values(form, cell)) fixed.push_back(value);

  const PointSet& points = cell_points(c.shape, std::max(form.rules().data, 2 * p));
  mapping.map(mesh, c, points);
  const Matrix& basis = points.basis(p).value;
  Matrix tests = basis;
  if (h1 && p > 1)
    tests.middleCols(1, p - 1) = tabulate_orthonormal(c.shape, p - 2, points.points()).value;
  Matrix matrix = integrate(tests, mapping.weights(), basis);
  Matrix moments = integrate(tests, mapping.weights(), form.projected().values(cell, mapping));
  for (const auto& [node, value] : fixed) {
    matrix.row(node) = Vector::Unit(matrix.cols(), node).transpose();
    moments(node, 0) = value;
  }
  return solve_dense(matrix, moments);
}

}  // namespace

std::vector<ConstrainedValue> constrained_values(const WeakForm& form, int cell) {
  std::vector<ConstrainedValue> fixed;
  for (int end = 0; form.scheme().strong && end < 2; ++end) {
    const BoundaryCondition* condition = form.condition(cell, end);
    if (condition == nullptr || condition->kind != BoundaryCondition::Kind::dirichlet) continue;
    if (lies_on_axis(form.mesh(), form.mesh().cells[cell], end)) continue;
    Mapping mapping;
    mapping.map(form.mesh(), form.mesh().cells[cell], face_points(Shape::segment, end, 0));
    fixed.push_back(
        {end * form.space().degree(), mapping.evaluate_continuous(condition->value)[0]});
  }
  return fixed;
}

DiscreteFunction project_exact_solution(const WeakForm& form) {
  std::vector<double> values;
  collectively(form.mesh().comm, [&] {
    Mapping mapping;
    for (int cell = 0; cell < form.mesh().owned; ++cell) {
      const Vector coefficients = project_on_cell(form, cell, mapping);
      values.insert(values.end(), coefficients.begin(), coefficients.end());
    }
  });
  return {form.space(), std::move(values)};
}

}  // namespace vmsdg
