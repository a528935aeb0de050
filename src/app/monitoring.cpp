#include "app/monitoring.hpp"

#include <fmt/format.h>

#include "flux/conservative_flux.hpp"
#include "flux/round_off.hpp"
#include "monitors/contacts.hpp"
#include "monitors/free_inflows.hpp"
#include "monitors/modelled_sum.hpp"
#include "monitors/narrow_coefficients.hpp"
#include "monitors/narrow_couplings.hpp"
#include "petsc/parallel.hpp"
#include "problem/dependence.hpp"
#include "solver/fronts/overshoot.hpp"

namespace vmsdg {
namespace {

void describe_run(const Discretization& dg, Report& report) {
  const Mesh& mesh = dg.mesh();
  const Scheme& scheme = dg.scheme();
  report.ranks = size_of(mesh.comm);
  report.degree = scheme.degree;
  report.dofs = dg.space().global_size();
  report.mesh_source = mesh.source;
  report.dimension = mesh.dimension;
  report.cells = mesh.global_cells;
  report.h = mesh.h;
  report.per_rank.cells = max_over(mesh.comm, mesh.owned);
  report.per_rank.ghost_cells =
      max_over(mesh.comm, static_cast<std::int64_t>(mesh.ghost_owners.size()));
  report.boundaries.clear();
  for (const BoundaryCondition& condition : dg.problem().boundaries) {
    if (!condition.description.empty()) report.boundaries.push_back(condition.description);
  }
  report.scheme = scheme.model.name;
  if (dependence_of(dg.given()).flux)
    report.scheme += ", Godunov's flux";
  else if (dg.regime().flows)
    report.scheme += scheme.flux == AdvectiveFlux::upwind ? ", upwind" : ", central";
  if (mesh.radial_power > 0)
    report.scheme += mesh.radial_power == 2 ? ", spherical" : ", axisymmetric";
  if (scheme.volume != "none") report.scheme += ", volumetric model " + scheme.volume;
  for (const auto& method : dg.methods()) {
    if (const std::string text = method->description(); !text.empty()) report.scheme += ", " + text;
  }
}

/// Empty for null.
KnownSolution::FineScales fine_scales_of(std::shared_ptr<const EnrichedSolution> whole) {
  if (!whole) return {};
  return std::bind_front(&EnrichedSolution::fine_scales, std::move(whole));
}

/// Of the method that has a u′; empty if none has.
KnownSolution::FineScales fine_scales_of(const Solution& solution,
                                         std::shared_ptr<const EnrichedSolution> whole) {
  KnownSolution::FineScales fine = fine_scales_of(std::move(whole));
  for (const auto& method : solution.discretization->methods()) {
    if (!fine) fine = method->fine_scales(solution.u);
  }
  return fine;
}

/// All but the errors.
WithModel measure_with_model(const DiscreteFunction& u,
                             const std::shared_ptr<const EnrichedSolution>& whole,
                             const Probes& probes) {
  WithModel numbers = summarise(u, *whole);
  numbers.probes = probes.values(u, fine_scales_of(whole));
  // A constant solution has only round-off for its range.
  constexpr double least_range = 1e-9;
  whole->warn_of_limits(numbers.max - numbers.min + least_range * std::abs(numbers.max));
  return numbers;
}

PointArray diffusive_flux(const WeakForm& form, const DiscreteFunction& u) {
  return {
      "flux", [&form, &u](int cell, const Mapping& points) {
        const Mesh& mesh = form.mesh();
        const int d = mesh.dimension;
        const std::vector<Field>& nu = form.problem().materials[mesh.cells[cell].region].diffusion;
        const Matrix gradient = points.gradient(points.set().basis(u.space().degree()), u.on(cell));
        Vector flux = Vector::Zero(Eigen::Index{3} * points.size());
        Vector entry(points.size());
        for (int k = 0; k < std::ssize(nu); ++k) {
          // The points lie on the cell's faces too, where ν may jump.
          nu[k].evaluate(nu[k].may_jump() ? points.points_inside() : points.points(),
                         {entry.data(), static_cast<std::size_t>(entry.size())});
          for (int a = 0; a < d; ++a) {
            if (nu.size() > 1 && a != k / d) continue;
            for (int q = 0; q < points.size(); ++q) {
              const double along = entry[q] * gradient(q, nu.size() > 1 ? k % d : a);
              for (int i = 0; i < 3; ++i) flux[3 * q + i] -= along * mesh.frame.axes[a][i];
            }
          }
        }
        return flux;
      }};
}

PointArray diffusive_flux(const Mesh& mesh, std::shared_ptr<const MixedSolution> mixed) {
  return {"flux", [&mesh, mixed = std::move(mixed)](int cell, const Mapping& points) {
            const Matrix along = mixed->diffusive_flux(cell, points);
            Vector flux = Vector::Zero(Eigen::Index{3} * points.size());
            for (int k = 0; k < flux.size(); ++k) {
              for (int a = 0; a < mesh.dimension; ++a)
                flux[k] += along(k / 3, a) * mesh.frame.axes[a][k % 3];
            }
            return flux;
          }};
}

/// σ̄ of a solution, to which it points, computed when it is first needed.
class LazyFlux {
 public:
  LazyFlux(const Solution& solution, double time, std::optional<DiscreteFunction> low_part = {})
      : solution_(&solution), time_(time), low_part_(std::move(low_part)) {}

