#include "mesh/adapt/children.hpp"

#include <numeric>

#include "mesh/cell_geometry.hpp"
#include "mesh/points.hpp"
#include "mesh/refine.hpp"
#include "mesh/transfer.hpp"

namespace vmsdg {
namespace {

using Places = std::array<std::uint8_t, 4>;

/// Where a child lies in its parent. Many children share one.
struct Placement {
  std::uint64_t sides;
  std::uint8_t parent_cut;
  std::uint8_t depth;
  Places places;  ///< of the piece's vertices among the child's, which rise
  auto operator<=>(const Placement&) const = default;

  /// Repeats the bisections: each moves one end of an edge to its middle.
  template <class Move>
  void retrace(int corners, const Move& move) const {
    Cut cut = Cut::unpacked(parent_cut);
    for (int i = 0; i < depth; ++i) {
      const auto side = static_cast<int>(sides >> i & 1U);
      move(cut.edge[side], cut.edge[1 - side]);
      cut = cut.of_half(corners, side);
    }
  }

  /// Halving gives a vertex the same digits in every cell, and keeps it on the planes of its edge.
  std::array<Point, 4> vertices(std::span<const Point> of_parent) const {
    std::array<Point, 4> x{};
    std::ranges::copy(of_parent, x.begin());
    retrace(static_cast<int>(of_parent.size()), [&](int moved, int kept) {
      for (int i = 0; i < 3; ++i) x[moved][i] = (x[moved][i] + x[kept][i]) / 2;
    });
    std::array<Point, 4> sorted{};
    for (std::size_t v = 0; v < of_parent.size(); ++v) sorted[places[v]] = x[v];
    return sorted;
  }
};

Placement place_piece(const Piece& piece, const Cell& parent, int corners,
                      const std::vector<std::int64_t>& numbers) {
  Placement placement{piece.sides, parent.cut, piece.depth, {}};
  for (int v = 0; v < corners; ++v) {
    for (int w = 0; w < corners; ++w)
      placement.places[v] += numbers[piece.vertices[w]] < numbers[piece.vertices[v]] ? 1 : 0;
  }
  return placement;
}

/// Takes values at a parent's nodes to those at a child's, and remembers its last placement.
class Resampler {
 public:
  explicit Resampler(Shape shape) : shape_(shape) {}

  /// A column for each node of the child.
  const Matrix& weights(const Placement& placement, int degree) {
    if (degree >= std::ssize(kept_)) kept_.resize(degree + 1);
    auto& [last, weights] = kept_[degree];
    if (weights.size() > 0 && last == placement) return weights;
    const std::vector<Point>& corners = reference_cell(shape_).vertices;
    const auto vertices = placement.vertices(corners);
    last = placement;
    return weights =
               child_weights(shape_, shape_, std::span(vertices).first(corners.size()), degree);
  }

 private:
  Shape shape_;
  std::vector<std::pair<Placement, Matrix>> kept_;  ///< by degree
};

void inherit_faces(const Cell& parent, const Placement& placement, int corners, Cell& child) {
  std::array<std::int32_t, 4> regions{};
  for (int f = 0; f < corners; ++f) regions[f] = parent.faces[f].region;
  // Face v lies opposite vertex v, or on it in a segment.
  placement.retrace(corners,
                    [&](int moved, int kept) { regions[corners == 2 ? moved : kept] = 0; });
  for (int f = 0; f < corners; ++f) child.faces[placement.places[f]].region = regions[f];
}

void add_nodes(const Mesh& mesh, const Cell& parent, const Placement& placement,
               Resampler& resampler, std::vector<Point>& nodes) {
  const std::span<const Point> old = mesh.nodes_of(parent);
  if (parent.order == 1) {
    const auto vertices = placement.vertices(old);
    nodes.insert(nodes.end(), vertices.begin(), vertices.begin() + std::ssize(old));
  } else if (placement.depth == 0) {
    nodes.insert(nodes.end(), old.begin(), old.end());
  } else {
    for (const auto& node : resampler.weights(placement, parent.order).colwise())
      nodes.push_back(points::interpolated(old, node));
  }
}

std::vector<std::int64_t> number_pieces(const Mesh& mesh, const std::vector<Piece>& pieces) {
  std::vector<Rendezvous::Key> keys;
  std::int64_t largest = 0;
  for (const Piece& piece : pieces) {
    const std::int64_t number = mesh.cells[piece.parent].number;
    // The first entry only picks a host, and a file's numbers may be negative.
    keys.push_back({std::max<std::int64_t>(number / 2, 0), number, piece.depth,
                    static_cast<std::int64_t>(piece.sides)});
    largest = std::max(largest, keys.back()[0]);
  }
  return Rendezvous(mesh.comm, keys, max_over(mesh.comm, largest) + 1).numbers();
}

}  // namespace

MeshWithValues make_children(const Mesh& mesh, const Bisection& bisection,
                             std::span<const int> degrees, std::span<const double> values) {
  const int corners = mesh.dimension + 1;
  const Shape shape = simplex_of(mesh.dimension);
  const std::vector<Piece>& pieces = bisection.pieces();
  const auto [vertex_numbers, vertex_count] = bisection.number_vertices();
  const std::vector<std::int64_t> cell_numbers = number_pieces(mesh, pieces);
  std::vector<std::pair<Placement, std::size_t>> order;
  order.reserve(pieces.size());
  for (const Piece& piece : pieces) {
    Placement placement = place_piece(piece, mesh.cells[piece.parent], corners, vertex_numbers);
    order.emplace_back(placement, order.size());
  }
  std::sort(order.begin(), order.end());

  MeshWithValues result{broadcast_outline(mesh.comm, mesh), {}};
  Mesh& part = result.mesh;
  std::size_t size = 0;
  for (const int degree : degrees) size += basis_size(shape, degree);
  part.cells.reserve(pieces.size());
  result.values.reserve(size * pieces.size());
  Resampler resampler(shape);
  for (const auto& [placement, index] : order) {
    const Piece& piece = pieces[index];
    const Cell& parent = mesh.cells[piece.parent];
    Cell& child = part.cells.emplace_back();
    child.shape = shape;
    child.order = parent.order;
    child.cut = piece.cut.renumbered(placement.places).packed();
    child.region = parent.region;
    child.number = cell_numbers[index] + 1;
    child.first_node = part.nodes.size();
    for (int v = 0; v < corners; ++v)
      child.vertices[placement.places[v]] = vertex_numbers[piece.vertices[v]];
    inherit_faces(parent, placement, corners, child);
    add_nodes(mesh, parent, placement, resampler, part.nodes);
    const double* old = &values[size * piece.parent];
    for (const int degree : degrees) {
      const Matrix& weights = resampler.weights(placement, degree);
      for (const auto& node : weights.colwise())
        result.values.push_back(std::inner_product(old, old + node.size(), node.data(), 0.0));
      old += weights.rows();
    }
  }
  part.owned = static_cast<std::int32_t>(pieces.size());
  part.global_cells = bisection.global_pieces();
  part.global_vertices = vertex_count;
  settle_cells(part);
  part.extent = mesh.extent;
  for (const Cell& cell : part.cells) part.h = std::max(part.h, cell.diameter);
  part.h = max_over(mesh.comm, part.h);
  return result;
}

}  // namespace vmsdg
