#include <petscdmplex.h>
#include <petscsf.h>

#include "mesh/links.hpp"
#include "mesh/plex/plex.hpp"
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
  if (size_of(mesh.comm) == 1) return shared;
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

}  // namespace

Mesh flatten(Plex plex) {
  const LogEvent event("MeshFlatten");
  Mesh mesh = std::move(plex.part);
  link_part(mesh, read_corners(plex, mesh.cells), shared_vertices(plex, mesh));
  return mesh;
}

}  // namespace vmsdg
