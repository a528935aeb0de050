#include <petscdmplex.h>
#include <petscsf.h>

#include "mesh/faces.hpp"
#include "mesh/plex/plex.hpp"
#include "mesh/transfer.hpp"
#include "petsc/error.hpp"
#include "petsc/log.hpp"
#include "petsc/rendezvous.hpp"

namespace vmsdg {
namespace {

/// Reads the cones, and puts each in the order of its cell's vertices.
std::vector<Corners> read_corners(const Plex& plex, std::span<const Cell> cells) {
  std::vector<Corners> corners(cells.size());
  PetscInt* cone = nullptr;
  check(DMPlexGetCones(plex.dm, &cone));
  for (std::size_t c = 0; c < cells.size(); ++c) {
    const int count = basis_size(cells[c].shape, 1);
    for (int i = 0; i < count; ++i) {
      const auto local = static_cast<std::int32_t>(*cone++ - std::ssize(cells));
      const std::int64_t number = plex.vertex_numbers[local];
      for (int v = 0; v < count; ++v) corners[c][v] += cells[c].vertices[v] == number ? local : 0;
    }
  }
  return corners;
}

/// Whether other ranks have each vertex too.
std::vector<bool> shared_vertices(const Plex& plex, const Mesh& mesh) {
  std::vector<bool> shared(plex.vertex_numbers.size());
  PetscSF forest = nullptr;
  PetscInt count = 0;
  const PetscInt* points = nullptr;
  const PetscSFNode* owners = nullptr;
  check(DMGetPointSF(plex.dm, &forest));
  check(PetscSFGetGraph(forest, nullptr, &count, &points, &owners));
  std::vector<std::vector<PetscInt>> copies(size_of(mesh.comm));
  for (PetscInt i = 0; i < count; ++i) {
    shared[(points != nullptr ? points[i] : i) - mesh.owned] = true;
    copies[owners[i].rank].push_back(owners[i].index);
  }
  for (const auto& copied : vmsdg::exchange(mesh.comm, copies)) {
    for (const PetscInt point : copied) shared[point - mesh.owned] = true;
  }
  return shared;
}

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

void link_part(Mesh& mesh, const Plex& plex) {
  const LogEvent event("MeshFlatten");
  const std::vector<Corners> corners = read_corners(plex, mesh.cells);
  const bool linked = link_faces(mesh.cells, corners, plex.vertex_numbers.size()).empty();
  if (!all_ranks(mesh.comm, linked)) throw std::logic_error("the faces of a checked mesh clash");
  if (size_of(mesh.comm) > 1) {
    add_ghosts(mesh, find_remote_links(mesh, corners, shared_vertices(plex, mesh)));
  }
}

}  // namespace

Mesh flatten(const Plex& plex) {
  Mesh mesh;
  mesh.cells.reserve(room_with_ghosts(plex.part.cells.size()));
  mesh.nodes.reserve(room_with_ghosts(plex.part.nodes.size()));
  mesh = plex.part;
  link_part(mesh, plex);
  return mesh;
}

Mesh flatten(Plex&& plex) {
  Mesh mesh = std::move(plex.part);
  link_part(mesh, plex);
  return mesh;
}

}  // namespace vmsdg
