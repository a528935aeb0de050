#include "formula/analysis/separation.hpp"

#include <cmath>
#include <map>

#include "formula/builtins.hpp"
#include "formula/definition.hpp"
#include "formula/untrapped.hpp"

namespace vmsdg {
namespace {

/// Splits the steps of a formula from its leaves up. A product of two sums is left whole, since its
/// terms could cancel where the formula as typed loses no digits.
class Separator {
 public:
  /// The shapes by their factors. Constants go with the shapes, so that like factors merge.
  using Terms = std::map<Expr, Expr>;
  struct Split {
    Terms terms;
    Expr rest = FormulaGraph::zero;
  };

  Separator(FormulaGraph& graph, Expr root) : graph_(&graph) {
    for (const Expr e : graph.steps_of(root)) {
      const FormulaStep step = graph.step(e);
      unsigned used = step.op == FormulaOp::variable ? graph.variables_of(e) : 0;
      for (const Expr argument : step.arguments) used |= variables_[argument];
      variables_[e] = used;
      std::optional<Split> split = split_step(e);
      if (split && split->terms.size() > most_terms) split.reset();
      splits_[e] = split.value_or(in_time(e) ? Split{{{e, one}}} : Split{{}, e});
    }
  }

  const Split& split(Expr e) const { return splits_.at(e); }

 private:
  using enum FormulaOp;
  static constexpr Expr zero = FormulaGraph::zero;
  static constexpr Expr one = FormulaGraph::one;
  /// Each costs a vector of memory.
  static constexpr std::size_t most_terms = 64;

  bool in_time(Expr e) const { return variables_.at(e) == 1U << time_variable; }
  bool in_space(Expr e) const {
    return (variables_.at(e) & (1U << time_variable | 1U << state_variable)) == 0;
  }
  bool is_uniform(Expr e) const { return in_time(e) || variables_.at(e) == 0; }
  bool is_single(Expr e) const { return split(e).rest == zero && split(e).terms.size() == 1; }

  void add_term(Terms& terms, Expr factor, Expr shape, FormulaOp sign = add) {
    if (factor == zero || shape == zero) return;
    Expr& sum = terms.try_emplace(factor, zero).first->second;
    sum = graph_->apply(sign, sum, shape);
  }

  Split sum(Split a, const Split& b, FormulaOp sign) {
    for (const auto& [factor, shape] : b.terms) add_term(a.terms, factor, shape, sign);
    a.rest = graph_->apply(sign, a.rest, b.rest);
    return a;
  }

  /// a times or over b, which must be a single term.
  std::optional<Split> scaled(FormulaOp op, Expr a, Expr b) {
    if (!is_single(b) || (split(a).rest != zero && !is_uniform(b))) return {};
    const auto [by_factor, by_shape] = *split(b).terms.begin();
    Split result;
    for (const auto& [factor, shape] : split(a).terms)
      add_term(result.terms, graph_->apply(op, factor, by_factor),
               graph_->apply(op, shape, by_shape));
    if (split(a).rest != zero) result.rest = graph_->apply(op, split(a).rest, b);
    return result;
  }

  /// `condition ? yes : no`, where the condition may join tests of t and tests of x.
  std::optional<Terms> chosen(Expr condition, const std::optional<Terms>& yes,
                              const std::optional<Terms>& no) {
    if (!yes || !no || yes->size() + no->size() > 2 * most_terms) return {};
    if (in_time(condition) || in_space(condition)) {
      Terms terms;
      for (const bool holds : {true, false}) {
        const auto masked = [&](Expr e) {
          return graph_->apply(select, condition, holds ? e : zero, holds ? zero : e);
        };
        for (const auto& [factor, shape] : holds ? *yes : *no) {
          in_time(condition) ? add_term(terms, masked(factor), shape)
                             : add_term(terms, factor, masked(shape));
        }
      }
      return terms;
    }
    const FormulaStep step = graph_->step(condition);
    const auto [a, b, c] = step.arguments;
    if (step.op == select) return chosen(a, chosen(b, yes, no), chosen(c, yes, no));
    if (step.op == multiply) return chosen(a, chosen(b, yes, no), no);
    if (step.op == equal && a == zero) return chosen(b, no, yes);
    return {};
  }

  /// exp(g + f) is exp(g) exp(f) if the second overflows nowhere.
  std::optional<Split> exponential(const Split& exponent) {
    if (exponent.rest != zero) return {};
    Expr of_time = zero;
    Expr of_space = zero;
    for (const auto& [factor, shape] : exponent.terms) {
      if (factor != one && !graph_->constant_value(shape)) return {};
      Expr& part = factor == one ? of_space : of_time;
      part = graph_->apply(add, part, graph_->apply(multiply, factor, shape));
    }
    constexpr double far = 1e50;
    constexpr double largest_exponent = 100;
    std::array<std::array<double, 3>, 8> corners{};
    for (int n = 0; n < 24; ++n) corners[n / 3][n % 3] = (n / 3 >> n % 3 & 1) != 0 ? far : -far;
    const Untrapped untrapped;
    if (!(IntervalTape(*graph_, of_space).over({corners}, 1).high < largest_exponent)) return {};
    return Split{{{graph_->builtin("exp", of_time), graph_->builtin("exp", of_space)}}};
  }

