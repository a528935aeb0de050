#include "mesh/coordinate_bisection.hpp"

#include <bit>
#include <utility>

#include "mesh/points.hpp"
#include "petsc/parallel.hpp"

namespace vmsdg {
namespace {

/// The cells that are to go to some consecutive parts.
struct Subdomain {
  int first_part, parts;
  std::int64_t global_cells;
  std::span<PlacedCell> cells;  ///< those on this rank
  int axis = 2;
  /// While the cut is sought: the cells that may lie on either side, and how many of those on all
  /// ranks belong below it.
  std::span<PlacedCell> undecided = cells;
  std::int64_t missing = lower_cells();

  std::int64_t lower_cells() const { return global_cells * (parts / 2) / std::max(parts, 1); }
};

void choose_widest_axes(MPI_Comm comm, std::vector<Subdomain>& level) {
  std::vector<std::array<Point, 2>> ends;
  for (const Subdomain& domain : level) {
    points::Bounds bounds;
    for (const PlacedCell& cell : domain.cells) bounds.include(cell.centre);
    ends.push_back({points::scaled(-1, bounds.lower), bounds.upper});
  }
  double* entries = ends[0][0].data();
  MPI_Allreduce(MPI_IN_PLACE, entries, 6 * static_cast<int>(ends.size()), MPI_DOUBLE, MPI_MAX,
                comm);
  for (std::size_t i = 0; i < level.size(); ++i) {
    const auto size = [&](int axis) { return ends[i][0][axis] + ends[i][1][axis]; };
    for (const int other : {1, 0}) {
      if (level[i].missing > 0 && size(other) > 1.001 * size(level[i].axis)) level[i].axis = other;
    }
  }
}

/// The 16 bytes that order the cells: those of a coordinate, and then those of the number.
unsigned sorting_byte(const PlacedCell& cell, int axis, int byte) {
  constexpr std::uint64_t sign = std::uint64_t{1} << 63U;
  const auto bits = std::bit_cast<std::uint64_t>(cell.centre[axis]);
  const std::uint64_t word = byte >= 8 ? cell.number : (bits & sign) != 0 ? ~bits : bits | sign;
  return word >> (56 - 8 * (byte % 8)) & 0xFFU;
}

/// A radix selection, which leaves each subdomain's lower cells before its `undecided` ones.
void select_lower_cells(MPI_Comm comm, std::vector<Subdomain>& level) {
  for (int byte = 0; byte < 16 && std::ranges::any_of(level, &Subdomain::missing); ++byte) {
    std::vector<std::int64_t> counts(256 * level.size());
    for (std::size_t i = 0; i < level.size(); ++i) {
      for (const PlacedCell& cell : level[i].undecided)
        ++counts[256 * i + sorting_byte(cell, level[i].axis, byte)];
    }
    std::int64_t* entries = counts.data();
    MPI_Allreduce(MPI_IN_PLACE, entries, static_cast<int>(counts.size()), MPI_INT64_T, MPI_SUM,
                  comm);
    for (std::size_t i = 0; i < level.size(); ++i) {
      Subdomain& domain = level[i];
      unsigned cut = 0;
      while (domain.missing > 0 && counts[256 * i + cut] <= domain.missing)
        domain.missing -= counts[256 * i + cut++];
      // Cells that no byte tells apart all go to the side where most of them belong.
      if (byte == 15 && 2 * domain.missing > counts[256 * i + cut])
        domain.missing -= counts[256 * i + cut++];
      const auto put_first = [&](unsigned end) {
        return std::ranges::partition(domain.undecided, [&](const PlacedCell& cell) {
          return sorting_byte(cell, domain.axis, byte) < end;
        });
      };
      domain.undecided = put_first(cut);
      domain.undecided = {domain.undecided.begin(), put_first(cut + 1).begin()};
    }
  }
}

}  // namespace

std::vector<int> bisect_coordinates(MPI_Comm comm, std::vector<PlacedCell> cells, int parts) {
  std::vector<int> owners(cells.size());
  std::vector<Subdomain> level{{0, parts, sum_over(comm, std::ssize(cells)), cells}};
  while (!level.empty()) {
    choose_widest_axes(comm, level);
    select_lower_cells(comm, level);
    for (const Subdomain& domain : std::exchange(level, {})) {
      const int lower_parts = domain.parts / 2;
      const std::size_t lower = domain.undecided.data() - domain.cells.data();
      const std::int64_t below = domain.lower_cells() - domain.missing;
      for (const Subdomain& half :
           {Subdomain{domain.first_part, lower_parts, below, domain.cells.first(lower)},
            Subdomain{domain.first_part + lower_parts, domain.parts - lower_parts,
                      domain.global_cells - below, domain.cells.subspan(lower)}}) {
        if (half.parts > 1) {
          level.push_back(half);
        } else {
          for (const PlacedCell& placed : half.cells) owners[placed.cell] = half.first_part;
        }
      }
    }
  }
  return owners;
}

}  // namespace vmsdg
