#include "matrix_free/nonlinear/godunov.hpp"

#include "base/simd_lanes.hpp"

namespace vmsdg {
namespace {

using Packs = std::vector<Simd<double>>;

}  // namespace

void GodunovFlux::compute(const NormalFlux& flux, int count, const Pack* own, const Pack* other) {
  for (Packs* array : {&value, &by_own, &by_other, &other_value_, &middle_, &middle_slope_,
                       &own_slope_, &other_slope_}) {
    array->resize(count);
  }
  for (int q = 0; q < count; ++q) middle_[q] = (own[q] + other[q]) / 2;
  flux(false, own, value.data());
  flux(false, other, other_value_.data());
  flux(true, own, own_slope_.data());
  flux(true, other, other_slope_.data());
  flux(true, middle_.data(), middle_slope_.data());
  bool opens_before = false;
  bool opens_after = false;
  for (int q = 0; q < count; ++q) {
    const Pack before = own_slope_[q];
    const Pack middle = middle_slope_[q];
    const Pack after = other_slope_[q];
    // Where φ′ has one sign, that decides, since the values may differ by round-off alone.
    const auto one_sign = (before * middle >= 0) & (middle * after >= 0) & (before * after >= 0);
    const Pack speed =
        one_sign ? before + middle + after : (other_value_[q] - value[q]) * (other[q] - own[q]);
    const Pack poison = 0 * (value[q] + other_value_[q]);  // a NaN on either side must show
    value[q] = (speed >= 0 ? value[q] : other_value_[q]) + poison;
    by_own[q] = speed >= 0 ? before : Pack{};
    by_other[q] = speed >= 0 ? Pack{} : after;
    opens_before |= any_lane((before < 0) & (middle >= 0));
    opens_after |= any_lane((middle < 0) & (after > 0));
  }
  if (opens_before) {
    first_.assign(own, own + count);
    first_slope_ = own_slope_;
    second_ = middle_;
    second_slope_ = middle_slope_;
    try_sonic_point(flux, count, own, other);
  }
  if (opens_after) {
    first_ = middle_;
    first_slope_ = middle_slope_;
    second_.assign(other, other + count);
    second_slope_ = other_slope_;
    try_sonic_point(flux, count, own, other);
  }
}

/// By false position and bisection in turn. φ is flat there, so half of the digits will do.
void GodunovFlux::try_sonic_point(const NormalFlux& flux, int count, const Pack* own,
                                  const Pack* other) {
  constexpr int most_steps = 40;
  constexpr double flat = 1e-8;
  sonic_.assign(own, own + count);
  at_sonic_.resize(count);
  const auto brackets = [&](int q) { return (first_slope_[q] < 0) & (second_slope_[q] >= 0); };
  for (int step = 0, open = 1; step < most_steps && open != 0; ++step) {
    for (int q = 0; q < count; ++q) {
      const Pack rise = brackets(q) ? second_slope_[q] - first_slope_[q] : Pack{} + 1;
      const Pack share = step % 2 == 0 ? -first_slope_[q] / rise : Pack{} + 0.5;
      sonic_[q] = brackets(q) ? first_[q] + share * (second_[q] - first_[q]) : sonic_[q];
    }
    flux(true, sonic_.data(), at_sonic_.data());
    open = 0;
    for (int q = 0; q < count; ++q) {
      const Pack slope = at_sonic_[q];
      const Pack size = own_slope_[q] * own_slope_[q] + other_slope_[q] * other_slope_[q];
      const auto goes_on = brackets(q) & (slope * slope > flat * flat * size);
      open |= static_cast<int>(any_lane(goes_on));
      const auto moves_first = goes_on & (slope < 0);
      const auto moves_second = goes_on & (slope >= 0);
      first_[q] = moves_first ? sonic_[q] : first_[q];
      second_[q] = moves_second ? sonic_[q] : second_[q];
      second_slope_[q] = moves_second ? slope : second_slope_[q];
      first_slope_[q] = moves_first ? slope : goes_on ? first_slope_[q] : Pack{};
    }
  }
  flux(false, sonic_.data(), at_sonic_.data());
  for (int q = 0; q < count; ++q) {
    const auto wins = (sonic_[q] != own[q]) & ((value[q] - at_sonic_[q]) * (other[q] - own[q]) > 0);
    value[q] = wins ? at_sonic_[q] : value[q];
    by_own[q] = wins ? Pack{} : by_own[q];
    by_other[q] = wins ? Pack{} : by_other[q];
  }
}

}  // namespace vmsdg
