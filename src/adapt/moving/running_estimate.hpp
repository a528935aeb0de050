#pragma once

#include "adapt/moving/accumulation.hpp"

namespace vmsdg {

/// The fine scales of one unknown at one time of a run. All is by owned cell.
struct RunningEstimate {
  std::vector<double> squares;  ///< of the error
  std::vector<double> fine;     ///< u′, in the next degree
  std::vector<Point> drift;     ///< (a + F′) / m at the centre
  Accumulation accumulated{};
};

struct EstimateTimes {
  double time = 0;
  double span = 0;      ///< since the last estimate; zero for an unknown without storage
  double final = 0;     ///< of the run
  double limiting = 0;  ///< see accumulated_error()
};

/// Takes u′ from its `earlier` values, which may be empty, by an implicit Euler step to the
/// solution's time. Collective.
RunningEstimate estimate_in_time(const Solution& solution, const EstimateTimes& times,
                                 std::span<const double> earlier, ErrorNorm norm);

/// What the projection of the initial value misses. Collective.
RunningEstimate estimate_initial_value(const Solution& projection, ErrorNorm norm);

/// Adds a multiple of ū to values of the next degree. Those count as zero if there are none.
void add_in_next_degree(double factor, int dimension, int degree, std::span<const double> coarse,
                        std::vector<double>& next);

/// What is left of u′ on a changed mesh, where ū could hold the rest.
void drop_coarse_part(int dimension, int degree, std::span<double> fine);

}  // namespace vmsdg
