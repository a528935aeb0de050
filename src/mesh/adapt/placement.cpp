#include "mesh/adapt/placement.hpp"

#include <algorithm>

#include "element/cache.hpp"
#include "mesh/refine.hpp"

namespace vmsdg {
namespace {

int code_of(const Places& places, int corners) {
  int code = 0;
  for (int v = 0; v < corners; ++v) code = 4 * code + places[v];
  return code;
}

}  // namespace

std::array<Point, 4> Placement::vertices(std::span<const Point> of_outer) const {
  const auto corners = static_cast<int>(of_outer.size());
  std::array<Point, 4> x{};
  for (int v = 0; v < corners; ++v) x[v] = of_outer[outer[v]];
  retrace(corners, [&](int moved, int kept) {
    for (int i = 0; i < 3; ++i) x[moved][i] = (x[moved][i] + x[kept][i]) / 2;
  });
  std::array<Point, 4> sorted{};
  for (int v = 0; v < corners; ++v) sorted[inner[v]] = x[v];
  return sorted;
}

const Halving& Halving::of(int dimension, int degree) {
  static Cache<Halving> made;
  return made.get(cache_key(simplex_of(dimension), degree),
                  [&] { return Halving(dimension, degree); });
}

Halving::Halving(int dimension, int degree)
    : corners_(dimension + 1),
      size_(basis_size(simplex_of(dimension), degree)),
      nodes_in_cell_(1U << 2 * corners_),
      values_(size_),
      next_(size_) {
  const Shape shape = simplex_of(dimension);
  for (int moved = 0; moved < corners_; ++moved) {
    for (int kept = 0; kept < corners_; ++kept) {
      if (kept == moved) continue;
      std::vector<Point> x = reference_cell(shape).vertices;
      for (int i = 0; i < 3; ++i) x[moved][i] = (x[moved][i] + x[kept][i]) / 2;
      weights_[moved][kept] = child_weights(shape, shape, x, degree);
    }
  }
  const auto indices = lattice(shape, degree);
  Places places = same_places;
  do {
    for (const auto& [i, j, k] : indices) {
      const std::array barycentric{degree - i - j - k, i, j, k};
      std::array<int, 4> in_cell{};
      for (int v = 0; v < 4; ++v) in_cell[places[v]] = barycentric[v];
      const auto found = std::ranges::find(indices, std::array{in_cell[1], in_cell[2], in_cell[3]});
      nodes_in_cell_[code_of(places, corners_)].push_back(
          static_cast<int>(found - indices.begin()));
    }
  } while (std::ranges::next_permutation(std::span(places).first(corners_)).found);
}

const std::vector<int>& Halving::nodes_in_cell(const Places& places) const {
  return nodes_in_cell_[code_of(places, corners_)];
}

void Halving::interpolate(const Placement& placement, const double* outer, double* inner) const {
  const std::vector<int>& from = nodes_in_cell(placement.outer);
  const std::vector<int>& to = nodes_in_cell(placement.inner);
  const double level = placement.path.depth > 0 ? outer[0] : 0;
  for (int n = 0; n < size_; ++n) values_[n] = outer[from[n]] - level;
  placement.retrace(corners_, [&](int moved, int kept) {
    for (int n = 0; n < size_; ++n) next_[n] = weights_[moved][kept].col(n).dot(values_);
    values_.swap(next_);
  });
  for (int n = 0; n < size_; ++n) inner[to[n]] = level + values_[n];
}

void Halving::gather_moments(const Placement& placement, const double* inner, double* outer) const {
  std::array<const Matrix*, Path::longest> steps{};
  int count = 0;
  placement.retrace(corners_,
                    [&](int moved, int kept) { steps[count++] = &weights_[moved][kept]; });
  const std::vector<int>& from = nodes_in_cell(placement.inner);
  const std::vector<int>& to = nodes_in_cell(placement.outer);
  for (int n = 0; n < size_; ++n) values_[n] = inner[from[n]];
  while (count > 0) {
    next_ = steps[--count]->lazyProduct(values_);
    values_.swap(next_);
  }
  for (int n = 0; n < size_; ++n) outer[to[n]] = values_[n];
}

}  // namespace vmsdg
