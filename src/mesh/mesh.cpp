#include "mesh/mesh.hpp"

#include "petsc/parallel.hpp"

namespace vmsdg {

void reorder_cells(Mesh& mesh, std::span<const std::int32_t> order) {
  std::vector<std::int32_t> places(mesh.owned);
  for (std::int32_t i = 0; i < mesh.owned; ++i) places[order[i]] = i;
  std::vector<std::int32_t> first_places(order.begin(), order.end());
  if (std::ssize(mesh.first_places) == mesh.owned) {
    for (std::int32_t& place : first_places) place = mesh.first_places[place];
  }
  mesh.first_places = std::move(first_places);
  mesh.present_places.resize(mesh.owned);
  for (std::int32_t i = 0; i < mesh.owned; ++i) mesh.present_places[mesh.first_places[i]] = i;

  std::vector<Cell> cells;
  std::vector<Point> nodes;
  cells.reserve(mesh.cells.size());
  nodes.reserve(mesh.nodes.size());
  for (std::int32_t i = 0; i < std::ssize(mesh.cells); ++i) {
    Cell& cell = cells.emplace_back(mesh.cells[i < mesh.owned ? order[i] : i]);
    const std::span<const Point> own = mesh.nodes_of(cell);
    cell.first_node = nodes.size();
    for (const Point& node : own) nodes.push_back(node);
    for (FaceLink& face : cell.faces) {
      if (face.beyond() < 0 || face.beyond() >= mesh.owned) continue;
      face.neighbour =
          face.on_internal_boundary() ? -2 - places[face.beyond()] : places[face.neighbour];
    }
  }
  mesh.cells = std::move(cells);
  mesh.nodes = std::move(nodes);

  std::vector<std::vector<std::int32_t>> moved(size_of(mesh.comm));
  for (const Owner& owner : mesh.ghost_owners) moved[owner.rank].push_back(owner.cell);
  moved = vmsdg::exchange(mesh.comm, moved);
  for (auto& asked : moved) {
    for (std::int32_t& cell : asked) cell = places[cell];
  }
  moved = vmsdg::exchange(mesh.comm, moved);
  std::vector<std::size_t> next(moved.size());
  for (Owner& owner : mesh.ghost_owners) owner.cell = moved[owner.rank][next[owner.rank]++];
}

void make_internal_boundary(Mesh& mesh, int region) {
  for (Cell& cell : std::span(mesh.cells).first(mesh.owned)) {
    for (FaceLink& link : cell.faces) {
      if (link.region == region && !link.on_boundary()) link.neighbour = -2 - link.neighbour;
    }
  }
}

void revolve(Mesh& mesh, int radial_power) {
  mesh.radial_power = radial_power;
  for (Cell& cell : mesh.cells) cell.affine = false;
}

}  // namespace vmsdg
