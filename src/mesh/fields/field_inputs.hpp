#pragma once

#include "formula/field.hpp"
#include "mesh/fields/field_data.hpp"

namespace vmsdg {

/// The names that fields give to formulas: NAME and NAME_dx of a scalar, NAME_x of a vector, and
/// NAME_xy of a tensor.
NamedInputs inputs_of(const Fields& fields);

}  // namespace vmsdg
