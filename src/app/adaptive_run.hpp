#pragma once

#include "adapt/cycles.hpp"
#include "app/progress.hpp"
#include "app/settings/settings.hpp"
#include "io/report.hpp"
#include "io/views/results.hpp"

namespace vmsdg {

/// The cycles of -adapt_tolerance and -adapt_max_dofs within a run. Collective throughout.
class AdaptiveRun {
 public:
  /// Refuses a mesh that cannot be adapted, and prepares it otherwise.
  AdaptiveRun(const Settings& settings, Mesh& first);

  /// Refuses monitors that the first mesh shows to be wrong, before any work. Fills the report's
  /// list of cycles, and returns the outcome on the last mesh.
  Outcome solve(std::shared_ptr<const Discretization> first, Progress& progress,
                const CycleWatcher& watch, Report& report);

  /// The user's monitors, changed so that the last mesh cannot refuse them.
  MonitorSettings monitors_for(const Mesh& last) const;
  /// Adds the estimate by cells, unless a reference solution gives one, and gives the last cycle
  /// the errors that the monitors have measured with more care.
  void complete(Results& results, Report& report) const;

 private:
  const Settings* settings_;
  std::vector<double> probes_;
  std::optional<std::vector<double>> estimate_;
};

}  // namespace vmsdg
