#pragma once

#include "formula/field.hpp"

namespace vmsdg {

/// x times a field that is divided by x, with the two cancelled; any other field as it is. It is as
/// smooth as what is integrated over a revolved mesh.
Field with_radius_cancelled(const Field& field);

}  // namespace vmsdg
