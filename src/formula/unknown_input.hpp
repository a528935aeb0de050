#pragma once

#include <compare>
#include <cstdint>
#include <functional>
#include <set>

#include "formula/graph.hpp"

namespace vmsdg {

/// What a formula takes of one unknown of a system.
struct UnknownPart {
  int unknown = 0;     ///< its place in -unknowns
  int flux_axis = -1;  ///< x, y or z for a component of σ̄; −1 for ū
  /// Up to two derivatives along x, y or z, and then −1.
  std::array<int, 2> derivatives{-1, -1};
  bool averaged = false;  ///< over the two sides of an interior face

  auto operator<=>(const UnknownPart&) const = default;

  bool is_flux() const { return flux_axis >= 0; }
  int order() const { return derivatives[0] < 0 ? 0 : derivatives[1] < 0 ? 1 : 2; }
  /// Whether it is ū or a first derivative, as a cell's own entries give it.
  bool is_plain() const { return !is_flux() && order() < 2 && !averaged; }
};

class UnknownInput;

/// Gives the parts of unknowns at points.
class UnknownValues {
 public:
  virtual ~UnknownValues() = default;
  virtual void evaluate(const UnknownInput& input, const Points& points, double* values) const = 0;
  /// See Input::typical() and Input::flux_degree().
  virtual double typical(const UnknownPart& /*part*/) const { return 1; }
  virtual int degree() const { return 1; }
};

/// An unknown in the formulas of another, or its derivative in its own. It may jump between cells.
/// A partner is solved for together with the formula's own u; any other is known by then.
class UnknownInput final : public Input {
 public:
  /// Without `values` it is 1 everywhere.
  UnknownInput(std::string name, UnknownPart part, std::shared_ptr<const UnknownValues> values = {},
               bool is_partner = true);

  const std::string& unknown_name() const { return name_; }
  /// As a formula spells it.
  std::string spelling() const;
  const UnknownPart& part() const { return part_; }
  const std::shared_ptr<const UnknownValues>& values() const { return values_; }
  bool is_partner() const { return is_partner_; }

  void evaluate(const Points& points, double* values) const override;
  double typical() const override;
  std::shared_ptr<const Input> derivative(int axis) const override;
  std::optional<int> flux_degree() const override;

 private:
  std::string name_;
  UnknownPart part_;
  std::shared_ptr<const UnknownValues> values_;
  bool is_partner_;
  mutable std::array<std::shared_ptr<const Input>, 3> derivatives_;
};

/// Null for any other input, or none.
inline const UnknownInput* as_unknown(const Input* input) {
  return dynamic_cast<const UnknownInput*>(input);
}

/// Gives the input that is to stand for one; null keeps it.
using UnknownReplacer = std::function<std::shared_ptr<const Input>(const UnknownInput&)>;

/// It keeps its constraints and its state.
Field with_unknowns(const Field& field, const UnknownReplacer& replace);

std::set<UnknownPart> unknowns_in(const Field& field);
std::set<UnknownPart> partners_in(const Field& field);

/// The derivative by one part of a partner, with all others fixed.
Field slope_by(const Field& field, const UnknownPart& part);

/// For a message: ", A = 1.5" for each that an expression uses, at point `q`.
std::string values_of_unknowns(const FormulaGraph& graph, Expr root, const Points& points,
                               std::size_t q);

}  // namespace vmsdg
