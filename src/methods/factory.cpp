#include "methods/factory.hpp"

#include <fmt/format.h>

#include "methods/hdg/hdg_method.hpp"
#include "methods/paper_methods.hpp"
#include "methods/wall/wall_method.hpp"

namespace vmsdg {
namespace {

void refuse_projected_terms(const Problem& problem) {
  const bool inside = !problem.interfaces.empty() ||
                      std::ranges::any_of(problem.boundaries, &BoundaryCondition::inside);
  const char* term = inside                           ? "conditions on interior faces"
                     : problem.partitions()           ? "the jump of u under -pde_solubility"
                     : !problem.point_sources.empty() ? "-pde_point_source"
                     : problem.mean                   ? "-pde_mean"
                                                      : nullptr;
  if (term == nullptr) return;
  throw InputError(
      fmt::format("-vms_projector does not go with {}: the model's fine scales have no such term. "
                  "Use one or the other",
                  term));
}

}  // namespace

Methods make_methods(const WeakForm& form) {
  const Scheme& scheme = form.scheme();
  Methods methods;
  if (scheme.hybrid) methods.push_back(make_hdg_method(form));
  if (scheme.has_residual_model()) methods.push_back(make_volumetric_method(form));
  if (scheme.strong) methods.push_back(make_strong_method(form));
  if (scheme.projector != Projector::none) {
    refuse_projected_terms(form.problem());
    methods.push_back(make_explicit_method(form));
  }
  if (scheme.wall_layers) methods.push_back(make_wall_method(form));
  return methods;
}

}  // namespace vmsdg
