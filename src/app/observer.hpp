#pragma once

#include "app/monitoring.hpp"
#include "app/table_ranges.hpp"
#include "quantities/quantities.hpp"
#include "solver/time/stepper.hpp"
#include "system/system.hpp"

namespace vmsdg {

/// The report that has an unknown's numbers: that of the run, unless the unknown has a name.
inline Report& report_of(Report& run, int unknown) {
  return run.unknowns.empty() ? run : run.unknowns[unknown];
}

/// Measures all unknowns of a run: the Monitoring of each, and the quantities and the table of
/// values that they share. The settings must outlive it. Collective throughout.
class Observer {
 public:
  /// Refuses what it can before a solve, and describes the unknowns that are discretized.
  Observer(const Settings& settings, const System& system, Report& report);

  Quantities& quantities() { return quantities_; }
  /// Takes note of the unknowns that have been discretized since.
  void catch_up(const System& system, Report& report);
  /// Before the mesh changes. The next catch_up() must not refuse the monitors after all that work.
  void leave_mesh();

  /// At the start and after each step. See TableRanges.
  void follow_tables(int unknown, const StepView& step, const Space& space);
  /// Only what a history holds. `tolerance` is that of a Snapshot.
  void measure_step(std::span<const Solution> solutions, double time, double tolerance,
                    Report& report);
  /// Only the arrays, which point to the solutions.
  std::vector<Results> arrays(std::span<const Solution> solutions, double time);
  /// Fills the report's results too. `references` may be empty. Throws a ConvergenceError if
  /// -dg_bounds cannot be met. A steady solution that `is_loaded` was limited before it was saved.
  std::vector<Results> measure(std::span<const Solution> solutions,
                               std::span<const Solution> references, bool is_loaded,
                               Report& report);
  void write_tables(std::span<const Results> results, Report& report) const;

 private:
  struct Unknown {
    std::optional<Monitoring> monitoring;
    std::optional<TableRanges> table_ranges;  ///< none without tables
    bool has_partners = false, is_at_rest = false;
    std::optional<Solution> limited, reference;
  };

  MonitorSettings settings_for(int unknown, const System& system) const;
  Results measure_one(int unknown, const Solution& solution, bool is_loaded, Report& report);
  void warn_beyond_tables(int unknown, const Solution& solution, double time);

  const Settings* settings_;
  MonitorSettings monitors_;  ///< for the mesh at hand
  Quantities quantities_;
  std::vector<Unknown> unknowns_;
  std::vector<bool> is_steady_;
  std::optional<ValueTable> values_;
  bool has_left_first_mesh_ = false;
};

}  // namespace vmsdg
