#include "formula/field.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <stdexcept>
#include <utility>

#include "formula/definition.hpp"
#include "formula/unknown_input.hpp"
#include "petsc/error.hpp"

namespace vmsdg {

namespace {

/// Says why the value at point `q` is not finite. A constant has no point.
void refuse_value(const Field::Definition& field, const Points& points, std::size_t q,
                  double value) {
  const auto along = [&](int i) {
    return points.position[i] != nullptr ? points.position[i][q] : 0;
  };
  for (const Expr e :
       field.recipe ? field.recipe->graph.steps_of(field.recipe->value) : std::vector<Expr>()) {
    const Input* input = field.recipe->graph.input_at(e);
    const std::string fault =
        input != nullptr ? input->fault_at({along(0), along(1), along(2)}) : "";
    if (!fault.empty()) throw InputError(fmt::format("{}: {}", field.origin, fault));
  }
  std::string where = points.count == 0 ? ""
                                        : fmt::format(" at (x, y, z) = ({:.9g}, {:.9g}, {:.9g})",
                                                      along(0), along(1), along(2));
  if (points.state != nullptr) where += fmt::format(", where u = {:.6g}", points.state[q]);
  if (field.recipe)
    where += values_of_unknowns(field.recipe->graph, field.recipe->value, points, q);
  const auto refuse = [&](const std::string& message) {
    if (points.state != nullptr || (field.variables & partner_bit) != 0) throw StateError(message);
    throw InputError(message);
  };
  std::vector<double> holds(points.count);
  for (std::size_t i = 0; i < field.checks.size(); ++i) {
    field.checks[i].run(points, holds.data());
    if (holds[q] != 0) continue;
    const FieldConstraint& broken = field.recipe->constraints[i];
    refuse(fmt::format("{} {}{}. {}", field.origin, broken.violation, where, broken.advice));
  }
  refuse(fmt::format("{} is {}{}. Look for {}", field.origin,
                     std::isnan(value) ? "not a number" : "infinite", where,
                     std::isnan(value)
                         ? "0/0, an overflow, or a root, power or logarithm of a negative number"
                         : "a division by zero, log(0) or an overflow"));
}

std::shared_ptr<const Field::Definition> constant_definition(double value) {
  return std::make_shared<Field::Definition>(Field::Definition{"a constant", value, 0});
}

}  // namespace

Field::Field() {
  static const auto zero = constant_definition(0);
  definition_ = zero;
}

Field::Field(double constant) : definition_(constant_definition(constant)) {}

Field::Field(std::shared_ptr<const Definition> definition) : definition_(std::move(definition)) {}

bool Field::try_evaluate(const Points& points, std::span<double> values) const {
  const Definition& field = *definition_;
  if (field.constant) {
    std::fill_n(values.begin(), points.count, *field.constant);
    return true;
  }
  if (field.tape->needs_normal() && points.normal[0] == nullptr && points.count > 0) {
    throw InputError(field.origin + " uses nx, ny or nz, but is needed off the boundary");
  }
  if (uses_time()) throw std::logic_error(field.origin + " is needed before its time is known");
  if (!uses_state() || points.state != nullptr) return field.tape->run(points, values.data());
  if (!state_) throw std::logic_error(field.origin + " is needed before u is known");
  // The tape reads a point's u before it writes that point's value.
  state_->evaluate(points, values.data());
  Points with_state = points;
  with_state.state = values.data();
  return field.tape->run(with_state, values.data());
}

void Field::evaluate(const Points& points, std::span<double> values) const {
  if (try_evaluate(points, values)) return;
  Points with_state = points;
  std::vector<double> state(points.count);
  if (uses_state() && points.state == nullptr) {
    state_->evaluate(points, state.data());
    with_state.state = state.data();
  }
  for (std::size_t q = 0; q < points.count; ++q) {
    if (!std::isfinite(values[q])) refuse_value(*definition_, with_state, q, values[q]);
  }
}

Enclosure Field::enclose(const Hull& hull, int gauss_points) const {
  if (const auto value = constant()) return {*value, *value};
  if (!state_) return definition_->bounds->over(hull, gauss_points);
  Hull with_state = hull;
  with_state.state = state_->typical();
  return definition_->bounds->over(with_state, gauss_points);
}

bool Field::uses_position() const { return definition_->variables % (1U << time_variable) != 0; }
bool Field::uses_time() const { return (definition_->variables >> time_variable & 1) != 0; }
bool Field::uses_state() const { return (definition_->variables >> state_variable & 1) != 0; }
bool Field::uses_inputs() const { return (definition_->variables >> first_input & 1) != 0; }
bool Field::uses_unknowns() const { return (definition_->variables & unknown_bit) != 0; }
bool Field::uses_partners() const { return (definition_->variables & partner_bit) != 0; }

std::optional<int> Field::flux_degree() const {
  std::optional<int> degree;
  if (!uses_inputs()) return degree;
  const Definition::Recipe& recipe = definition_->recipe.value();
  for (const Expr e : recipe.graph.steps_of(recipe.value)) {
    if (const Input* input = recipe.graph.input_at(e))
      degree = std::max(degree, input->flux_degree());
  }
  return degree;
}

bool Field::opaque() const { return definition_->bounds && definition_->bounds->opaque(); }
std::optional<double> Field::constant() const { return definition_->constant; }
std::optional<int> Field::polynomial_degree() const { return definition_->degree; }
bool Field::may_jump() const { return definition_->may_jump; }
const std::string& Field::origin() const { return definition_->origin; }

Field::Definition define_field(FormulaGraph& graph, Expr value, const std::string& origin,
                               const std::vector<FieldConstraint>& constraints) {
  Field::Definition field{origin, std::nullopt, graph.polynomial_degree(value),
                          graph.may_jump(value)};
  const Expr not_a_number = graph.constant(std::numeric_limits<double>::quiet_NaN());
  Expr checked = value;
  for (const FieldConstraint& constraint : constraints) {
    checked = graph.apply(FormulaOp::select, constraint.holds, constraint.tidied.value_or(checked),
                          not_a_number);
    if (graph.constant_value(constraint.holds) == 0.0) {
      throw InputError(fmt::format("{} {}. {}", origin, constraint.violation, constraint.advice));
    }
    field.checks.emplace_back(graph, constraint.holds);
  }
  field.constant = graph.constant_value(checked);
  if (!field.constant) {
    field.tape.emplace(graph, checked);
    field.bounds.emplace(graph, value);
    field.variables = graph.variables_of(checked);
    field.recipe = make_recipe(graph, value, constraints);
  } else if (!std::isfinite(*field.constant)) {
    field.checks.clear();
    refuse_value(field, {}, 0, *field.constant);
  }
  return field;
}

Field compile_field(FormulaGraph& graph, Expr value, const std::string& origin,
                    const std::vector<FieldConstraint>& constraints) {
  return Field(
      std::make_shared<Field::Definition>(define_field(graph, value, origin, constraints)));
}

}  // namespace vmsdg
