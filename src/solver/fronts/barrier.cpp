#include "solver/fronts/barrier.hpp"

#include "formula/compile.hpp"
#include "formula/untrapped.hpp"

namespace vmsdg {
namespace {

constexpr double far_off = 1e30;

/// At least |a u + F|.
Field size_of_transport(const Law& law) {
  Field size;
  for (std::size_t i = 0; i < std::max(law.velocity.size(), law.flux.size()); ++i) {
    const int axis = static_cast<int>(i);
    const Field entry =
        vector_entry(law.velocity, axis) * Field::state() + vector_entry(law.flux, axis);
    size = size + larger_of(entry, Field() - entry);
  }
  return size;
}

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
    // Whichever way the face looks, it must bear what the flow carries.
    for (std::size_t r = 0; condition.total && r < problem.materials.size(); ++r) {
      const Field carried = size_of_transport(problem.materials[r]);
      for (const double side : {-1.0, 1.0}) add_loss({{}, condition.value + Field(side) * carried});
    }
  }
  // Only zero is in equilibrium with itself between two solubilities.
  if (problem.partitions()) terms.insert(terms.end(), {u, Field() - u});
  for (const InterfaceCondition& face : problem.interfaces) add_loss({{}, face.source});
  for (const PointSource& point : problem.point_sources) add_loss({{}, point.strength});
  return terms;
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

Barriers::Barriers(const Mesh& mesh, const Problem& problem) : corners_(corners_around(mesh)) {
  for (const Field& term : outward_terms(problem)) {
    bounded_ = bounded_ && !term.uses_inputs();
    terms_.emplace_back(term);
  }
}

bool Barriers::pushes_out(const SweptFormula& term, double side, double from, double to) const {
  const Untrapped untrapped;
  const Enclosure bounds =
      term.over({corners_}, {{0, far_off}, {std::min(from, to), std::max(from, to)}});
  return !(side > 0 ? bounds.high <= 0 : bounds.low >= 0);
}

bool Barriers::holds(const Barrier& barrier) const {
  return bounded_ && std::ranges::none_of(terms_, [&](const SweptFormula& term) {
           return pushes_out(term, barrier.side, barrier.level, barrier.level);
         });
}

std::optional<Barrier> Barriers::before(double pole, double data) const {
  const double side = data > pole ? 1 : -1;
  if (holds({data, side})) return Barrier{data, side};
  double safe = pole + 1e-9 * (data - pole);
  if (!holds({safe, side})) return std::nullopt;
  constexpr int halvings = 80;
  for (int i = 0; i < halvings; ++i) {
    const double middle = (safe + data) / 2;
    (holds({middle, side}) ? safe : data) = middle;
  }
  return Barrier{safe, side};
}

std::optional<Barrier> Barriers::against(const Field& loss, const ValueRange& data) const {
  const SweptFormula term(loss);
  for (const Barrier& barrier : {Barrier{data.low, 1}, {0, 1}, {data.high, -1}, {0, -1}}) {
    if (holds(barrier) && pushes_out(term, barrier.side, barrier.level, -barrier.side * far_off))
      return barrier;
  }
  return std::nullopt;
}

}  // namespace vmsdg
