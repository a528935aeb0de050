#pragma once

#include <optional>
#include <vector>

#include "formula/field.hpp"
#include "problem/data_range.hpp"

namespace vmsdg {

/// A u at which a term is infinite, with all of the data on one side. The solution stays on that
/// side, but a step of a solver could land on the other, where the term has another branch.
struct Pole {
  Field divisor;  ///< zero there
  double side;    ///< the divisor's sign on the data
  double slope;   ///< the size of its derivative by u
  /// For a loss that drives u away from the pole, as Monod's does: how far from it the divisor may
  /// be held with that still so. Zero for any other term.
  double reach;
  ValueRange places;  ///< the values of u at which it lies

  /// Continues a term that drives u back from `width` before the pole. Any other refuses a u past
  /// it.
  Field guard(const Field& field, double width) const;
};

/// A formula in u, and where it acts.
struct PlacedTerm {
  Field field;
  int region;
  bool on_boundary;
  bool is_loss;
};

/// Tells by the term's values at the centres of its cells or faces whether a zero of its divisor
/// is such a pole; that of sin(u)/u is none. Collective.
std::optional<Pole> find_pole(const Mesh& mesh, const PlacedTerm& term, const Field& divisor,
                              const ValueRange& data);

}  // namespace vmsdg
