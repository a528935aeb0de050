#include "formula/analysis/stored_amount.hpp"

#include <fmt/format.h>

#include <cmath>

#include "formula/compile.hpp"
#include "petsc/error.hpp"

namespace vmsdg {
namespace {

/// One of StatePoints::parameters, which come in place of the positions.
class AmountParameter final : public Input {
 public:
  AmountParameter(int number, int count) : number_(number), count_(count) {}
  int number() const { return number_; }
  void evaluate(const Points& points, double* values) const override {
    for (std::size_t q = 0; q < points.count; ++q)
      values[q] = points.position[0][q * count_ + number_];
  }
  double typical() const override { return 0; }

 private:
  int number_, count_;
};

const AmountParameter* parameter_at(const FormulaGraph& graph, Expr e) {
  return dynamic_cast<const AmountParameter*>(graph.input_at(e));
}

void evaluate_at_states(const Field& field, const StatePoints& points, double* values) {
  field.try_evaluate(
      {.count = points.count, .position = {points.parameters}, .state = points.state},
      {values, points.count});
}

/// Weights without u, by the factors that have it.
using WeightedFactors = std::map<Expr, Expr>;

/// Multiplies out just so far that u and the parameters part, where they do.
class FactorSplitter {
 public:
  explicit FactorSplitter(FormulaGraph& graph) : graph_(&graph) {}

  WeightedFactors of(Expr root) {
    for (const Expr e : graph_->steps_of(root)) {
      constexpr std::size_t most_terms = 32;
      WeightedFactors terms = of_step(e);
      known_[e] = terms.size() > most_terms ? WeightedFactors{{e, one}} : std::move(terms);
    }
    return known_[root];
  }

 private:
  using enum FormulaOp;
  static constexpr Expr zero = FormulaGraph::zero;
  static constexpr Expr one = FormulaGraph::one;

  bool lacks_state(Expr e) const { return !graph_->uses(e, state_variable); }
  bool has_state_alone(Expr e) const { return graph_->variables_of(e) == 1U << state_variable; }

  void add_term(WeightedFactors& terms, Expr factor, Expr weight, FormulaOp sign = add) {
    Expr& sum = terms.try_emplace(factor, zero).first->second;
    sum = graph_->apply(sign, sum, weight);
  }

  WeightedFactors of_step(Expr e) {
    if (lacks_state(e)) return {{one, e}};
    if (has_state_alone(e)) return {{e, one}};
    const FormulaStep step = graph_->step(e);
    const auto [a, b, c] = step.arguments;
    WeightedFactors terms;
    if (step.op == add || step.op == subtract) {
      terms = known_[a];
      for (const auto& [factor, weight] : known_[b]) add_term(terms, factor, weight, step.op);
    } else if (step.op == negate) {
      for (const auto& [factor, weight] : known_[a]) add_term(terms, factor, weight, subtract);
    } else if (step.op == multiply || (step.op == divide && known_[b].size() == 1)) {
      for (const auto& [factor, weight] : known_[a]) {
        for (const auto& [by_factor, by_weight] : known_[b]) {
          add_term(terms, graph_->apply(step.op, factor, by_factor),
                   graph_->apply(step.op, weight, by_weight));
        }
      }
    } else if (step.op == select && (lacks_state(a) || has_state_alone(a))) {
      add_branch(terms, a, true, known_[b]);
      add_branch(terms, a, false, known_[c]);
    }
    return terms.empty() ? WeightedFactors{{e, one}} : terms;
  }

  void add_branch(WeightedFactors& terms, Expr condition, bool holds,
                  const WeightedFactors& branch) {
    const auto masked = [&](Expr e) {
      return graph_->apply(select, condition, holds ? e : zero, holds ? zero : e);
    };
    for (const auto& [factor, weight] : branch) {
      lacks_state(condition) ? add_term(terms, factor, masked(weight))
                             : add_term(terms, masked(factor), weight);
    }
  }

