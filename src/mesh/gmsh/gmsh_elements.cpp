#include "mesh/gmsh/gmsh_elements.hpp"

#include <map>

#include "element/basis.hpp"
#include "mesh/points.hpp"

namespace vmsdg {
namespace {

using LatticePoint = std::array<int, 3>;

/// The order in which Gmsh lists a shape's edges and faces, and its codes by order.
struct GmshShape {
  std::vector<std::array<int, 2>> edges;
  std::vector<std::vector<int>> faces;
  std::vector<int> complete;
  std::vector<int> serendipity;  ///< 0 where the complete element has no inner nodes
};

const GmshShape& gmsh_shape(Shape shape) {
  // clang-format off
  static const std::array<GmshShape, shape_count> shapes{{
      {{}, {}, {15}, {}},
      {{{0, 1}}, {}, {1, 8, 26, 27, 28, 62, 63, 64, 65, 66}, {}},
      {{{0, 1}, {1, 2}, {2, 0}}, {{0, 1, 2}},
       {2, 9, 21, 23, 25, 42, 43, 44, 45, 46}, {0, 0, 20, 22, 24, 52, 53, 54, 55, 56}},
      {{{0, 1}, {1, 2}, {2, 3}, {3, 0}}, {{0, 1, 2, 3}},
       {3, 10, 36, 37, 38, 47, 48, 49, 50, 51}, {0, 16, 39, 40, 41, 57, 58, 59, 60, 61}},
      {{{0, 1}, {1, 2}, {2, 0}, {3, 0}, {3, 2}, {3, 1}},
       {{0, 2, 1}, {0, 1, 3}, {0, 3, 2}, {3, 1, 2}},
       {4, 11, 29, 30, 31, 71, 72, 73, 74, 75}, {0, 0, 137, 32, 33, 79, 80, 81, 82, 83}},
      {{{0, 1}, {0, 3}, {0, 4}, {1, 2}, {1, 5}, {2, 3}, {2, 6}, {3, 7}, {4, 5}, {4, 7}, {5, 6},
        {6, 7}},
       {{0, 3, 2, 1}, {0, 1, 5, 4}, {0, 4, 7, 3}, {1, 2, 6, 5}, {2, 3, 7, 6}, {4, 5, 6, 7}},
       {5, 12, 92, 93, 94, 95, 96, 97, 98}, {0, 17, 99, 100, 101, 102, 103, 104, 105}},
      {{{0, 1}, {0, 2}, {0, 3}, {1, 2}, {1, 4}, {2, 5}, {3, 4}, {3, 5}, {4, 5}},
       {{0, 2, 1}, {3, 4, 5}, {0, 1, 4, 3}, {0, 3, 5, 2}, {1, 2, 5, 4}},
       {6, 13, 90, 91, 106, 107, 108, 109, 110}, {0, 18, 111, 112, 113, 114, 115, 116, 117}},
      {{{0, 1}, {0, 3}, {0, 4}, {1, 2}, {1, 4}, {2, 3}, {2, 4}, {3, 4}},
       {{0, 1, 4}, {3, 0, 4}, {1, 2, 4}, {2, 3, 4}, {0, 3, 2, 1}},
       {7, 14, 118, 119, 120, 121, 122, 123, 124}, {0, 19, 125, 126, 127, 128, 129, 130, 131}},
  }};
  // clang-format on
  return shapes[static_cast<int>(shape)];
}

/// Vertices, then the inside of edges, of faces and of the cell, each numbered like a smaller
/// element of its own shape.
std::vector<LatticePoint> gmsh_nodes(Shape shape, int order, bool edges_only = false) {
  if (order < 0) return {};
  if (order == 0) return {{0, 0, 0}};
  const std::vector<Point>& corners = reference_cell(shape).vertices;
  std::vector<LatticePoint> nodes;
  const auto add = [&](int from, int towards, int steps, int across, int steps_across) {
    LatticePoint& node = nodes.emplace_back();
    for (int a = 0; a < 3; ++a) {
      node[a] = static_cast<int>((order - steps - steps_across) * corners[from][a] +
                                 steps * corners[towards][a] + steps_across * corners[across][a]);
    }
  };
  for (int v = 0; v < static_cast<int>(corners.size()); ++v) add(v, v, 0, v, 0);
  for (const auto& [from, to] : gmsh_shape(shape).edges) {
    for (int i = 1; i < order; ++i) add(from, to, i, from, 0);
  }
  if (edges_only) return nodes;

  for (const std::vector<int>& face : gmsh_shape(shape).faces) {
    const auto inner = face.size() == 3 ? gmsh_nodes(Shape::triangle, order - 3)
                                        : gmsh_nodes(Shape::quadrilateral, order - 2);
    for (const auto& node : inner) add(face[0], face[1], node[0] + 1, face.back(), node[1] + 1);
  }
  if (shape == Shape::prism) {
    for (const auto& base : gmsh_nodes(Shape::triangle, order - 3)) {
      for (const auto& height : gmsh_nodes(Shape::segment, order - 2)) {
        nodes.push_back({base[0] + 1, base[1] + 1, height[0] + 1});
      }
    }
  } else if (reference_cell(shape).dimension == 3) {
    const int lost = shape == Shape::hexahedron ? 2 : (shape == Shape::pyramid ? 3 : 4);
    for (const auto& [i, j, k] : gmsh_nodes(shape, order - lost)) {
      nodes.push_back({i + 1, j + 1, k + 1});
    }
  }
  return nodes;
}

std::map<std::int64_t, GmshType> make_gmsh_types() {
  std::map<std::int64_t, GmshType> types;
  for (int s = 0; s < shape_count; ++s) {
    const auto shape = static_cast<Shape>(s);
    for (const bool serendipity : {false, true}) {
      int order = 0;
      for (const int code :
           serendipity ? gmsh_shape(shape).serendipity : gmsh_shape(shape).complete) {
        ++order;
        if (code == 0) continue;
        types[code] = {shape, order, serendipity, gmsh_nodes(shape, order, serendipity)};
      }
    }
  }
  return types;
}

/// The factor that the weights of an edge's two vertices share and that is 1 on the edge. Without
/// it they are barycentric coordinates of a segment, a triangle or a tetrahedron.
double edge_fade(Shape shape, int from, int to, const Point& point) {
  const auto weights = vertex_weights(shape, point);
  const double both = weights[from] + weights[to];
  if (is_tensor(shape)) return both;
  if (shape == Shape::prism) {
    if (to - from == 3) return both;
    return from < 3 ? 1 - point[2] : point[2];
  }
  if (shape == Shape::pyramid && to != 4) return point[2] < 1 ? both / (1 - point[2]) : 0;
  return 1;
}

/// The weighted places along an edge, from -1 to 1, of the vertices that form triangles with it.
double edge_slant(Shape shape, int from, int to, std::span<const Point> x,
                  std::span<const double> weights) {
  const Point chord = points::minus(x[to], x[from]);
  double slant = 0;
  for (const std::vector<int>& face : gmsh_shape(shape).faces) {
    if (face.size() != 3 || std::ranges::count(face, from) + std::ranges::count(face, to) < 2) {
      continue;
    }
    const int third = face[0] + face[1] + face[2] - from - to;
    const double place =
        points::dot(points::minus(x[third], x[from]), chord) / points::dot(chord, chord);
    slant += weights[third] * (2 * std::clamp(place, 0.0, 1.0) - 1);
  }
  return slant;
}

/// The weights of an element's nodes in these points of its straight cell; a row a point.
Matrix straight_weights(const GmshType& type, const std::vector<Point>& points) {
  Matrix weights = Matrix::Zero(std::ssize(points), std::ssize(type.nodes));
  for (int row = 0; row < weights.rows(); ++row) {
    const auto shares = vertex_weights(type.shape, points[row]);
    for (int v = 0; v < basis_size(type.shape, 1); ++v) weights(row, v) = shares[v];
  }
  return weights;
}

}  // namespace

const std::vector<std::array<int, 2>>& gmsh_edges(Shape shape) { return gmsh_shape(shape).edges; }

Matrix blend_edges(const GmshType& type, const std::vector<Point>& targets,
                   std::span<const Point> vertices) {
  Matrix blend = Matrix::Zero(std::ssize(targets), std::ssize(type.nodes));
  for (int row = 0; row < blend.rows(); ++row) {
    const auto weights = vertex_weights(type.shape, targets[row]);
    int column = basis_size(type.shape, 1);
    for (const auto& [from, to] : gmsh_shape(type.shape).edges) {
      const double fade = edge_fade(type.shape, from, to, targets[row]);
      const double slant =
          vertices.empty() ? 0 : edge_slant(type.shape, from, to, vertices, weights);
      for (int k = 1; k < type.order; ++k, ++column) {
        if (fade < 1e-12) continue;
        const double along = type.order * (1 + (weights[to] - weights[from] + slant) / fade) / 2;
        double value =
            weights[from] * weights[to] / fade * type.order * type.order / (k * (type.order - k));
        for (int other = 1; other < type.order; ++other) {
          if (other != k) value *= (along - other) / (k - other);
        }
        blend(row, column) = value;
      }
    }
  }
  return blend;
}

std::vector<Point> reference_nodes(const GmshType& type) {
  std::vector<Point> nodes;
  const double order = type.order;
  for (const auto& [i, j, k] : type.nodes) nodes.push_back({i / order, j / order, k / order});
  return nodes;
}

const GmshType* gmsh_type(std::int64_t code) {
  static const auto types = make_gmsh_types();
  const auto found = types.find(code);
  return found == types.end() ? nullptr : &found->second;
}

int gmsh_code(Shape shape, int order) {
  return gmsh_shape(shape).complete.at(shape == Shape::point ? 0 : order - 1);
}

const Matrix& gmsh_to_lagrange(const GmshType& type) {
  static std::map<const GmshType*, Matrix> matrices;
  Matrix& matrix = matrices[&type];
  if (matrix.size() > 0) return matrix;
  const std::vector<Point> nodes = reference_nodes(type);
  const std::vector<Point>& targets = lagrange_nodes(type.shape, type.order);
  // Only the offsets from the straight cell are interpolated, so that it stays straight.
  const Matrix offsets =
      Matrix::Identity(std::ssize(nodes), std::ssize(nodes)) - straight_weights(type, nodes);
  matrix = type.serendipity ? product(blend_edges(type, targets), offsets)
                            : solve_dense(tabulate(type.shape, type.order, nodes).value, offsets);
  matrix += straight_weights(type, targets);
  matrix.transposeInPlace();
  return matrix;
}

}  // namespace vmsdg
