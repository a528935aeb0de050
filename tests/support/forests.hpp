#pragma once

#include <bit>

#include "mesh/adapt/forest.hpp"

namespace vmsdg::test {

inline std::uint64_t dice(std::uint64_t a, std::uint64_t b) {
  for (int turn = 0; turn < 2; ++turn) {
    a = (a + b + 1) * 0x9E3779B97F4A7C15U;
    a ^= a >> 29U;
  }
  return a;
}

/// Halves some cells up to three times, and lets most others merge, the more in odd rounds. The
/// choice goes by the cells' numbers, and so is the same on any ranks.
inline Forest::Wish random_wish(const Forest& forest, unsigned seed, int round) {
  return [=](int cell, int below, const points::Bounds&) {
    const std::int64_t number = forest.mesh().cells[cell].number;
    const std::uint64_t thrown = dice(number, 100 * seed + round) >> 8U;
    const int amount = 1 + static_cast<int>(thrown / 60 % 3);
    if (forest.mesh().global_cells < 8) return 3 - below;
    return thrown % (round % 2 == 0 ? 4 : 30) == 0 ? amount - below : -amount;
  };
}

/// Of the cells' numbers, regions, cuts and nodes, to the last bit.
inline std::int64_t geometry_print(const Mesh& mesh) {
  std::int64_t print = 0;
  for (const Cell& cell : std::span(mesh.cells).first(mesh.owned)) {
    std::uint64_t hash = dice(cell.number, 256 * cell.region + cell.cut);
    for (const FaceLink& link : cell.links()) hash = dice(hash, link.region);
    for (const Point& node : mesh.nodes_of(cell)) {
      for (const double x : node) hash = dice(hash, std::bit_cast<std::uint64_t>(x));
    }
    print += static_cast<std::int64_t>(hash >> 24U);
  }
  return sum_over(mesh.comm, print);
}

}  // namespace vmsdg::test
