#pragma once

#include <array>
#include <cstddef>
#include <cstring>
#include <type_traits>
#include <utility>

namespace vmsdg {

#if defined(__AVX512F__)
inline constexpr int simd_bytes = 64;
#elif defined(__AVX__)
inline constexpr int simd_bytes = 32;
#else
inline constexpr int simd_bytes = 16;
#endif

template <class Real>
struct SimdTraits;
template <>
struct SimdTraits<float> {
  using Type [[gnu::vector_size(simd_bytes)]] = float;
};
template <>
struct SimdTraits<double> {
  using Type [[gnu::vector_size(simd_bytes)]] = double;
};

/// One number for each cell of a batch, with the arithmetic of GCC's and Clang's vector types.
template <class Real>
using Simd = typename SimdTraits<Real>::Type;

template <class Real>
inline constexpr int lanes = simd_bytes / sizeof(Real);

template <class Real>
Simd<Real> load(const Real* from) {
  Simd<Real> value;
  std::memcpy(&value, from, sizeof value);
  return value;
}

template <class Real>
void store(Simd<Real> value, Real* to) {
  std::memcpy(to, &value, sizeof value);
}

/// Copies between precisions, times `scale`.
template <class From, class To>
void convert(const From* from, std::size_t count, double scale, To* to) {
#pragma omp simd
  for (std::size_t i = 0; i < count; ++i) to[i] = static_cast<To>(scale * from[i]);
}

/// Alternates the entries of the lower (Half = 0) or upper halves of two vectors.
template <std::size_t Half, class Vec, std::size_t... Lane>
Vec interleave(Vec a, Vec b, std::index_sequence<Lane...> /*lanes*/) {
  constexpr std::size_t width = sizeof...(Lane);
  return __builtin_shufflevector(a, b, (Half * width / 2 + Lane / 2 + Lane % 2 * width)...);
}

/// Transposes a square of vectors in registers, by log₂(width) perfect shuffles.
template <class Real>
[[gnu::always_inline]] inline void transpose(Simd<Real> (&rows)[lanes<Real>]) {
  constexpr int width = lanes<Real>;
  constexpr auto all = std::make_index_sequence<width>();
#pragma GCC unroll 4
  for (int stage = 1; stage < width; stage *= 2) {
    Simd<Real> next[width];
#pragma GCC unroll 8
    for (std::size_t i = 0; i < width / 2; ++i) {
      next[2 * i] = interleave<0>(rows[i], rows[i + width / 2], all);
      next[2 * i + 1] = interleave<1>(rows[i], rows[i + width / 2], all);
    }
#pragma GCC unroll 16
    for (int i = 0; i < width; ++i) rows[i] = next[i];
  }
}

}  // namespace vmsdg
