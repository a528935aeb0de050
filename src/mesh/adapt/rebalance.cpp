#include "mesh/adapt/rebalance.hpp"

#include <bit>

#include "mesh/links.hpp"
#include "mesh/points.hpp"
#include "mesh/transfer.hpp"

namespace vmsdg {
namespace {

/// Orders cells by a coordinate, and then by their numbers.
__extension__ using SortKey = unsigned __int128;

SortKey sort_key(double coordinate, std::int64_t number) {
  constexpr std::uint64_t sign = std::uint64_t{1} << 63U;
  const auto bits = std::bit_cast<std::uint64_t>(coordinate);
  return SortKey{(bits & sign) != 0 ? ~bits : bits | sign} << 64U |
         static_cast<std::uint64_t>(number);
}

/// The cells that are to go to some consecutive ranks.
struct Lot {
  int first_rank = 0;
  int ranks = 0;
  std::int64_t global_cells = 0;
  std::vector<std::int32_t> cells;  ///< those on this rank

  int lower_ranks() const { return ranks / 2; }
  std::int64_t lower_cells() const { return global_cells * lower_ranks() / ranks; }
};

/// For each lot, the axis along which its cells spread most. That counts cells and not length, so
/// a few large ones do not decide it.
std::vector<int> widest_axes(MPI_Comm comm, const std::vector<Lot>& lots,
                             const std::vector<Point>& centres) {
  std::vector<std::array<Point, 2>> sums(lots.size());
  for (std::size_t i = 0; i < lots.size(); ++i) {
    for (const std::int32_t cell : lots[i].cells) {
      for (int a = 0; a < 3; ++a) {
        sums[i][0][a] += centres[cell][a];
        sums[i][1][a] += centres[cell][a] * centres[cell][a];
      }
    }
  }
  MPI_Allreduce(MPI_IN_PLACE, sums.data(), 6 * static_cast<int>(sums.size()), MPI_DOUBLE, MPI_SUM,
                comm);
  std::vector<int> axes;
  for (std::size_t i = 0; i < lots.size(); ++i) {
    auto [sum, spread] = sums[i];
    for (int a = 0; a < 3; ++a)
      spread[a] -= sum[a] * sum[a] / std::max(static_cast<double>(lots[i].global_cells), 1.0);
    axes.push_back(static_cast<int>(std::ranges::max_element(spread) - spread.begin()));
  }
  MPI_Bcast(axes.data(), static_cast<int>(axes.size()), MPI_INT, 0, comm);
  return axes;
}

/// For each lot, a key below which lie exactly its lower cells, found digit by digit.
std::vector<SortKey> dividing_keys(MPI_Comm comm, const std::vector<Lot>& lots,
                                   const std::vector<std::vector<SortKey>>& sorted) {
  constexpr int digit_bits = 4;
  constexpr std::size_t digits = 1U << digit_bits;
  std::vector<SortKey> dividers(lots.size());
  bool exact = false;
  for (int shift = 128; !exact && shift > 0;) {
    shift -= digit_bits;
    std::vector<std::int64_t> below;
    for (std::size_t i = 0; i < lots.size(); ++i) {
      for (SortKey digit = 0; digit < digits; ++digit)
        below.push_back(std::ranges::lower_bound(sorted[i], dividers[i] + (digit << shift)) -
                        sorted[i].begin());
    }
    std::int64_t* counts = below.data();
    MPI_Allreduce(MPI_IN_PLACE, counts, static_cast<int>(below.size()), MPI_INT64_T, MPI_SUM, comm);
    exact = true;
    for (std::size_t i = 0; i < lots.size(); ++i) {
      const auto counts = std::span(below).subspan(i * digits, digits);
      // The first digit that is enough ends the search; else the last that is too few goes on.
      auto digit = std::ranges::lower_bound(counts, lots[i].lower_cells());
      if (digit == counts.end() || *digit > lots[i].lower_cells()) --digit, exact = false;
      dividers[i] += static_cast<SortKey>(digit - counts.begin()) << shift;
    }
  }
  return dividers;
}

/// The cells that each rank is to get from this one.
std::vector<std::vector<std::int32_t>> share_out(const Mesh& part) {
  std::vector<Point> centres;
  std::vector<Lot> lots{{0, size_of(part.comm), part.global_cells, {}}};
  for (std::int32_t c = 0; c < part.owned; ++c) {
    points::Bounds bounds;
    for (const Point& node : part.nodes_of(part.cells[c])) bounds.include(node);
    points::add_scaled(centres.emplace_back(bounds.lower), 0.5, bounds.size());
    lots[0].cells.push_back(c);
  }
  std::vector<std::vector<std::int32_t>> shares(size_of(part.comm));
  while (!lots.empty()) {
    const std::vector<int> axes = widest_axes(part.comm, lots, centres);
    const auto key_of = [&](std::size_t lot, std::int32_t cell) {
      return sort_key(centres[cell][axes[lot]], part.cells[cell].number);
    };
    std::vector<std::vector<SortKey>> keys(lots.size());
    for (std::size_t i = 0; i < lots.size(); ++i) {
      for (const std::int32_t cell : lots[i].cells) keys[i].push_back(key_of(i, cell));
      std::sort(keys[i].begin(), keys[i].end());
    }
    const std::vector<SortKey> dividers = dividing_keys(part.comm, lots, keys);
    std::vector<Lot> halves;
    for (std::size_t i = 0; i < lots.size(); ++i) {
      const Lot& lot = lots[i];
      std::array<Lot, 2> two{{{lot.first_rank, lot.lower_ranks(), lot.lower_cells(), {}},
                              {lot.first_rank + lot.lower_ranks(),
                               lot.ranks - lot.lower_ranks(),
                               lot.global_cells - lot.lower_cells(),
                               {}}}};
      for (const std::int32_t cell : lot.cells)
        two[key_of(i, cell) < dividers[i] ? 0 : 1].cells.push_back(cell);
      for (Lot& half : two) {
        if (half.ranks == 1) {
          shares[half.first_rank] = std::move(half.cells);
        } else {
          halves.push_back(std::move(half));
        }
      }
    }
    lots = std::move(halves);
  }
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

  Mesh received;
  fetch_cells(mesh.comm, mesh, vmsdg::exchange(mesh.comm, shares), received);
  mesh.cells = std::move(received.cells);
  mesh.nodes = std::move(received.nodes);
  mesh.owned = static_cast<std::int32_t>(mesh.cells.size());
}

}  // namespace

void rebalance(MeshWithValues& part) {
  if (size_of(part.mesh.comm) > 1) migrate(part, share_out(part.mesh));
  const PartVertices vertices(part.mesh);
  link_part(part.mesh, vertices.corners(), vertices.shared());
}

}  // namespace vmsdg
