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

/// GCC 12 makes one conversion of this, where it splits __builtin_convertvector into halves.
template <class Real, class ValueOf>
Simd<Real> from_lanes(const ValueOf& value_of) {
  return [&]<int... Lane>(std::integer_sequence<int, Lane...>) {
    return Simd<Real>{static_cast<Real>(value_of(Lane))...};
  }(std::make_integer_sequence<int, lanes<Real>>());
}

template <class Real>
Simd<double> load_as_doubles(const Real* from) {
  return from_lanes<double>([from](int lane) { return from[lane]; });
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

}  // namespace vmsdg
