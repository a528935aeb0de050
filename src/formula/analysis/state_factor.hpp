#pragma once

#include <optional>
#include <vector>

#include "formula/field.hpp"

namespace vmsdg {

/// Fields as the products of one function of u alone and of others without u.
struct StateFactor {
  Field of_state;
  std::vector<Field> rest;
};

/// Empty if the formulas do not show such a product.
std::optional<StateFactor> factor_out_state(const std::vector<Field>& fields);

/// Whether they are typed alike.
bool is_same_formula(const Field& a, const Field& b);

}  // namespace vmsdg
