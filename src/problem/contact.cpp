#include "problem/contact.hpp"

#include <fmt/format.h>

#include <cmath>
#include <stdexcept>

#include "formula/compile.hpp"
#include "formula/untrapped.hpp"
#include "petsc/error.hpp"

namespace vmsdg {
namespace {

constexpr int other_variable = 3;  // that of nx

class OtherSide final : public Input {
 public:
  void evaluate(const Points& /*points*/, double* /*values*/) const override {
    throw std::logic_error("u_other is needed outside a contact");
  }
  double typical() const override { return 0; }
};

Points with_sides(Points points, const double* own, const double* other) {
  points.state = own;
  points.normal = {other, other, other};
  return points;
}

void require_symmetry(const Field& contact, double own, double other, double forth, double back) {
  constexpr double round_off = 1e-6;  // with room for a difference of the two in a quotient
  if (!(std::abs(forth - back) > round_off * (std::abs(forth) + std::abs(back)))) return;
  const bool is_flux = std::abs(forth + back) <= round_off * std::abs(forth);
  throw InputError(fmt::format(
      "{} is not symmetric: it is {:.6g} for u = {:.6g} and u_other = {:.6g}, and {:.6g} the other "
      "way round. A face has no first side, and both must find the same flux. {}",
      contact.origin(), forth, own, other, back,
      is_flux ? "Give H, which is the flux over the jump, as in (u^4-u_other^4)/(u-u_other)"
              : "Use the two alike, as in (u+u_other)/2"));
}

/// Most faults show at some pair of these values, and so before the run has cost anything.
void try_contact(const Field& contact, double extent) {
  constexpr std::array trials{0.37, 0.81, 290.0, 1700.0, 23.0, 1.3e-3, 2e-12, 7e6, 3e20, 0.0, -4.3};
  const Untrapped untrapped;
  const std::array place{0.37 * extent, 0.21 * extent, 0.13 * extent};
  const Points point{.count = 1, .position = {place.data(), &place[1], &place[2]}};
  for (const double own : trials) {
    for (const double other : trials) {
      double forth = 0;
      double back = 0;
      if (!contact.try_evaluate(with_sides(point, &own, &other), {&forth, 1}) ||
          !contact.try_evaluate(with_sides(point, &other, &own), {&back, 1}))
        continue;
      require_symmetry(contact, own, other, forth, back);
    }
  }
}

class ContactAtState final : public Input {
 public:
  ContactAtState(Field contact, std::shared_ptr<const TwoSidedState> state)
      : contact_(std::move(contact)), state_(std::move(state)) {}

  void evaluate(const Points& points, double* values) const override {
    std::vector<double> own(points.count);
    std::vector<double> other(points.count);
    std::vector<double> back(points.count);
    state_->evaluate_sides(points, own.data(), other.data());
    contact_.evaluate(with_sides(points, own.data(), other.data()), {values, points.count});
    contact_.evaluate(with_sides(points, other.data(), own.data()), back);
    for (std::size_t q = 0; q < points.count; ++q) {
      require_symmetry(contact_, own[q], other[q], values[q], back[q]);
      values[q] = (values[q] + back[q]) / 2;
    }
  }
  double typical() const override { return 1; }

 private:
  Field contact_;
  std::shared_ptr<const TwoSidedState> state_;
};

}  // namespace

std::shared_ptr<const Input> other_side() { return std::make_shared<OtherSide>(); }

std::optional<Expr> find_other_side(const FormulaGraph& graph, Expr value) {
  for (const Expr e : graph.steps_of(value)) {
    if (dynamic_cast<const OtherSide*>(graph.input_at(e)) != nullptr) return e;
  }
  return std::nullopt;
}

InterfaceCondition two_sided_contact(FormulaGraph& graph, const Setting& setting, double extent) {
  using enum FormulaOp;
  const Expr u = graph.variable(state_variable);
  const Expr other = graph.variable(other_variable);
  Expr value = setting.entries[0];
  if (const auto named = find_other_side(graph, value))
    value = graph.copy(graph, value, graph.step(*named).detail, other);
  // A flux over the jump, as (u^4-u_other^4)/(u-u_other) is, would be 0/0 where the two meet.
  const Expr gap =
      graph.apply(add, graph.apply(multiply, graph.constant(1e-8), graph.builtin("abs", u)),
                  graph.constant(1e-30));
  const Expr apart = graph.apply(select, graph.apply(equal, u, other), graph.apply(add, u, gap), u);
  value = graph.copy(graph, value, state_variable, apart);
  const Field two_sided = compile_field(graph, value, setting.name);
  if (!two_sided.uses_inputs()) try_contact(two_sided.at(1), extent);
  return {compile_field(graph, graph.copy(graph, value, other_variable, u), setting.name),
          {},
          two_sided,
          true};
}

Field contact_at(const Field& two_sided, const std::shared_ptr<const Input>& state) {
  FormulaGraph graph;
  const auto sides = std::dynamic_pointer_cast<const TwoSidedState>(state);
  const Expr value = sides ? graph.input(std::make_shared<ContactAtState>(two_sided, sides))
                           : graph.copy(graph, expression_of(graph, two_sided), other_variable,
                                        graph.variable(state_variable));
  return compile_field(graph, value, two_sided.origin()).with_state(state);
}

}  // namespace vmsdg
