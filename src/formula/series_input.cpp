#include "formula/series_input.hpp"

#include <limits>
#include <stdexcept>

#include "formula/definition.hpp"

namespace vmsdg {

struct Field::Definition::Piece {
  double from = -std::numeric_limits<double>::infinity();
  double to = std::numeric_limits<double>::infinity();
  Field field;
};

namespace {

using Piece = Field::Definition::Piece;

/// A series around a time. Narrows the piece to where that holds.
Expr blend_of_frames(FormulaGraph& graph, const SeriesInput& series, double time, Piece& piece) {
  using enum FormulaOp;
  const std::span<const double> times = series.times();
  if (times.size() == 1 || time < times.front() || time > times.back()) {
    const bool early = time < times.front();
    if (times.size() > 1 && early) piece.to = std::min(piece.to, times.front());
    if (times.size() > 1 && !early) piece.from = std::max(piece.from, times.back());
    return series.is_rate() ? FormulaGraph::zero
                            : graph.input(series.frame(early ? 0 : times.size() - 1));
  }
  const std::size_t next = std::lower_bound(times.begin() + 1, times.end(), time) - times.begin();
  piece.from = std::max(piece.from, times[next - 1]);
  piece.to = std::min(piece.to, times[next]);
  const Expr first = graph.input(series.frame(next - 1));
  const Expr second = graph.input(series.frame(next));
  const Expr length = graph.constant(times[next] - times[next - 1]);
  if (series.is_rate()) return graph.apply(divide, graph.apply(subtract, second, first), length);
  // Both weights are differences. So their constants stay with them in a Separation, and a frame
  // is the same shape in both of its pieces.
  const Expr since =
      graph.apply(subtract, graph.variable(time_variable), graph.constant(times[next - 1]));
  const Expr falling = graph.apply(subtract, FormulaGraph::one, graph.apply(divide, since, length));
  const Expr rising = graph.apply(subtract, FormulaGraph::one, falling);
  return graph.apply(add, graph.apply(multiply, falling, first),
                     graph.apply(multiply, rising, second));
}

Piece make_piece(const Field::Definition& field, double time) {
  Field::Definition::Recipe recipe = field.recipe.value();
  FormulaGraph& graph = recipe.graph;
  Piece piece;
  const auto blend = [&](Expr& root) {
    for (const Expr e : graph.steps_of(root)) {
      if (const SeriesInput* series = as_series(graph.input_at(e))) {
        const Expr frames = blend_of_frames(graph, *series, time, piece);
        root = graph.copy(graph, root, graph.step(e).detail, frames);
      }
    }
  };
  blend(recipe.value);
  for (FieldConstraint& constraint : recipe.constraints) {
    blend(constraint.holds);
    if (constraint.tidied) blend(*constraint.tidied);
  }
  piece.field = compile_field(graph, recipe.value, field.origin, recipe.constraints);
  return piece;
}

}  // namespace

void SeriesInput::evaluate(const Points& /*points*/, double* /*values*/) const {
  throw std::logic_error(origin() + " is needed before its time is known");
}

std::vector<const SeriesInput*> series_in(const Field& field) {
  std::vector<const SeriesInput*> found;
  if (!field.uses_time() || !field.uses_inputs()) return found;
  const Field::Definition::Recipe& recipe = definition_of(field).recipe.value();
  std::vector<Expr> roots{recipe.value};
  for (const FieldConstraint& constraint : recipe.constraints) roots.push_back(constraint.holds);
  for (const Expr root : roots) {
    for (const Expr e : recipe.graph.steps_of(root)) {
      if (const SeriesInput* series = as_series(recipe.graph.input_at(e))) found.push_back(series);
    }
  }
  return found;
}

Field piece_at(const Field& field, double time) {
  std::shared_ptr<const Piece>& kept = definition_of(field).piece;
  if (!kept && series_in(field).empty()) return field;
  if (!kept || time < kept->from || time > kept->to)
    kept = std::make_shared<Piece>(make_piece(definition_of(field), time));
  return kept->field.with_state(state_of(field));
}

}  // namespace vmsdg
