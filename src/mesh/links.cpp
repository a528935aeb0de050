#include "mesh/links.hpp"

#include <stdexcept>

#include "mesh/transfer.hpp"
#include "petsc/rendezvous.hpp"

namespace vmsdg {
namespace {

struct RankSide {
  int rank;
  std::int32_t cell;
  int face;
};

struct RemoteLink {
  RankSide own;
  RankSide other;
};

/// Pairs the faces that have no neighbour on their own ranks.
std::vector<RemoteLink> find_remote_links(const Mesh& mesh, std::span<const Corners> corners,
                                          const std::vector<bool>& shared) {
  const int rank = rank_of(mesh.comm);
  std::vector<FaceKey> keys;
  std::vector<RemoteLink> links;
  for (std::int32_t c = 0; c < mesh.owned; ++c) {
    const Cell& cell = mesh.cells[c];
    const auto& faces = reference_cell(cell.shape).faces;
    const auto is_shared = [&](int v) { return shared[corners[c][v]]; };
    for (int f = 0; f < std::ssize(faces); ++f) {
      if (!cell.faces[f].on_boundary() || !std::ranges::all_of(faces[f].vertices, is_shared))
        continue;
      keys.push_back(face_key(FaceVertices(cell, f).span()));
      links.push_back({{rank, c, f}, {rank, c, f}});
    }
  }
  const auto pair_up = [](const RemoteLink& a, const RemoteLink& b) {
    return RemoteLink{a.own, b.own};
  };
  links = Rendezvous(mesh.comm, keys, mesh.global_vertices).combine(links, pair_up);
  std::erase_if(links, [](const RemoteLink& link) { return link.own.rank == link.other.rank; });
  for (RemoteLink& link : links) {
    if (link.own.rank != rank) std::swap(link.own, link.other);
  }
  return links;
}

/// Ghosts come in the order of their owners' ranks and cells.
void add_ghosts(Mesh& mesh, std::vector<RemoteLink> links) {
  std::ranges::sort(links, {}, [](const RemoteLink& link) {
    return std::pair{link.other.rank, link.other.cell};
  });
  std::vector<std::vector<std::int32_t>> wanted(size_of(mesh.comm));
  for (auto& [own, other] : links) {
    std::vector<std::int32_t>& cells = wanted[other.rank];
    if (cells.empty() || cells.back() != other.cell) {
      cells.push_back(other.cell);
      mesh.ghost_owners.push_back({other.rank, other.cell});
    }
    other.cell = mesh.owned + static_cast<std::int32_t>(mesh.ghost_owners.size()) - 1;
  }
  fetch_cells(mesh.comm, mesh, wanted, mesh);
  for (const auto& [own, other] : links) {
    FaceLink& link = mesh.cells[own.cell].faces[own.face];
    link.neighbour = other.cell;
    link.neighbour_face = static_cast<std::uint8_t>(other.face);
    orient_face(mesh.cells, own.cell, own.face);
  }
}

}  // namespace

void link_part(Mesh& mesh, std::span<const Corners> corners, const std::vector<bool>& shared) {
  const bool linked = link_faces(mesh.cells, corners, shared.size()).empty();
  if (!all_ranks(mesh.comm, linked)) throw std::logic_error("the faces of a checked mesh clash");
  if (size_of(mesh.comm) > 1) add_ghosts(mesh, find_remote_links(mesh, corners, shared));
}

}  // namespace vmsdg
