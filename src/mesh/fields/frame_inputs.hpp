#pragma once

#include "formula/field.hpp"
#include "mesh/fields/field_data.hpp"

namespace vmsdg {

/// An input for each component of a field that has a series. They keep only the last frames that
/// were used.
std::vector<std::shared_ptr<const Input>> series_components(std::shared_ptr<const FieldData> data);

}  // namespace vmsdg
