#include "mesh/links.hpp"

#include <stdexcept>

#include "mesh/transfer.hpp"
#include "petsc/rendezvous.hpp"

namespace vmsdg {
namespace {

struct RankSide {
  Owner owner;
  int face;
};

/// Pairs the faces that have no neighbour on their own ranks.
void link_across_ranks(Mesh& mesh, std::span<const Corners> corners,
                       const std::vector<bool>& shared) {
  const int rank = rank_of(mesh.comm);
  std::vector<FaceKey> keys;
  std::vector<std::array<RankSide, 2>> links;
  for (std::int32_t c = 0; c < mesh.owned; ++c) {
    const Cell& cell = mesh.cells[c];
    const auto& faces = reference_cell(cell.shape).faces;
    const auto is_shared = [&](int v) { return shared[corners[c][v]]; };
    for (int f = 0; f < std::ssize(faces); ++f) {
      if (!cell.faces[f].on_boundary() || !std::ranges::all_of(faces[f].vertices, is_shared))
        continue;
      keys.push_back(face_key(FaceVertices(cell, f).span()));
      links.push_back({{{{rank, c}, f}, {{rank, c}, f}}});
    }
  }
  const auto pair_up = [](const auto& a, const auto& b) { return std::array{a[0], b[0]}; };
  std::vector<RemoteNeighbour> neighbours;
  for (auto [own, other] :
       Rendezvous(mesh.comm, keys, mesh.global_vertices).combine(links, pair_up)) {
    if (own.owner.rank == other.owner.rank) continue;
    if (own.owner.rank != rank) std::swap(own, other);
    neighbours.push_back({own.owner.cell, own.face, other.owner});
    mesh.cells[own.owner.cell].faces[own.face].neighbour_face =
        static_cast<std::uint8_t>(other.face);
  }
  add_ghosts(mesh, neighbours);
  for (const RemoteNeighbour& remote : neighbours)
    orient_face(mesh.cells, remote.cell, remote.face);
}

}  // namespace

void link_part(Mesh& mesh, std::span<const Corners> corners, const std::vector<bool>& shared) {
  const bool linked = link_faces(mesh.cells, corners, shared.size()).empty();
  if (!all_ranks(mesh.comm, linked)) throw std::logic_error("the faces of a checked mesh clash");
  if (size_of(mesh.comm) > 1) link_across_ranks(mesh, corners, shared);
}

}  // namespace vmsdg