  std::optional<Split> split_step(Expr e) {
    if (e == zero) return Split{};
    if (in_space(e)) return Split{{{one, e}}};
    const FormulaStep step = graph_->step(e);
    const auto [a, b, c] = step.arguments;
    const auto of_both_parts = [&, argument = a](const auto& function) -> std::optional<Split> {
      if (!is_single(argument)) return {};
      const auto [factor, shape] = *split(argument).terms.begin();
      return Split{{{function(factor), function(shape)}}};
    };
    if (step.op == negate) return sum({}, split(a), subtract);
    if (step.op == multiply || step.op == chain) {
      const auto product = scaled(step.op, a, b);
      return product ? product : scaled(step.op, b, a);
    }
    if (step.op == divide) return scaled(divide, a, b);
    if (in_time(e)) return {};
    if (step.op == add || step.op == subtract) return sum(split(a), split(b), step.op);
    if (step.op == power)
      return of_both_parts(
          [&](Expr part) { return graph_->power(part, graph_->constant(step.detail)); });
    if (step.op == builtin && step.detail == builtin_number("abs"))
      return of_both_parts([&](Expr part) { return graph_->builtin("abs", part); });
    if (step.op == builtin && step.detail == builtin_number("exp")) return exponential(split(a));
    std::optional<Terms> terms;
    if (step.op == select && split(b).rest == zero && split(c).rest == zero)
      terms = chosen(a, split(b).terms, split(c).terms);
    if (step.op == equal && a == zero) terms = chosen(b, Terms{}, Terms{{one, one}});
    return terms ? std::optional(Split{*terms}) : std::nullopt;
  }

  FormulaGraph* graph_;
  std::map<Expr, unsigned> variables_;
  std::map<Expr, Split> splits_;
};

Separation separate(const Field& field) {
  // A copy, as the field must not come to own itself.
  Separation whole{{}, {}, Field(std::make_shared<Field::Definition>(definition_of(field)))};
  if (!definition_of(field).recipe->constraints.empty()) return whole;
  FormulaGraph graph;
  const Expr root = expression_of(graph, field);
  const Separator::Split split = Separator(graph, root).split(root);
  const auto is_no_number = [&](Expr e) { return !std::isfinite(graph.step(e).value); };
  Separation found;
  for (const auto& [factor, shape] : split.terms) {
    if (is_no_number(factor) || is_no_number(shape)) return whole;
    found.factors.push_back(compile_field(
        graph, graph.copy(graph, factor, time_variable, graph.variable(0)), field.origin()));
    found.shapes.push_back(compile_field(graph, shape, field.origin()));
  }
  found.rest = compile_field(graph, split.rest, field.origin());
  return found;
}

}  // namespace

std::shared_ptr<const Separation> separation_of(const Field& field) {
  if (!field.uses_time() && !field.uses_state())
    return std::make_shared<Separation>(Separation{{Field(1.0)}, {field}, {}});
  std::shared_ptr<const Separation>& kept = definition_of(field).separation;
  if (!kept) kept = std::make_shared<Separation>(separate(field));
  return kept;
}

double factor_at(const Field& factor, double time) {
  double value = 0;
  factor.try_evaluate({1, {&time, &time, &time}}, {&value, 1});
  return value;
}

WeightedShapes weighted_shapes(const Field& field) {
  const std::optional<Field::Definition::Binding>& binding = definition_of(field).binding;
  const auto separation = separation_of(binding ? binding->unbound : field);
  if (separation->shapes.empty()) return {{}, {}, field};
  WeightedShapes terms{separation->shapes, std::vector<double>(separation->shapes.size()), {}};
  if (binding && !binding->time) {
    if (binding->term) terms.weights[*binding->term] = 1;
    return terms;
  }
  const double time = binding ? binding->time.value_or(0) : 0;
  for (std::size_t k = 0; k < terms.weights.size(); ++k) {
    terms.weights[k] = factor_at(separation->factors[k], time);
    if (!std::isfinite(terms.weights[k])) return {{}, {}, field};
  }
  terms.rest = separation->rest.at(time).with_state(state_of(field));
  return terms;
}

Field single_shape(const Field& field, std::optional<std::size_t> term) {
  Field::Definition shape = definition_of(term ? separation_of(field)->shapes[*term] : Field());
  shape.binding = {field, std::nullopt, term};
  return Field(std::make_shared<Field::Definition>(std::move(shape)));
}

bool is_same_field(const Field& a, const Field& b) {
  if (a.constant()) return a.constant() == b.constant();
  return &definition_of(a) == &definition_of(b) && state_of(a) == state_of(b);
}

}  // namespace vmsdg
