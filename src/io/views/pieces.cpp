#include "io/views/pieces.hpp"

#include <algorithm>
#include <map>

#include "element/nodes.hpp"

namespace vmsdg {
namespace {

using LatticePoint = std::array<int, 3>;
using LatticePoints = std::vector<LatticePoint>;

constexpr LatticePoint along_x{1, 0, 0};
constexpr LatticePoint along_y{0, 1, 0};
constexpr LatticePoint along_z{0, 0, 1};

LatticePoint stepped(LatticePoint from, const LatticePoint& direction, int steps = 1) {
  for (int a = 0; a < 3; ++a) from[a] += steps * direction[a];
  return from;
}

/// One of the n steps between two points.
LatticePoint step_between(const LatticePoint& from, const LatticePoint& to, int n) {
  return {(to[0] - from[0]) / n, (to[1] - from[1]) / n, (to[2] - from[2]) / n};
}

LatticePoints corners(Shape shape, int n) {
  LatticePoints points;
  for (const Point& vertex : reference_cell(shape).vertices) {
    points.push_back({n * static_cast<int>(vertex[0]), n * static_cast<int>(vertex[1]),
                      n * static_cast<int>(vertex[2])});
  }
  return points;
}

/// Adds the inner points of the segment, square or cube that leads from vertex `corner[0]` to the
/// other vertices of `corner`, the first direction running fastest.
void add_box(LatticePoints& points, const LatticePoints& vertices, const std::vector<int>& corner,
             int n) {
  LatticePoints box{vertices[corner[0]]};
  for (std::size_t axis = 1; axis < corner.size(); ++axis) {
    const LatticePoint step = step_between(vertices[corner[0]], vertices[corner[axis]], n);
    LatticePoints swept;
    for (int i = 1; i < n; ++i) {
      for (const LatticePoint& point : box) swept.push_back(stepped(point, step, i));
    }
    box = swept;
  }
  points.insert(points.end(), box.begin(), box.end());
}

/// The vertices of the simplex that is left when the boundary points are taken away.
LatticePoints inner_simplex(const LatticePoints& vertices, int n) {
  LatticePoints inner = vertices;
  for (std::size_t v = 0; v < vertices.size(); ++v) {
    for (const LatticePoint& other : vertices) {
      inner[v] = stepped(inner[v], step_between(vertices[v], other, n));
    }
  }
  return inner;
}

/// VTK numbers a triangle or tetrahedron like an onion: vertices, edges, faces, then the same
/// again.
void add_simplex(LatticePoints& points, const LatticePoints& vertices, int n) {
  if (n == 0) return points.push_back(vertices[0]);
  const int count = static_cast<int>(vertices.size());
  points.insert(points.end(), vertices.begin(), vertices.end());
  for (int v = 0; v < 3; ++v) add_box(points, vertices, {v, (v + 1) % 3}, n);
  if (count == 4) {
    for (int v = 0; v < 3; ++v) add_box(points, vertices, {v, 3}, n);
    for (const auto& [a, b, c] : {std::array{0, 1, 3}, {2, 3, 1}, {0, 3, 2}, {0, 2, 1}}) {
      if (n < 3) break;
      add_simplex(points, inner_simplex({vertices[a], vertices[b], vertices[c]}, n), n - 3);
    }
  }
  if (n >= count) add_simplex(points, inner_simplex(vertices, n), n - count);
}

void add_prism(LatticePoints& points, const LatticePoints& vertices, int n) {
  const auto add_layer = [&](int k) {
    for (int j = 1; j < n; ++j) {
      for (int i = 1; i + j < n; ++i) points.push_back({i, j, k});
    }
  };
  points = vertices;
  for (int v = 0; v < 6; ++v) add_box(points, vertices, {v, v / 3 * 3 + (v + 1) % 3}, n);
  for (int v = 0; v < 3; ++v) add_box(points, vertices, {v, v + 3}, n);
  add_layer(0);
  add_layer(n);
  for (int v = 0; v < 3; ++v) add_box(points, vertices, {v, (v + 1) % 3, v + 3}, n);
  for (int k = 1; k < n; ++k) add_layer(k);
}

/// The edges, faces and inside of a tensor cell in VTK's order, for add_box().
std::vector<std::vector<int>> tensor_boxes(Shape shape) {
  if (shape == Shape::segment) return {{0, 1}};
  if (shape == Shape::quadrilateral) return {{0, 1}, {1, 2}, {3, 2}, {0, 3}, {0, 1, 3}};
  // Files of version 2.1 and later swap the edges {3, 7} and {2, 6}. VTK converts on reading.
  return {{0, 1},    {1, 2},    {3, 2},    {0, 3},    {4, 5},      {5, 6},    {7, 6},
          {4, 7},    {0, 4},    {1, 5},    {3, 7},    {2, 6},      {0, 3, 4}, {1, 2, 5},
          {0, 1, 4}, {3, 2, 7}, {0, 1, 3}, {4, 5, 7}, {0, 1, 3, 4}};
}

/// Numbers the points, `size` to a piece, and drops the pieces that leave the cell.
Pieces pieces_inside(Shape cell, int n, Shape piece, int size, const LatticePoints& points) {
  std::map<LatticePoint, int> numbers;
  for (const LatticePoint& point : lattice(cell, n)) {
    numbers.emplace(point, static_cast<int>(numbers.size()));
  }
  Pieces pieces{.shape = piece, .size = size, .points = {}};
  for (auto first = points.begin(); first != points.end(); first += size) {
    const auto inside = [&](const LatticePoint& point) { return numbers.contains(point); };
    if (!std::all_of(first, first + size, inside)) continue;
    for (int i = 0; i < size; ++i) pieces.points.push_back(numbers.at(first[i]));
  }
  return pieces;
}

/// Kuhn's simplices of the parallelepiped at the origin with these edges, which are right-handed.
LatticePoints kuhn_simplices(const LatticePoints& edges) {
  LatticePoints points;
  std::vector<int> order{0, 1, 2};
  order.resize(edges.size());
  do {
    points.push_back({0, 0, 0});
    int inversions = 0;
    for (auto axis = order.begin(); axis != order.end(); ++axis) {
      points.push_back(stepped(points.back(), edges[*axis]));
      inversions +=
          static_cast<int>(std::count_if(axis, order.end(), [&](int a) { return a < *axis; }));
    }
    if (inversions % 2 == 1) std::swap(points.back(), points[points.size() - 2]);
  } while (std::next_permutation(order.begin(), order.end()));
  return points;
}

/// Pieces that, repeated at every lattice point, tile space without crossing the cell's faces.
LatticePoints tile(Shape shape) {
  switch (shape) {
    case Shape::triangle:
      return kuhn_simplices({along_x, {-1, 1, 0}});
    case Shape::tetrahedron:
      return kuhn_simplices({along_x, {-1, 1, 0}, {0, -1, 1}});
    case Shape::prism:
      return kuhn_simplices({along_x, {-1, 1, 0}, along_z});
    case Shape::pyramid:
      return kuhn_simplices({along_x, along_y, {-1, -1, 1}});
    default:
      return corners(shape, 1);
  }
}

}  // namespace

Pieces lagrange_pieces(Shape shape, int order) {
  const LatticePoints vertices = corners(shape, order);
  LatticePoints points;
  if (shape == Shape::pyramid) {
    add_simplex(points, {vertices[0], vertices[1], vertices[2], vertices[4]}, order);
    add_simplex(points, {vertices[0], vertices[2], vertices[3], vertices[4]}, order);
  } else if (shape == Shape::triangle || shape == Shape::tetrahedron) {
    add_simplex(points, vertices, order);
  } else if (shape == Shape::prism) {
    add_prism(points, vertices, order);
  } else {
    points = vertices;
    for (const std::vector<int>& box : tensor_boxes(shape)) add_box(points, vertices, box, order);
  }
  const Shape piece = shape == Shape::pyramid ? Shape::tetrahedron : shape;
  return pieces_inside(shape, order, piece, basis_size(piece, order), points);
}

Pieces linear_pieces(Shape shape, int subdivisions) {
  const bool split = shape == Shape::prism || shape == Shape::pyramid;
  const Shape piece = split ? Shape::tetrahedron : shape;
  const LatticePoints pattern = tile(shape);
  LatticePoints points;
  for (const LatticePoint& origin : lattice(shape, subdivisions)) {
    for (const LatticePoint& offset : pattern) points.push_back(stepped(origin, offset));
  }
  return pieces_inside(shape, subdivisions, piece, basis_size(piece, 1), points);
}

}  // namespace vmsdg
