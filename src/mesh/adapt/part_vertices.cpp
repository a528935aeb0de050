#include "mesh/adapt/part_vertices.hpp"

#include <functional>
#include <unordered_map>

namespace vmsdg {
namespace {

std::vector<Rendezvous::Key> list_vertices(const Mesh& mesh, std::vector<Corners>& corners) {
  std::unordered_map<std::int64_t, std::int32_t> found(mesh.owned);
  std::vector<Rendezvous::Key> keys;
  for (std::int32_t c = 0; c < mesh.owned; ++c) {
    const Cell& cell = mesh.cells[c];
    for (int v = basis_size(cell.shape, 1) - 1; v >= 0; --v) {
      const auto [entry, is_new] = found.try_emplace(cell.vertices[v], keys.size());
      if (is_new) keys.push_back({cell.vertices[v]});
      corners[c][v] = entry->second;
    }
  }
  return keys;
}

}  // namespace

PartVertices::PartVertices(const Mesh& mesh)
    : corners_(mesh.owned),
      keys_(list_vertices(mesh, corners_)),
      meeting_(mesh.comm, keys_, mesh.global_vertices) {}

std::vector<bool> PartVertices::shared() const {
  std::vector<bool> shared;
  for (const int holders : meeting_.combine(std::vector<int>(size(), 1), std::plus<>()))
    shared.push_back(holders > 1);
  return shared;
}

}  // namespace vmsdg
