#include "formula/analysis/unknown_views.hpp"

#include <algorithm>
#include <map>

#include "formula/compile.hpp"

namespace vmsdg {
namespace {

bool is_polynomial_in_state(const FormulaGraph& graph, Expr root) {
  using enum FormulaOp;
  return std::ranges::all_of(graph.steps_of(root), [&](Expr e) {
    const FormulaStep& step = graph.step(e);
    if (!graph.uses(e, state_variable)) return true;
    if (step.op == divide) return !graph.uses(step.arguments[1], state_variable);
    if (step.op == power) return step.detail >= 0 && step.detail <= Field::smooth_degree;
    return step.op == variable || step.op == select || (step.op >= negate && step.op <= chain);
  });
}

const UnknownInput* unknown_value(const FormulaGraph& graph, int variable) {
  const UnknownInput* input =
      variable >= first_input ? as_unknown(graph.input_of(variable).get()) : nullptr;
  return input != nullptr && !input->part().is_flux() && input->part().order() == 0 ? input
                                                                                    : nullptr;
}

}  // namespace

std::vector<UnknownView> rough_views_of(const Field& field) {
  std::vector<UnknownView> views;
  if (!field.uses_unknowns()) return views;
  FormulaGraph graph;
  const Expr root = expression_of(graph, field);
  std::map<int, Field> values;
  for (const Expr e : graph.steps_of(root)) {
    const FormulaStep step = graph.step(e);
    if (step.op != FormulaOp::variable) continue;
    if (const UnknownInput* input = unknown_value(graph, step.detail))
      values.try_emplace(input->part().unknown, graph.input_of(step.detail));
  }
  const Expr former = graph.input(std::make_shared<UnknownInput>("u", UnknownPart{-1}));
  for (const auto& entry : values) {
    const Expr seen = graph.copy(graph, root, [&](int variable) -> std::optional<Expr> {
      if (variable == state_variable) return former;
      const UnknownInput* input = unknown_value(graph, variable);
      if (input == nullptr || input->part().unknown != entry.first) return std::nullopt;
      return graph.variable(state_variable);
    });
    if (!is_polynomial_in_state(graph, seen))
      views.push_back({entry.first, entry.second, compile_field(graph, seen, field.origin())});
  }
  return views;
}

}  // namespace vmsdg
