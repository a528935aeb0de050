#pragma once

#include "formula/unknown_input.hpp"

namespace vmsdg {

/// A formula as a function of the value of one unknown, which takes the place of u. The analyses
/// of u then serve it too. All else, and the former u, counts with its typical value.
struct UnknownView {
  int unknown;
  Field value;  ///< of that unknown
  Field formula;
};

/// For those in which it is no polynomial, and so may have a narrow feature.
std::vector<UnknownView> rough_views_of(const Field& field);

}  // namespace vmsdg
