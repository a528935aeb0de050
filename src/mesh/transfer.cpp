#include "mesh/transfer.hpp"

#include <algorithm>

#include "petsc/parallel.hpp"

namespace vmsdg {
namespace {

template <class T>
void share_value(MPI_Comm comm, T& value) {
  MPI_Bcast(&value, sizeof(T), MPI_BYTE, 0, comm);
}

template <class Sequence>
void share_size(MPI_Comm comm, Sequence& items) {
  std::size_t size = items.size();
  share_value(comm, size);
  items.resize(size);
}

template <class Sequence>
void share_items(MPI_Comm comm, Sequence& items) {
  share_size(comm, items);
  MPI_Bcast(items.data(), static_cast<int>(items.size() * sizeof(items[0])), MPI_BYTE, 0, comm);
}

/// Appends to `target`, which may be `source`.
void fetch_cells(const Mesh& source, const CellsByRank& wanted, Mesh& target) {
  MPI_Comm comm = source.comm;
  const auto asked = vmsdg::exchange(comm, wanted);
  const auto gather = [&]<class T>(std::vector<T>& into, const auto& items_of) {
    std::vector<std::vector<T>> parts(asked.size());
    for (std::size_t r = 0; r < asked.size(); ++r) {
      std::size_t count = 0;
      for (const std::int32_t c : asked[r]) count += items_of(source.cells[c]).size();
      parts[r].reserve(count);
      for (const std::int32_t c : asked[r]) {
        const auto items = items_of(source.cells[c]);
        parts[r].insert(parts[r].end(), items.begin(), items.end());
      }
    }
    parts = vmsdg::exchange(comm, parts);
    std::size_t total = into.size();
    for (const auto& part : parts) total += part.size();
    if (total > into.capacity()) into.reserve(room_with_ghosts(total));
    for (const auto& part : parts) into.insert(into.end(), part.begin(), part.end());
  };
  const std::size_t first_cell = target.cells.size();
  std::size_t next_node = target.nodes.size();
  gather(target.nodes, [&](const Cell& cell) { return source.nodes_of(cell); });
  gather(target.cells, [](const Cell& cell) { return std::span(&cell, 1); });
  for (Cell& cell : std::span(target.cells).subspan(first_cell)) {
    cell.first_node = next_node;
    next_node += basis_size(cell.shape, cell.order);
    for (FaceLink& face : cell.faces) face = {.region = face.region};
  }
}

}  // namespace

void replace_cells(Mesh& mesh, const CellsByRank& wanted) {
  Mesh received;
  fetch_cells(mesh, wanted, received);
  mesh.cells = std::move(received.cells);
  mesh.nodes = std::move(received.nodes);
  mesh.owned = static_cast<std::int32_t>(mesh.cells.size());
}

void add_ghosts(Mesh& mesh, std::vector<RemoteNeighbour> neighbours) {
  std::ranges::sort(neighbours, {}, &RemoteNeighbour::owner);
  CellsByRank wanted(size_of(mesh.comm));
  for (const auto& [cell, face, owner] : neighbours) {
    if (mesh.ghost_owners.empty() || mesh.ghost_owners.back() != owner) {
      wanted[owner.rank].push_back(owner.cell);
      mesh.ghost_owners.push_back(owner);
    }
    mesh.cells[cell].faces[face].neighbour =
        mesh.owned + static_cast<std::int32_t>(mesh.ghost_owners.size()) - 1;
  }
  fetch_cells(mesh, wanted, mesh);
}

Mesh broadcast_outline(MPI_Comm comm, const Mesh& whole) {
  Mesh mesh;
  mesh.comm = comm;
  share_items(comm, mesh.source = whole.source);
  share_value(comm, mesh.dimension = whole.dimension);
  share_value(comm, mesh.frame = whole.frame);
  share_value(comm, mesh.periodic = whole.periodic);
  share_value(comm, mesh.global_cells = whole.global_cells);
  share_value(comm, mesh.global_vertices = whole.global_vertices);
  share_size(comm, mesh.groups = whole.groups);
  for (Group& group : mesh.groups) {
    share_value(comm, group.dimension);
    share_value(comm, group.number);
    share_items(comm, group.name);
    share_items(comm, group.fault);
  }
  share_size(comm, mesh.cell_regions = whole.cell_regions);
  for (Region& region : mesh.cell_regions) share_items(comm, region);
  share_size(comm, mesh.face_regions = whole.face_regions);
  for (Region& region : mesh.face_regions) share_items(comm, region);
  return mesh;
}

}  // namespace vmsdg
