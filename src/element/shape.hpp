#pragma once

#include <array>
#include <cstdint>
#include <span>
#include <string_view>
#include <vector>

namespace vmsdg {

/// A point or a vector. Entries past the dimension are zero.
using Point = std::array<double, 3>;

enum class Shape : std::uint8_t {
  point,
  segment,
  triangle,
  quadrilateral,
  tetrahedron,
  hexahedron,
  prism,
  pyramid
};
inline constexpr int shape_count = 8;
inline constexpr int max_vertices = 8;
inline constexpr int max_faces = 6;

struct ReferenceFace {
  Shape shape;
  std::vector<int> vertices;  ///< in the order of the face shape's own vertices
  /// The outward normal, as long as the ratio of this face's measure to its reference shape's.
  Point normal;
};

/// A cell inside [0, 1]^d with its vertices in Gmsh's order. The pyramid's apex is at (0, 0, 1).
/// Face i of a triangle or tetrahedron lies opposite vertex i and lists its vertices in rising
/// order. Face 2a + s of a segment, quadrilateral or hexahedron lies at coordinate a = s, and its
/// own axes are the remaining ones in rising order.
struct ReferenceCell {
  std::string_view name;
  int dimension;
  double measure;
  std::vector<Point> vertices;
  std::vector<ReferenceFace> faces;
};

const ReferenceCell& reference_cell(Shape shape);

constexpr bool is_simplex(Shape shape) {
  return shape == Shape::segment || shape == Shape::triangle || shape == Shape::tetrahedron;
}
constexpr bool is_tensor(Shape shape) {
  return shape == Shape::quadrilateral || shape == Shape::hexahedron;
}

constexpr Shape simplex_of(int dimension) {
  return std::array{Shape::point, Shape::segment, Shape::triangle, Shape::tetrahedron}[dimension];
}
/// That of the face, or for −1 of the cell.
inline Shape shape_of(Shape cell, int face) {
  return face < 0 ? cell : reference_cell(cell).faces[face].shape;
}

/// A reflection of the reference cell onto itself, which makes a mirrored cell right-handed.
inline Point reflected(Shape shape, const Point& x) {
  return shape == Shape::segment ? Point{1 - x[0]} : Point{x[1], x[0], x[2]};
}

/// The vertex permutations that map a face shape onto itself. Number 0 is the identity.
const std::vector<std::vector<int>>& face_symmetries(Shape face);

/// The symmetry s with own[i] == other[s[i]], for two cells' lists of one face's vertices; or -1.
int face_orientation(Shape face, std::span<const std::int64_t> own,
                     std::span<const std::int64_t> other);

/// The values at `point` of the degree-1 functions of the vertices.
std::array<double, max_vertices> vertex_weights(Shape shape, const Point& point);

/// A point of a face's reference shape, in the cell's coordinates. With the orientation that a
/// neighbour holds for this face, `point` is in that neighbour's frame of the face.
Point face_to_cell(Shape shape, int face, const Point& point, int orientation = 0);

/// How far a point lies outside the reference cell; zero or less inside.
double distance_outside(Shape shape, const Point& point);

Point reference_centroid(Shape shape);

}  // namespace vmsdg
