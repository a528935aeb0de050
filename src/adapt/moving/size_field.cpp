#include "adapt/moving/size_field.hpp"

#include <unordered_map>

#include "mesh/cell_geometry.hpp"
#include "petsc/parallel.hpp"

namespace vmsdg {
namespace {

/// A path is cut after so many widths.
constexpr int longest_path = 64;
/// Keeps the grids off the planes of a regular mesh.
constexpr double grid_offset = 0.381966;

template <class T>
std::vector<T> from_all_ranks(MPI_Comm comm, const std::vector<T>& own) {
  std::vector<T> all;
  for (const auto& part : vmsdg::exchange(comm, std::vector(size_of(comm), own)))
    all.insert(all.end(), part.begin(), part.end());
  return all;
}

Point face_centre(const Mesh& mesh, const Cell& cell, int face) {
  const auto x = vertex_positions(mesh, cell);
  const auto& corners = reference_cell(cell.shape).faces[face].vertices;
  Point centre{};
  for (const int v : corners) points::add_scaled(centre, 1.0 / std::size(corners), x[v]);
  return centre;
}

/// The translations between periodic faces, in both directions. A rotation has none.
std::vector<Point> periods_of(const Mesh& mesh) {
  constexpr std::size_t most = 6;
  const double small = 1e-6 * mesh.extent;
  std::vector<Point> periods;
  const auto include = [&](const Point& shift) {
    const auto is_same = [&](const Point& known) { return points::distance(known, shift) < small; };
    if (periods.size() <= most && !is_same({}) && std::ranges::none_of(periods, is_same))
      periods.push_back(shift);
  };
  for (const Cell& cell : std::span(mesh.cells).first(mesh.periodic ? mesh.owned : 0)) {
    for (int f = 0; f <= mesh.dimension; ++f) {
      const FaceLink& link = cell.faces[f];
      if (link.on_boundary()) continue;
      include(points::minus(face_centre(mesh, mesh.cells[link.neighbour], link.neighbour_face),
                            face_centre(mesh, cell, f)));
    }
  }
  for (const Point& shift : from_all_ranks(mesh.comm, std::exchange(periods, {}))) include(shift);
  return periods.size() <= most ? periods : std::vector<Point>();
}

/// Its image that is nearest to the middle of the domain.
Point wrapped(Point x, const Point& middle, std::span<const Point> periods) {
  for (const Point& period : periods) {
    const double turns =
        points::dot(points::minus(middle, x), period) / points::dot(period, period);
    points::add_scaled(x, std::round(turns), period);
  }
  return x;
}

/// A box of the grid whose spacing is 2 to the power of the last entry.
using GridPlace = std::array<std::int64_t, 4>;

struct GridHash {
  std::size_t operator()(const GridPlace& place) const {
    std::uint64_t hash = 0;
    for (const std::int64_t entry : place) hash = (hash + entry) * 0x9e3779b97f4a7c15U;
    return hash ^ hash >> 32U;
  }
};

/// Neighbours want much the same, so each box of a grid keeps only the least.
std::vector<SizeField::Spot> spots_of(const Mesh& mesh, std::span<const SizeWish> wishes,
                                      const points::Bounds& domain) {
  const std::vector<Point> periods = periods_of(mesh);
  const int d = mesh.dimension;
  std::unordered_map<GridPlace, double, GridHash> least(wishes.size());
  std::vector<SizeField::Spot> spots;
  for (const auto& [from, to, width, bits, dilation] : wishes) {
    if (width == 0) {
      spots.push_back({{from, from}, bits});
      continue;
    }
    const auto power = static_cast<int>(std::floor(std::log2(width / mesh.extent) + grid_offset));
    const double spacing = std::ldexp(mesh.extent, power);
    const Point way = points::minus(to, from);
    const double lengths = points::length(way) / spacing;
    for (int i = 0; i <= std::min<double>(lengths + 0.5, longest_path); ++i) {
      const double share = i > 0 ? i / lengths : 0;
      Point x = from;
      points::add_scaled(x, share, way);
      x = points::minus(wrapped(x, domain.centre(), periods), domain.lower);
      GridPlace place{0, 0, 0, power};
      for (int a = 0; a < d; ++a) place[a] = std::llround(x[a] / spacing + grid_offset);
      double& kept = least.try_emplace(place, HUGE_VAL).first->second;
      if (bits < kept) kept = std::min(kept, bits + d * std::log2(1 + share * (dilation - 1)));
    }
  }
  for (const auto& [place, bits] : least) {
    const double spacing = std::ldexp(mesh.extent, static_cast<int>(place[3]));
    Point centre = domain.lower;
    for (int a = 0; a < d; ++a)
      centre[a] += (static_cast<double>(place[a]) - grid_offset) * spacing;
    points::Bounds& box = spots.emplace_back(SizeField::Spot{{centre, centre}, bits}).box;
    box.widen({spacing / 4, spacing / 4, spacing / 4});
  }
  return spots;
}

}  // namespace

SizeField::SizeField(const Mesh& mesh, std::span<const SizeWish> wishes) {
  points::Bounds own;
  for (const Cell& cell : std::span(mesh.cells).first(mesh.owned))
    own.include(points::bounds_of(mesh.nodes_of(cell)));
  const std::vector<points::Bounds> parts = from_all_ranks(mesh.comm, std::vector{own});
  points::Bounds domain;
  for (const points::Bounds& part : parts) {
    if (part.meets(part)) domain.include(part);
  }
  std::vector<std::vector<Spot>> sent(parts.size());
  for (const Spot& spot : spots_of(mesh, wishes, domain)) {
    for (std::size_t rank = 0; rank < parts.size(); ++rank) {
      if (parts[rank].meets(spot.box)) sent[rank].push_back(spot);
    }
  }
  for (const auto& part : vmsdg::exchange(mesh.comm, sent))
    spots_.insert(spots_.end(), part.begin(), part.end());
  if (!spots_.empty()) tree_.emplace(spots_.size(), [&](std::size_t i) { return spots_[i].box; });
}

double SizeField::bits_in(const points::Bounds& box) const {
  double bits = HUGE_VAL;
  if (!tree_) return bits;
  tree_->search(box, [&](std::size_t i) {
    if (spots_[i].bits < bits && spots_[i].box.meets(box)) bits = spots_[i].bits;
    return true;
  });
  return bits;
}

}  // namespace vmsdg
