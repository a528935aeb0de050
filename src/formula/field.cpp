#include "formula/field.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "formula/compile.hpp"
#include "formula/enclosure.hpp"
#include "formula/tape.hpp"
#include "petsc/error.hpp"

namespace vmsdg {

struct Field::Definition {
  struct Check {
    Tape holds;
    std::string violation;
    std::string advice;
  };
  std::string origin;
  std::optional<double> constant;
  std::optional<int> degree;
  bool may_jump = false;
  std::optional<Tape> tape{};   ///< gives NaN where a constraint fails
  std::vector<Check> checks{};  ///< run only then, to tell which
  std::optional<IntervalTape> bounds{};
};

namespace {

/// Says why the value at point `q` is not finite. A constant has no point.
[[noreturn]] void refuse_value(const Field::Definition& field, const Points& points, std::size_t q,
                               double value) {
  Points point{.count = 1};
  for (int i = 0; i < 3; ++i) {
    if (points.position[i] != nullptr) point.position[i] = points.position[i] + q;
    if (points.normal[i] != nullptr) point.normal[i] = points.normal[i] + q;
  }
  const auto along = [&](int i) { return point.position[i] != nullptr ? *point.position[i] : 0; };
  const std::string where =
      points.count == 0
          ? ""
          : fmt::format(" at (x, y, z) = ({:.9g}, {:.9g}, {:.9g})", along(0), along(1), along(2));
  for (const auto& check : field.checks) {
    double holds = 0;
    check.holds.run(point, &holds);
    if (holds == 0) {
      throw InputError(
          fmt::format("{} {}{}. {}", field.origin, check.violation, where, check.advice));
    }
  }
  throw InputError(fmt::format(
      "{} is {}{}. Look for {}", field.origin, std::isnan(value) ? "not a number" : "infinite",
      where,
      std::isnan(value) ? "0/0, an overflow, or a root, power or logarithm of a negative number"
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
  return field.tape->run(points, values.data());
}

void Field::evaluate(const Points& points, std::span<double> values) const {
  if (try_evaluate(points, values)) return;
  for (std::size_t q = 0; q < points.count; ++q) {
    if (!std::isfinite(values[q])) refuse_value(*definition_, points, q, values[q]);
  }
}

Enclosure Field::enclose(const Hull& hull, int gauss_points) const {
  if (const auto value = constant()) return {*value, *value};
  return definition_->bounds->over(hull, gauss_points);
}

bool Field::opaque() const { return definition_->bounds && definition_->bounds->opaque(); }
std::optional<double> Field::constant() const { return definition_->constant; }
std::optional<int> Field::polynomial_degree() const { return definition_->degree; }
bool Field::may_jump() const { return definition_->may_jump; }
const std::string& Field::origin() const { return definition_->origin; }

Field compile_field(FormulaGraph& graph, Expr value, const std::string& origin,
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
    field.checks.push_back(
        {Tape(graph, constraint.holds), constraint.violation, constraint.advice});
  }
  field.constant = graph.constant_value(checked);
  if (!field.constant) {
    field.tape.emplace(graph, checked);
    field.bounds.emplace(graph, value);
  } else if (!std::isfinite(*field.constant)) {
    field.checks.clear();
    refuse_value(field, {}, 0, *field.constant);
  }
  return Field(std::make_shared<Field::Definition>(std::move(field)));
}

}  // namespace vmsdg
