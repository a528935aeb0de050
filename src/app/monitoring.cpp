#include "app/monitoring.hpp"

#include <fmt/format.h>

#include "discretization/cell_faces.hpp"
#include "discretization/projection.hpp"

namespace vmsdg {
namespace {

std::optional<Field> read_where(const Options& options, const ProblemSettings& settings) {
  const auto formula = options.text("-monitor_where");
  if (!formula) return std::nullopt;
  return read_field(settings, "-monitor_where", *formula);
}

/// The u′ that a volumetric model computes.
PointArray modelled_fine_scales(const WeakForm& form, const DiscreteFunction& u) {
  const auto source = std::make_shared<DiscreteFunction>(
      form.scheme().projector == Projector::none ? u : project_exact_solution(form));
  return {"u_model", [&form, &u, source](int cell, const Mapping& points) {
            return form.volume_model()->fine_scales(
                cell, u.on(cell), fine_scales_on_boundary(form, cell, *source), points.set());
          }};
}

}  // namespace

Monitoring::Monitoring(const Options& options, const ProblemSettings& settings, const Mesh& mesh,
                       const Problem& problem)
    : options_(&options),
      selection_(select_cells(mesh, read_where(options, settings))),
      probes_(mesh, options.reals("-monitor_probe").value_or(std::vector<double>())) {
  if (problem.exact || options.has("-monitor_reference_degree")) return;
  if (options.flag("-monitor_fine_scales") || options.has("-monitor_cells")) {
    throw InputError(fmt::format(
        "{} measures u - u_h, so it needs a u; add -pde_exact or -monitor_reference_degree",
        options.has("-monitor_cells") ? "-monitor_cells" : "-monitor_fine_scales"));
  }
}

Results Monitoring::measure(const WeakForm& form, const DiscreteFunction& u,
                            const DiscreteFunction* reference, Report& report) {
  const int degree = u.space().degree();
  Results results{&u, {}, {}};
  report.solution = summarise(u);
  report.boundary_flux = boundary_fluxes(form, u);
  report.probes = probes_.values(u);

  int rule = form.rules().monitor;
  if (reference != nullptr) {
    known_.emplace(*reference);
    const int exact_rule = std::max(rule, 2 * reference->space().degree() + 2);
    Errors estimate = measure_errors(u, *known_, selection_, exact_rule);
    report.estimate = estimate.total;
    results.cell_arrays.push_back({"estimate_l2", std::move(estimate.l2)});
    results.cell_arrays.push_back({"estimate_h1", std::move(estimate.h1)});
    if (!form.problem().exact) rule = exact_rule;
  }
  if (form.problem().exact) {
    known_.emplace(*form.problem().exact);
    report.errors = measure_errors(u, *known_, selection_, rule).total;
  }

  const bool tabled = options_->has("-monitor_faces") || options_->has("-monitor_cells");
  if (tabled) tables_.emplace(form.mesh(), degree, known_.has_value(), selection_);
  if (tabled || options_->flag("-monitor_fine_scales")) {
    const FineScaleSummary summary = measure_fine_scales(
        form, u, known_ ? &*known_ : nullptr, selection_, rule,
        options_->has("-monitor_cells") ? degree : -1, [&](const CellScales& cell) {
          if (tables_) tables_->add(cell);
        });
    if (options_->flag("-monitor_fine_scales")) report.fine_scales = summary;
  }

  if (known_) {
    results.point_arrays.push_back(
        {"u_fine", [known = *known_, &u, degree](int cell, const Mapping& points) -> Vector {
           return known.values(cell, points) - points.set().basis(degree).value * u.on(cell);
         }});
  }
  if (form.volume_model() != nullptr) results.point_arrays.push_back(modelled_fine_scales(form, u));
  return results;
}

void Monitoring::write_tables(Report& report) const {
  if (!tables_) return;
  if (const auto path = options_->text("-monitor_faces")) {
    tables_->write_faces(*path);
    report.files.push_back(*path);
  }
  if (const auto path = options_->text("-monitor_cells")) {
    tables_->write_cells(*path);
    report.files.push_back(*path);
  }
}

}  // namespace vmsdg
