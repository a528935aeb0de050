#include "mesh/adapt/ancestry.hpp"

#include <functional>
#include <utility>

#include "mesh/transfer.hpp"

namespace vmsdg {
namespace {

/// `wanted` rise.
Mesh copy_of_cells(const Mesh& first, std::span<const std::int64_t> wanted) {
  std::vector<std::int64_t> ends(size_of(first.comm));
  const std::int64_t end = sum_before(first.comm, first.owned) + first.owned;
  std::int64_t* entries = ends.data();
  MPI_Allgather(&end, 1, MPI_INT64_T, entries, 1, MPI_INT64_T, first.comm);
  CellsByRank cells(ends.size());
  std::size_t rank = 0;
  for (const std::int64_t cell : wanted) {
    while (cell >= ends[rank]) ++rank;
    cells[rank].push_back(static_cast<std::int32_t>(cell - (rank > 0 ? ends[rank - 1] : 0)));
  }
  Mesh copy = first;
  copy.ghost_owners.clear();
  replace_cells(copy, cells);
  return copy;
}

}  // namespace

Ancestry::Ancestry(const Mesh& first, std::span<const Leaf> leaves) {
  std::vector<std::int64_t> roots;
  for (const Leaf& leaf : leaves) {
    if (roots.empty() || roots.back() != leaf.root) roots.push_back(leaf.root);
  }
  std::ranges::sort(roots);
  roots.erase(std::unique(roots.begin(), roots.end()), roots.end());
  roots_ = copy_of_cells(first, roots);
  nodes_.reserve(room_with_ghosts(2 * leaves.size()));
  plant_roots();

  leaves_.reserve(leaves.size());
  auto root = roots.begin();
  for (const Leaf& leaf : leaves) {
    if (*root != leaf.root) root = std::ranges::lower_bound(roots, leaf.root);
    auto node = static_cast<std::int32_t>(root - roots.begin());
    for (int i = 0; i < leaf.path.depth; ++i) node = halves_of(node) + leaf.path.side(i);
    leaves_.push_back(node);
  }

  shared_.resize(vertices_.size());
  if (size_of(first.comm) == 1) return;
  const std::vector<int> holders = Rendezvous(first.comm, vertices_.all(), first.global_vertices)
                                       .combine(std::vector<int>(shared_.size(), 1), std::plus<>());
  for (std::size_t v = 0; v < holders.size(); ++v) shared_[v] = holders[v] > 1;
}

void Ancestry::plant_roots() {
  std::unordered_map<std::int64_t, std::int32_t> found(roots_.owned);
  std::vector<VertexName> names;
  for (std::int32_t c = 0; c < roots_.owned; ++c) {
    const Cell& cell = roots_.cells[c];
    Piece piece{.parent = c, .cut = Cut::unpacked(cell.cut)};
    for (int v = 0; v <= roots_.dimension; ++v) {
      const auto [entry, is_new] = found.try_emplace(cell.vertices[v], names.size());
      if (is_new) names.push_back({cell.vertices[v]});
      piece.vertices[v] = entry->second;
    }
    nodes_.push_back({piece});
  }
  halved_at_.resize(names.size(), -1);
  vertices_ = VertexNames(std::move(names));
}

std::int32_t Ancestry::halves_of(std::int32_t node) {
  if (nodes_[node].halves >= 0) return nodes_[node].halves;
  const Piece whole = nodes_[node].piece;
  const std::int32_t middle =
      vertices_.middle_of(whole.vertices[whole.cut.edge[0]], whole.vertices[whole.cut.edge[1]]);
  halved_at_.resize(vertices_.size(), -1);
  nodes_[node].halves = static_cast<std::int32_t>(nodes_.size());
  nodes_[node].middle = middle;
  nodes_[node].next_alike = std::exchange(halved_at_[middle], node);
  for (const int side : {0, 1})
    nodes_.push_back({whole.half(roots_.dimension + 1, side, middle), node});
  return nodes_[node].halves;
}

std::int32_t Ancestry::node_above(int leaf, int depth) const {
  std::int32_t node = leaves_[leaf];
  while (nodes_[node].piece.path.depth > depth) node = nodes_[node].above;
  return node;
}

/// A mesh conforms if all pieces that can be halved at one of its vertices are. So a vertex that
/// stays keeps those at which these pieces were made.
void Ancestry::close(std::vector<std::uint8_t>& depths) const {
  std::vector<char> stays(vertices_.size(), 0);
  std::vector<std::int32_t> pending;
  const auto keep = [&](std::int32_t vertex) {
    if (std::exchange(stays[vertex], 1) == 0) pending.push_back(vertex);
  };
  const auto keep_piece = [&](std::int32_t node) {
    if (nodes_[node].above >= 0) keep(nodes_[nodes_[node].above].middle);
  };
  for (int leaf = 0; leaf < std::ssize(leaves_); ++leaf) keep_piece(node_above(leaf, depths[leaf]));

  std::vector<std::int32_t> common;
  std::vector<VertexName> names;
  for (std::int32_t v = 0; v < std::ssize(shared_); ++v) {
    if (!shared_[v] || halved_at_[v] < 0) continue;
    common.push_back(v);
    names.push_back(vertices_.name(v));
  }
  const Rendezvous meeting(roots_.comm, names, roots_.global_vertices);
  do {
    while (!pending.empty()) {
      std::int32_t node = halved_at_[pending.back()];
      pending.pop_back();
      for (; node >= 0; node = nodes_[node].next_alike) keep_piece(node);
    }
    std::vector<char> anywhere(common.size());
    for (std::size_t i = 0; i < common.size(); ++i) anywhere[i] = stays[common[i]];
    anywhere = meeting.largest(anywhere);
    for (std::size_t i = 0; i < common.size(); ++i) {
      if (anywhere[i] != 0) keep(common[i]);
    }
  } while (any_rank(roots_.comm, !pending.empty()));

  for (std::size_t leaf = 0; leaf < leaves_.size(); ++leaf) {
    const Node* node = &nodes_[leaves_[leaf]];
    while (node->above >= 0 && stays[nodes_[node->above].middle] == 0) node = &nodes_[node->above];
    depths[leaf] = node->piece.path.depth;
  }
}

}  // namespace vmsdg
