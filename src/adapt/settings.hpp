#pragma once

#include <cstdint>
#include <optional>

namespace vmsdg {

enum class ErrorNorm : std::uint8_t { l2, h1 };

/// As options, keys and arrays spell it.
constexpr const char* name_of(ErrorNorm norm) { return norm == ErrorNorm::l2 ? "l2" : "h1"; }

/// The RoughPlaces::effort of what a cycle needs to a few digits only. At the full one, singular
/// data would cost many times the solve.
inline constexpr double estimating_effort = 0.03;

/// The -adapt_ options. One of the first two is given.
struct AdaptSettings {
  std::optional<double> tolerance;
  std::optional<std::int64_t> max_dofs;
  ErrorNorm norm = ErrorNorm::l2;
  std::optional<int> reference_degree;  ///< of a solve for which the last mesh must leave room
};

}  // namespace vmsdg
