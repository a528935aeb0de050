#include "mesh/gmsh/inner_nodes.hpp"

#include <bitset>
#include <map>
#include <numeric>

#include "element/basis.hpp"
#include "mesh/cell_geometry.hpp"
#include "mesh/faces.hpp"
#include "mesh/frame.hpp"
#include "mesh/points.hpp"

namespace vmsdg {
namespace {

std::vector<int> inner_node_numbers(Shape shape, int order) {
  std::vector<int> inner;
  const std::vector<Point>& nodes = lagrange_nodes(shape, order);
  for (int n = 0; n < std::ssize(nodes); ++n) {
    if (distance_outside(shape, nodes[n]) < -1e-9) inner.push_back(n);
  }
  return inner;
}

struct SmoothExtension {
  std::vector<int> inner;
  Matrix weights;  ///< row n gives inner node n from the outer nodes
};

/// From the highest degree down, adds the bubble of degree k that brings the map closest in L² to
/// degree k - 1. So outer nodes that fit a map of any lower degree get a map of that degree, and
/// the result does not depend on the order of the vertices.
SmoothExtension make_smooth_extension(Shape shape, int order) {
  const std::vector<Point>& nodes = lagrange_nodes(shape, order);
  const Matrix identity = Matrix::Identity(std::ssize(nodes), std::ssize(nodes));
  const Matrix to_modes = solve_dense(tabulate_orthonormal(shape, order, nodes).value, identity);
  SmoothExtension extension{inner_node_numbers(shape, order), identity};
  for (const int n : extension.inner) extension.weights(n, n) = 0;
  for (int k = order; k > 1; --k) {
    const std::vector<int> inner = inner_node_numbers(shape, k);
    const auto count = std::ssize(inner);
    if (count == 0) break;
    const Matrix basis = tabulate(shape, k, nodes).value;
    Matrix bubbles(basis.rows(), count);
    for (int b = 0; b < count; ++b) bubbles.col(b) = basis.col(inner[b]);
    const Matrix lower = product(to_modes, tabulate_orthonormal(shape, k - 1, nodes).value);
    Matrix excess = product(to_modes, bubbles);
    excess -= product(lower, product(lower.transpose(), excess));
    // Bubbles of a lower degree have no excess; the later steps settle them.
    const Eigensystem system =
        symmetric_eigensystem(product(excess.transpose(), excess), Matrix::Identity(count, count));
    const auto rank = count - std::ssize(inner_node_numbers(shape, k - 1));
    Matrix directions = system.vectors.rightCols(rank);
    for (int b = 0; b < rank; ++b) directions.col(b) /= std::sqrt(system.values[count - rank + b]);
    const Matrix measure = product(product(excess, directions).transpose(), to_modes);
    extension.weights -= product(product(bubbles, directions), product(measure, extension.weights));
  }
  return extension;
}

void extend_inwards(Shape shape, int order, std::span<Point> nodes) {
  static std::map<std::pair<Shape, int>, SmoothExtension> extensions;
  SmoothExtension& extension = extensions[{shape, order}];
  if (extension.weights.size() == 0) extension = make_smooth_extension(shape, order);
  for (const int n : extension.inner)
    nodes[n] = points::interpolated(nodes, extension.weights.row(n));
}

/// The cell's numbers for the Lagrange nodes of a triangular face.
const std::vector<int>& triangle_node_numbers(const Cell& cell, int face) {
  static std::map<std::tuple<Shape, int, int>, std::vector<int>> tables;
  std::vector<int>& numbers = tables[{cell.shape, cell.order, face}];
  if (!numbers.empty()) return numbers;
  const std::vector<Point>& nodes = lagrange_nodes(cell.shape, cell.order);
  for (const Point& node : lagrange_nodes(Shape::triangle, cell.order)) {
    const Point target = face_to_cell(cell.shape, face, node);
    const auto distance = [&](const Point& x) { return points::distance(x, target); };
    numbers.push_back(
        static_cast<int>(std::ranges::min_element(nodes, {}, distance) - nodes.begin()));
  }
  return numbers;
}

/// Nodes can slide within a plane triangle without changing it.
bool is_plane_triangle(const Mesh& mesh, const Cell& cell, int face) {
  const auto x = vertex_positions(mesh, cell);
  const std::vector<int>& v = reference_cell(cell.shape).faces[face].vertices;
  const Point normal =
      points::cross(points::minus(x[v[1]], x[v[0]]), points::minus(x[v[2]], x[v[0]]));
  const double tolerance = 1e-12 * cell.diameter + 4e-15 * points::length(x[v[0]]);
  return std::ranges::all_of(triangle_node_numbers(cell, face), [&](int n) {
    const Point offset = points::minus(mesh.nodes_of(cell)[n], x[v[0]]);
    return std::abs(points::dot(normal, offset)) <= tolerance * points::length(normal);
  });
}

/// Gmsh fills quadrilaterals and hexahedra by transfinite interpolation, which is smooth already.
bool may_be_rough(const Cell& cell) {
  return cell.order > 2 && cell.shape != Shape::segment && !is_tensor(cell.shape);
}

class NodeSmoother {
 public:
  NodeSmoother(SerialMesh serial, std::span<const std::int64_t> entities)
      : mesh_(std::move(serial)) {
    move_into_frame(mesh_);
    trial_.dimension = mesh_.dimension;
    trial_.frame = mesh_.frame;
    Mesh settled = mesh_;
    settle_cells(settled);
    for (std::size_t c = 0; c < mesh_.cells.size(); ++c) {
      Cell& cell = mesh_.cells[c];
      cell.affine = false;
      cell.diameter = settled.cells[c].diameter;
      free_cells_.push_back(may_be_rough(settled.cells[c]));
      mesh_.global_vertices = std::max(mesh_.global_vertices, std::ranges::max(cell.vertices) + 1);
    }
    for (const auto& pair : mesh_.periodic_pairs) {
      periodic_.insert(periodic_.end(), pair.begin(), pair.end());
    }
    std::ranges::sort(periodic_);
    free_faces_.resize(mesh_.cells.size());
    if (mesh_.dimension == 3 && link_faces(mesh_).empty()) find_free_faces(entities);
  }

