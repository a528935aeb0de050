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

std::vector<VertexName> names_of(const PartVertices& vertices) {
  std::vector<VertexName> names(vertices.size());
  for (std::size_t v = 0; v < names.size(); ++v) names[v] = {vertices.global_number(v)};
  return names;
}

std::vector<Piece> whole_cells(const Mesh& mesh, const PartVertices& vertices) {
  std::vector<Piece> pieces;
  for (std::int32_t c = 0; c < mesh.owned; ++c) {
    const Corners& v = vertices.corners()[c];
    pieces.push_back({{}, c, {v[0], v[1], v[2], v[3]}, Cut::unpacked(mesh.cells[c].cut)});
  }
  return pieces;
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
    : Bisection(mesh, names_of(vertices), vertices.shared(), whole_cells(mesh, vertices),
                [&](const Piece& piece) {
                  const auto [everywhere, at_vertex, vertex] = demands[piece.parent];
                  // An old vertex keeps its place in the pieces that have it.
                  return piece.path.depth < everywhere ||
                         (piece.path.depth < at_vertex &&
                          piece.vertices[vertex] == vertices.corners()[piece.parent][vertex]);
                }) {}

Bisection::Bisection(const Mesh& mesh, std::vector<VertexName> names, std::vector<bool> shared,
                     std::vector<Piece> pieces, const std::function<bool(const Piece&)>& is_wanted)
    : mesh_(&mesh),
      corners_(mesh.dimension + 1),
      vertices_(std::move(names)),
      old_vertices_(vertices_.size()),
      shared_(std::move(shared)),
      last_split_(old_vertices_),
      pieces_(std::move(pieces)),
      checked_(pieces_.size()) {
  for (std::size_t i = 0; i < pieces_.size(); ++i) {
    while (is_wanted(pieces_[i])) halve(i);
  }
  close_locally();
  while (size_of(mesh.comm) > 1 && learn_splits()) close_locally();
  global_pieces_ = sum_over(mesh.comm, std::ssize(pieces_));
}

std::int32_t Bisection::middle_of(std::int32_t a, std::int32_t b) {
  const std::int32_t middle = vertices_.middle_of(a, b);
  if (vertices_.size() > shared_.size()) {
    shared_.push_back(shared_[a] && shared_[b]);
    last_split_.push_back(0);
    last_split_[a] = last_split_[b] = vertices_.size();
  }
  return middle;
}

bool Bisection::has_split_edge(const Piece& piece, std::size_t since) const {
  bool found = false;
  for_each_edge(corners_, [&](int i, int j) {
    const std::int32_t a = piece.vertices[i];
    const std::int32_t b = piece.vertices[j];
    found =
        found || (last_split_[a] > since && last_split_[b] > since && vertices_.has_middle(a, b));
  });
  return found;
}

/// One half takes the piece's place, and the other goes to the end.
void Bisection::halve(std::size_t piece) {
  const Piece whole = pieces_[piece];
  const std::int32_t middle =
      middle_of(whole.vertices[whole.cut.edge[0]], whole.vertices[whole.cut.edge[1]]);
  pieces_[piece] = whole.half(corners_, 0, middle);
  pieces_.push_back(whole.half(corners_, 1, middle));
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
      const std::int32_t a = piece.vertices[i];
      const std::int32_t b = piece.vertices[j];
      if (!shared_[a] || !shared_[b]) return;
      edges.push_back({a, b});
      names.push_back(name_of_middle(vertices_.name(a), vertices_.name(b)));
    });
  }
  std::vector<char> split(edges.size(), 0);
  for (std::size_t v = old_vertices_; v < vertices_.size(); ++v) {
    if (shared_[v]) names.push_back(vertices_.name(v));
  }
  split.resize(names.size(), 1);
  split = Rendezvous(mesh_->comm, names, mesh_->global_vertices).largest(split);

  const std::size_t before = vertices_.size();
  for (std::size_t e = 0; e < edges.size(); ++e) {
    if (split[e] != 0) middle_of(edges[e][0], edges[e][1]);
  }
  return any_rank(mesh_->comm, vertices_.size() > before);
}

}  // namespace vmsdg
