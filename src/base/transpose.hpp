#pragma once

// Between rows of numbers, one for each lane, and packs.

#include <utility>

#include "base/simd.hpp"

namespace vmsdg {

/// The side of the squares that are transposed at once. AVX shuffles cheaply only within the halves
/// of a vector, so there two squares lie side by side.
template <class Real>
inline constexpr int tile = simd_bytes == 32 ? lanes<Real> / 2 : lanes<Real>;

/// Alternates the entries of the lower (Half = 0) or upper halves of two vectors' tiles.
template <std::size_t Half, std::size_t Tile, class Pack, std::size_t... Lane>
Pack interleave(Pack a, Pack b, std::index_sequence<Lane...> /*lanes*/) {
  return __builtin_shufflevector(
      a, b,
      (Lane / Tile * Tile + Half * Tile / 2 + Lane % Tile / 2 + Lane % 2 * sizeof...(Lane))...);
}

/// In registers, by log₂(tile) perfect shuffles.
template <class Real>
[[gnu::always_inline]] inline void transpose_tiles(Simd<Real> (&rows)[tile<Real>]) {
  constexpr int side = tile<Real>;
  constexpr auto all = std::make_index_sequence<lanes<Real>>();
#pragma GCC unroll 4
  for (int stage = 1; stage < side; stage *= 2) {
    Simd<Real> next[side];
#pragma GCC unroll 8
    for (std::size_t i = 0; i < side / 2; ++i) {
      next[2 * i] = interleave<0, side>(rows[i], rows[i + side / 2], all);
      next[2 * i + 1] = interleave<1, side>(rows[i], rows[i + side / 2], all);
    }
#pragma GCC unroll 16
    for (int i = 0; i < side; ++i) rows[i] = next[i];
  }
}

template <class Real, std::size_t... Lane>
Simd<Real> load_halves(const Real* low, const Real* high, std::index_sequence<Lane...> /*lanes*/) {
  using Half [[gnu::vector_size(simd_bytes / 2)]] = Real;
  Half halves[2];
  std::memcpy(&halves[0], low, sizeof(Half));
  std::memcpy(&halves[1], high, sizeof(Half));
  return __builtin_shufflevector(halves[0], halves[1], Lane...);
}

template <std::size_t First, class Real, std::size_t... Lane>
void store_tile(Simd<Real> value, Real* to, std::index_sequence<Lane...> /*lanes*/) {
  const auto part = __builtin_shufflevector(value, value, (First + Lane)...);
  std::memcpy(to, &part, sizeof part);
}

/// Reads `length` numbers from each lane's row into packs. Rounds `length` up to whole tiles.
template <class Real, class RowOf>
[[gnu::always_inline]] inline void rows_to_packs(const RowOf& row_of, std::size_t length,
                                                 Simd<Real>* packs) {
  constexpr int side = tile<Real>;
  for (std::size_t first = 0; first < length; first += side) {
    Simd<Real> square[side];
#pragma GCC unroll 16
    for (int i = 0; i < side; ++i) {
      if constexpr (side == lanes<Real>) {
        square[i] = load<Real>(row_of(i) + first);
      } else {
        square[i] = load_halves<Real>(row_of(i) + first, row_of(side + i) + first,
                                      std::make_index_sequence<lanes<Real>>());
      }
    }
    transpose_tiles<Real>(square);
#pragma GCC unroll 16
    for (int i = 0; i < side; ++i) packs[first + i] = square[i];
  }
}

/// The reverse, into rows `stride` apart. Each row's rounded-up end spills into the start of the
/// next, which is written later.
template <class Real>
void packs_to_rows(const Simd<Real>* packs, std::size_t length, Real* rows, std::size_t stride) {
  constexpr int side = tile<Real>;
  constexpr auto one_tile = std::make_index_sequence<side>();
  for (std::size_t end = (length + side - 1) / side * side; end > 0; end -= side) {
    Simd<Real> square[side];
#pragma GCC unroll 16
    for (int i = 0; i < side; ++i) square[i] = packs[end - side + i];
    transpose_tiles<Real>(square);
    Real* first = rows + end - side;
#pragma GCC unroll 16
    for (int i = 0; i < side; ++i) store_tile<0>(square[i], first + i * stride, one_tile);
    if constexpr (side < lanes<Real>) {
#pragma GCC unroll 4
      for (int i = 0; i < side; ++i)
        store_tile<side>(square[i], first + (side + i) * stride, one_tile);
    }
  }
}

}  // namespace vmsdg
