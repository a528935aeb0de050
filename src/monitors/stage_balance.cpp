#include "monitors/stage_balance.hpp"

#include "monitors/balance.hpp"
#include "petsc/array.hpp"
#include "petsc/log.hpp"

namespace vmsdg {
namespace {

double local_sum(Vec vector, const Space& space) {
  return Eigen::Map<const Vector>(ReadArray(vector).data(), space.owned_size()).sum();
}

}  // namespace

void StageBalance::measure(Vec u, Vec rate, std::span<double> terms) {
  const LogEvent event("DGTotals");
  if (equation_->base().scheme().has_subgrid_model()) return measure_with_models(u, terms);
  const LinearSystem& system = equation_->system();
  const Space& space = system.form().space();
  std::ranges::fill(terms, 0);
  form_.add(system, equation_->revision(), u, terms);
  if (const KirchhoffDiffusion* diffusion = equation_->kirchhoff_diffusion())
    potential_.add(diffusion->system(), diffusion->revision(), diffusion->potential(), terms);
  if (const NonlinearTerms* nonlinear = equation_->nonlinear_terms())
    nonlinear->add_to_balance(terms[source], terms[sink], terms.subspan(first_outflow));
  if (equation_->uses().capacity_varies()) {
    const Owned<Vec> stored = space.create_vector();
    equation_->mass().add_product(1, rate, stored);
    terms[storage] = local_sum(stored, space);
  }
}

/// A model's u′ has fluxes and sinks of its own, which depend on the rate too.
void StageBalance::measure_with_models(Vec u, std::span<double> terms) {
  const Solution solution = equation_->solution(u, equation_->given().unknown.stores);
  const auto whole = solution.enriched();
  const DiscreteFunction& unknowns = whole ? whole->unknowns() : solution.u;
  const Outflow outflow = boundary_fluxes(solution, unknowns);
  const Balance balance = sum_balance(solution, unknowns, outflow);
  if (rank_of(solution.discretization->mesh().comm) != 0) return;
  terms[source] = balance.source + outflow.internal;
  terms[sink] = balance.sink;
  if (equation_->uses().capacity_varies()) terms[storage] = balance.storage;
  std::ranges::copy(outflow.regions, terms.begin() + first_outflow);
}

}  // namespace vmsdg
