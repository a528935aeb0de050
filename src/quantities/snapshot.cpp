#include "quantities/snapshot.hpp"

#include <fmt/format.h>

#include "flux/conservative_flux.hpp"
#include "monitors/fluxes.hpp"
#include "petsc/findings.hpp"
#include "quantities/linearisation.hpp"

namespace vmsdg {

Snapshot Snapshot::of(const Solution& solution, std::optional<double> time) {
  const auto whole = solution.enriched();
  return {&solution, whole,
          boundary_fluxes(solution, whole ? whole->unknowns() : solution.u).regions, time};
}

const UnknownState* Snapshot::flux() const {
  if (found_flux) return found_flux->get();
  const auto found = ConservativeFlux::find(*solution, time.value_or(0));
  if (const auto* missing = std::get_if<MissingFlux>(&found)) {
    const std::string text =
        fmt::format("-monitor_quantity uses {}_total_flux, and there is none: {}",
                    solution->discretization->given().unknown.name, missing->text);
    if (missing->reason != MissingFlux::Reason::imbalance) throw InputError(text);
    warn(Concern::monitors, text);
    return found_flux.emplace().get();
  }
  found_flux = std::make_shared<UnknownState>(solution->discretization, solution->u,
                                              std::get<ConservativeFlux>(found).components());
  return found_flux->get();
}

std::vector<Snapshot> snapshots_of(std::span<const Solution> solutions) {
  std::vector<Snapshot> snapshots;
  for (const Solution& solution : solutions) snapshots.push_back(Snapshot::of(solution));
  return snapshots;
}

Sampler Viewpoint::sampler(PointFormula& formula, bool with_value) const {
  std::vector<PartSource> sources;
  for (const Slot* slot : formula.parts()) {
    const Snapshot& other = all[slot->part.unknown];
    const bool is_flux = slot->part.is_flux();
    sources.push_back({is_flux ? &other.solution->u : &other.polynomial(),
                       is_flux ? nullptr : other.whole.get(), is_flux ? other.flux() : nullptr,
                       largest_unknown(other.solution->u)});
  }
  return {formula, own().polynomial(), own().whole.get(), std::move(sources), with_value};
}

}  // namespace vmsdg
