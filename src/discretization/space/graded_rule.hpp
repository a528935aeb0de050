#pragma once

#include <compare>
#include <vector>

#include "element/quadrature.hpp"

namespace vmsdg {

/// Some vertices of a cell or face, a bit each.
using VertexMask = unsigned;

constexpr bool has_bit(unsigned mask, int bit) { return (mask >> bit & 1U) != 0; }

/// A layer exp(−z t), where t is the weight of the vertices off the wall and z lies between two
/// bounds. Those are rounded to steps, so that many cells share one rule.
struct Grading {
  Grading(VertexMask on_wall, double least_z, double most_z);
  double least() const;
  double most() const;
  auto operator<=>(const Grading&) const = default;

  VertexMask wall;
  int least_step, most_step;
  int spread;  ///< the further points along the wall that the range of z calls for
};

struct GradedRule {
  Shape shape = Shape::point;
  std::vector<Grading> layers;
  int degree = 0;      ///< of the polynomials that the layers multiply
  int reach = 0;       ///< a layer ends where z t is this
  bool whole = false;  ///< otherwise the points stop where all layers have ended
  auto operator<=>(const GradedRule&) const = default;

  /// Gauss points on intervals that shrink towards the layers. Products of two layers and a
  /// polynomial come out with an error near exp(−reach). Past a few widths the number of points
  /// does not grow as the layers get thinner.
  Rule make() const;
};

}  // namespace vmsdg
