#include "integration/feature_search.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace vmsdg {
namespace {

/// Gauss points in a shorter piece of [0, 1] would run together.
constexpr double shortest_piece = 0x1p-44;

double volume_of(const FeatureSearch::Piece& piece) {
  return (piece.to[0] - piece.from[0]) * (piece.to[1] - piece.from[1]) *
         (piece.to[2] - piece.from[2]);
}

double if_finite(double value) { return std::isfinite(value) ? value : 0; }

}  // namespace

void FeatureSearch::focus_on(const CubeMap& cube) {
  for (Field& field : fields_) {
    const Enclosure bounds = field.enclose(cube.hull(), gauss_points);
    if (bounds.rough == 0 && !field.constant()) field = Field(if_finite(bounds.most()));
  }
}

const CubeMap& FeatureSearch::part(const CubeMap& cube, const Piece& piece) {
  part_ = cube;
  for (int a = 0; a < cube.dimension(); ++a) part_.narrow(a, piece.from[a], piece.to[a]);
  return part_;
}

void FeatureSearch::bound(const CubeMap& cube, const Piece& piece) {
  const Hull hull = part(cube, piece).hull();
  for (const Field& field : fields_) bounds_.push_back(field.enclose(hull, gauss_points));
  ++work_;
}

bool FeatureSearch::halve(const CubeMap& cube, const Piece& piece) {
  const CubeMap& own = part(cube, piece);
  int axis = 0;
  for (int a = 1; a < cube.dimension(); ++a) {
    if (own.length(a) > own.length(axis)) axis = a;
  }
  if (piece.to[axis] - piece.from[axis] <= shortest_piece || !own.divisible(axis)) return false;
  const double middle = (piece.from[axis] + piece.to[axis]) / 2;
  next_.emplace_back(piece).to[axis] = middle;
  next_.emplace_back(piece).from[axis] = middle;
  return true;
}

auto FeatureSearch::divide(const CubeMap& cube, std::size_t most_open)
    -> const std::vector<Piece>& {
  const std::size_t count = fields_.size();
  done_.clear();
  level_.assign(1, {});
  sizes_.assign(count, 0);
  settled_.assign(count, 0);
  for (std::size_t depth = 0; !level_.empty(); ++depth) {
    bounds_.clear();
    for (const Piece& piece : level_) bound(cube, piece);
    scales_ = settled_;
    for (std::size_t k = 0; k < bounds_.size(); ++k)
      scales_[k % count] += if_finite(bounds_[k].least()) * volume_of(level_[k / count]);

    std::size_t open = 0;
    for (std::size_t n = 0; n < level_.size(); ++n) {
      Piece& piece = level_[n];
      piece.smooth = true;
      piece.open = false;
      for (std::size_t i = 0; i < count; ++i) {
        const double rough = bounds_[n * count + i].rough * volume_of(piece);
        piece.smooth = piece.smooth && rough == 0;
        piece.open = piece.open || rough > tolerance_ * std::max(scales_[i], typical_[i]);
      }
      open += piece.open ? 1 : 0;
    }
    // Pieces along a curve or sheet multiply with the depth. Those around a spot do not, though in
    // a skewed cell they are many.
    const bool goes_on = cube.dimension() == 1 ? open <= most_open && done_.size() <= 16 * most_open
                                               : open <= most_open + most_open * depth / 8;
    next_.clear();
    for (std::size_t n = 0; n < level_.size(); ++n) {
      if (level_[n].open && goes_on && halve(cube, level_[n])) continue;
      done_.push_back(level_[n]);
      for (std::size_t i = 0; i < count; ++i) {
        settled_[i] += if_finite(bounds_[n * count + i].least()) * volume_of(level_[n]);
        sizes_[i] += if_finite(bounds_[n * count + i].most()) * volume_of(level_[n]);
      }
    }
    std::swap(level_, next_);
  }
  if (cube.dimension() == 1) join_smooth_pieces(cube);
  return done_;
}

/// Halving towards a jump leaves many pieces on either side where one will do.
void FeatureSearch::join_smooth_pieces(const CubeMap& line) {
  std::ranges::sort(done_, {}, [](const Piece& piece) { return piece.from[0]; });
  const auto is_smooth = [&](const Piece& first, const Piece& last) {
    bounds_.clear();
    bound(line, {first.from, last.to});
    return std::ranges::all_of(bounds_, [](const Enclosure& e) { return e.rough == 0; });
  };
  std::size_t kept = 0;
  for (std::size_t first = 0; first < done_.size();) {
    std::size_t last = first;
    while (done_[first].smooth && last + 1 < done_.size() && done_[last + 1].smooth) ++last;
    if (last > first && !is_smooth(done_[first], done_[last])) {
      const std::size_t end = std::exchange(last, first);
      while (last + 1 < end && is_smooth(done_[first], done_[last + 1])) ++last;
    }
    const Point to = done_[last].to;
    done_[kept] = done_[first];
    done_[kept++].to = to;
    first = last + 1;
  }
  done_.resize(kept);
}

}  // namespace vmsdg
