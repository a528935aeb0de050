#include "mesh/cell_geometry.hpp"

#include <map>
#include <numeric>

#include "element/basis.hpp"
#include "mesh/points.hpp"

namespace vmsdg {
namespace {

using VertexOrder = std::array<int, 4>;

/// How far rounding to 16 digits may have moved a point near x, along each axis of the frame.
Point rounding_near(const Frame& frame, const Point& x, double diameter) {
  Point error{};
  for (int a = 0; a < 3; ++a) {
    double size = std::abs(x[a]) + diameter;
    for (int i = 0; i < 3; ++i) size += std::abs(frame.axes[a][i] * frame.origin[i]);
    error[a] = 16 * std::numeric_limits<double>::epsilon() * size;
  }
  return error;
}

/// For each node of a simplex whose vertex v is the old vertex order[v], its old number.
const std::vector<int>& simplex_node_sources(Shape shape, int degree, const VertexOrder& order) {
  static std::map<std::tuple<Shape, int, VertexOrder>, std::vector<int>> tables;
  std::vector<int>& sources = tables[{shape, degree, order}];
  if (!sources.empty()) return sources;
  const auto indices = lattice(shape, degree);
  for (const auto& [i, j, k] : indices) {
    const std::array barycentric{degree - i - j - k, i, j, k};
    std::array<int, 4> old{};
    for (int v = 0; v < 4; ++v) old[order[v]] = barycentric[v];
    const auto found = std::ranges::find(indices, std::array{old[1], old[2], old[3]});
    sources.push_back(static_cast<int>(found - indices.begin()));
  }
  return sources;
}

void sort_simplex(Cell& cell, std::span<Point> nodes, std::vector<Point>& scratch) {
  const int count = basis_size(cell.shape, 1);
  if (std::is_sorted(cell.vertices.begin(), cell.vertices.begin() + count)) return;
  VertexOrder order{0, 1, 2, 3};
  for (int v = 1; v < count; ++v) {
    for (int w = v; w > 0 && cell.vertices[order[w]] < cell.vertices[order[w - 1]]; --w) {
      std::swap(order[w], order[w - 1]);
    }
  }
  const Cell old = cell;
  for (int v = 0; v < count; ++v) {
    cell.vertices[v] = old.vertices[order[v]];
    // Face v lies opposite vertex v, or on it in a segment.
    cell.faces[v] = old.faces[order[v]];
  }
  scratch.assign(nodes.begin(), nodes.end());
  if (cell.order == 1) {
    for (int v = 0; v < count; ++v) nodes[v] = scratch[order[v]];
  } else {
    const std::vector<int>& sources = simplex_node_sources(cell.shape, cell.order, order);
    for (std::size_t n = 0; n < nodes.size(); ++n) nodes[n] = scratch[sources[n]];
  }
}

bool within(const Point& offset, const Point& tolerance) {
  return std::abs(offset[0]) <= tolerance[0] && std::abs(offset[1]) <= tolerance[1] &&
         std::abs(offset[2]) <= tolerance[2];
}

bool is_straight(const Cell& cell, std::span<const Point> nodes, std::span<const Point> vertices,
                 const Point& tolerance) {
  const std::vector<Point>& reference = lagrange_nodes(cell.shape, cell.order);
  for (std::size_t n = 0; n < nodes.size(); ++n) {
    const auto weights = vertex_weights(cell.shape, reference[n]);
    Point offset = points::minus(nodes[n], vertices[0]);
    for (std::size_t v = 1; v < vertices.size(); ++v) {
      points::add_scaled(offset, -weights[v], points::minus(vertices[v], vertices[0]));
    }
    if (!within(offset, tolerance)) return false;
  }
  return true;
}

/// A straight cell is affine if its quadrilaterals are parallelograms.
bool is_affine(Shape shape, std::span<const Point> x, const Point& tolerance) {
  const auto parallelogram = [&](const auto& v) {
    return within(points::minus(points::minus(x[v[1]], x[v[0]]), points::minus(x[v[2]], x[v[3]])),
                  tolerance);
  };
  if (shape == Shape::quadrilateral) return parallelogram(std::array{0, 1, 2, 3});
  return std::ranges::all_of(reference_cell(shape).faces, [&](const ReferenceFace& face) {
    return face.shape != Shape::quadrilateral || parallelogram(face.vertices);
  });
}

/// The basis at the centre alone, or on a lattice that stays just off the cell's boundary, where
/// the Jacobian of a sound cell may vanish.
const Tabulation& jacobian_samples(const Cell& cell) {
  static std::map<std::tuple<Shape, int, bool>, Tabulation> tables;
  Tabulation& table = tables[{cell.shape, cell.order, cell.affine}];
  if (table.value.size() > 0) return table;
  const Point centre = reference_centroid(cell.shape);
  std::vector<Point> samples{centre};
  if (!cell.affine) {
    const int finest = reference_cell(cell.shape).dimension == 3 ? 12 : 30;
    const int steps = cell.order == 1 ? 2 : std::min(3 * cell.order, finest);
    for (const auto& index : lattice(cell.shape, steps)) {
      Point& sample = samples.emplace_back();
      for (int a = 0; a < 3; ++a) sample[a] = std::lerp(1.0 * index[a] / steps, centre[a], 1e-3);
    }
  }
  table = tabulate(cell.shape, cell.order, samples);
  for (Matrix& gradient : table.gradient) gradient.transposeInPlace();
  return table;
}

}  // namespace

std::array<Point, max_vertices> vertex_positions(const Mesh& mesh, const Cell& cell) {
  std::array<Point, max_vertices> positions{};
  const bool in_order = cell.order == 1 && is_simplex(cell.shape);
  for (int v = basis_size(cell.shape, 1) - 1; v >= 0; --v) {
    positions[v] =
        mesh.nodes[cell.first_node + (in_order ? v : vertex_node(cell.shape, cell.order, v))];
  }
  return positions;
}

void settle_cells(Mesh& mesh) {
  std::vector<Point> settled;
  settled.reserve(mesh.nodes.capacity());
  std::vector<Point> scratch;
  for (Cell& cell : mesh.cells) {
    const auto nodes = std::span(mesh.nodes).subspan(cell.first_node, mesh.nodes_of(cell).size());
    if (is_simplex(cell.shape)) sort_simplex(cell, nodes, scratch);
    const auto positions = vertex_positions(mesh, cell);
    const auto vertices = std::span(positions).first(basis_size(cell.shape, 1));
    double longest = 0;
    double shortest = std::numeric_limits<double>::max();
    for (std::size_t v = 1; v < vertices.size(); ++v) {
      for (std::size_t w = 0; w < v; ++w) {
        const Point chord = points::minus(vertices[v], vertices[w]);
        longest = std::max(longest, points::dot(chord, chord));
        shortest = std::min(shortest, points::dot(chord, chord));
      }
    }
    cell.diameter = std::sqrt(longest);
    // Gmsh places nodes on straight lines to about eleven digits.
    Point tolerance = rounding_near(mesh.frame, vertices[0], cell.diameter);
    points::add_scaled(tolerance, 1e-10 * std::sqrt(shortest), {1, 1, 1});

    cell.first_node = settled.size();
    if (cell.order > 1 && is_straight(cell, nodes, vertices, tolerance)) {
      cell.order = 1;
      settled.resize(settled.size() + vertices.size());
      for (int v = 0; v < std::ssize(vertices); ++v) {
        settled[cell.first_node + vertex_node(cell.shape, 1, v)] = vertices[v];
      }
    } else {
      settled.insert(settled.end(), nodes.begin(), nodes.end());
    }
    cell.affine =
        cell.order == 1 && (is_simplex(cell.shape) || is_affine(cell.shape, vertices, tolerance));
  }
  mesh.nodes = std::move(settled);
}

Handedness handedness(const Mesh& mesh, const Cell& cell) {
  const Tabulation& table = jacobian_samples(cell);
  const std::span<const Point> nodes = mesh.nodes_of(cell);
  const Point rounding = rounding_near(mesh.frame, nodes[0], cell.diameter);
  std::array<bool, 3> seen{};  // by Handedness
  for (int q = 0; q < table.value.rows(); ++q) {
    std::array<Point, 3> tangents{{{}, {0, 1, 0}, {0, 0, 1}}};
    for (int a = 0; a < mesh.dimension; ++a) {
      Point tangent{};
      for (int n = 1; n < std::ssize(nodes); ++n) {
        points::add_scaled(tangent, table.gradient[a](n, q), points::minus(nodes[n], nodes[0]));
      }
      tangents[a] = tangent;
    }
    const double determinant = points::dot(tangents[0], points::cross(tangents[1], tangents[2]));
    double noise = 0;  // what the rounding of the nodes can do to it
    for (int a = 0; a < mesh.dimension; ++a) {
      const Point cofactors = points::cross(tangents[(a + 1) % 3], tangents[(a + 2) % 3]);
      for (int i = 0; i < mesh.dimension; ++i) noise += std::abs(cofactors[i]) * rounding[i];
    }
    const bool vanishes = !(std::abs(determinant) > noise);
    seen[vanishes ? 2 : (determinant > 0 ? 0 : 1)] = true;
  }
  if (seen[0] && seen[1]) return Handedness::tangled;
  if (seen[2]) return Handedness::flat;
  return seen[0] ? Handedness::right : Handedness::left;
}

}  // namespace vmsdg
