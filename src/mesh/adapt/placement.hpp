#pragma once

#include <span>

#include "base/dense.hpp"
#include "mesh/adapt/piece.hpp"

namespace vmsdg {

/// Where a cell lies in a larger one.
struct Placement {
  Cut cut;  ///< of the larger one as a piece
  Path path;
  Places outer = same_places;
  Places inner = same_places;

  /// Repeats the bisections: each moves one end of an edge to its middle. The ends are numbered as
  /// in the pieces.
  template <class Move>
  void retrace(int corners, const Move& move) const {
    Cut next = cut;
    for (int i = 0; i < path.depth; ++i) {
      move(next.edge[path.side(i)], next.edge[1 - path.side(i)]);
      next = next.of_half(corners, path.side(i));
    }
  }

  /// Halving gives a vertex the same digits in every cell, and keeps it on the planes of its edge.
  std::array<Point, 4> vertices(std::span<const Point> of_outer) const;
};

/// Takes polynomials on a simplex to its parts, one bisection at a time, so that a few small
/// matrices serve every Placement. All are values at lagrange_nodes().
class Halving {
 public:
  /// Cached.
  static const Halving& of(int dimension, int degree);
  Halving(int dimension, int degree);

  int size() const { return size_; }
  /// A constant keeps all its digits. In both functions, the two arrays may be one.
  void interpolate(const Placement& placement, const double* outer, double* inner) const;
  /// The transpose, which takes integrals with the inner cell's basis to those with the outer's.
  void gather_moments(const Placement& placement, const double* inner, double* outer) const;

 private:
  /// For each node of a piece, its number in the cell.
  const std::vector<int>& nodes_in_cell(const Places& places) const;

  int corners_, size_;
  std::array<std::array<Matrix, 4>, 4> weights_;  ///< by the moved and the kept end
  std::vector<std::vector<int>> nodes_in_cell_;
  mutable Vector values_, next_;
};

}  // namespace vmsdg
