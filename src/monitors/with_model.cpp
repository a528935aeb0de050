#include "monitors/with_model.hpp"

#include <cmath>

#include "petsc/log.hpp"
#include "petsc/parallel.hpp"

namespace vmsdg {
namespace {

CellSelection without_layers(const EnrichedSolution& whole, CellSelection selection) {
  for (int cell = 0; cell < std::ssize(selection); ++cell)
    selection[cell] = selection[cell] && whole.layers(cell).empty();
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

WithModel summarise(const DiscreteFunction& u, const EnrichedSolution& whole) {
  if (whole.polynomial() != nullptr) {
    const SolutionSummary summary = summarise(*whole.polynomial());
    return {{}, summary.min, summary.max, {}};
  }
  const Mesh& mesh = u.space().mesh();
  const CellSelection plain = without_layers(whole, CellSelection(mesh.owned, true));
  SolutionSummary summary = summarise(u, &plain);
  for (int cell = 0; cell < mesh.owned; ++cell) {
    if (plain[cell]) continue;
    const auto [least, most] = whole.extremes(cell);
    summary.min = std::min(summary.min, least);
    summary.max = std::max(summary.max, most);
  }
  return {{}, min_over(mesh.comm, summary.min), max_over(mesh.comm, summary.max), {}};
}

EnrichedErrors measure_errors(const DiscreteFunction& u, const EnrichedSolution& whole,
                              const KnownSolution& known, const CellSelection& selection,
                              int rule_degree, bool adaptive, double effort) {
  if (whole.polynomial() != nullptr) {
    return {measure_errors(u, known, selection, rule_degree, adaptive),
            measure_errors(*whole.polynomial(), known, selection, rule_degree + 2, adaptive).total};
  }
  const Mesh& mesh = u.space().mesh();
  Errors errors =
      measure_errors(u, known, without_layers(whole, selection), rule_degree, adaptive, effort);
  const LogEvent event("DGLayerErrors");
  Norms of_coarse;
  Norms of_whole;
  collectively(mesh.comm, [&] {
    Mapping mapping;
    for (int cell = 0; cell < mesh.owned; ++cell) {
      if (whole.layers(cell).empty()) continue;
      const auto [coarse, sum] = whole.resolve(cell, mapping);
      const Vector weights = mapping.weights();
      Matrix truth(mapping.size(), 1 + mesh.dimension);
      truth << known.values(cell, mapping), known.gradients(cell, mapping);
      Norms squares = squared_norms(truth - coarse, weights);
      errors.l2[cell] = std::sqrt(squares.l2);
      errors.h1[cell] = std::sqrt(squares.h1);
      if (!selection[cell]) continue;
      add_squares(of_whole, squared_norms(truth - sum, weights));
      squares.max = std::max(squares.max, known.largest_at_nodes(cell, u, mapping));
      add_squares(of_coarse, squares);
    }
  });
  of_whole = joined_norms(mesh.comm, errors.total, of_whole);
  errors.total = joined_norms(mesh.comm, errors.total, of_coarse);
  return {std::move(errors), of_whole};
}

}  // namespace vmsdg
