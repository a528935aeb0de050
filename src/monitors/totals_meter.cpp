#include "monitors/totals_meter.hpp"

#include <fmt/format.h>

#include "monitors/stage_balance.hpp"
#include "petsc/array.hpp"
#include "petsc/findings.hpp"

namespace vmsdg {
namespace {

Vector capacities_of(const WeakForm& form) {
  if (!form.problem().unknown.stores) return Vector::Zero(form.space().owned_size());
  const Owned<Vec> ones = form.space().create_vector();
  const Owned<Vec> moments = form.space().create_vector();
  check(VecSet(ones, 1));
  Mass(form, Mass::Weight::capacity).add_product(1, ones, moments);
  return Eigen::Map<const Vector>(ReadArray(moments).data(), form.space().owned_size());
}

/// This rank's share of ∫ S(ū) less Storage::offset(), and of its size.
std::array<double, 2> held_in(const double* u, const Vector& capacities, const Storage* storage) {
  Vector moments = capacities.cwiseProduct(Eigen::Map<const Vector>(u, capacities.size()));
  if (storage != nullptr) storage->put_moments(u, moments.data());
  return {moments.sum(), moments.lpNorm<1>()};
}

bool has_sources(const Problem& problem) {
  return !problem.point_sources.empty() ||
         std::ranges::any_of(problem.materials,
                             [](const Law& law) { return !law.source.is_zero(); }) ||
         std::ranges::any_of(problem.interfaces,
                             [](const auto& face) { return !face.source.is_zero(); });
}

}  // namespace

TotalsMeter::TotalsMeter(const Discretization& dg, Totals earlier, std::optional<double> held)
    : dg_(&dg),
      totals_(std::move(earlier)),
      capacity_varies_(dependence_of(dg.given()).capacity_varies()),
      has_sources_(has_sources(dg.given())),
      groups_(dg.mesh(), dg.given()),
      capacities_(capacities_of(dg.form())),
      whole_capacity_(sum_over(dg.mesh().comm, capacities_.sum())),
      storage_(Storage::of(dg.form())),
      offset_(storage_ ? sum_over(dg.mesh().comm, storage_->offset()) : 0),
      held_(held ? std::optional(*held - offset_) : std::nullopt),
      sums_(StageBalance::first_outflow + dg.mesh().face_regions.size()) {
  std::vector<GroupFlux> groups =
      groups_.sum(std::span(sums_).subspan(StageBalance::first_outflow));
  for (auto& [group, flux] : groups) {
    const auto saved = std::ranges::find(totals_.boundary_flux, group, &GroupFlux::group);
    if (saved != totals_.boundary_flux.end()) flux = saved->flux;
  }
  totals_.boundary_flux = std::move(groups);
}

RunningIntegrals TotalsMeter::integrals() const {
  return {static_cast<int>(sums_.size()), [](Equation& equation) {
            return std::bind_front(&StageBalance::measure,
                                   std::make_shared<StageBalance>(equation));
          }};
}

void TotalsMeter::follow(const StepView& step) {
  constexpr int stride = 16;
  u_ = step.u;
  if (!held_ || step.steps % stride == 0) measure_held();
  if (step.integrals.empty()) return;
  MPI_Allreduce(step.integrals.data(), sums_.data(), static_cast<int>(sums_.size()), MPI_DOUBLE,
                MPI_SUM, dg_->mesh().comm);
  // An unknown that only the round-off of its partners moves has nothing else to be measured by.
  if (step.least_size > 0)
    totals_.most_held = std::max(totals_.most_held, step.least_size * whole_capacity_);
  if (has_sources_) totals_.source += sums_[StageBalance::source];
  totals_.sink += sums_[StageBalance::sink];
  totals_.stored += sums_[StageBalance::storage];
  for (const double sum : sums_) totals_.turnover += std::abs(sum);
  const auto outflows = std::span(sums_).subspan(StageBalance::first_outflow);
  for (std::size_t region = 0; region < outflows.size(); ++region) {
    if (groups_.is_internal(region))
      totals_.source -= outflows[region];
    else
      totals_.outflow += outflows[region];
  }
  for (auto total = totals_.boundary_flux.begin(); const GroupFlux& side : groups_.sum(outflows))
    (total++)->flux += side.flux;
}

const Totals& TotalsMeter::totals() {
  measure_held();
  return totals_;
}

/// Where m uses t, what is stored is no function of u, and is integrated like the rest.
void TotalsMeter::measure_held() {
  std::array held = held_in(ReadArray(u_).data(), capacities_, storage_.get());
  MPI_Allreduce(MPI_IN_PLACE, held.data(), 2, MPI_DOUBLE, MPI_SUM, dg_->mesh().comm);
  if (held_ && !capacity_varies_) totals_.stored += held[0] - *held_;
  held_ = held[0];
  totals_.most_held = std::max(totals_.most_held, held[1]);
}

SteadyTotals::SteadyTotals(const Solution& solution, Totals earlier)
    : earlier_(std::move(earlier)) {
  const auto whole = solution.enriched();
  const DiscreteFunction& unknowns = whole ? whole->unknowns() : solution.u;
  const Outflow outflow = boundary_fluxes(solution, unknowns);
  const Findings discarded;  // it is measured again
  balance_ = check_balance(solution, unknowns, outflow);
  if (balance_.unmet == 0)
    balance_.outflow = balance_.source - balance_.sink;  // if only round-off flows
  outflows_ = outflow.groups;
}

Totals SteadyTotals::after(double duration) const {
  Totals totals = earlier_;
  totals.source += duration * balance_.source;
  totals.sink += duration * balance_.sink;
  totals.outflow += duration * balance_.outflow;
  totals.turnover += duration * balance_.turnover;
  totals.boundary_flux = outflows_;
  for (auto& [group, flux] : totals.boundary_flux) {
    const auto saved = std::ranges::find(earlier_.boundary_flux, group, &GroupFlux::group);
    flux = duration * flux + (saved != earlier_.boundary_flux.end() ? saved->flux : 0);
  }
  return totals;
}

double stored_in(const Solution& solution) {
  const WeakForm& form = solution.discretization->form();
  const Mesh& mesh = form.mesh();
  const std::unique_ptr<Storage> storage = Storage::of(form);
  double held = held_in(solution.u.owned().data(), capacities_of(form), storage.get())[0];
  if (storage) held += storage->offset();
  collectively(mesh.comm, [&] {
    Mapping mapping;
    for (const Cell& cell : std::span(mesh.cells).first(mesh.owned)) {
      const std::optional<Field>& at_zero = form.problem().materials[cell.region].stored;
      if (!at_zero) continue;
      mapping.map(mesh, cell, cell_points(cell.shape, form.rules().data));
      held += mapping.weights().dot(mapping.evaluate(*at_zero));
    }
  });
  return sum_over(mesh.comm, held);
}

void warn_if_unmet(const Totals& totals, const Scheme& scheme) {
  constexpr double tolerated_share = 1e-3;
  if (totals.unmet() <= tolerated_share) return;
  const std::string cause =
      scheme.traits.conserves
          ? "so the steps have lost accuracy. Leave the -ts_, -snes_ and -ksp_ options to the "
            "solver, or tighten their tolerances"
          : fmt::format("as -dg_method {} does not conserve. Refine the mesh, or choose another",
                        scheme.model.name);
  warn(Concern::balance,
       fmt::format("over the run, source, sink, outflow and what is stored are off by {:.1e} of "
                   "all that was there, entered and left, {}",
                   totals.unmet(), cause),
       "totals");
}

}  // namespace vmsdg
