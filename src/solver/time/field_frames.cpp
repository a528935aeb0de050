#include "solver/time/field_frames.hpp"

#include <fmt/format.h>

#include <cmath>

#include "formula/series_input.hpp"
#include "petsc/findings.hpp"
#include "problem/dependence.hpp"

namespace vmsdg {

FieldFrames::FieldFrames(const Problem& problem, double from, double to) {
  for (const SeriesInput* input : series_in(problem)) {
    if (std::ranges::count(series_, input->origin(), &Series::origin) > 0) continue;
    const std::span<const double> times = input->times();
    const double slack = 1e-9 * (to - from) / static_cast<double>(times.size()) + 1e-14 * to;
    series_.push_back({input->origin(), {times.begin(), times.end()}, slack});
    if (times.front() <= from + slack && times.back() >= to - slack) continue;
    warn(
        Concern::options,
        fmt::format("-pde_field: {} has frames from t = {:.9g} to {:.9g}, and this run goes from "
                    "{:.9g} to {:.9g}. Outside the series, the field stays as in its nearest frame",
                    input->origin(), times.front(), times.back(), from, to),
        input->origin());
  }
}

double FieldFrames::next(double time, double stop) const {
  for (const Series& series : series_) {
    const auto frame = std::ranges::upper_bound(series.times, time + series.slack);
    if (frame != series.times.end() && *frame < stop - series.slack) stop = *frame;
  }
  return stop;
}

void FieldFrames::warn_of_skipping(double time, double step) {
  for (const Series& series : series_) {
    const auto passed = std::ranges::lower_bound(series.times, time + step - series.slack) -
                        std::ranges::upper_bound(series.times, time + series.slack);
    if (passed < 2 || std::exchange(warned_, true)) continue;
    warn(Concern::steps,
         fmt::format(
             "-pde_field: the step from t = {:.6g} passes {} frames of {}, and may miss what "
             "they hold. Lower -ts_dt, or leave the steps to the solver",
             time, passed, series.origin),
         "frames");
  }
}

}  // namespace vmsdg
