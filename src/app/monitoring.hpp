#pragma once

#include "app/settings/settings.hpp"
#include "discretization/discretization.hpp"
#include "io/fine_scale_tables.hpp"
#include "io/report.hpp"
#include "monitors/probes.hpp"
#include "quantities/snapshot.hpp"

namespace vmsdg {

/// The monitors of one unknown, checked before the solve and measured after it. Collective
/// throughout.
class Monitoring {
 public:
  /// Describes the discretization in the report.
  Monitoring(MonitorSettings settings, const Discretization& dg, Report& report);

  /// Fills the report's results, and returns the arrays for -output, which point to the solutions.
  /// The fluxes and the balance are those of `unlimited`, if -dg_bounds has made the solution of
  /// it.
  Results measure(const Solution& solution, const std::optional<Solution>& reference,
                  Report& report, const Solution* unlimited = nullptr);
  /// Only the arrays, and only what a history holds.
  Results arrays(const Solution& solution, double time);
  void measure_step(const Solution& solution, Report& report);
  /// Of the solution that was last measured, for the quantities.
  Snapshot snapshot(const Solution& solution, std::optional<double> time,
                    double tolerance = 0) const {
    return {&solution, whole_, outflows_, time, tolerance};
  }
  /// Adds the paths that it has written to `files`.
  void write_tables(const std::string& unknown, std::vector<std::string>& files) const;

 private:
  void add_arrays(const Solution& solution, Results& results) const;
  Errors errors_of(const DiscreteFunction& u, int rule, bool adaptive, Report& report) const;

  MonitorSettings settings_;
  CellSelection selection_;
  Probes probes_;
  std::vector<double> outflows_;                   ///< of the last solution, by region
  std::shared_ptr<const EnrichedSolution> whole_;  ///< of the last solution; may be null
  std::optional<KnownSolution> known_;
  std::optional<FineScaleTables> tables_;
};

}  // namespace vmsdg
