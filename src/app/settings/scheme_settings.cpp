#include "app/settings/scheme_settings.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "methods/factory.hpp"
#include "models/interface/registry.hpp"
#include "petsc/error.hpp"
#include "petsc/findings.hpp"

namespace vmsdg {
namespace {

InterfaceModel choose_model(const Options& options, const std::string& option,
                            const std::vector<InterfaceModel>& further) {
  std::vector<InterfaceModel> models = built_in_models();
  // Its method solves, and the weak form only gives it coefficients, data and the faces' sizes.
  models.push_back(models.front());
  models.back().name = "hdg";
  models.insert(models.end(), further.begin(), further.end());
  std::vector<std::string> names;
  for (const InterfaceModel& model : models) {
    if (std::ranges::find(names, model.name) != names.end()) {
      throw InputError(fmt::format("two interface models are named '{}'; rename one", model.name));
    }
    names.push_back(model.name);
  }
  const std::string name = options.choice(option, names).value_or(names.front());
  return *std::ranges::find(models, name, &InterfaceModel::name);
}

std::optional<double> read_penalty(const Options& options, const std::string& name) {
  const auto eta = options.real(name);
  if (eta && *eta < 0) {
    throw InputError(fmt::format("{} {}: the penalty cannot be negative", name, *eta));
  }
  return eta;
}

}  // namespace

Scheme read_scheme(const Options& options, const std::vector<InterfaceModel>& further_models,
                   std::string_view unknown) {
  const auto own = [&](const char* name) { return options.name_for(unknown, name); };
  Scheme scheme;
  scheme.degree = options.integer(own("-dg_degree"), 1, max_degree).value_or(scheme.degree);
  scheme.model = choose_model(options, own("-dg_method"), further_models);
  scheme.hybrid = scheme.model.name == "hdg";
  scheme.traits = examine(scheme.model);
  scheme.eta = read_penalty(options, own("-dg_penalty"));
  scheme.boundary_eta = read_penalty(options, own("-dg_penalty_boundary"));
  if (!scheme.boundary_eta) scheme.boundary_eta = scheme.eta;
  scheme.beta = options.reals(own("-dg_ldg_beta")).value_or(scheme.beta);
  if (options.choice(own("-dg_flux"), {"upwind", "central"}) == "central") {
    scheme.flux = AdvectiveFlux::central;
  }
  scheme.quadrature_degree =
      options.integer(own("-dg_quadrature_degree"), 0, max_quadrature_degree);
  scheme.volume = options.choice(own("-vms_volume"), {"none", "tau", "tau_gamma", "green", "exact"})
                      .value_or(scheme.volume);
  scheme.green_weight = options.real(own("-vms_green_weight"));
  if (scheme.green_weight && (*scheme.green_weight < 0 || *scheme.green_weight > 1)) {
    throw InputError(fmt::format("{} {}: give a share from 0 to 1", own("-vms_green_weight"),
                                 *scheme.green_weight));
  }
  scheme.green_bubbles = options.choice(own("-vms_green_boundary"), {"average", "zero"}) == "zero";
  scheme.wall_layers = options.choice(own("-vms_boundary"), {"none", "layer"}) == "layer";
  if (const auto projector = options.choice(own("-vms_projector"), {"none", "h1", "l2"})) {
    if (projector != "none") scheme.projector = projector == "h1" ? Projector::h1 : Projector::l2;
  }
  scheme.strong = options.flag(own("-bc_strong"));
  scheme.make_methods = make_methods;

  // Only warnings, so that one options file serves a study over the methods.
  if (scheme.boundary_eta && !scheme.traits.penalised) {
    warn(Concern::options, fmt::format("{} {} has no penalty, so {} has no effect",
                                       own("-dg_method"), scheme.model.name, own("-dg_penalty")));
  }
  if (!scheme.beta.empty() && !scheme.traits.directed) {
    warn(Concern::options, fmt::format("{} has no effect on {} {}", own("-dg_ldg_beta"),
                                       own("-dg_method"), scheme.model.name));
  }
  for (const char* name : {"-vms_green_weight", "-vms_green_boundary"}) {
    if (options.has(own(name)) && scheme.volume != "green")
      warn(Concern::options, fmt::format("{} has no effect without -vms_volume green", own(name)));
  }
  if (scheme.volume == "exact" && scheme.projector == Projector::none) {
    throw InputError(own("-vms_volume") +
                     " exact takes u' from a projection of the exact solution; add -vms_projector "
                     "l2, or h1 in 1-D");
  }
  return scheme;
}

}  // namespace vmsdg
