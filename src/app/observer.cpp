#include "app/observer.hpp"

#include <fmt/format.h>

#include "flux/flow_check.hpp"
#include "monitors/totals_meter.hpp"
#include "solver/fronts/overshoot.hpp"
#include "system/named_findings.hpp"

namespace vmsdg {

Observer::Observer(const Settings& settings, const System& system, Report& report)
    : settings_(&settings),
      monitors_(settings.monitors),
      quantities_(monitors_.quantities, settings.unknowns[0].problem, system.first()->mesh(),
                  system.posed(), settings.adapt.has_value()),
      unknowns_(system.size()),
      is_steady_(system.size(), true) {
  for (const int unknown : system.plan().stepped) is_steady_[unknown] = false;
  for (const UnknownSettings& unknown : settings.unknowns) {
    if (unknown.name.empty()) continue;
    Report& own = report.unknowns.emplace_back();
    own.name = unknown.name;
    own.degree = unknown.scheme.degree;
  }
  const Mesh& mesh = system.first()->mesh();
  if (settings.adapt) monitors_.where.reset();  // which may hold only cells to come
  catch_up(system, report);
  // Within the first mesh, and so within all.
  if (settings.adapt)
    monitors_.probes = Probes(mesh, monitors_.probes).moved_inside(mesh, monitors_.probes);
}

/// The fine scales are measured for those that have a u to measure them by, if any has.
MonitorSettings Observer::settings_for(int unknown, const System& system) const {
  MonitorSettings own = monitors_;
  const auto has_exact = [](const PosedUnknown& posed) { return posed.problem.exact.has_value(); };
  if (!own.reference_degree && !has_exact(system.posed()[unknown]) &&
      std::ranges::any_of(system.posed(), has_exact)) {
    own.fine_scales = false;
    own.cell_table.reset();
  }
  return own;
}

void Observer::catch_up(const System& system, Report& report) {
  if (std::exchange(has_left_first_mesh_, false)) {
    try {
      select_cells(system.first()->mesh(), monitors_.where = settings_->monitors.where);
    } catch (const InputError& error) {
      warn(Concern::monitors,
           fmt::format("{}. The monitors count all cells of the last mesh instead", error.what()));
      monitors_.where.reset();
    }
  }
  for (int unknown = 0; unknown < system.size(); ++unknown) {
    const std::shared_ptr<const Discretization>& dg = system.discretization(unknown);
    Unknown& own = unknowns_[unknown];
    if (!dg || own.monitoring) continue;
    const UnknownSettings& given = settings_->unknowns[unknown];
    const Course course = is_steady_[unknown] ? Course::steady : Course::in_time;
    own.monitoring.emplace(settings_for(unknown, system), *dg, report_of(report, unknown));
    own.has_partners = dependence_of(dg->given()).partners;
    on_behalf_of(given.name, [&] {
      if (given.bounds) warn_of_tight_bounds(*dg, *given.bounds, course);
    });
    if (given.problem.tables.empty() || own.has_partners) continue;
    TableRanges ranges(dg->mesh(), dg->given(), course);
    if (own.table_ranges && !is_steady_[unknown]) ranges.take_over(*own.table_ranges);
    own.table_ranges = std::move(ranges);
  }
  if (monitors_.values && !values_) values_.emplace(system.first()->mesh(), *monitors_.values);
  if (!report.unknowns.empty()) describe_system(report);
}

void Observer::leave_mesh() {
  for (Unknown& own : unknowns_) {
    own.monitoring.reset();
    own.limited.reset();
    own.reference.reset();
  }
  values_.reset();
  has_left_first_mesh_ = true;
}

void Observer::follow_tables(int unknown, const StepView& step, const Space& space) {
  Unknown& own = unknowns_[unknown];
  if (own.table_ranges) return own.table_ranges->follow(space, step.u, step.moment.time);
  // A table's argument may be a partner, which only a solution has in its formulas.
  constexpr int stride = 8;
  if (own.has_partners && !settings_->unknowns[unknown].problem.tables.empty() &&
      step.steps % stride == 0)
    warn_beyond_tables(unknown, step.solution(), step.moment.time);
}

void Observer::warn_beyond_tables(int unknown, const Solution& solution, double time) {
  std::optional<TableRanges> once;
  const Discretization& dg = *solution.discretization;
  std::optional<TableRanges>& kept = unknowns_[unknown].table_ranges;
  if (!kept)
    once.emplace(dg.mesh(), dg.given(), is_steady_[unknown] ? Course::steady : Course::in_time);
  (kept ? kept : once)->finish(solution.u.space(), solution.u.vector(), time);
}

void Observer::measure_step(std::span<const Solution> solutions, double time, double tolerance,
                            Report& report) {
  std::vector<Snapshot> snapshots;
  for (int unknown = 0; const Solution& solution : solutions) {
    const std::string& name = settings_->unknowns[unknown].name;
    if (!name.empty()) report.unknowns.emplace_back().name = name;
    Monitoring& monitoring = *unknowns_[unknown].monitoring;
    monitoring.measure_step(solution, report_of(report, unknown++));
    snapshots.push_back(monitoring.snapshot(solution, time, tolerance));
  }
  report.quantities = quantities_.values(snapshots);
}

std::vector<Results> Observer::arrays(std::span<const Solution> solutions, double time) {
  std::vector<Results> results;
  for (int unknown = 0; const Solution& solution : solutions) {
    results.push_back(unknowns_[unknown].monitoring->arrays(solution, time));
    results.back().name = settings_->unknowns[unknown++].name;
  }
  return results;
}

Results Observer::measure_one(int unknown, const Solution& solution, bool is_loaded,
                              Report& report) {
  Unknown& own = unknowns_[unknown];
  const std::optional<ValueBounds>& bounds = settings_->unknowns[unknown].bounds;
  const bool is_limited_at_end = bounds && is_steady_[unknown];
  own.limited.reset();
  if (is_limited_at_end && !is_loaded) {
    const Owned<Vec> u = solution.u.vector();
    Limiter(solution.discretization->form(), *bounds).apply(u);
    own.limited.emplace(solution).u = {solution.u.space(), u};
  }
  Findings findings;
  Results results = own.monitoring->measure(own.limited ? *own.limited : solution, own.reference,
                                            report, own.limited ? &solution : nullptr);
  if (auto flow = is_steady_[unknown] ? FlowCheck::of(*solution.discretization) : std::nullopt)
    flow->check_steady(solution.u.vector(), report.balance->turnover);
  if (is_limited_at_end && is_loaded) {
    // The solution that met the equation was not saved.
    findings.drop(Concern::balance);
    report.balance.reset();
  }
  constexpr double forgotten_share = 1e-15;
  const bool has_died_out =
      report.balance && report.totals &&
      report.balance->turnover * report.time->final < forgotten_share * report.totals->turnover;
  if ((own.is_at_rest && report.balance) || has_died_out) {
    findings.drop(Concern::balance);
    report.balance->unmet = 0;  // nothing flows but round-off
  }
  if (report.time) report.stored = stored_in(solution);
  if (report.totals && solution.discretization->given().unknown.stores)
    warn_if_unmet(*report.totals, solution.discretization->scheme());
  findings.pass_on();
  return results;
}

std::vector<Results> Observer::measure(std::span<const Solution> solutions,
                                       std::span<const Solution> references, bool is_loaded,
                                       Report& report) {
  const std::optional<double> time = report.time ? std::optional(report.time->final) : std::nullopt;
  std::vector<Results> results;
  std::vector<Snapshot> snapshots;
  for (int unknown = 0; unknown < std::ssize(solutions); ++unknown) {
    Unknown& own = unknowns_[unknown];
    const std::string& name = settings_->unknowns[unknown].name;
    own.reference = references.empty() ? std::nullopt : std::optional(references[unknown]);
    report_of(report, unknown).time = report.time;
    own.is_at_rest = report.solver && std::ranges::count(report.solver->at_rest, unknown) > 0;
    on_behalf_of(name, [&] {
      results.push_back(
          measure_one(unknown, solutions[unknown], is_loaded, report_of(report, unknown)));
    });
    results.back().name = name;
    snapshots.push_back(
        own.monitoring->snapshot(own.limited ? *own.limited : solutions[unknown], time));
  }
  report.quantities = quantities_.values(snapshots);
  if (settings_->unknowns[0].problem.tables.empty()) return results;
  Findings findings;
  for (int unknown = 0; const Snapshot& snapshot : snapshots)
    warn_beyond_tables(unknown++, *snapshot.solution, time.value_or(0));
  quantities_.warn_beyond_tables();
  findings.drop_repeats();
  findings.pass_on();
  return results;
}

void Observer::write_tables(std::span<const Results> results, Report& report) const {
  if (values_ && try_to_write([&] { values_->write(monitors_.values->path, results); }))
    report.files.push_back(monitors_.values->path);
  for (int unknown = 0; const Unknown& own : unknowns_)
    own.monitoring->write_tables(settings_->unknowns[unknown++].name, report.files);
}

}  // namespace vmsdg
