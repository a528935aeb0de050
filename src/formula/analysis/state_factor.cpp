#include "formula/analysis/state_factor.hpp"

#include <cmath>

#include "formula/compile.hpp"

namespace vmsdg {
namespace {

/// number · rest(x, t) · of_state(u). Only a positive number is drawn out, so that the two others
/// keep the signs that they were typed with.
struct Factors {
  double number = 1;
  Expr rest = FormulaGraph::one;
  Expr of_state = FormulaGraph::one;
};

class Factoriser {
 public:
  explicit Factoriser(FormulaGraph& graph) : graph_(&graph) {}

  std::optional<Factors> of(Expr root) {
    for (const Expr e : graph_->steps_of(root)) {
      if (!known_.contains(e)) known_[e] = of_step(e);
    }
    return known_[root];
  }

 private:
  bool uses_state_alone(Expr e) const {
    return (graph_->variables_of(e) & ~(1U << state_variable)) == 0;
  }

  std::optional<Factors> of_step(Expr e) {
    using enum FormulaOp;
    const FormulaStep step = graph_->step(e);
    if (step.op == constant && step.value > 0) return Factors{.number = step.value};
    const auto& [a, b, c] = step.arguments;
    std::optional<Factors> found;
    if (step.op == multiply || step.op == chain || step.op == divide)
      found = of_product(step.op, a, b);
    if (step.op == add || step.op == subtract)
      found = of_pair(a, b, [&](Expr p, Expr q) { return graph_->apply(step.op, p, q); });
    if (step.op == select && uses_state_alone(a))
      found = of_pair(
          b, c, [&](Expr p, Expr q) { return graph_->apply(select, step.arguments[0], p, q); });
    if (found && graph_->uses(e, state_variable) && std::isnormal(found->number)) return found;
    if (uses_state_alone(e)) return Factors{.of_state = e};
    if (graph_->uses(e, state_variable)) return std::nullopt;
    const bool is_scaled =
        found && found->of_state == FormulaGraph::one && std::isnormal(found->number);
    return is_scaled ? *found : Factors{.rest = e};
  }

  std::optional<Factors> of_product(FormulaOp op, Expr a, Expr b) {
    const auto& first = known_[a];
    const auto& second = known_[b];
    if (!first || !second) return std::nullopt;
    return Factors{
        op == FormulaOp::divide ? first->number / second->number : first->number * second->number,
        graph_->apply(op, first->rest, second->rest),
        graph_->apply(op, first->of_state, second->of_state)};
  }

  /// Of a sum or a choice, whose two parts must have the same rest.
  template <class Join>
  std::optional<Factors> of_pair(Expr a, Expr b, const Join& join) {
    auto first = known_[a];
    auto second = known_[b];
    if (!first || !second) return std::nullopt;
    if (a == FormulaGraph::zero) first = Factors{second->number, second->rest, a};
    if (b == FormulaGraph::zero) second = Factors{first->number, first->rest, b};
    if (first->rest != second->rest) return std::nullopt;
    // Dividing by a number would round a threshold, as that of u − 273.15.
    const bool is_choice = graph_->step(join(a, b)).op == FormulaOp::select;
    const double number = is_choice ? std::max(first->number, second->number) : 1;
    const auto scaled = [&](const Factors& part) {
      return graph_->apply(FormulaOp::multiply, graph_->constant(part.number / number),
                           part.of_state);
    };
    const Expr left = scaled(*first);
    return Factors{number, first->rest, join(left, scaled(*second))};
  }

  FormulaGraph* graph_;
  std::unordered_map<Expr, std::optional<Factors>> known_;
};

}  // namespace

std::optional<StateFactor> factor_out_state(const std::vector<Field>& fields) {
  if (std::ranges::none_of(fields, &Field::uses_state)) return StateFactor{Field(1.0), fields};
  FormulaGraph graph;
  Factoriser factoriser(graph);
  StateFactor product;
  std::optional<Expr> common;
  for (const Field& field : fields) {
    product.rest.emplace_back();
    if (field.is_zero()) continue;
    const auto factors = factoriser.of(expression_of(graph, field));
    if (!factors || factors->of_state != common.value_or(factors->of_state)) return std::nullopt;
    common = factors->of_state;
    product.of_state = compile_field(graph, factors->of_state, field.origin());
    const Expr rest =
        graph.apply(FormulaOp::multiply, graph.constant(factors->number), factors->rest);
    product.rest.back() = compile_field(graph, rest, field.origin());
  }
  return product;
}

bool is_same_formula(const Field& a, const Field& b) {
  FormulaGraph graph;
  const Expr first = expression_of(graph, a);
  return first == expression_of(graph, b);
}

}  // namespace vmsdg