  /// Null if there is none. Collective.
  const ConservativeFlux* get() {
    if (!found_)
      found_ = ConservativeFlux::find(*solution_, time_, low_part_ ? &*low_part_ : nullptr);
    return std::get_if<ConservativeFlux>(&*found_);
  }
  /// Empty unless a file has asked in vain.
  std::string why_missing() const {
    const MissingFlux* missing = asked_ ? std::get_if<MissingFlux>(&found_.value()) : nullptr;
    return missing != nullptr ? missing->text : "";
  }
  /// It points to this object. Collective.
  std::optional<PointArray> array() {
    const ConservativeFlux* found = get();
    asked_ = true;
    if (found == nullptr) return std::nullopt;
    return PointArray{"total_flux",
                      [&flux = *found, &axes = solution_->u.space().mesh().frame.axes](
                          int cell, const Mapping& points) {
                        const Matrix along = flux.at(cell, points);
                        Vector world = Vector::Zero(3 * along.rows());
                        for (int a = 0; a < along.cols(); ++a) {
                          for (int k = 0; k < world.size(); ++k)
                            world[k] += along(k / 3, a) * axes[a][k % 3];
                        }
                        return world;
                      }};
  }

 private:
  const Solution* solution_;
  double time_;
  std::optional<DiscreteFunction> low_part_;
  std::optional<std::variant<ConservativeFlux, MissingFlux>> found_;
  bool asked_ = false;
};

void offer(const std::shared_ptr<LazyFlux>& flux, Results& results) {
  results.total_flux = std::bind_front(&LazyFlux::array, flux);
  results.why_no_total_flux = std::bind_front(&LazyFlux::why_missing, flux);
}

}  // namespace

Monitoring::Monitoring(MonitorSettings settings, const Discretization& dg, Report& report)
    : settings_(std::move(settings)),
      selection_(select_cells(dg.mesh(), settings_.where)),
      probes_(dg.mesh(), settings_.probes) {
  describe_run(dg, report);
  if (dg.problem().exact || settings_.reference_degree) return;
  if (settings_.fine_scales || settings_.cell_table) {
    throw InputError(fmt::format(
        "{} measures u - u_h, so it needs a u; add -pde_exact or -monitor_reference_degree",
        settings_.cell_table ? "-monitor_cells" : "-monitor_fine_scales"));
  }
}

Results Monitoring::measure(const Solution& solution, const std::optional<Solution>& reference,
                            Report& report, const Solution* unlimited) {
  const WeakForm& form = solution.discretization->form();
  const DiscreteFunction& u = solution.u;
  const int degree = u.space().degree();
  Results results{&u, {}, {}};
  report.solution = summarise(u);
  whole_ = solution.enriched();
  const Solution& conserving = unlimited != nullptr ? *unlimited : solution;
  const DiscreteFunction& unknowns = whole_ ? whole_->unknowns() : conserving.u;
  GroupFluxes fluxes(conserving, unknowns);
  const Outflow& outflow = fluxes.outflow;
  report.boundary_flux = outflow.groups;
  report.interior_flux = fluxes.interior;
  report.balance = fluxes.balance;
  check_narrow_coefficients(form);
  check_narrow_couplings(form);
  check_free_inflows(conserving, report.solution->min, report.solution->max);
  check_contacts(conserving, std::max(report.solution->max, -report.solution->min));
  warn_of_overshoot(solution, {report.solution->min, report.solution->max});
  report.probes = probes_.values(u);
  outflows_ = outflow.regions;
  if (whole_) report.with_model = measure_with_model(u, whole_, probes_);

  int rule = form.rules().monitor;
  if (reference) {
    known_.emplace(reference->u, fine_scales_of(reference->enriched()),
                   reference->further.rate ? &*reference->further.rate : nullptr);
    const int exact_rule = std::max(rule, 2 * reference->u.space().degree() + 2);
    Errors estimate = errors_of(u, exact_rule, false, report);
    report.estimate = estimate.total;
    results.cell_arrays.push_back({"estimate_l2", std::move(estimate.l2)});
    results.cell_arrays.push_back({"estimate_h1", std::move(estimate.h1)});
    if (!form.problem().exact) rule = exact_rule;
  }
  const auto total_flux = std::make_shared<LazyFlux>(
      conserving, report.time ? report.time->final : 0, std::move(fluxes.low_part));
  offer(total_flux, results);
  report.flux_error.reset();
  if (form.problem().exact) {
    known_.emplace(*form.problem().exact);
    report.errors = errors_of(u, rule, form.rules().adaptive, report).total;
    if (const ConservativeFlux* flux = total_flux->get())
      report.flux_error = flux->error(*solution.discretization, selection_);
  }

  if (const auto fine = fine_scales_of(solution, whole_); fine && !whole_) {
    const ModelledSum sum(u, fine);
    WithModel& numbers = report.with_model.emplace(sum.summary());
    numbers.probes = probes_.values(u, fine);
    const bool exact = form.problem().exact.has_value();
    if (exact || reference)
      numbers.errors = sum.errors(*known_, selection_, rule, exact && form.rules().adaptive);
  }

  const bool tabled = settings_.face_table || settings_.cell_table;
  if (whole_ && (tabled || settings_.fine_scales)) whole_->leave_out_own_faces(selection_);
  if (tabled) tables_.emplace(form.mesh(), degree, known_.has_value(), selection_);
  if (tabled || settings_.fine_scales) {
    const FineScaleSummary summary = measure_fine_scales(
        form, u, known_ ? &*known_ : nullptr, selection_, rule, settings_.cell_table ? degree : -1,
        [&](const CellScales& cell) {
          if (tables_) tables_->add(cell);
        },
        solution.further);
    if (settings_.fine_scales) report.fine_scales = summary;
  }

  add_arrays(solution, results);
  return results;
}

Results Monitoring::arrays(const Solution& solution, double time) {
  const Problem& problem = solution.discretization->problem();
  whole_ = solution.enriched();
  if (problem.exact) known_.emplace(*problem.exact);
  Results results{&solution.u, {}, {}};
  offer(std::make_shared<LazyFlux>(solution, time), results);
  add_arrays(solution, results);
  return results;
}

void Monitoring::measure_step(const Solution& solution, Report& report) {
  const WeakForm& form = solution.discretization->form();
  whole_ = solution.enriched();
  report.solution = summarise(solution.u);
  const Outflow outflow = boundary_fluxes(solution, whole_ ? whole_->unknowns() : solution.u);
  report.boundary_flux = outflow.groups;
  outflows_ = outflow.regions;
  report.interior_flux = interior_fluxes(solution);
  report.probes = probes_.values(solution.u);
  if (!form.problem().exact) return;
  known_.emplace(*form.problem().exact);
  report.with_model.emplace();
  report.errors = errors_of(solution.u, form.rules().monitor, form.rules().adaptive, report).total;
}

void Monitoring::add_arrays(const Solution& solution, Results& results) const {
  const WeakForm& form = solution.discretization->form();
  const DiscreteFunction& u = solution.u;
  const int degree = u.space().degree();
  if (known_) {
    results.point_arrays.push_back(
        {"u_fine", [known = *known_, &u, degree](int cell, const Mapping& points) -> Vector {
           return known.values(cell, points) - points.set().basis(degree).value * u.on(cell);
         }});
  }
  if (const KnownSolution::FineScales fine = fine_scales_of(solution, whole_)) {
    results.point_arrays.push_back({"u_model", [fine](int cell, const Mapping& points) -> Vector {
                                      return fine(cell, points).col(0);
                                    }});
  }
  if (whole_) results.layers = std::bind_front(&EnrichedSolution::layers, whole_);
  const auto& mixed = solution.further.mixed;
  results.flux = mixed ? diffusive_flux(form.mesh(), mixed) : diffusive_flux(form, u);
}

Errors Monitoring::errors_of(const DiscreteFunction& u, int rule, bool adaptive,
                             Report& report) const {
  if (!whole_) return measure_errors(u, *known_, selection_, rule, adaptive);
  EnrichedErrors errors = measure_errors(u, *whole_, *known_, selection_, rule, adaptive);
  report.with_model->errors = errors.whole;
  return std::move(errors.coarse);
}

void Monitoring::write_tables(const std::string& unknown, std::vector<std::string>& files) const {
  if (!tables_) return;
  const auto write = [&](const std::optional<std::string>& given, auto writer) {
    if (!given) return;
    const std::string path = path_for_unknown(*given, unknown);
    if (try_to_write([&] { (*tables_.*writer)(path); })) files.push_back(path);
  };
  write(settings_.face_table, &FineScaleTables::write_faces);
  write(settings_.cell_table, &FineScaleTables::write_cells);
}

}  // namespace vmsdg
