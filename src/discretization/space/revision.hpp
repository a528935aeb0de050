#pragma once

#include <cstdint>

namespace vmsdg {

/// The changes of the discrete equations, each named for what it brought. A saved solution meets
/// only those that it was found with, so -load measures it by them. A .h5 holds the number.
enum class Revision : std::uint8_t {
  first,
  rough_data,     ///< adaptive rules, and the trace constants of cells in which ν jumps
  weighted_beta,  ///< the β of local DG shrinks where ν jumps
  inflows,        ///< flux conditions and wall layers where the flow enters; rules in boxes
  newest = inflows
};

}  // namespace vmsdg
