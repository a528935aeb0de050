#include "mesh/adapt/rebalance.hpp"

#include "mesh/coordinate_bisection.hpp"
#include "mesh/links.hpp"
#include "mesh/points.hpp"
#include "mesh/transfer.hpp"

namespace vmsdg {
namespace {

void link_cells(Mesh& mesh) {
  const PartVertices vertices(mesh);
  link_part(mesh, vertices.corners(), vertices.shared());
}

/// Gives all cells of a patch its centre and its number, so that no cut parts them. That may upset
/// the balance by half its size, so those above half a rank's share are left to be cut.
void gather_patches(const Mesh& part, std::span<const std::int64_t> patches,
                    std::vector<PlacedCell>& cells) {
  struct PatchExtent {
    points::Bounds bounds;
    std::int64_t cells = 0;
  };
  constexpr std::int64_t hosts = 1 << 16;
  std::vector<Rendezvous::Key> keys;
  for (const std::int64_t patch : patches) keys.push_back({patch & (hosts - 1), patch});
  std::vector<std::int64_t> places;
  keys = distinct_keys(keys, places);
  std::vector<PatchExtent> extents(keys.size());
  for (std::int32_t c = 0; c < part.owned; ++c) {
    extents[places[c]].bounds.include(points::bounds_of(part.nodes_of(part.cells[c])));
    ++extents[places[c]].cells;
  }
  const auto join = [](PatchExtent all, const PatchExtent& more) {
    all.bounds.include(more.bounds);
    all.cells += more.cells;
    return all;
  };
  extents = Rendezvous(part.comm, keys, hosts).combine(extents, join);
  const std::int64_t most = part.global_cells / size_of(part.comm) / 2;
  for (std::int32_t c = 0; c < part.owned; ++c) {
    const PatchExtent& extent = extents[places[c]];
    if (extent.cells <= most) cells[c] = {extent.bounds.centre(), patches[c], c};
  }
}

/// The cells that each rank is to get from this one. It may leave the part linked.
std::vector<std::vector<std::int32_t>> share_out(Mesh& part, const BalanceHints& hints) {
  std::vector<PlacedCell> cells;
  for (std::int32_t c = 0; c < part.owned; ++c) {
    const Cell& cell = part.cells[c];
    cells.push_back({points::bounds_of(part.nodes_of(cell)).centre(), cell.number, c});
  }
  if (hints.find_patches) {
    link_cells(part);
    if (const auto patches = hints.find_patches(part)) gather_patches(part, *patches, cells);
  }
  for (int i = 0; hints.cut_costs && i < 3; ++i) {
    for (PlacedCell& cell : cells) cell.centre[i] /= (*hints.cut_costs)[i];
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
  mesh.ghost_owners.clear();
}

}  // namespace

void rebalance(MeshWithValues& part, const BalanceHints& hints) {
  if (size_of(part.mesh.comm) > 1) migrate(part, share_out(part.mesh, hints));
  link_cells(part.mesh);
}

}  // namespace vmsdg
