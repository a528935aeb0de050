#pragma once

#include <string>
#include <vector>

#include "formula/field.hpp"
#include "formula/graph.hpp"

namespace vmsdg {

/// What must hold wherever a field is evaluated.
struct FieldConstraint {
  Expr holds;
  std::string violation;  ///< goes on from the field's origin: "is negative"
  std::string advice;
  /// The value where it holds, if that differs by round-off: ν = −1e-17 becomes 0.
  std::optional<Expr> tidied{};
};

/// The field of an expression. A constant one is checked at once.
Field compile_field(FormulaGraph& graph, Expr value, const std::string& origin,
                    const std::vector<FieldConstraint>& constraints = {});

/// The reverse, without the constraints.
Expr expression_of(FormulaGraph& graph, const Field& field);
/// The constraints alone.
std::vector<FieldConstraint> constraints_of(FormulaGraph& graph, const Field& field);

}  // namespace vmsdg
