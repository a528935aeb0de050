#include <petscdmplex.h>
#include <petscsf.h>

#include "mesh/faces.hpp"
#include "mesh/plex/plex.hpp"
#include "mesh/transfer.hpp"
#include "petsc/error.hpp"
#include "petsc/log.hpp"
#include "petsc/parallel.hpp"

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

/// A face without a neighbour on its rank.
struct OpenFace {
  FaceKey key;
  RankSide side;
};

struct RemoteLink {
  RankSide own;
  RankSide other;
};

/// Both sides of a face go to the rank that its key names, which tells each of the other.
std::vector<RemoteLink> find_remote_links(const Mesh& mesh, std::span<const Corners> corners,
                                          const std::vector<bool>& shared) {
  const int ranks = size_of(mesh.comm);
  const int rank = rank_of(mesh.comm);
  std::vector<std::vector<OpenFace>> outgoing(ranks);
  for (std::int32_t c = 0; c < mesh.owned; ++c) {
    const Cell& cell = mesh.cells[c];
    const auto& faces = reference_cell(cell.shape).faces;
    const auto is_shared = [&](int v) { return shared[corners[c][v]]; };
    for (int f = 0; f < std::ssize(faces); ++f) {
      if (!cell.faces[f].on_boundary() || !std::ranges::all_of(faces[f].vertices, is_shared))
        continue;
      const FaceKey key = face_key(FaceVertices(cell, f).span());
      outgoing[key[0] / 64 % ranks].push_back({key, {rank, c, f}});
    }
  }
  std::vector<OpenFace> faces;
  for (const auto& sent : vmsdg::exchange(mesh.comm, outgoing)) {
    faces.insert(faces.end(), sent.begin(), sent.end());
  }
  std::ranges::sort(faces, {}, &OpenFace::key);
  std::vector<std::vector<RemoteLink>> replies(ranks);
  for (std::size_t i = 1; i < faces.size(); ++i) {
    if (faces[i].key != faces[i - 1].key) continue;
    replies[faces[i].side.rank].push_back({faces[i].side, faces[i - 1].side});
    replies[faces[i - 1].side.rank].push_back({faces[i - 1].side, faces[i].side});
  }
  std::vector<RemoteLink> links;
  for (const auto& sent : vmsdg::exchange(mesh.comm, replies)) {
    links.insert(links.end(), sent.begin(), sent.end());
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
