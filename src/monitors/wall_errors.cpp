#include "monitors/wall_errors.hpp"

#include <cmath>

#include "petsc/log.hpp"
#include "petsc/parallel.hpp"

namespace vmsdg {
namespace {

/// An error is mostly of the next degree, and its square needs two more than the equation.
constexpr int further_degrees_for_errors = 2;

CellSelection without_layers(const WallModel& model, CellSelection selection) {
  for (const int cell : model.band())
    selection[cell] = selection[cell] && model.layers(cell) == nullptr;
  return selection;
}

/// The squared norms, from the value and the derivatives at each point.
Norms squared_norms(const Matrix& error, const Vector& weights) {
  return {weights.dot(error.col(0).cwiseAbs2()),
          weights.dot(error.rightCols(error.cols() - 1).rowwise().squaredNorm()),
          error.col(0).cwiseAbs().maxCoeff()};
}

void add_squares(Norms& sum, const Norms& squares) {
  sum = {sum.l2 + squares.l2, sum.h1 + squares.h1, std::max(sum.max, squares.max)};
}

Norms joined_norms(MPI_Comm comm, const Norms& elsewhere, const Norms& squares) {
  return {std::hypot(elsewhere.l2, std::sqrt(sum_over(comm, squares.l2))),
          std::hypot(elsewhere.h1, std::sqrt(sum_over(comm, squares.h1))),
          std::max(elsewhere.max, max_over(comm, squares.max))};
}

}  // namespace

WithModel summarise(const WallSolution& solution) {
  const Mesh& mesh = solution.form().mesh();
  const WallModel& model = *solution.form().wall_model();
  const CellSelection plain = without_layers(model, CellSelection(mesh.owned, true));
  SolutionSummary summary = summarise(solution.coarse(), &plain);
  std::map<const Footing*, FootTable> usual;
  for (const int cell : model.band()) {
    if (plain[cell]) continue;
    const WallCell& layers = *model.layers(cell);
    const Footing& footing = *layers.footing;
    if (!usual.contains(&footing)) {
      std::vector<Point> points = cell_rule(footing.shape, 2 * footing.degree).points;
      std::ranges::copy(lagrange_nodes(footing.shape, footing.degree), std::back_inserter(points));
      usual.emplace(&footing, footing.tabulate_at({std::move(points), {}}));
    }
    const WallModel::Table graded = model.in_cell(cell, layers.shallow());
    for (const FootTable* table : {graded.get(), &std::as_const(usual).at(&footing)}) {
      const Vector values = solution.whole(cell, *table).head(table->points.size());
      summary.min = std::min(summary.min, values.minCoeff());
      summary.max = std::max(summary.max, values.maxCoeff());
    }
  }
  return {{}, min_over(mesh.comm, summary.min), max_over(mesh.comm, summary.max), {}};
}

WallErrors measure_wall_errors(const WallSolution& solution, const KnownSolution& known,
                               const CellSelection& selection, int rule_degree, bool adaptive) {
  const Mesh& mesh = solution.form().mesh();
  const WallModel& model = *solution.form().wall_model();
  const DiscreteFunction& u = solution.coarse();
  Errors errors = measure_errors(u, known, without_layers(model, selection), rule_degree, adaptive);
  const LogEvent event("DGWallErrors");
  Norms coarse;
  Norms whole;
  collectively(mesh.comm, [&] {
    Mapping mapping;
    for (const int cell : model.band()) {
      if (model.layers(cell) == nullptr) continue;
      const WallModel::Table table = model.in_cell(cell, true, further_degrees_for_errors);
      mapping.map(mesh, mesh.cells[cell], table->points);
      const Vector weights = mapping.weights();
      Matrix truth(mapping.size(), 1 + mesh.dimension);
      truth << known.values(cell, mapping), known.gradients(cell, mapping);
      Norms squares =
          squared_norms(truth - in_mesh_axes(table->basis * u.on(cell), mapping), weights);
      errors.l2[cell] = std::sqrt(squares.l2);
      errors.h1[cell] = std::sqrt(squares.h1);
      if (!selection[cell]) continue;
      add_squares(whole, squared_norms(truth - in_mesh_axes(solution.whole(cell, *table), mapping),
                                       weights));
      squares.max = std::max(squares.max, known.largest_at_nodes(cell, u, mapping));
      add_squares(coarse, squares);
    }
  });
  whole = joined_norms(mesh.comm, errors.total, whole);
  errors.total = joined_norms(mesh.comm, errors.total, coarse);
  return {std::move(errors), whole};
}

}  // namespace vmsdg
