#pragma once

#include <optional>
#include <string>
#include <vector>

namespace vmsdg {

/// Of the range of u, in any unknown and each step. The whole error then stays under 10⁻⁴ of it.
inline constexpr double default_step_share = 1e-5;

/// What the options say of a run in time. The TS reads the -ts_ options itself, afterwards.
struct TimeSettings {
  double final = 0;
  std::optional<double> step;   ///< -ts_dt
  std::optional<double> every;  ///< -output_every
  std::string method;           ///< -ts_type, or the one whose options are given; may be empty
  bool fixed_steps = false;     ///< -ts_adapt_type none
  bool fully_implicit = false;  ///< -ts_arkimex_fully_implicit
  std::optional<double> relative_tolerance, absolute_tolerance;
  std::vector<double> listed{};  ///< -monitor_times, rising
  /// In place of the default share, where the tolerance of an adapted mesh says how exact u is to
  /// be.
  std::optional<double> share_for_mesh{};
};

/// Where a run stands.
struct Moment {
  double time = 0;
  double step = 0;  ///< the next one; zero if it is not known yet
};

}  // namespace vmsdg
