#include "io/views/graded_lattice.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

#include "mesh/points.hpp"

namespace vmsdg {
namespace {

/// The rows in a layer end so many widths from the wall, where under 1 % of it is left.
constexpr double shown_widths = 5;

double steepness(const Grading& layer) { return std::sqrt(layer.least() * layer.most()); }

/// The new height of a point, for layers exp(−z t) with falling z. They share half of the rows,
/// which crowd where each bends most.
double graded_height(double t, const std::vector<double>& steepnesses) {
  double start = 0;
  double rows = 2 * t * static_cast<double>(steepnesses.size());
  for (const double z : steepnesses) {
    const double depth = std::min(shown_widths / z, 0.5);
    if (rows <= 1) return start - 2 * std::log1p(rows * std::expm1(-z * (depth - start) / 2)) / z;
    start = depth;
    rows -= 1;
  }
  return std::lerp(start, 1.0, 2 * t - 1);
}

/// Of the layers on a wall, as far as they need rows of their own.
std::vector<double> steepnesses_on(VertexMask wall, const std::vector<Grading>& layers) {
  constexpr double alike = 4;
  std::vector<double> all;
  for (const Grading& layer : layers) {
    if (layer.wall == wall) all.push_back(steepness(layer));
  }
  std::ranges::sort(all, std::greater());
  std::vector<double> kept;
  for (const double z : all) {
    if (kept.empty() || alike * std::max(z, 2 * shown_widths) < kept.back()) kept.push_back(z);
  }
  return kept;
}

}  // namespace

int graded_subdivisions(int dimension, int usual) {
  constexpr std::array least{0, 32, 16, 6};
  return std::max(least[dimension], usual + usual % 2);
}

void add_layers(const std::vector<Grading>& more, std::vector<Grading>& layers) {
  const bool mixes = !layers.empty();
  layers.insert(layers.end(), more.begin(), more.end());
  if (mixes) {
    std::ranges::stable_sort(layers, std::greater(),
                             [](const Grading& layer) { return std::popcount(layer.wall); });
  }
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
    const double moved = graded_height(t, steepnesses_on(layer->wall, layers));
    point = {};
    for (int v = 0; v < std::ssize(vertices); ++v) {
      const double factor = has_bit(layer->wall, v) ? (1 - moved) / (1 - t) : moved / t;
      points::add_scaled(point, factor * weights[v], vertices[v]);
    }
  }
  return point;
}

}  // namespace vmsdg
