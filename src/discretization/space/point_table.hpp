#pragma once

#include <algorithm>
#include <span>
#include <vector>

#include "mesh/mapping.hpp"
#include "mesh/points.hpp"

namespace vmsdg {

/// A few numbers at each point of a rule. One row stands for all points where they are the same,
/// and no row for zero. Keep one and refill it: it reuses its storage.
class PointTable {
 public:
  void resize(int rows, int width) {
    rows_ = rows;
    width_ = width;
    stride_ = rows > 1 ? 1 : 0;
    const auto size = static_cast<std::size_t>(std::max(rows, 1)) * width;
    if (values_.size() < size) values_.resize(size);
    if (rows == 0) std::fill_n(values_.begin(), width, 0.0);
  }

  int rows() const { return rows_; }
  int width() const { return width_; }
  bool empty() const { return rows_ == 0; }
  bool uniform() const { return rows_ <= 1; }
  double& operator()(int q, int entry) { return values_[index(q, entry)]; }
  double operator()(int q, int entry) const { return values_[index(q, entry)]; }

  /// One entry at each of `points` points.
  Vector column(int entry, int points) const {
    Vector values(points);
    for (int q = 0; q < points; ++q) values[q] = (*this)(q, entry);
    return values;
  }

  /// Takes the values of fields, from the mapped cell's side of a face.
  void sample(std::span<const Field> fields, const Mapping& mapping,
              const double* state = nullptr) {
    const bool constant =
        std::ranges::all_of(fields, [](const Field& f) { return !!f.constant(); });
    const int width = static_cast<int>(fields.size());
    resize(constant ? std::min(width, 1) : mapping.size(), width);
    for (int entry = 0; entry < width; ++entry) {
      mapping.evaluate(fields[entry], {&values_[index(0, entry)], static_cast<std::size_t>(rows_)},
                       state);
    }
  }

 private:
  std::size_t index(int q, int entry) const {
    return static_cast<std::size_t>(entry) * std::max(rows_, 1) +
           static_cast<std::size_t>(q) * stride_;
  }
  int rows_ = 0;
  int width_ = 0;
  int stride_ = 0;
  std::vector<double> values_;
};

using points::dot;

/// In reference measure.
inline Eigen::Map<const Vector> weights_of(const PointSet& set) {
  return {set.weights().data(), set.size()};
}

/// A sampled vector at one point.
inline Point vector_at(const PointTable& vector, int q) {
  Point value{};
  for (int i = 0; i < vector.width(); ++i) value[i] = vector(q, i);
  return value;
}

/// ν v, for a sampled scalar or tensor ν.
inline Point diffuse(const PointTable& diffusion, int q, const Point& v, int dimension) {
  if (diffusion.width() == 1) {
    const double nu = diffusion(q, 0);
    return {nu * v[0], nu * v[1], nu * v[2]};
  }
  Point flux{};
  for (int i = 0; i < dimension; ++i) {
    for (int k = 0; k < dimension; ++k) flux[i] += diffusion(q, i * dimension + k) * v[k];
  }
  return flux;
}

/// The mean of ν's diagonal.
inline double mean_diffusion(const PointTable& diffusion, int q, int dimension) {
  if (diffusion.width() == 1) return diffusion(q, 0);
  double trace = 0;
  for (int i = 0; i < dimension; ++i) trace += diffusion(q, i * dimension + i);
  return trace / dimension;
}

/// a·νa / |a|², for a ≠ 0.
inline double diffusion_along(const PointTable& diffusion, int q, const Point& a, int dimension) {
  return diffusion.width() == 1 ? diffusion(q, 0)
                                : dot(a, diffuse(diffusion, q, a, dimension)) / dot(a, a);
}

}  // namespace vmsdg
