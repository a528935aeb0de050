#include "mesh/adapt/bisection.hpp"

#include "mesh/cell_geometry.hpp"
#include "mesh/points.hpp"

namespace vmsdg {
namespace {

template <class Visit>
void for_each_edge(int corners, const Visit& visit) {
  for (int b = 1; b < corners; ++b) {
    for (int a = 0; a < b; ++a) visit(a, b);
  }
}

std::uint64_t edge_key(std::int32_t a, std::int32_t b) {
  return static_cast<std::uint64_t>(std::max(a, b)) << 32U | std::min(a, b);
}

/// SplitMix64's finaliser.
std::uint64_t scrambled(std::uint64_t bits) {
  bits = (bits ^ bits >> 30U) * 0xbf58476d1ce4e5b9U;
  bits = (bits ^ bits >> 27U) * 0x94d049bb133111ebU;
  return bits ^ bits >> 31U;
}

/// Ranks name a new vertex without talking: by the highest old vertex that it descends from, and
/// 192 bits that hash the names of its edge's ends.
Rendezvous::Key name_of_middle(const Rendezvous::Key& a, const Rendezvous::Key& b) {
  const auto& [low, high] = std::minmax(a, b);
  Rendezvous::Key name{high[0]};
  for (std::size_t i = 1; i < name.size(); ++i) {
    std::uint64_t hash = i;
    for (const std::int64_t word : {low[0], low[i], high[0], high[i]})
      hash = scrambled(hash + static_cast<std::uint64_t>(word));
    name[i] = static_cast<std::int64_t>(hash);
  }
  return name;
}

}  // namespace

void choose_cuts(Mesh& mesh) {
  const auto owned = std::span(mesh.cells).first(mesh.owned);
  if (!any_rank(mesh.comm, std::ranges::count(owned, 0, &Cell::cut) > 0)) return;
  const int corners = mesh.dimension + 1;
  std::vector<Rendezvous::Key> edges;
  std::vector<double> lengths;
  for (const Cell& cell : owned) {
    const auto x = vertex_positions(mesh, cell);
    for_each_edge(corners, [&](int a, int b) {
      edges.push_back({cell.vertices[b], cell.vertices[a]});
      lengths.push_back(points::distance(x[a], x[b]));
    });
  }
  // The copies of a periodic edge differ by round-off. Only tetrahedra need to agree on it.
  if (corners == 4) lengths = Rendezvous(mesh.comm, edges, mesh.global_vertices).largest(lengths);

  const std::size_t count = corners * (corners - 1) / 2;
  for (std::size_t c = 0; c < owned.size(); ++c) {
    Cut::EdgeRanks ranks{};
    std::size_t edge = c * count;
    for_each_edge(corners, [&](int a, int b) {
      for (std::size_t other = c * count; other < (c + 1) * count; ++other)
        ranks[a][b] +=
            std::tie(lengths[other], edges[other]) < std::tie(lengths[edge], edges[edge]) ? 1 : 0;
      ++edge;
    });
    owned[c].cut = Cut::first(corners, ranks).packed();
  }
}

Bisection::Bisection(const Mesh& mesh, const PartVertices& vertices,
                     std::span<const Demand> demands)
    : mesh_(&mesh), corners_(mesh.dimension + 1), old_vertices_(vertices.size()) {
  const std::vector<bool> shared = vertices.shared();
  for (std::size_t v = 0; v < vertices.size(); ++v)
    vertices_.push_back({{vertices.global_number(v)}, shared[v]});
  middles_.reserve(mesh.owned);
  for (std::int32_t c = 0; c < mesh.owned; ++c) {
    const Corners& v = vertices.corners()[c];
    pieces_.push_back({c, {v[0], v[1], v[2], v[3]}, Cut::unpacked(mesh.cells[c].cut)});
  }
  checked_.resize(pieces_.size());

  const auto is_wanted = [&](const Piece& piece) {
    const Demand& demand = demands[piece.parent];
    // An old vertex keeps its place in the pieces that have it.
    return piece.depth < demand.everywhere ||
           (piece.depth < demand.at_vertex &&
            piece.vertices[demand.vertex] == vertices.corners()[piece.parent][demand.vertex]);
  };
  for (std::size_t i = 0; i < pieces_.size(); ++i) {
    while (is_wanted(pieces_[i])) halve(i);
  }
  close_locally();
  while (size_of(mesh.comm) > 1 && learn_splits()) close_locally();
  global_pieces_ = sum_over(mesh.comm, std::ssize(pieces_));
}

std::int32_t Bisection::middle_of(std::int32_t a, std::int32_t b) {
  const auto [entry, is_new] = middles_.try_emplace(edge_key(a, b), vertices_.size());
  if (is_new) {
    vertices_.push_back({name_of_middle(vertices_[a].name, vertices_[b].name),
                         vertices_[a].shared && vertices_[b].shared});
    vertices_[a].last_split = vertices_[b].last_split = vertices_.size();
  }
  return entry->second;
}

bool Bisection::has_split_edge(const Piece& piece, std::size_t since) const {
  bool found = false;
  for_each_edge(corners_, [&](int i, int j) {
    const std::int32_t a = piece.vertices[i];
    const std::int32_t b = piece.vertices[j];
    found = found || (vertices_[a].last_split > since && vertices_[b].last_split > since &&
                      middles_.contains(edge_key(a, b)));
  });
  return found;
}

/// One half takes the piece's place, and the other goes to the end.
void Bisection::halve(std::size_t piece) {
  const Piece whole = pieces_[piece];
  const std::int32_t middle =
      middle_of(whole.vertices[whole.cut.edge[0]], whole.vertices[whole.cut.edge[1]]);
  const auto half = [&](unsigned side) {
    Piece part = whole;
    part.vertices[whole.cut.edge[side]] = middle;
    part.cut = whole.cut.of_half(corners_, static_cast<int>(side));
    part.sides |= std::uint64_t{side} << part.depth++;
    return part;
  };
  pieces_[piece] = half(0);
  pieces_.push_back(half(1));
  checked_[piece] = 0;
  checked_.push_back(0);
}

void Bisection::close_locally() {
  for (std::size_t before = 0; before != vertices_.size();) {
    before = vertices_.size();
    for (std::size_t i = 0; i < pieces_.size(); ++i) {
      while (has_split_edge(pieces_[i], checked_[i])) halve(i);
      checked_[i] = vertices_.size();
    }
  }
}

/// Splits the edges that other ranks have split, and returns whether any rank found one.
bool Bisection::learn_splits() {
  std::vector<std::array<std::int32_t, 2>> edges;
  std::vector<Rendezvous::Key> names;
  for (const Piece& piece : pieces_) {
    for_each_edge(corners_, [&](int i, int j) {
      const Vertex& a = vertices_[piece.vertices[i]];
      const Vertex& b = vertices_[piece.vertices[j]];
      if (!a.shared || !b.shared) return;
      edges.push_back({piece.vertices[i], piece.vertices[j]});
      names.push_back(name_of_middle(a.name, b.name));
    });
  }
  std::vector<char> split(edges.size(), 0);
  for (const Vertex& vertex : std::span(vertices_).subspan(old_vertices_)) {
    if (vertex.shared) names.push_back(vertex.name);
  }
  split.resize(names.size(), 1);
  split = Rendezvous(mesh_->comm, names, mesh_->global_vertices).largest(split);

  const std::size_t before = vertices_.size();
  for (std::size_t e = 0; e < edges.size(); ++e) {
    if (split[e] != 0) middle_of(edges[e][0], edges[e][1]);
  }
  return any_rank(mesh_->comm, vertices_.size() > before);
}

Bisection::Numbering Bisection::number_vertices() const {
  Numbering result;
  std::vector<Rendezvous::Key> names;
  for (std::size_t v = 0; v < vertices_.size(); ++v) {
    if (v < old_vertices_) {
      result.numbers.push_back(vertices_[v].name[0]);
    } else {
      names.push_back(vertices_[v].name);
    }
  }
  const Rendezvous meeting(mesh_->comm, names, mesh_->global_vertices);
  for (const std::int64_t place : meeting.numbers())
    result.numbers.push_back(mesh_->global_vertices + place);
  result.count = mesh_->global_vertices + meeting.count();
  return result;
}

}  // namespace vmsdg
