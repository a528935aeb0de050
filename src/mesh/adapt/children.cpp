#include "mesh/adapt/children.hpp"

#include <utility>

#include "mesh/adapt/placement.hpp"
#include "mesh/cell_geometry.hpp"
#include "mesh/points.hpp"
#include "mesh/refine.hpp"
#include "mesh/transfer.hpp"

namespace vmsdg {
namespace {

/// Equal for the many children that lie alike in their parents.
using PlacementKey = std::tuple<std::uint64_t, std::uint8_t, std::uint8_t, Places>;

PlacementKey key_of(const Cell& parent, const Path& path, const Places& places) {
  return {path.sides, parent.cut, path.depth, places};
}

/// Samples the maps of parents at their children's nodes, and remembers its last placement.
class NodeSampler {
 public:
  void add(const Mesh& mesh, const Cell& parent, const Placement& placement,
           std::vector<Point>& nodes) {
    const std::span<const Point> old = mesh.nodes_of(parent);
    if (parent.order == 1) {
      const auto vertices = placement.vertices(old);
      nodes.insert(nodes.end(), vertices.begin(), vertices.begin() + std::ssize(old));
    } else if (placement.path.depth == 0) {
      nodes.insert(nodes.end(), old.begin(), old.end());
    } else {
      for (const auto& node : weights(parent, placement).colwise())
        nodes.push_back(points::interpolated(old, node));
    }
  }

 private:
  const Matrix& weights(const Cell& parent, const Placement& placement) {
    const std::pair key(parent.order, key_of(parent, placement.path, placement.inner));
    if (std::exchange(last_, key) == key) return weights_;
    const std::vector<Point>& corners = reference_cell(parent.shape).vertices;
    const auto vertices = placement.vertices(corners);
    return weights_ = child_weights(parent.shape, parent.shape,
                                    std::span(vertices).first(corners.size()), parent.order);
  }

  std::pair<std::uint8_t, PlacementKey> last_{};  ///< with the order
  Matrix weights_;
};

void inherit_faces(const Cell& parent, const Placement& placement, int corners, Cell& child) {
  std::array<std::int32_t, 4> regions{};
  bool any = false;
  for (int f = 0; f < corners; ++f) {
    regions[f] = parent.faces[f].region;
    any = any || regions[f] != 0;
  }
  if (!any) return;
  // Face v lies opposite vertex v, or on it in a segment.
  placement.retrace(corners,
                    [&](int moved, int kept) { regions[corners == 2 ? moved : kept] = 0; });
  for (int f = 0; f < corners; ++f) child.faces[placement.inner[f]].region = regions[f];
}

std::vector<std::int64_t> number_pieces(const Mesh& mesh, std::span<const Piece> pieces) {
  std::vector<Rendezvous::Key> keys;
  keys.reserve(pieces.size());
  std::int64_t largest = 0;
  for (const Piece& piece : pieces) {
    const std::int64_t number = mesh.cells[piece.parent].number;
    // The first entry only picks a host, and a file's numbers may be negative.
    keys.push_back({std::max<std::int64_t>(number / 2, 0), number, piece.path.depth,
                    static_cast<std::int64_t>(piece.path.sides)});
    largest = std::max(largest, keys.back()[0]);
  }
  return Rendezvous(mesh.comm, keys, max_over(mesh.comm, largest) + 1).numbers();
}

}  // namespace

Mesh make_cells(const Mesh& mesh, std::span<const Piece> pieces, const VertexNames& vertices,
                const KnownNodes& known) {
  const int corners = mesh.dimension + 1;
  const auto [vertex_numbers, vertex_count] =
      vertices.number(mesh.comm, mesh.global_vertices, pieces, corners);
  const std::vector<std::int64_t> cell_numbers = number_pieces(mesh, pieces);

  Mesh part = broadcast_outline(mesh.comm, mesh);
  part.owned = static_cast<std::int32_t>(pieces.size());
  part.global_cells = sum_over(mesh.comm, std::ssize(pieces));
  part.global_vertices = vertex_count;
  part.cells.reserve(pieces.size());
  part.nodes.reserve(corners * pieces.size());
  NodeSampler sampler;
  for (std::size_t i = 0; i < pieces.size(); ++i) {
    const Piece& piece = pieces[i];
    const Cell& parent = mesh.cells[piece.parent];
    const Placement placement{Cut::unpacked(parent.cut), piece.path, same_places,
                              places_of(piece, corners, vertex_numbers)};
    Cell& child = part.cells.emplace_back();
    child.shape = parent.shape;
    child.order = parent.order;
    child.cut = piece.cut.renumbered(placement.inner).packed();
    child.region = parent.region;
    child.number = part.global_cells == mesh.global_cells ? parent.number : cell_numbers[i] + 1;
    child.first_node = part.nodes.size();
    for (int v = 0; v < corners; ++v)
      child.vertices[placement.inner[v]] = vertex_numbers[piece.vertices[v]];
    inherit_faces(parent, placement, corners, child);
    const std::span<const Point> nodes = known ? known(i) : std::span<const Point>();
    if (std::ssize(nodes) == corners) child.order = 1;
    part.nodes.insert(part.nodes.end(), nodes.begin(), nodes.end());
    if (nodes.empty()) sampler.add(mesh, parent, placement, part.nodes);
  }
  settle_cells(part);
  part.extent = mesh.extent;
  for (const Cell& cell : part.cells) part.h = std::max(part.h, cell.diameter);
  part.h = max_over(mesh.comm, part.h);
  return part;
}

MeshWithValues make_children(const Mesh& mesh, const Bisection& bisection,
                             std::span<const int> degrees, std::span<const double> values) {
  std::vector<std::pair<PlacementKey, std::size_t>> order;
  order.reserve(bisection.pieces().size());
  for (const Piece& piece : bisection.pieces()) {
    const Places places = places_of(piece, mesh.dimension + 1, bisection.vertices());
    order.emplace_back(key_of(mesh.cells[piece.parent], piece.path, places), order.size());
  }
  std::sort(order.begin(), order.end());
  std::vector<Piece> pieces;
  pieces.reserve(order.size());
  for (const auto& entry : order) pieces.push_back(bisection.pieces()[entry.second]);

  std::size_t size = 0;
  for (const int degree : degrees) size += Halving::of(mesh.dimension, degree).size();
  MeshWithValues result{make_cells(mesh, pieces, bisection.vertices()),
                        std::vector<double>(size * pieces.size())};
  double* next = result.values.data();
  for (std::size_t i = 0; i < pieces.size(); ++i) {
    const Placement placement{Cut::unpacked(mesh.cells[pieces[i].parent].cut), pieces[i].path,
                              same_places, std::get<Places>(order[i].first)};
    const double* old = values.data() + size * pieces[i].parent;
    for (const int degree : degrees) {
      const Halving& halving = Halving::of(mesh.dimension, degree);
      halving.interpolate(placement, old, next);
      old += halving.size();
      next += halving.size();
    }
  }
  return result;
}

}  // namespace vmsdg
