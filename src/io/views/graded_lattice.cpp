#include "io/views/graded_lattice.hpp"

#include <algorithm>
#include <cmath>

#include "mesh/points.hpp"

namespace vmsdg {
namespace {

/// The rows in a layer end so many widths from the wall, where under 1 % of it is left.
constexpr double shown_widths = 5;

/// The new height of a point, for a layer exp(−z t). The rows crowd where it bends most.
double graded_height(double t, double z) {
  const double depth = std::min(shown_widths / z, 0.5);
  if (t > 0.5) return std::lerp(depth, 1.0, 2 * t - 1);
  return -2 * std::log1p(2 * t * std::expm1(-z * depth / 2)) / z;
}

}  // namespace

int graded_subdivisions(int dimension, int usual) {
  constexpr std::array least{0, 32, 16, 6};
  return std::max(least[dimension], usual + usual % 2);
}

Point graded_point(Shape shape, Point point, const std::vector<Grading>& layers) {
  const std::vector<Point>& vertices = reference_cell(shape).vertices;
  for (auto layer = layers.begin(); layer != layers.end(); ++layer) {
    // Faces on a wall come before its edges and vertices, which need no rows of their own.
    const auto serves = [&](const Grading& other) { return (layer->wall & ~other.wall) == 0; };
    if (std::any_of(layers.begin(), layer, serves)) continue;
    const auto weights = vertex_weights(shape, point);
    double t = 0;
    for (int v = 0; v < std::ssize(vertices); ++v) t += has_bit(layer->wall, v) ? 0 : weights[v];
    if (t <= 0 || t >= 1) continue;
    const double moved = graded_height(t, std::sqrt(layer->least() * layer->most()));
    point = {};
    for (int v = 0; v < std::ssize(vertices); ++v) {
      const double factor = has_bit(layer->wall, v) ? (1 - moved) / (1 - t) : moved / t;
      points::add_scaled(point, factor * weights[v], vertices[v]);
    }
  }
  return point;
}

}  // namespace vmsdg
