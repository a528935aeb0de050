#pragma once

#include "app/settings/settings.hpp"
#include "bounds/guaranteed_bounds.hpp"
#include "petsc/findings.hpp"
#include "support/meshes.hpp"
#include "support/solve.hpp"

namespace vmsdg::test {

/// Of the quantity J.
inline std::variant<GuaranteedBounds, NoBounds> bounds_for(Mesh mesh, const std::string& words) {
  const Findings discarded;
  check(PetscOptionsClear(nullptr));
  const Options options = Options::parse(split(words));
  options.pass_to_petsc();
  const Settings settings = read_settings(options, {});
  Problem problem = make_problem(settings.unknowns[0].problem, mesh);
  const auto dg = std::make_shared<Discretization>(std::move(mesh), std::move(problem),
                                                   settings.unknowns[0].scheme);
  Quantities quantities(settings.monitors.quantities, settings.unknowns[0].problem, dg->mesh(),
                        std::array{PosedUnknown{dg->given(), dg->scheme()}});
  SteadySolver solver(dg, settings.solver);
  const Outcome outcome = solver.solve();
  auto bounds = outcome.solution ? guaranteed_bounds(*outcome.solution, solver, quantities, "J")
                                 : NoBounds{outcome.solver.failure};
  check(PetscOptionsClear(nullptr));
  return bounds;
}

}  // namespace vmsdg::test
