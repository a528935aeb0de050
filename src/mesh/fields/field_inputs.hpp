#pragma once

#include "formula/field.hpp"
#include "mesh/fields/field_data.hpp"

namespace vmsdg {

/// How far a point may lie outside a field, of a cell's diameter: as far as a polygon with eight
/// sides lies from its circle, and a margin.
inline constexpr double curved_gap = 0.15;

/// An input for each of its components.
std::vector<std::shared_ptr<const Input>> components_of(
    const std::shared_ptr<const FieldData>& data);

/// The names that fields give to formulas: NAME and NAME_dx of a scalar, NAME_x of a vector, and
/// NAME_xy of a tensor.
NamedInputs inputs_of(const Fields& fields);

}  // namespace vmsdg
