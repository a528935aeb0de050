#pragma once

#include <memory>
#include <vector>

#include "formula/field.hpp"

namespace vmsdg {

/// A formula as Σ g(t) f(x) + rest, so that each f need be integrated only once.
struct Separation {
  std::vector<Field> factors;  ///< the g, as functions of x; no two are the same formula
  std::vector<Field> shapes;   ///< the f
  Field rest;                  ///< what uses u, or x and t together
};

/// Found once for each formula.
std::shared_ptr<const Separation> separation_of(const Field& field);

/// The value of one of Separation::factors.
double factor_at(const Field& factor, double time);

/// A field that no longer uses t, as Σ weight · shape + rest.
struct WeightedShapes {
  std::vector<Field> shapes;  ///< the same objects at all times
  std::vector<double> weights;
  Field rest;
};

WeightedShapes weighted_shapes(const Field& field);

/// One shape of a field's separation, or zero for none. It keeps the others at a weight of zero.
Field single_shape(const Field& field, std::optional<std::size_t> term);

/// Whether both are copies of one field, or equal constants.
bool is_same_field(const Field& a, const Field& b);

}  // namespace vmsdg
