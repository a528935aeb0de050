#pragma once

#include <vector>

#include "formula/field.hpp"

namespace vmsdg {

/// The factors of its denominators that use u and not t. Its poles in u are among their zeros.
std::vector<Field> divisors_in_state(const Field& field);

// In these, `side` is the sign that the divisor should have. A field without it stays as it is.

/// With the divisor held at least `floor` away from zero.
Field with_floored_divisor(const Field& field, const Field& divisor, double side, double floor);

/// Refusing any u at which the divisor has the other sign.
Field with_barred_pole(const Field& field, const Field& divisor, double side);

}  // namespace vmsdg