  void write_to(std::vector<Point>& nodes) {
    std::vector<std::int32_t> pending(mesh_.cells.size());
    std::iota(pending.begin(), pending.end(), 0);
    while (!pending.empty()) {
      const std::int32_t c = pending.back();
      pending.pop_back();
      if (free_cells_[c] && !stays_sound(c)) fix_cell(c, pending);
    }
    for (std::int32_t c = 0; c < std::ssize(mesh_.cells); ++c) {
      if (!free_cells_[c]) continue;
      smooth_into_trial(c);
      const std::size_t first = mesh_.cells[c].first_node;
      for (std::size_t n = 0; n < trial_.nodes.size(); ++n) {
        const Point move = points::minus(trial_.nodes[n], mesh_.nodes[first + n]);
        points::add_scaled(nodes[first + n], 1, mesh_.frame.direction_to_world(move));
      }
    }
  }

 private:
  void find_free_faces(std::span<const std::int64_t> entities) {
    for (std::int32_t c = 0; c < std::ssize(mesh_.cells); ++c) {
      if (!free_cells_[c]) continue;
      const Cell& cell = mesh_.cells[c];
      const auto& sides = reference_cell(cell.shape).faces;
      for (int f = 0; f < std::ssize(sides); ++f) {
        const FaceLink& link = cell.faces[f];
        if (sides[f].shape != Shape::triangle || (!link.on_boundary() && link.neighbour < c)) {
          continue;
        }
        if (link.on_boundary()) {
          free_faces_[c][f] = is_plane_triangle(mesh_, cell, f);
          continue;
        }
        const Cell& other = mesh_.cells[link.neighbour];
        if (!free_cells_[link.neighbour] || other.order != cell.order) continue;
        const bool inside = link.region == 0 && other.region == cell.region &&
                            entities[link.neighbour] == entities[c];
        free_faces_[c][f] = inside || is_plane_triangle(mesh_, cell, f);
        free_faces_[link.neighbour][link.neighbour_face] = free_faces_[c][f];
      }
    }
  }

  void smooth_into_trial(std::int32_t c) {
    const Cell& cell = mesh_.cells[c];
    const auto nodes = mesh_.nodes_of(cell);
    trial_.nodes.assign(nodes.begin(), nodes.end());
    for (int f = 0; f < max_faces; ++f) {
      if (!free_faces_[c][f]) continue;
      const std::vector<int>& numbers = triangle_node_numbers(cell, f);
      std::vector<Point> face(numbers.size());
      for (std::size_t n = 0; n < face.size(); ++n) face[n] = nodes[numbers[n]];
      extend_inwards(Shape::triangle, cell.order, face);
      for (std::size_t n = 0; n < face.size(); ++n) trial_.nodes[numbers[n]] = face[n];
    }
    extend_inwards(cell.shape, cell.order, trial_.nodes);
  }

  bool stays_sound(std::int32_t c) {
    Cell cell = mesh_.cells[c];
    const Handedness before = handedness(mesh_, cell);
    if (before != Handedness::right && before != Handedness::left) return false;
    smooth_into_trial(c);
    cell.first_node = 0;
    return handedness(trial_, cell) == before;
  }

  bool is_periodic(std::int32_t c, int face) const {
    const FaceVertices vertices(mesh_.cells[c], face);
    return std::ranges::all_of(
        vertices.span(), [&](std::int64_t v) { return std::ranges::binary_search(periodic_, v); });
  }

  /// The cells on both sides must be tried again.
  void fix_face(std::int32_t c, int face, std::vector<std::int32_t>& pending) {
    free_faces_[c][face] = false;
    pending.push_back(c);
    const FaceLink& link = mesh_.cells[c].faces[face];
    if (link.on_boundary()) return;
    free_faces_[link.neighbour][link.neighbour_face] = false;
    pending.push_back(link.neighbour);
  }

  void fix_cell(std::int32_t c, std::vector<std::int32_t>& pending) {
    free_cells_[c] = false;
    bool periodic = false;
    for (int f = 0; f < max_faces; ++f) {
      if (!free_faces_[c][f]) continue;
      periodic = periodic || is_periodic(c, f);
      fix_face(c, f, pending);
    }
    // Periodic faces are not linked yet, so all of them stay with this one.
    for (std::int32_t other = 0; periodic && other < std::ssize(mesh_.cells); ++other) {
      for (int f = 0; f < max_faces; ++f) {
        if (free_faces_[other][f] && is_periodic(other, f)) fix_face(other, f, pending);
      }
    }
  }

  SerialMesh mesh_;  ///< the file's nodes, in their frame
  Mesh trial_;       ///< the new nodes of one cell
  std::vector<bool> free_cells_;
  std::vector<std::bitset<max_faces>> free_faces_;
  std::vector<std::int64_t> periodic_;  ///< vertices, rising
};

}  // namespace

void smooth_inner_nodes(SerialMesh& serial, std::span<const std::int64_t> entities) {
  if (std::ranges::none_of(serial.cells, may_be_rough)) return;
  NodeSmoother(serial, entities).write_to(serial.nodes);
}

}  // namespace vmsdg
