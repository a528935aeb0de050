#pragma once

#include <span>

#include "element/point_basis.hpp"
#include "mesh/fields/field_data.hpp"
#include "mesh/points.hpp"

namespace vmsdg {

/// One cell of a FieldData, in the space of x, y and z. Keep one and move it: it reuses its
/// storage.
class FieldCell {
 public:
  /// A point as the cell sees it.
  struct Place {
    Point reference{};
    double outside = 0;   ///< see distance_outside()
    double distance = 0;  ///< from the cell, roughly; zero inside
  };

  static points::Bounds box_of(const FieldData::Block& block, std::size_t number);

  void move_to(const FieldData::Block& block, std::size_t number, int components);
  double diameter() const { return points::length(box_of(*block_, number_).size()); }
  /// Quick, and false for most points outside.
  bool may_hold(const Point& x) const {
    if (!affine_) return box_.meets({x, x});
    const Point from = points::minus(x, position_);
    double least = 0;
    double sum = 0;
    for (int a = 0; a < reference_->dimension; ++a) {
      const double coordinate = points::dot(inverse_[a], from);
      least = std::min(least, coordinate);
      sum += coordinate;
    }
    return std::min(least, 1 - sum) >= 0;
  }
  Place find(const Point& x);
  /// A component, or its derivative along `axes` of x, y and z in turn. Far outside the cell, that
  /// of a point on its boundary.
  double value(const Place& place, int component, std::span<const int> axes);

 private:
  /// Sets `position_` and `inverse_`.
  void map(const Point& reference);
  double derivative(const Point& reference, int component, std::span<const int> axes);

  const FieldData::Block* block_ = nullptr;
  const ReferenceCell* reference_ = nullptr;
  const PointBasis *geometry_basis_ = nullptr, *value_basis_ = nullptr;
  std::size_t number_ = 0;
  int components_ = 1;
  bool affine_ = false;  ///< then `inverse_` holds throughout
  bool has_values_ = false;
  std::vector<double> geometry_, values_;  ///< the modes' factors
  points::Bounds box_;                     ///< unless it is affine
  Point mapped_{}, position_{};
  /// The gradients of the reference coordinates, and then the unit normals of a line or surface.
  std::array<Point, 3> inverse_{};
};

}  // namespace vmsdg
