#pragma once

#include <array>
#include <cstdint>

#include "element/shape.hpp"

namespace vmsdg {

/// Where a simplex is to be halved, in its own numbers for its vertices. These are the marked
/// tetrahedra of Arnold, Mukherjee and Pouly (2000), whose descendants have at most 72 shapes. On
/// triangles, and on the faces of tetrahedra, the rule is that of the newest vertex.
struct Cut {
  using EdgeRanks = std::array<std::array<int, 4>, 4>;

  /// The first cut of a simplex of so many vertices. Each face marks its edge of highest rank, and
  /// neighbours must rank their common edges alike.
  static Cut first(int vertices, const EdgeRanks& ranks);
  static Cut unpacked(std::uint8_t code);
  std::uint8_t packed() const;  ///< never 0

  /// The half in which the middle of the edge takes the place of vertex edge[side].
  Cut of_half(int vertices, int side) const;
  /// For the same simplex with its vertex v moved to places[v].
  Cut renumbered(const std::array<std::uint8_t, 4>& places) const;

  std::array<std::uint8_t, 2> edge{0, 1};
  /// In a tetrahedron's face opposite edge[i], the vertex that is not on the face's marked edge.
  std::array<std::uint8_t, 2> apex{1, 0};
  bool flagged = false;
};

}  // namespace vmsdg
