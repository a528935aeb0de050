#include "element/shape.hpp"

#include <algorithm>

namespace vmsdg {
namespace {

std::array<ReferenceCell, shape_count> make_reference_cells() {
  using enum Shape;
  return {{
      {"point", 0, 1, {{0, 0, 0}}, {}},
      {"segment",
       1,
       1,
       {{0, 0, 0}, {1, 0, 0}},
       {{point, {0}, {-1, 0, 0}}, {point, {1}, {1, 0, 0}}}},
      {"triangle",
       2,
       0.5,
       {{0, 0, 0}, {1, 0, 0}, {0, 1, 0}},
       {{segment, {1, 2}, {1, 1, 0}},
        {segment, {0, 2}, {-1, 0, 0}},
        {segment, {0, 1}, {0, -1, 0}}}},
      {"quadrilateral",
       2,
       1,
       {{0, 0, 0}, {1, 0, 0}, {1, 1, 0}, {0, 1, 0}},
       {{segment, {0, 3}, {-1, 0, 0}},
        {segment, {1, 2}, {1, 0, 0}},
        {segment, {0, 1}, {0, -1, 0}},
        {segment, {3, 2}, {0, 1, 0}}}},
      {"tetrahedron",
       3,
       1.0 / 6,
       {{0, 0, 0}, {1, 0, 0}, {0, 1, 0}, {0, 0, 1}},
       {{triangle, {1, 2, 3}, {1, 1, 1}},
        {triangle, {0, 2, 3}, {-1, 0, 0}},
        {triangle, {0, 1, 3}, {0, -1, 0}},
        {triangle, {0, 1, 2}, {0, 0, -1}}}},
      {"hexahedron",
       3,
       1,
       {{0, 0, 0}, {1, 0, 0}, {1, 1, 0}, {0, 1, 0}, {0, 0, 1}, {1, 0, 1}, {1, 1, 1}, {0, 1, 1}},
       {{quadrilateral, {0, 3, 7, 4}, {-1, 0, 0}},
        {quadrilateral, {1, 2, 6, 5}, {1, 0, 0}},
        {quadrilateral, {0, 1, 5, 4}, {0, -1, 0}},
        {quadrilateral, {3, 2, 6, 7}, {0, 1, 0}},
        {quadrilateral, {0, 1, 2, 3}, {0, 0, -1}},
        {quadrilateral, {4, 5, 6, 7}, {0, 0, 1}}}},
      {"prism",
       3,
       0.5,
       {{0, 0, 0}, {1, 0, 0}, {0, 1, 0}, {0, 0, 1}, {1, 0, 1}, {0, 1, 1}},
       {{quadrilateral, {1, 2, 5, 4}, {1, 1, 0}},
        {quadrilateral, {0, 2, 5, 3}, {-1, 0, 0}},
        {quadrilateral, {0, 1, 4, 3}, {0, -1, 0}},
        {triangle, {0, 1, 2}, {0, 0, -1}},
        {triangle, {3, 4, 5}, {0, 0, 1}}}},
      {"pyramid",
       3,
       1.0 / 3,
       {{0, 0, 0}, {1, 0, 0}, {1, 1, 0}, {0, 1, 0}, {0, 0, 1}},
       {{triangle, {0, 3, 4}, {-1, 0, 0}},
        {triangle, {1, 2, 4}, {1, 0, 1}},
        {triangle, {0, 1, 4}, {0, -1, 0}},
        {triangle, {3, 2, 4}, {0, 1, 1}},
        {quadrilateral, {0, 1, 2, 3}, {0, 0, -1}}}},
  }};
}

/// The rotations of a polygon, then its reflections.
std::vector<std::vector<int>> polygon_symmetries(int corners) {
  std::vector<std::vector<int>> symmetries;
  for (const int step : {1, corners - 1}) {
    for (int first = 0; first < corners; ++first) {
      std::vector<int> image(corners);
      for (int i = 0; i < corners; ++i) image[i] = (first + step * i) % corners;
      if (std::ranges::find(symmetries, image) == symmetries.end()) symmetries.push_back(image);
    }
  }
  return symmetries;
}

}  // namespace

const ReferenceCell& reference_cell(Shape shape) {
  static const auto cells = make_reference_cells();
  return cells[static_cast<int>(shape)];
}

const std::vector<std::vector<int>>& face_symmetries(Shape face) {
  static const std::array symmetries{polygon_symmetries(1), polygon_symmetries(2),
                                     polygon_symmetries(3), polygon_symmetries(4)};
  return symmetries.at(static_cast<int>(face));
}

int face_orientation(Shape face, std::span<const std::int64_t> own,
                     std::span<const std::int64_t> other) {
  const auto& symmetries = face_symmetries(face);
  for (std::size_t s = 0; s < symmetries.size(); ++s) {
    bool matches = true;
    for (std::size_t i = 0; matches && i < symmetries[s].size(); ++i) {
      matches = own[i] == other[symmetries[s][i]];
    }
    if (matches) return static_cast<int>(s);
  }
  return -1;
}

std::array<double, max_vertices> vertex_weights(Shape shape, const Point& point) {
  const auto [x, y, z] = point;
  switch (shape) {
    case Shape::point:
      return {1};
    case Shape::segment:
    case Shape::triangle:
    case Shape::tetrahedron:
      return {1 - x - y - z, x, y, z};
    case Shape::quadrilateral:
    case Shape::hexahedron: {
      const std::array base{(1 - x) * (1 - y), x * (1 - y), x * y, (1 - x) * y};
      return {base[0] * (1 - z), base[1] * (1 - z), base[2] * (1 - z), base[3] * (1 - z),
              base[0] * z,       base[1] * z,       base[2] * z,       base[3] * z};
    }
    case Shape::prism:
      return {(1 - x - y) * (1 - z), x * (1 - z), y * (1 - z), (1 - x - y) * z, x * z, y * z};
    case Shape::pyramid: {
      const double twist = z < 1 ? x * y / (1 - z) : 0;
      return {1 - x - y - z + twist, x - twist, twist, y - twist, z};
    }
  }
  return {};
}

Point face_to_cell(Shape shape, int face, const Point& point, int orientation) {
  const ReferenceCell& cell = reference_cell(shape);
  const ReferenceFace& side = cell.faces[face];
  const std::vector<int>& symmetry = face_symmetries(side.shape)[orientation];
  const auto weights = vertex_weights(side.shape, point);
  Point image{};
  for (std::size_t i = 0; i < symmetry.size(); ++i) {
    const Point& vertex = cell.vertices[side.vertices[symmetry[i]]];
    for (int a = 0; a < 3; ++a) image[a] += weights[i] * vertex[a];
  }
  return image;
}

double distance_outside(Shape shape, const Point& point) {
  const ReferenceCell& cell = reference_cell(shape);
  double distance = -1;
  for (const ReferenceFace& face : cell.faces) {
    const Point& vertex = cell.vertices[face.vertices[0]];
    double beyond = 0;
    for (int a = 0; a < 3; ++a) beyond += (point[a] - vertex[a]) * face.normal[a];
    distance = std::max(distance, beyond);
  }
  return distance;
}

Point reference_centroid(Shape shape) {
  if (shape == Shape::pyramid) return {0.375, 0.375, 0.25};
  const auto& vertices = reference_cell(shape).vertices;
  Point centroid{};
  for (const Point& vertex : vertices) {
    for (int a = 0; a < 3; ++a) centroid[a] += vertex[a] / static_cast<double>(vertices.size());
  }
  return centroid;
}

}  // namespace vmsdg
