#pragma once

#include <compare>

#include "mesh/adapt/cut.hpp"

namespace vmsdg {

/// The way from a simplex down to one of its parts.
struct Path {
  static constexpr int longest = 64;

  std::uint64_t sides = 0;  ///< bit i is the side of Cut::of_half() that bisection i took
  std::uint8_t depth = 0;

  auto operator<=>(const Path&) const = default;
  int side(int bisection) const { return static_cast<int>(sides >> bisection & 1U); }
  /// What is left after so many bisections.
  Path after(int count) const {
    return {count < depth ? sides >> count : 0, static_cast<std::uint8_t>(depth - count)};
  }
};

/// A part of a simplex. Its vertices stay in the simplex's order: each middle takes the place of
/// the end that was cut off.
struct Piece {
  Path path{};
  std::int32_t parent = 0;                 ///< a cell that it lies in
  std::array<std::int32_t, 4> vertices{};  ///< into a VertexNames
  Cut cut;

  Piece half(int corners, int side, std::int32_t middle) const {
    Piece part = *this;
    part.vertices[cut.edge[side]] = middle;
    part.cut = cut.of_half(corners, side);
    part.path.sides |= static_cast<std::uint64_t>(side) << part.path.depth++;
    return part;
  }
};

/// Where each vertex of a piece stands among those of its cell, which rise.
using Places = std::array<std::uint8_t, 4>;
inline constexpr Places same_places{0, 1, 2, 3};

/// `keys` order the vertices as their global numbers do.
template <class Keys>
Places places_of(const Piece& piece, int corners, const Keys& keys) {
  Places places{};
  for (int v = 1; v < corners; ++v) {
    for (int w = 0; w < v; ++w) ++places[keys[piece.vertices[w]] < keys[piece.vertices[v]] ? v : w];
  }
  return places;
}

}  // namespace vmsdg
