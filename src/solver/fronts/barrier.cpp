#include "solver/fronts/barrier.hpp"

#include "formula/compile.hpp"
#include "formula/swept_formula.hpp"
#include "formula/untrapped.hpp"
#include "solver/fronts/data_range.hpp"

namespace vmsdg {
namespace {

/// What must be nowhere positive at a lower barrier, and nowhere negative at an upper one.
std::vector<Field> outward_terms(const Problem& problem) {
  std::vector<Field> terms;
  const Field u = Field::state();
  const auto add_loss = [&](const Loss& loss) { terms.push_back(loss.rate * u - loss.supply); };
  for (const Material& material : problem.materials) {
    add_loss({material.reaction, material.source - material.flux_divergence});
    terms.push_back(u - material.initial.value_or(Field()).at(0));
  }
  for (const BoundaryCondition& condition : problem.boundaries) {
    if (condition.kind == BoundaryCondition::Kind::flux)
      add_loss(condition.loss());
    else
      terms.push_back(u - condition.value);
  }
  for (const InterfaceCondition& face : problem.interfaces) add_loss({{}, face.source});
  for (const PointSource& point : problem.point_sources) add_loss({{}, point.strength});
  return terms;
}

std::array<Point, 8> corners_around(const Mesh& mesh) {
  points::Bounds box;
  for (const Cell& cell : std::span(mesh.cells).first(mesh.owned)) {
    for (const Point& node : mesh.nodes_of(cell)) box.include(mesh.frame.to_world(node));
  }
  MPI_Allreduce(MPI_IN_PLACE, box.lower.data(), 3, MPI_DOUBLE, MPI_MIN, mesh.comm);
  MPI_Allreduce(MPI_IN_PLACE, box.upper.data(), 3, MPI_DOUBLE, MPI_MAX, mesh.comm);
  return corners_of(box);
}

}  // namespace

void Barrier::hold(Field& rate, Field& supply) const {
  FormulaGraph graph;
  const Expr u = graph.variable(state_variable);
  const Expr held = graph.builtin(side > 0 ? "max" : "min", u, graph.constant(level));
  const Expr beyond =
      side > 0 ? graph.apply(FormulaOp::less, u, held) : graph.apply(FormulaOp::less, held, u);
  const auto at_held = [&](const Field& field) {
    return graph.copy(graph, expression_of(graph, field), state_variable, held);
  };
  if (supply.uses_state()) supply = compile_field(graph, at_held(supply), supply.origin());
  if (!rate.uses_state()) return;
  const Expr lost = graph.apply(FormulaOp::multiply, at_held(rate), graph.constant(level));
  if (level != 0)
    supply = supply -
             compile_field(graph, graph.apply(FormulaOp::select, beyond, lost, FormulaGraph::zero),
                           rate.origin());
  rate = compile_field(graph,
                       graph.apply(FormulaOp::select, beyond, FormulaGraph::zero, at_held(rate)),
                       rate.origin());
}

std::optional<Barrier> find_barrier(const Mesh& mesh, const Problem& problem, double pole,
                                    double data) {
  const std::array<Point, 8> corners = corners_around(mesh);
  std::vector<SweptFormula> terms;
  for (const Field& term : outward_terms(problem)) {
    if (term.uses_inputs()) return std::nullopt;  // a field has no bounds
    terms.emplace_back(term);
  }
  const double side = data > pole ? 1 : -1;
  const auto holds = [&](double level) {
    constexpr Enclosure all_times{0, 1e30};
    const Untrapped untrapped;
    return std::ranges::all_of(terms, [&](const SweptFormula& term) {
      const Enclosure bounds = term.over({corners}, {all_times, {level, level}});
      return side > 0 ? bounds.high <= 0 : bounds.low >= 0;
    });
  };
  if (holds(data)) return Barrier{data, side};
  double safe = pole + 1e-9 * (data - pole);
  if (!holds(safe)) return std::nullopt;
  constexpr int halvings = 80;
  for (int i = 0; i < halvings; ++i) {
    const double middle = (safe + data) / 2;
    (holds(middle) ? safe : data) = middle;
  }
  return Barrier{safe, side};
}

}  // namespace vmsdg
