#pragma once

#include <array>

#include "formula/graph.hpp"

namespace vmsdg {

/// The exact derivative along a direction in (x, y, z). At a kink or a jump it is that of one side.
/// C++ functions are differenced.
Expr derivative(FormulaGraph& graph, Expr e, const std::array<double, 3>& direction);

/// The same by t or by u.
Expr derivative(FormulaGraph& graph, Expr e, Variable variable);

/// The same by the inputs that pass a test, which all change alike.
Expr derivative(FormulaGraph& graph, Expr e, const std::function<bool(const Input&)>& varies);

/// a + b and a·b for terms that we derive and the user did not type. They keep constant factors
/// outermost, so that a layer's 1/ε multiplies last and like terms merge; and zero times anything
/// is zero.
Expr derived_sum(FormulaGraph& graph, Expr a, Expr b);
Expr derived_product(FormulaGraph& graph, Expr a, Expr b);

}  // namespace vmsdg
