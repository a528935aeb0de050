#include "mesh/adapt/rebalance.hpp"

#include "mesh/coordinate_bisection.hpp"
#include "mesh/links.hpp"
#include "mesh/points.hpp"
#include "mesh/transfer.hpp"

namespace vmsdg {
namespace {

/// The cells that each rank is to get from this one.
std::vector<std::vector<std::int32_t>> share_out(const Mesh& part) {
  std::vector<PlacedCell> cells;
  for (std::int32_t c = 0; c < part.owned; ++c) {
    const Cell& cell = part.cells[c];
    cells.push_back({points::bounds_of(part.nodes_of(cell)).centre(), cell.number, c});
  }
  const int ranks = size_of(part.comm);
  const std::vector<int> owners = bisect_coordinates(part.comm, std::move(cells), ranks);
  std::vector<std::vector<std::int32_t>> shares(ranks);
  for (std::int32_t c = 0; c < part.owned; ++c) shares[owners[c]].push_back(c);
  return shares;
}

void migrate(MeshWithValues& part, const std::vector<std::vector<std::int32_t>>& shares) {
  Mesh& mesh = part.mesh;
  const std::size_t size = mesh.owned > 0 ? part.values.size() / mesh.owned : 0;
  std::vector<std::vector<double>> values(shares.size());
  for (std::size_t r = 0; r < shares.size(); ++r) {
    values[r].reserve(size * shares[r].size());
    for (const std::int32_t cell : shares[r])
      values[r].insert(values[r].end(), &part.values[size * cell],
                       &part.values[size * cell] + size);
  }
  part.values.clear();
  for (const auto& sent : vmsdg::exchange(mesh.comm, values))
    part.values.insert(part.values.end(), sent.begin(), sent.end());

  replace_cells(mesh, vmsdg::exchange(mesh.comm, shares));
}

}  // namespace

void rebalance(MeshWithValues& part) {
  if (size_of(part.mesh.comm) > 1) migrate(part, share_out(part.mesh));
  const PartVertices vertices(part.mesh);
  link_part(part.mesh, vertices.corners(), vertices.shared());
}

}  // namespace vmsdg
