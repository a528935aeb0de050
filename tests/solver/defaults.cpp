// The choice of solver is a function of a few facts, so these tests need no mesh.
#include "solver/defaults.hpp"

#include <catch2/catch.hpp>

#include "support/refusal.hpp"

using namespace vmsdg;
using namespace vmsdg::test;
using Catch::Contains;

namespace {

SolverFacts poisson_facts(double unknowns = 1e6) {
  SolverFacts facts{.unknowns = unknowns, .vertices = unknowns / 12, .h = 3 / std::sqrt(unknowns)};
  facts.regime.least_diffusion = facts.regime.most_diffusion = facts.regime.most_transport = 1;
  facts.regime.largest_stretch = facts.regime.inverse_biot = 1;
  facts.regime.cells = unknowns / 6;
  return facts;
}

SolverFacts flow_facts(double peclet, bool through) {
  SolverFacts facts = poisson_facts();
  facts.downwind = facts.regime.flows = true;
  facts.symmetric = facts.definite = false;
  facts.regime.largest_peclet = facts.regime.least_peclet = peclet;
  facts.regime.through_flow = through ? 1 : 0;
  return facts;
}

SolverFacts stretched_facts() {
  SolverFacts facts = poisson_facts();
  facts.regime.anisotropic.extreme = facts.regime.cells;
  return facts;
}

std::vector<SolverFacts> kinds_of_facts() {
  SolverFacts in_time = poisson_facts();
  in_time.kind = OperatorKind::symmetric;
  SolverFacts unpenalised = poisson_facts();
  unpenalised.penalised = unpenalised.factors_fit = false;
  return {poisson_facts(),       poisson_facts(500),     stretched_facts(), flow_facts(20, true),
          flow_facts(1e6, true), flow_facts(1e6, false), in_time,           unpenalised};
}

}  // namespace

TEST_CASE("the default solver follows the facts") {
  const auto chosen = [](const SolverFacts& facts, const char* name) {
    return with_defaults({}, facts).text(name);
  };
  CHECK(with_defaults({}, poisson_facts(500)).factorises());
  SolverFacts small_steps = poisson_facts(500);
  small_steps.kind = OperatorKind::general;
  CHECK(chosen(small_steps, "-pc_type") == "multifrontal");
  CHECK(fallback_after(with_defaults({}, small_steps), {}, small_steps) == "lu");
  small_steps.regime.least_reaction = -1;  // which needs pivots
  CHECK(chosen(small_steps, "-pc_type") != "multifrontal");
  CHECK(chosen(poisson_facts(), "-ksp_type") == "cg");
  CHECK(chosen(poisson_facts(), "-mg_levels_2_ksp_type") == "fused_chebyshev");
  CHECK(chosen(poisson_facts(), "-pc_precision") == "single");
  CHECK(chosen(poisson_facts(), "-pc_mg_first_guess") == "true");
  CHECK(chosen(stretched_facts(), "-mg_levels_1_pc_type") == "cellpatch");
  CHECK(chosen(stretched_facts(), "-pc_precision") == "double");
  CHECK(chosen(flow_facts(20, true), "-mg_levels_1_pc_type") == "downwind");
  CHECK(chosen(flow_facts(20, true), "-mg_coarse_pc_type") == "asm");
  CHECK(chosen(flow_facts(1e6, true), "-pc_type") == "downwind");
  CHECK(chosen(flow_facts(1e6, false), "-ksp_type") == "fgmres");
  CHECK(chosen(flow_facts(1e6, false), "-mg_levels_1_pc_downwind_lag") == "false");

  SolverFacts unstable = poisson_facts();
  unstable.stability = 0.1;
  CHECK(with_defaults({}, unstable).factorises());
  unstable.factors_fit = false;
  CHECK(chosen(unstable, "-pc_type") == "asm");
}

TEST_CASE("to name a default, or all of them, changes nothing") {
  for (const SolverFacts& facts : kinds_of_facts()) {
    const OptionMap all = with_defaults({}, facts).options;
    CHECK(with_defaults({all}, facts).options == all);
    for (const auto& option : all) {
      CAPTURE(option.first, option.second);
      // PETSc's own preconditioners get GMRES when the user names them.
      if (option.second == "asm" && option.first == "-pc_type") continue;
      CHECK(with_defaults({{option}}, facts).options == all);
    }
  }
}

TEST_CASE("a monitor, a viewer or a limit changes no default") {
  const std::string name =
      GENERATE("-ksp_monitor", "-ksp_view", "-pc_mg_log", "-mg_levels_ksp_converged_reason",
               "-mg_coarse_ksp_monitor", "-mg_coarse_pc_hypre_boomeramg_print_statistics",
               "-ksp_max_it", "-snes_max_it", "-ksp_rtol");
  CAPTURE(name);
  for (const SolverFacts& facts : kinds_of_facts()) {
    OptionMap options = with_defaults({{{name, "1"}}}, facts).options;
    options.erase(name);
    CHECK(options == with_defaults({}, facts).options);
  }
}

TEST_CASE("one of PETSc's smoothers assembles the levels, if it is for one of them") {
  SolverFacts facts = poisson_facts();
  facts.degree = 4;
  const SolverSettings top = with_defaults({{{"-mg_levels_3_pc_type", "sor"}}}, facts);
  CHECK_FALSE(top.is_matrix_free());
  CHECK(top.text("-pc_mg_levels") == "4");
  CHECK(with_defaults({{{"-mg_levels_5_pc_type", "sor"}}}, facts).is_matrix_free());
}

TEST_CASE("the fallbacks end with the most robust solver, and respect the user's") {
  const auto chain = [](const SolverSettings& user, const SolverFacts& facts) {
    std::vector<std::string> types;
    SolverSettings settings = with_defaults(user, facts);
    while (const auto next = fallback_after(settings, user, facts)) {
      settings = with_defaults(user, facts, *next);
      types.push_back(settings.factorises() ? "factors" : settings.text("-pc_type"));
      REQUIRE(types.size() < 5);
    }
    return types;
  };
  using Types = std::vector<std::string>;
  CHECK(chain({}, flow_facts(1e6, true)) == Types{"mg", "factors"});
  CHECK(chain({{{"-mg_levels_ksp_max_it", "1"}}}, poisson_facts()) == Types{"factors"});
  CHECK(chain({{{"-pc_type", "mg"}}}, poisson_facts()).empty());
  SolverFacts huge = poisson_facts();
  huge.factors_fit = false;
  CHECK(chain({}, huge) == Types{"asm"});
}

TEST_CASE("options that cannot work together are refused") {
  const auto refusal = [](const OptionMap& options) {
    return refusal_of([&] { with_defaults({options}, flow_facts(20, true)); });
  };
  CHECK_THAT(refusal({{"-pc_type", "cholesky"}}), Contains("symmetric"));
  CHECK_THAT(refusal({{"-snes_type", "ksptransposeonly"}}), Contains("symmetric"));
  CHECK_THAT(refusal({{"-pc_precision", "half"}}), Contains("single or double"));
  CHECK_THAT(refusal({{"-mg_levels_ksp_type", "fused_chebyshev"}}), Contains("mfjacobi"));
  CHECK_THAT(refusal({{"-mg_levels_pc_type", "downwind"}, {"-pc_mg_galerkin", "both"}}),
             Contains("assembled"));
}
