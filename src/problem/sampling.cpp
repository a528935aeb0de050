#include "problem/sampling.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "mesh/mapping.hpp"

namespace vmsdg {
namespace {

/// A mean of the vertices with uneven weights: users put singular points at centres, and quadrature
/// rules need not meet them.
Point point_in_straight_cell(const Mesh& mesh, const Cell& cell) {
  constexpr double weights[max_vertices] = {1.013, 0.907, 1.129, 0.953, 1.071, 0.881, 1.037, 0.967};
  const auto nodes = mesh.nodes_of(cell);
  Point sum{};
  double total = 0;
  for (std::size_t n = 0; n < nodes.size(); ++n) {
    for (int i = 0; i < 3; ++i) sum[i] += weights[n] * nodes[n][i];
    total += weights[n];
  }
  return {sum[0] / total, sum[1] / total, sum[2] / total};
}

}  // namespace

std::span<const double> CellSamples::values(const Field& field) {
  values_.resize(cells.size());
  field.evaluate({cells.size(), {position[0].data(), position[1].data(), position[2].data()}, {}},
                 values_);
  return values_;
}

void sample_cells(const Mesh& mesh, Sampling sampling,
                  const std::function<void(CellSamples&)>& visit) {
  constexpr std::size_t batch_size = 256;
  constexpr int dense_rule = 7;
  std::vector<CellSamples> batches(mesh.cell_regions.size());
  const auto flush = [&](CellSamples& batch) {
    if (!batch.cells.empty()) visit(batch);
    batch.cells.clear();
    for (std::vector<double>& axis : batch.position) axis.clear();
  };

  const std::int64_t stride = sampling == Sampling::sparse ? 1 + mesh.owned / 4096 : 1;
  Mapping mapping;
  for (std::int64_t c = 0; c < mesh.owned; c += stride) {
    const Cell& cell = mesh.cells[c];
    CellSamples& batch = batches[cell.region];
    batch.region = cell.region;
    const auto add = [&](const Point& local) {
      const Point world = mesh.frame.to_world(local);
      batch.cells.push_back(static_cast<std::int32_t>(c));
      for (int i = 0; i < 3; ++i) batch.position[i].push_back(world[i]);
    };
    if (sampling == Sampling::dense) {
      mapping.map(mesh, cell, cell_points(cell.shape, dense_rule));
      for (int q = 0; q < mapping.size(); ++q) add(mapping.position(q));
    } else {
      add(cell.order == 1 ? point_in_straight_cell(mesh, cell) : cell_centre(mesh, cell));
    }
    if (batch.cells.size() >= batch_size) flush(batch);
  }
  for (CellSamples& batch : batches) flush(batch);
}

std::string place_of(const Mesh& mesh, const Cell& cell) {
  const Point x = mesh.frame.to_world(cell_centre(mesh, cell));
  return fmt::format("cell {} at ({:.7g}, {:.7g}, {:.7g})", cell.number, x[0], x[1], x[2]);
}

}  // namespace vmsdg
