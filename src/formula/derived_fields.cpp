// Fields that are made from other fields: at a time, for a state, by derivatives and by arithmetic.

#include <set>

#include "formula/calculus.hpp"
#include "formula/definition.hpp"
#include "formula/series_input.hpp"

namespace vmsdg {

/// A graph into which fields are copied, to be combined.
class FieldAlgebra {
 public:
  Expr take(const Field& field) {
    if (!named_ && !field.constant() && field.origin() != unnamed)
      origin_ = field.origin(), named_ = true;
    if (field.state_) state_ = field.state_;
    return copy(graph, field);
  }
  static Expr copy(FormulaGraph& to, const Field& field) {
    if (const auto value = field.constant()) return to.constant(*value);
    return to.copy(field.definition_->recipe->graph, field.definition_->recipe->value);
  }
  static const auto& definition(const Field& field) { return *field.definition_; }
  static const auto& state(const Field& field) { return field.state_; }
  static std::vector<FieldConstraint> copy_constraints(FormulaGraph& to, const Field& field) {
    if (field.constant()) return {};
    const Field::Definition::Recipe& recipe = *field.definition_->recipe;
    std::vector<FieldConstraint> constraints = recipe.constraints;
    for (FieldConstraint& constraint : constraints) {
      constraint.holds = to.copy(recipe.graph, constraint.holds);
      if (constraint.tidied) constraint.tidied = to.copy(recipe.graph, *constraint.tidied);
    }
    return constraints;
  }
  Field make(Expr value) { return compile_field(graph, value, origin_).with_state(state_); }

  FormulaGraph graph;

 private:
  static constexpr const char* unnamed = "the solution";

  std::string origin_ = unnamed;
  bool named_ = false;
  std::shared_ptr<const Input> state_;
};

namespace {

Field combined(FormulaOp op, const Field& a, const Field& b) {
  FieldAlgebra algebra;
  const Expr first = algebra.take(a);
  return algebra.make(algebra.graph.apply(op, first, algebra.take(b)));
}

}  // namespace

Field::Definition::Recipe make_recipe(const FormulaGraph& graph, Expr value,
                                      std::vector<FieldConstraint> constraints,
                                      std::optional<double> time) {
  Field::Definition::Recipe recipe;
  const Expr now = recipe.graph.constant(time.value_or(0));
  const auto copy = [&](Expr e) {
    return recipe.graph.copy(graph, e, time ? int{time_variable} : -1, now);
  };
  recipe.value = copy(value);
  for (FieldConstraint& constraint : constraints) {
    constraint.holds = copy(constraint.holds);
    if (constraint.tidied) constraint.tidied = copy(*constraint.tidied);
  }
  recipe.constraints = std::move(constraints);
  return recipe;
}

Expr expression_of(FormulaGraph& graph, const Field& field) {
  return FieldAlgebra::copy(graph, field);
}

const Field::Definition& definition_of(const Field& field) {
  return FieldAlgebra::definition(field);
}
const std::shared_ptr<const Input>& state_of(const Field& field) {
  return FieldAlgebra::state(field);
}
std::vector<FieldConstraint> constraints_of(FormulaGraph& graph, const Field& field) {
  return FieldAlgebra::copy_constraints(graph, field);
}

Field::Field(std::shared_ptr<const Input> input) {
  FieldAlgebra algebra;
  *this = algebra.make(algebra.graph.input(std::move(input)));
}

Field Field::state() {
  FieldAlgebra algebra;
  return algebra.make(algebra.graph.variable(state_variable));
}

Field Field::at(double time) const {
  if (!uses_time()) return *this;
  if (const Field piece = piece_at(*this, time); piece.definition_ != definition_)
    return piece.at(time);
  // Most data in time are a mere number then, which need not be compiled.
  if (double value = 0; definition_->variables == 1U << time_variable && !opaque() &&
                        definition_->tape->run({.count = 1, .state = &time}, &value)) {
    return Field(std::make_shared<Definition>(Definition{
        .origin = origin(), .constant = value, .degree = 0, .binding = {{*this, time}}}));
  }
  const Definition::Recipe& own = *definition_->recipe;
  Definition::Recipe now = make_recipe(own.graph, own.value, own.constraints, time);
  Definition bound = define_field(now.graph, now.value, origin(), now.constraints);
  bound.binding = {*this, time};
  return Field(std::make_shared<Definition>(std::move(bound))).with_state(state_);
}

Field Field::with_state(std::shared_ptr<const Input> state) const {
  Field bound = *this;
  if (uses_state()) bound.state_ = std::move(state);
  return bound;
}

Field Field::slope() const {
  if (!uses_state()) return {};
  std::optional<Field>& kept = definition_->slope;
  if (!kept) {
    FieldAlgebra algebra;
    const Expr value = algebra.take(with_state(nullptr));
    kept = algebra.make(derivative(algebra.graph, value, state_variable));
  }
  return kept->with_state(state_);
}

std::vector<Field> Field::parts_in_time() const {
  if (!uses_time()) return {};
  FieldAlgebra algebra;
  FormulaGraph& graph = algebra.graph;
  const Expr root = algebra.take(*this);
  constexpr unsigned time_alone = 1U << time_variable;
  std::unordered_map<Expr, unsigned> variables;
  std::set<Expr> parts;
  for (const Expr e : graph.steps_of(root)) {
    const FormulaStep step = graph.step(e);
    unsigned own = step.op == FormulaOp::variable ? graph.variables_of(e) : 0;
    for (const Expr argument : step.arguments) own |= variables[argument];
    variables[e] = own;
    for (const Expr argument : step.arguments) {
      if (own != time_alone && variables[argument] == time_alone) parts.insert(argument);
    }
  }
  if (variables[root] == time_alone) parts.insert(root);
  std::vector<Field> fields;
  for (const Expr part : parts)
    fields.push_back(algebra.make(graph.copy(graph, part, time_variable, graph.variable(0))));
  return fields;
}

Field operator+(const Field& a, const Field& b) {
  return a.is_zero() ? b : b.is_zero() ? a : combined(FormulaOp::add, a, b);
}

Field operator-(const Field& a, const Field& b) { return combined(FormulaOp::subtract, a, b); }
Field operator*(const Field& a, const Field& b) { return combined(FormulaOp::chain, a, b); }
Field operator/(const Field& a, const Field& b) { return combined(FormulaOp::divide, a, b); }

Field larger_of(const Field& a, const Field& b) {
  FieldAlgebra algebra;
  const Expr first = algebra.take(a);
  return algebra.make(algebra.graph.builtin("max", first, algebra.take(b)));
}

}  // namespace vmsdg
