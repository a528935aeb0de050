#pragma once

#include <functional>
#include <vector>

#include "base/simd.hpp"

namespace vmsdg {

/// Godunov's flux for φ(u) = F(u)·n: the least φ between ū and ū⁺ if ū ≤ ū⁺, and else the largest.
/// It is monotone, and the upwind flux where φ′ keeps its sign. It finds up to one sonic point in
/// each half of the interval.
class GodunovFlux {
 public:
  using Pack = Simd<double>;
  /// Gives φ, or φ′ if `slope`, for a state at each point.
  using NormalFlux = std::function<void(bool slope, const Pack* u, Pack* values)>;

  void compute(const NormalFlux& flux, int count, const Pack* own, const Pack* other);

  std::vector<Pack> value;
  std::vector<Pack> by_own, by_other;  ///< its derivatives

 private:
  void try_sonic_point(const NormalFlux& flux, int count, const Pack* own, const Pack* other);

  std::vector<Pack> other_value_, middle_, middle_slope_;
  /// A bracket of a sonic point, with φ′ at its ends.
  std::vector<Pack> first_, first_slope_, second_, second_slope_;
  std::vector<Pack> own_slope_, other_slope_, sonic_, at_sonic_;
};

}  // namespace vmsdg
