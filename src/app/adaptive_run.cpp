#include "app/adaptive_run.hpp"

#include <fmt/format.h>

#include "app/monitoring.hpp"
#include "petsc/findings.hpp"

namespace vmsdg {

AdaptiveRun::AdaptiveRun(const Settings& settings, Mesh& first) : settings_(&settings) {
  const auto is_point_source = [](const GivenData& given) {
    return given.base == "-pde_point_source";
  };
  if (settings.adapt->norm == ErrorNorm::h1 && first.dimension > 1 &&
      std::ranges::any_of(settings.problem.data, is_point_source))
    throw InputError(
        "-adapt_norm h1 does not go with -pde_point_source: that norm of u is infinite. Use l2");
  prepare_to_adapt(first, settings.scheme.degree, *settings.adapt);
}

Outcome AdaptiveRun::solve(std::shared_ptr<const Discretization> first, Progress& progress,
                           const CycleWatcher& watch, Report& report) {
  MonitorSettings monitors = settings_->monitors;
  monitors.where.reset();
  const Monitoring checked(monitors, *first, report);
  probes_ = Probes(first->mesh(), monitors.probes).moved_inside(first->mesh(), monitors.probes);

  const auto begin_cycle = [&] {
    progress.begin(fmt::format("cycle {}", report.adapt.size()), report.seconds.solve);
  };
  begin_cycle();
  Adapted adapted = solve_adaptively(
      std::move(first), *settings_->adapt, settings_->solver,
      [&](int iteration, double reduction) { progress.residual(iteration, reduction); },
      [&](std::span<const AdaptCycle> cycles) {
        report.adapt.push_back(cycles.back());
        progress.clear();
        if (watch) watch(report.adapt);
        begin_cycle();
      });
  estimate_ = std::move(adapted.estimate);
  return std::move(adapted.outcome);
}

MonitorSettings AdaptiveRun::monitors_for(const Mesh& last) const {
  MonitorSettings monitors = settings_->monitors;
  monitors.probes = probes_;
  try {
    select_cells(last, monitors.where);
  } catch (const InputError& error) {
    warn(Concern::monitors,
         fmt::format("{}. The monitors count all cells of the last mesh instead", error.what()));
    monitors.where.reset();
  }
  return monitors;
}

void AdaptiveRun::complete(Results& results, Report& report) const {
  if (estimate_ && !settings_->monitors.where) report.adapt.back().errors = report.errors;
  if (!estimate_ || settings_->monitors.reference_degree) return;
  results.cell_arrays.push_back(
      {fmt::format("estimate_{}", name_of(settings_->adapt->norm)), *estimate_});
}

}  // namespace vmsdg
