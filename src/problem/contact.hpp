#pragma once

// A contact whose H depends on the u of both sides. Its formula cannot use the normal, so once it
// is compiled, u_other takes the place of nx: evaluate it with Points::state and normal[0].

#include <memory>

#include "problem/formulas.hpp"
#include "problem/law.hpp"

namespace vmsdg {

/// A state that tells the two sides of an interior face apart.
class TwoSidedState {
 public:
  virtual ~TwoSidedState() = default;
  virtual void evaluate_sides(const Points& points, double* own, double* other) const = 0;
};

/// What the name u_other stands for while formulas are read.
std::shared_ptr<const Input> other_side();
/// That input's step in an expression, if it has one.
std::optional<Expr> find_other_side(const FormulaGraph& graph, Expr value);

/// For a -bc_contact that uses u or u_other. Refuses one that is not symmetric at some trial
/// values, in a mesh of this size.
InterfaceCondition two_sided_contact(FormulaGraph& graph, const Setting& setting, double extent);

/// H at a state. It refuses a formula that turns out not to be symmetric there.
Field contact_at(const Field& two_sided, const std::shared_ptr<const Input>& state);

}  // namespace vmsdg
