#include "io/views/msh_nodes.hpp"

#include "mesh/cell_geometry.hpp"
#include "mesh/faces.hpp"
#include "mesh/points.hpp"

namespace vmsdg {
namespace {

/// Copy k of joined vertex v has the number most_copies * v + k. A box has up to eight.
constexpr std::int64_t most_copies = 64;
/// A node's key has, for each vertex around it, that number times this plus the vertex's weight.
constexpr std::int64_t weight_range = 128;

/// Copies lie at least three cells apart, and a vertex differs between its cells by round-off.
bool same_copy(const Point& a, const Point& b, const Cell& cell) {
  return points::distance(a, b) < 0.01 * cell.diameter;
}

/// In each round, the least of a vertex's positions that has no number yet gets the next.
void part_copies(const Mesh& mesh, std::vector<std::array<std::int64_t, max_vertices>>& vertices) {
  std::vector<std::array<int, 2>> left;  // cell and vertex
  for (int c = 0; c < mesh.owned; ++c) {
    for (int v = 0; v < basis_size(mesh.cells[c].shape, 1); ++v) left.push_back({c, v});
  }
  for (int copy = 0; any_rank(mesh.comm, !left.empty()); ++copy) {
    if (copy == most_copies) throw std::logic_error("a periodic vertex has too many copies");
    std::vector<Rendezvous::Key> keys;
    std::vector<Point> positions;
    for (const auto [c, v] : left) {
      keys.push_back({mesh.cells[c].vertices[v]});
      positions.push_back(vertex_positions(mesh, mesh.cells[c])[v]);
    }
    const auto least =
        Rendezvous(mesh.comm, keys, mesh.global_vertices).combine(positions, std::ranges::min);
    std::vector<std::array<int, 2>> others;
    for (std::size_t i = 0; i < left.size(); ++i) {
      const auto [c, v] = left[i];
      if (same_copy(positions[i], least[i], mesh.cells[c])) {
        vertices[c][v] += copy;
      } else {
        others.push_back(left[i]);
      }
    }
    left = std::move(others);
  }
}

}  // namespace

MshNodes::MshNodes(const Mesh& mesh, int order) : mesh_(&mesh), order_(order) {
  for (const Cell& cell : std::span(mesh.cells).first(mesh.owned)) {
    for (std::int64_t& vertex : vertices_.emplace_back(cell.vertices)) vertex *= most_copies;
  }
  if (mesh.periodic) part_copies(mesh, vertices_);
}

std::size_t MshNodes::add(int cell, const Point& reference, const Point& position) {
  const Cell& c = mesh_->cells[cell];
  const auto weights = vertex_weights(c.shape, reference);
  Rendezvous::Key key{-1, -1, -1, -1};
  std::size_t count = 0;
  for (int v = 0; v < basis_size(c.shape, 1); ++v) {
    if (weights[v] > 1e-9 && ++count <= key.size())
      key[count - 1] =
          weight_range * vertices_[cell][v] + std::lround(weights[v] * order_ * order_);
  }
  // A node among more than four vertices is inside its cell.
  const auto step = [&](int axis) { return std::lround(reference[axis] * order_); };
  keys_.push_back(
      count <= key.size()
          ? falling(key)
          : Rendezvous::Key{key[0], -2, c.number,
                            (step(0) * weight_range + step(1)) * weight_range + step(2)});
  positions_.push_back(position);
  return keys_.size() - 1;
}

MshNodes::Listing MshNodes::list() const {
  MPI_Comm comm = mesh_->comm;
  Listing listing;
  const std::vector<Rendezvous::Key> keys = distinct_keys(keys_, listing.numbers);
  const Rendezvous meeting(comm, keys, mesh_->global_vertices * most_copies * weight_range);
  const std::vector<std::int64_t> places = meeting.numbers();
  const int rank = rank_of(comm);
  const std::vector<int> owners = meeting.largest(std::vector<int>(keys.size(), rank));
  std::vector<Point> positions(keys.size());
  for (std::size_t handle = 0; handle < keys_.size(); ++handle) {
    positions[listing.numbers[handle]] = positions_[handle];
    listing.numbers[handle] = places[listing.numbers[handle]] + 1;
  }
  std::vector<Rendezvous::Key> joined;
  std::vector<std::int64_t> copies;
  for (std::size_t k = 0; k < keys.size(); ++k) {
    if (owners[k] != rank) continue;
    listing.nodes.emplace_back(places[k] + 1, positions[k]);
    if (!mesh_->periodic || keys[k][1] != -1) continue;
    joined.push_back({keys[k][0] / weight_range / most_copies});
    copies.push_back(places[k] + 1);
  }
  const auto firsts =
      Rendezvous(comm, joined, mesh_->global_vertices).combine(copies, std::ranges::min);
  for (std::size_t i = 0; i < copies.size(); ++i) {
    if (copies[i] != firsts[i]) listing.pairs.push_back({copies[i], firsts[i]});
  }
  return listing;
}

}  // namespace vmsdg
