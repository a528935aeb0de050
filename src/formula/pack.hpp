#pragma once

#include <cstddef>

namespace vmsdg {

#if defined(__AVX512F__)
inline constexpr std::size_t formula_lanes = 8;
#elif defined(__AVX2__)
inline constexpr std::size_t formula_lanes = 4;
#else
inline constexpr std::size_t formula_lanes = 2;
#endif

/// The values of a formula at as many points as one SIMD register holds.
using FormulaPack = double __attribute__((vector_size(formula_lanes * sizeof(double))));

inline FormulaPack in_every_lane(double value) { return value - FormulaPack{}; }

}  // namespace vmsdg
