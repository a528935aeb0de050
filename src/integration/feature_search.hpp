#pragma once

#include "integration/cube_map.hpp"

namespace vmsdg {

/// What is left of a formula whose terms cancel, as a share of its interval bound.
inline constexpr double formula_noise = 1e-12;

/// Finds where some fields are rough in a mapped cube, from their interval bounds alone. So it also
/// finds what falls between all the points of a rule.
class FeatureSearch {
 public:
  /// The points of a rule on a piece for which the piece is smooth, at the least.
  static constexpr int gauss_points = 8;

  struct Piece {
    Point from{}, to{1, 1, 1};
    bool smooth = false;
    bool open = false;  ///< rough enough to matter, but the search had to stop
  };

  /// A rough piece is left alone once it holds less than `tolerance` of the field's integral over
  /// the cube, or of its `typical` size.
  FeatureSearch(std::span<const Field> fields, std::span<const double> typical, double tolerance)
      : fields_(fields.begin(), fields.end()), typical_(typical), tolerance_(tolerance) {}

  /// Ignores from now on the fields that are smooth in this cube.
  void focus_on(const CubeMap& cube);
  /// Halves the rough pieces until none is left or about `most_open` are. Those of a line come
  /// in order, and as long as they can be. Valid until the next call.
  const std::vector<Piece>& divide(const CubeMap& cube, std::size_t most_open);

  /// The integral of each field's upper bound over the last cube.
  const std::vector<double>& sizes() const { return sizes_; }
  /// How many pieces have been bounded.
  double work() const { return work_; }

 private:
  const CubeMap& part(const CubeMap& cube, const Piece& piece);
  void bound(const CubeMap& cube, const Piece& piece);
  bool halve(const CubeMap& cube, const Piece& piece);
  void join_smooth_pieces(const CubeMap& line);

  std::vector<Field> fields_;
  std::span<const double> typical_;
  double tolerance_;
  double work_ = 0;
  CubeMap part_;
  std::vector<Piece> done_, level_, next_;
  std::vector<Enclosure> bounds_;  ///< for each piece of the level, of each field
  std::vector<double> sizes_, settled_, scales_;
};

}  // namespace vmsdg
