#include "formula/unknown_input.hpp"

#include <fmt/format.h>

#include "formula/calculus.hpp"
#include "formula/definition.hpp"

namespace vmsdg {
namespace {

std::set<UnknownPart> parts_in(const Field& field, bool only_partners) {
  std::set<UnknownPart> parts;
  if (!field.uses_unknowns()) return parts;
  const Field::Definition::Recipe& recipe = definition_of(field).recipe.value();
  for (const Expr e : recipe.graph.steps_of(recipe.value)) {
    const UnknownInput* input = as_unknown(recipe.graph.input_at(e));
    if (input != nullptr && (input->is_partner() || !only_partners)) parts.insert(input->part());
  }
  return parts;
}

}  // namespace

UnknownInput::UnknownInput(std::string name, UnknownPart part,
                           std::shared_ptr<const UnknownValues> values, bool is_partner)
    : name_(std::move(name)), part_(part), values_(std::move(values)), is_partner_(is_partner) {}

std::string UnknownInput::spelling() const {
  std::string text = name_;
  if (part_.is_flux()) text += fmt::format("_total_flux_{}", "xyz"[part_.flux_axis]);
  for (int k = 0; k < part_.order(); ++k) text += fmt::format("_d{}", "xyz"[part_.derivatives[k]]);
  return text;
}

void UnknownInput::evaluate(const Points& points, double* values) const {
  if (points.unknowns != nullptr) return points.unknowns->evaluate(*this, points, values);
  if (values_) return values_->evaluate(*this, points, values);
  std::fill_n(values, points.count, 1);
}

/// Never zero, which would hide the features of its factors.
double UnknownInput::typical() const {
  const double value = values_ ? values_->typical(part_) : 1;
  return value != 0 ? value : 1;
}

std::shared_ptr<const Input> UnknownInput::derivative(int axis) const {
  if (part_.order() == (part_.is_flux() ? 1 : 2)) return nullptr;
  if (!derivatives_[axis]) {
    UnknownPart slope = part_;
    slope.derivatives[part_.order()] = axis;
    derivatives_[axis] = std::make_shared<UnknownInput>(name_, slope, values_, is_partner_);
  }
  return derivatives_[axis];
}

std::optional<int> UnknownInput::flux_degree() const {
  if (!part_.is_flux()) return std::nullopt;
  return values_ ? values_->degree() : 1;
}

Field with_unknowns(const Field& field, const UnknownReplacer& replace) {
  if (!field.uses_unknowns()) return field;
  const Field::Definition::Recipe& recipe = definition_of(field).recipe.value();
  FormulaGraph graph;
  std::map<int, std::optional<Expr>> replaced;
  const auto copy = [&](Expr root) {
    return graph.copy(recipe.graph, root, [&](int variable) {
      const auto [entry, is_new] = replaced.try_emplace(variable);
      const UnknownInput* old = is_new && variable >= first_input
                                    ? as_unknown(recipe.graph.input_of(variable).get())
                                    : nullptr;
      if (auto input = old != nullptr ? replace(*old) : nullptr)
        entry->second = graph.input(std::move(input));
      return entry->second;
    });
  };
  const Expr value = copy(recipe.value);
  std::vector<FieldConstraint> constraints = recipe.constraints;
  for (FieldConstraint& constraint : constraints) {
    constraint.holds = copy(constraint.holds);
    if (constraint.tidied) constraint.tidied = copy(*constraint.tidied);
  }
  return compile_field(graph, value, field.origin(), constraints).with_state(state_of(field));
}

std::set<UnknownPart> unknowns_in(const Field& field) { return parts_in(field, false); }
std::set<UnknownPart> partners_in(const Field& field) { return parts_in(field, true); }

Field slope_by(const Field& field, const UnknownPart& part) {
  if (!field.uses_partners()) return {};
  FormulaGraph graph;
  const Expr slope = derivative(graph, expression_of(graph, field), [&](const Input& input) {
    const UnknownInput* unknown = as_unknown(&input);
    return unknown != nullptr && unknown->is_partner() && unknown->part() == part;
  });
  return compile_field(graph, slope, field.origin()).with_state(state_of(field));
}

std::string values_of_unknowns(const FormulaGraph& graph, Expr root, const Points& points,
                               std::size_t q) {
  std::string text;
  std::vector<double> values(points.count);
  for (const Expr e : graph.steps_of(root)) {
    const UnknownInput* input = as_unknown(graph.input_at(e));
    if (input == nullptr || q >= points.count) continue;
    input->evaluate(points, values.data());
    text += fmt::format(", {} = {:.6g}", input->spelling(), values[q]);
  }
  return text;
}

}  // namespace vmsdg
