#pragma once

#include <memory>
#include <optional>

#include "base/dense.hpp"
#include "formula/tape.hpp"
#include "formula/unknown_input.hpp"
#include "quantities/rules/breakpoints.hpp"

namespace vmsdg {

/// A name in a quantity's formula whose value comes with the solution.
struct Slot final : Input {
  enum class Kind : std::uint8_t { gradient, part, quantity, functional };
  Slot(Kind own_kind, int own_index) : kind(own_kind), index(own_index) {}
  /// What a formula takes of a system besides u and its gradient.
  explicit Slot(UnknownPart own_part) : kind(Kind::part), index(0), part(own_part) {}

  bool varies() const { return kind == Kind::gradient || kind == Kind::part; }

  void evaluate(const Points& points, double* values) const override;
  double typical() const override { return number; }

  Kind kind;
  int index;  ///< the axis, or the place among its kind
  UnknownPart part{};
  double number = 0;
  mutable const double* column = nullptr;  ///< if it varies, its values at the points in hand
};

/// The derivative of an expression by one of its inputs.
Expr derivative_by_input(FormulaGraph& graph, Expr e, Expr input);

/// The columns of a table that has a row for each point: the measure, and what formulas may use.
/// Vectors are along the world's axes. A formula's parts follow from `count` on.
namespace column {
inline constexpr int measure = 0, position = 1, normal = 4, u = 7, gradient = 8, count = 11;
}

/// The degrees of the variables along an axis of a cell's cube.
struct VariableDegrees {
  int u = 1, position = 1;
  bool affine = true;        ///< or else gradients and normals are no polynomials
  std::vector<int> parts{};  ///< −1 for no polynomial
};

/// The E of integral(E), maximum(E) or at(E, …) at one time. All that is rough in it is taken apart
/// into functions of single arguments: u < 0 breaks along a level of u, and exp(−r²/σ²) along
/// levels of r².
class PointFormula {
 public:
  /// A formula `for_extremes` does not break at roots, which hide no peak.
  PointFormula(const Field& field, bool for_extremes);

  /// E or a part of it.
  struct Term {
    Expr expression;
    Tape tape;
  };
  struct Argument : Term {
    bool moves;  ///< with the unknowns
    Breakpoints breakpoints{};
  };
  /// A derivative by the variable of a column, or else by an earlier quantity.
  struct Partial : Term {
    int column, quantity;
  };

  const Term& value() const { return *value_; }
  std::vector<Argument>& arguments() { return arguments_; }
  std::vector<Partial> partials(const Term& term);

  /// Whether the columns from this one on are needed: `position`, `normal`, `u` or `gradient`.
  bool uses(int first_column) const { return (columns_ >> first_column & 1U) != 0; }
  const std::vector<const Slot*>& parts() const { return parts_; }
  int column_count() const { return column::count + static_cast<int>(parts_.size()); }
  /// Whether it has any gradient or flux, which need the cell's map.
  bool uses_slopes() const;
  bool may_jump() const { return may_jump_; }
  /// Whether it has a field of -pde_field, which takes the points of one cell at a time.
  bool uses_fields() const { return uses_fields_; }
  /// E in interval arithmetic, for the present values of earlier quantities. The gradient takes the
  /// place of the normal. Empty if it uses both, a field or a part.
  std::optional<IntervalTape> interval_tape();
  /// Bounds on E from those on an argument, if it is a function of the last one alone.
  std::optional<Enclosure> bounds_from(Enclosure argument) const;
  /// Empty unless it is a polynomial, or if `piecewise` one between the breakpoints.
  std::optional<int> degree(const Term& term, const VariableDegrees& degrees, bool piecewise) const;

  /// `where` has the mapping or the cell.
  Vector evaluate(const Term& term, const Matrix& variables, Points where) const;

 private:
  /// An expression as a function, written in x, of an argument.
  struct Composition {
    Expr argument = FormulaGraph::zero, function = FormulaGraph::zero;
  };
  void take_apart();
  Composition compose(Expr e, const std::array<Composition, 3>& parts);
  Composition join(Expr e, const std::array<Composition, 3>& parts);
  void note(Composition part);
  bool has_only_roots(Expr function) const;
  /// −1 for a number.
  int column_of(const Slot& slot) const;
  const Slot* slot_at(Expr e) const { return dynamic_cast<const Slot*>(graph_.input_at(e)); }

  FormulaGraph graph_;
  std::optional<Term> value_;
  std::vector<Argument> arguments_;
  std::optional<IntervalTape> outer_;  ///< that function, of u
  std::vector<const Slot*> gradients_, parts_;
  unsigned columns_ = 1U << column::measure;
  bool may_jump_, for_extremes_;
  bool uses_fields_ = false;
};

}  // namespace vmsdg
