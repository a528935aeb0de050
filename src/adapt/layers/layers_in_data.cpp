#include "adapt/layers/layers_in_data.hpp"

#include <bit>
#include <cmath>

namespace vmsdg {
namespace {

/// A layer fills about 1/z of a place, and misleads the polynomials elsewhere by several times as
/// much. This may be generous, as a feature off the wall gets none of it.
constexpr double reach_in_widths = 100;
/// Data may be singular on a wall's edge, so they are read this far towards its middle.
constexpr double edge_inset = 0.1;

Point centroid_of(Shape shape, VertexMask mask) {
  Point sum{};
  for (int v = 0; const Point& vertex : reference_cell(shape).vertices)
    points::add_scaled(sum, has_bit(mask, v++) ? 1.0 / std::popcount(mask) : 0, vertex);
  return sum;
}

/// Three even steps through a layer, from near each vertex of its wall and from its middle.
Rule lines_through(Shape shape, VertexMask wall, VertexMask off, double z) {
  const Point middle = centroid_of(shape, wall);
  const Point goal = centroid_of(shape, off);
  std::vector<Point> starts{middle};
  for (int v = 0; const Point& vertex : reference_cell(shape).vertices) {
    if (has_bit(wall, v++))
      points::add_scaled(starts.emplace_back(vertex), edge_inset, points::minus(middle, vertex));
  }
  Rule rule;
  for (const Point& start : starts) {
    for (const double theta : {0.1, 1.6, 3.1}) {
      points::add_scaled(rule.points.emplace_back(start), theta / std::max(z, 4.0),
                         points::minus(goal, start));
    }
  }
  return rule;
}

}  // namespace

Vector roughness_of_layers(const Mesh& mesh, const Place& place, std::span<const Grading> layers,
                           std::span<const Field> fields) {
  const Cell& cell = mesh.cells[place.cell];
  VertexMask own = (2U << mesh.dimension) - 1;
  if (place.face >= 0) {
    own = 0;
    for (const int v : reference_cell(cell.shape).faces[place.face].vertices) own |= 1U << v;
  }
  Vector roughness = Vector::Zero(std::ssize(fields));
  Mapping mapping;
  for (const Grading& layer : layers) {
    if ((own & layer.wall) == 0 || (own & ~layer.wall) == 0) continue;
    const double z = std::sqrt(layer.least() * layer.most());
    const PointSet lines(
        cell.shape, lines_through(cell.shape, own & layer.wall, own & ~layer.wall, z), place.face);
    mapping.map(mesh, cell, lines);
    for (int k = 0; k < roughness.size(); ++k) {
      const Vector values =
          place.face >= 0 ? mapping.evaluate_continuous(fields[k]) : mapping.evaluate(fields[k]);
      double bend = 0;
      for (int q = 0; q < values.size(); q += 3)
        bend = std::max(bend, std::abs(values[q] - 2 * values[q + 1] + values[q + 2]));
      roughness[k] += reach_in_widths * bend / z;
    }
  }
  return roughness;
}

}  // namespace vmsdg
