#include "solver/nonlinear/homotopy.hpp"

#include <cmath>

namespace vmsdg {
namespace {

/// Of one width to the next.
constexpr double first_ratio = 2;
constexpr double largest_ratio = 16;
constexpr double least_ratio = 1.1;
constexpr int most_widths = 80;

}  // namespace

bool narrow_ramps(EquationSystem& system, Vec u, const std::vector<double>& first_widths,
                  const std::function<bool(bool is_final)>& solve) {
  const Owned<Vec> solved = system.layout().create_vector();
  const Owned<Vec> trend = system.layout().create_vector();
  check(VecCopy(u, solved));
  std::vector<int> ramped;
  for (int block = 0; block < system.size(); ++block) {
    const double first = first_widths[block];
    if (system[block].has_ramps() && first > 0 && std::isfinite(first)) ramped.push_back(block);
  }
  if (ramped.empty()) return false;
  const auto widen = [&](double share) {
    for (const int block : ramped) system[block].widen_ramps(share * first_widths[block]);
  };
  double width = 0;  // of `solved`, as a share of the first
  const auto solve_at = [&](double next, bool is_final) {
    // While the same points lie on the ramps, u is linear in their width.
    check(VecWAXPY(u, next - width, trend, solved));
    widen(is_final ? 0 : next);
    system.set_linearisation_point(system.state_of(u));
    if (!solve(is_final)) return false;
    if (width > 0) {
      check(VecWAXPY(trend, -1, solved, u));
      check(VecScale(trend, 1 / (next - width)));
    }
    check(VecCopy(u, solved));
    width = next;
    return true;
  };
  // Wider ramps are gentler, but may run into the next jump.
  for (const double factor : {1.0, 0.1, 10.0, 0.01}) {
    if (solve_at(factor, false)) break;
  }
  double ratio = first_ratio;
  for (int stage = 0; width > 0 && ratio > least_ratio && stage < most_widths; ++stage) {
    double last = HUGE_VAL;
    for (const int block : ramped)
      last = std::min(last, system[block].final_ramp_width() / first_widths[block]);
    const bool is_final = width / ratio <= last;
    const double tried = is_final ? width / last : ratio;
    const bool narrowed = solve_at(width / tried, is_final);
    if (narrowed && is_final) return true;
    ratio = narrowed ? std::min(2 * ratio, largest_ratio) : std::sqrt(tried);
  }
  widen(0);
  return false;
}

bool lengthen_step(Vec u, const std::function<bool(double share)>& solve) {
  constexpr int most_shares = 400;
  constexpr double least_gain = 1e-3;  // of the share that is solved
  Owned<Vec> solved;
  check(VecDuplicate(u, solved.out()));
  check(VecCopy(u, solved));
  double share = 0;
  double gain = 0.1;
  for (int i = 0; i < most_shares && gain > least_gain * std::max(share, 1e-6); ++i) {
    const double next = std::min(share + gain, 1.0);
    if (solve(next)) {
      if (next == 1) return true;
      check(VecCopy(u, solved));
      share = next;
      gain *= 2;
    } else {
      check(VecCopy(solved, u));
      gain = (next - share) / 4;
    }
  }
  return false;
}

}  // namespace vmsdg
