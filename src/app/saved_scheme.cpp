#include "app/saved_scheme.hpp"

#include "monitors/balance.hpp"
#include "petsc/findings.hpp"
#include "problem/dependence.hpp"

namespace vmsdg {
namespace {

double unmet_balance(const Solution& solution) {
  const auto whole = solution.enriched();
  const DiscreteFunction& unknowns = whole ? whole->unknowns() : solution.u;
  return check_balance(solution, unknowns, boundary_fluxes(solution, unknowns)).unmet;
}

}  // namespace

Revision saved_revision(const std::shared_ptr<const Discretization>& dg, const SavedRun& saved) {
  constexpr double round_off = 1e-12;
  Revision best = saved.newest_revision;
  // The first revision had only steady, linear runs.
  if (saved.oldest_revision == best || saved.time || needs_newton(dg->given()) ||
      dg->scheme().wall_layers || dg->scheme().hybrid)
    return best;
  Findings discarded;
  double least = unmet_balance(from_former_order(dg, saved.unknowns[0].coefficients));
  for (Scheme scheme = dg->scheme(); scheme.revision > saved.oldest_revision;) {
    scheme.revision = static_cast<Revision>(static_cast<int>(scheme.revision) - 1);
    const double unmet = unmet_balance(from_former_order(
        std::make_shared<Discretization>(*dg, scheme), saved.unknowns[0].coefficients));
    if (unmet < least - round_off) best = scheme.revision, least = unmet;
  }
  return best;
}

}  // namespace vmsdg
