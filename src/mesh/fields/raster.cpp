#include "mesh/fields/raster.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <cmath>

#include "mesh/fields/field_inputs.hpp"
#include "mesh/mapping.hpp"

namespace vmsdg {
namespace {

/// One component of a raster, or a derivative of it.
class RasterInput final : public Input {
 public:
  RasterInput(std::shared_ptr<const FieldData> data, int component)
      : data_(std::move(data)), raster_(data_->raster.get()), component_(component) {
    for (std::size_t i = component; i < raster_->values.size(); i += data_->components) {
      if (std::abs(raster_->values[i]) > std::abs(typical_)) typical_ = raster_->values[i];
    }
  }

  /// NaN outside. Points without a mapping only sample a formula, so they may lie anywhere.
  void evaluate(const Points& points, double* values) const override {
    for (std::size_t q = 0; q < points.count; ++q) {
      const Point x{points.position[0][q], points.position[1][q], points.position[2][q]};
      const bool lost =
          points.mapping != nullptr && distance_to(x) > curved_gap * points.mapping->diameter();
      values[q] = lost ? std::nan("") : value_at(x);
    }
  }
  double typical() const override { return typical_; }
  bool foreign() const override { return true; }

  std::shared_ptr<const Input> derivative(int axis) const override {
    if (!derivatives_[axis]) {
      auto slope = std::make_shared<RasterInput>(*this);
      ++slope->orders_[axis];
      slope->vanishes_ |=
          axis >= std::ssize(raster_->axes) || slope->orders_[axis] > raster_->degree;
      slope->derivatives_ = {};
      derivatives_[axis] = slope;
    }
    return derivatives_[axis];
  }

  std::string fault_at(const Point& x) const override {
    if (distance_to(x) == 0) return "";
    std::vector<double> extent;
    for (const Raster::Axis& axis : raster_->axes)
      extent.insert(extent.end(), {axis.lower, axis.upper});
    return fmt::format(
        "the point ({:.6g}) lies outside {}, whose extent is ({:.6g}). The field must cover the "
        "mesh, in the same units",
        fmt::join(x, ", "), data_->origin, fmt::join(extent, ", "));
  }

 private:
  double distance_to(const Point& x) const {
    double distance = 0;
    for (int a = 0; const Raster::Axis& axis : raster_->axes) {
      distance = std::max({distance, axis.lower - x[a], x[a] - axis.upper});
      ++a;
    }
    return distance;
  }

  double value_at(const Point& x) const {
    if (vanishes_) return 0;
    const int d = static_cast<int>(raster_->axes.size());
    std::size_t first = component_;
    std::array<std::size_t, 3> strides{};
    std::array<std::array<double, 2>, 3> weights{};
    std::size_t stride = data_->components;
    for (int a = 0; a < d; ++a) {
      const Raster::Axis& axis = raster_->axes[a];
      const auto cells = static_cast<double>(axis.cells);
      const double density = cells / (axis.upper - axis.lower);
      const double place = std::fmin(std::fmax((x[a] - axis.lower) * density, 0), cells);
      const std::size_t cell = std::min(static_cast<std::size_t>(place), axis.cells - 1);
      const double share = place - static_cast<double>(cell);
      weights[a] = orders_[a] == 0 ? std::array{1 - share, share} : std::array{-density, density};
      first += cell * stride;
      strides[a] = stride;
      stride *= axis.cells + raster_->degree;
    }
    if (raster_->degree == 0) return raster_->values[first];
    double sum = 0;
    for (int corner = 0; corner < 1 << d; ++corner) {
      std::size_t node = first;
      double weight = 1;
      for (int a = 0; a < d; ++a) {
        node += (corner >> a & 1) * strides[a];
        weight *= weights[a][corner >> a & 1];
      }
      sum += weight * raster_->values[node];
    }
    return sum;
  }

  std::shared_ptr<const FieldData> data_;
  const Raster* raster_;
  int component_;
  std::array<int, 3> orders_{};  ///< of the derivative along each axis
  bool vanishes_ = false;
  double typical_ = 0;
  mutable std::array<std::shared_ptr<const Input>, 3> derivatives_;
};

}  // namespace

std::vector<std::shared_ptr<const Input>> raster_components(
    const std::shared_ptr<const FieldData>& data) {
  std::vector<std::shared_ptr<const Input>> inputs;
  for (int k = 0; k < data->components; ++k)
    inputs.push_back(std::make_shared<RasterInput>(data, k));
  return inputs;
}

}  // namespace vmsdg