  FormulaGraph* graph_;
  std::map<Expr, WeightedFactors> known_;
};

}  // namespace

Expr StoredAmount::take_parameters(FormulaGraph& graph, const Field& field) {
  const Expr root = expression_of(graph, field);
  std::vector<Expr> with_state = graph.steps_of(root);
  std::erase_if(with_state, [&](Expr e) { return !graph.uses(e, state_variable); });
  std::map<Expr, Expr> replaced;
  for (const Expr e : with_state) {
    for (const Expr part : graph.step(e).arguments) {
      if (!graph.uses(part, state_variable) && !graph.constant_value(part)) replaced[part] = part;
    }
  }
  const auto count = static_cast<int>(replaced.size());
  for (auto& [part, parameter] : replaced) {
    parameter = graph.input(std::make_shared<AmountParameter>(parameters_.size(), count));
    parameters_.push_back(compile_field(graph, part, field.origin()));
  }
  for (const Expr e : with_state) {
    std::array<Expr, 3> arguments = graph.step(e).arguments;
    for (Expr& argument : arguments) {
      if (const auto found = replaced.find(argument); found != replaced.end())
        argument = found->second;
    }
    replaced[e] = arguments == graph.step(e).arguments ? e : graph.with_arguments(e, arguments);
  }
  return replaced.at(root);
}

StoredAmount StoredAmount::from_storage(const Field& storage) {
  StoredAmount amount;
  FormulaGraph graph;
  amount.value_ = compile_field(graph, amount.take_parameters(graph, storage), storage.origin());
  amount.slope_ = amount.value_.slope();
  return amount;
}

StoredAmount StoredAmount::from_capacity(const Field& capacity, double origin) {
  StoredAmount amount;
  amount.origin_ = origin;
  FormulaGraph graph;
  const Expr root = amount.take_parameters(graph, capacity);
  amount.slope_ = compile_field(graph, root, capacity.origin());
  for (const auto& [factor, weight] : FactorSplitter(graph).of(root)) {
    Term& term = amount.terms_.emplace_back(Term{compile_field(graph, weight, capacity.origin()),
                                                 compile_field(graph, factor, capacity.origin()),
                                                 {}});
    for (const Expr e : graph.steps_of(factor)) {
      if (const auto* parameter = parameter_at(graph, e))
        term.parameters.push_back(parameter->number());
    }
  }
  return amount;
}

Antiderivative& StoredAmount::table_of(const Term& term, const double* parameters) const {
  thread_local std::vector<double> key;
  key.clear();
  for (const int number : term.parameters)
    key.push_back(std::isnan(parameters[number]) ? HUGE_VAL : parameters[number]);
  if (const auto found = term.tables.find(key); found != term.tables.end()) return found->second;
  constexpr std::size_t most_tables = 50'000;  // about a gigabyte
  if (term.tables.size() == most_tables) {
    throw InputError(fmt::format(
        "{} is another function of u at more than {} points, and each would need a table of its "
        "integral. Give that integral with -pde_storage, or write the capacity as a sum of "
        "formulas in u alone times others without u",
        slope_.origin(), most_tables));
  }
  FormulaGraph graph;
  Expr integrand = expression_of(graph, term.integrand);
  for (const Expr e : graph.steps_of(integrand)) {
    if (const auto* parameter = parameter_at(graph, e)) {
      integrand = graph.copy(graph, integrand, graph.step(e).detail,
                             graph.constant(parameters[parameter->number()]));
    }
  }
  const Field of_state = compile_field(graph, integrand, slope_.origin());
  double at_zero = 0;
  evaluate_at_states(of_state, {1, &at_zero}, &at_zero);
  const double origin = std::isfinite(at_zero) ? 0 : origin_;
  return term.tables.try_emplace(key, of_state, origin, 0, Antiderivative::Sign::any).first->second;
}

void StoredAmount::values(const StatePoints& points, double* values) const {
  if (terms_.empty()) return evaluate_at_states(value_, points, values);
  std::fill_n(values, points.count, 0.0);
  thread_local std::vector<double> weights;
  weights.resize(points.count);
  for (const Term& term : terms_) {
    evaluate_at_states(term.weight, points, weights.data());
    Antiderivative* table = nullptr;
    for (std::size_t q = 0; q < points.count; ++q) {
      if (weights[q] == 0) continue;
      if (table == nullptr || !term.parameters.empty())
        table = &table_of(term, points.parameters + q * parameters_.size());
      values[q] += weights[q] * table->value(points.state[q]);
    }
  }
}

void StoredAmount::slopes(const StatePoints& points, double* slopes) const {
  evaluate_at_states(slope_, points, slopes);
}

}  // namespace vmsdg
