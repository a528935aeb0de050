// Every type and tableau that this PETSc lists gives the right answer and totals, or is refused.

#include <fmt/format.h>
#include <petscts.h>

#include <catch2/catch.hpp>
#include <set>

#include "base/words.hpp"
#include "petsc/handle.hpp"
#include "petsc/scoped_options.hpp"
#include "support/refusal.hpp"
#include "support/solve.hpp"

using namespace vmsdg;
using namespace vmsdg::test;
using Catch::Contains;

namespace {

Words all_types() {
  const char** names = nullptr;
  int count = 0;
  check(TSInitializePackage());
  check(PetscFunctionListGet(TSList, &names, &count));
  Words types(names, std::find(names, names + count, nullptr));
  check(PetscFree(names));
  return types;
}

/// PETSc names them when it is asked for one that it does not have.
Words tableaux_of(const std::string& type) {
  if (type == TSSSP) return {TSSSPRKS2, TSSSPRKS3, TSSSPRK104};
  Owned<TS> ts;
  check(TSCreate(PETSC_COMM_SELF, ts.out()));
  check(TSSetType(ts, type.c_str()));
  const ScopedOptions unknown(OptionMap{{"-ts_" + type + "_type", "unknown"}});
  std::string message;
  const auto keep = [](MPI_Comm, int, const char*, const char*, PetscErrorCode code,
                       PetscErrorType kind, const char* text, void* kept) {
    if (kind == PETSC_ERROR_INITIAL) *static_cast<std::string*>(kept) = text;
    return code;
  };
  check(PetscPushErrorHandler(keep, &message));
  const bool failed = TSSetFromOptions(ts) != 0;
  check(PetscPopErrorHandler());
  REQUIRE(failed);
  return split(message.substr(message.rfind(": ") + 2));
}

Words all_methods() {
  Words methods;
  for (const std::string& type : all_types()) {
    if (!is_one_of(type, {TSRK, TSSSP, TSGLEE, TSARKIMEX, TSROSW})) {
      methods.push_back(type);
      continue;
    }
    for (const std::string& tableau : tableaux_of(type)) {
      methods.push_back(fmt::format("{0} -ts_{0}_type {1}", type, tableau));
      if (type == TSARKIMEX) methods.push_back(methods.back() + " -ts_arkimex_fully_implicit");
    }
  }
  for (int order = 1; order <= 6; ++order)
    methods.push_back(fmt::format("bdf -ts_bdf_order {}", order));
  return methods + Words{"alpha -ts_alpha_radius 0.5", "theta -ts_theta_theta 0.7",
                         "theta -ts_theta_theta 0.7 -ts_theta_endpoint"};
}

const std::string parabola =
    "-dm_plex_dim 1 -dm_plex_box_faces 2 -pde_exact (1+x^2)*exp(sin(2*t)) -pde_velocity 0.2 "
    "-pde_diffusion 1e-3 -pde_reaction 1 -pde_capacity 2+x -ts_max_time 0.5 ";

}  // namespace

TEST_CASE("every type and tableau of PETSc works, or is refused by its name") {
  const bool fixed = GENERATE(true, false);
  const Words methods = all_methods();
  CHECK(methods.size() > 70);
  std::set<std::string> solved;
  for (const std::string& method : methods) {
    CAPTURE(method, fixed);
    Report report;
    const std::string refusal = refusal_of([&] {
      report = solve(split(parabola + (fixed ? "-ts_adapt_type none -ts_dt 0.005 " : "") +
                           "-ts_type " + method));
    });
    const Words words = split(method);
    if (refusal != "accepted") {
      CHECK_THAT(refusal, Contains(words[std::min<std::size_t>(2, words.size() - 1)]) ||
                              Contains(fixed ? "not a method" : "Give -ts_dt"));
      continue;
    }
    REQUIRE(report.solver.value().converged);
    CHECK(report.errors.value().max < 2e-2);  // of the first order, with a range of 3.6
    CHECK(report.totals.value().unmet() < 1e-7);
    solved.insert(words[0]);
  }
  for (const char* type : {"rk", "arkimex", "rosw", "bdf", "beuler", "cn", "theta", "alpha"})
    CHECK(solved.contains(type));
}

TEST_CASE("a Jacobian that lags does not outlast its step", "[parallel]") {
  for (const std::string lag : {"-2", "3 -snes_lag_jacobian_persists"}) {
    for (const std::string terms : {"", "-pde_reaction u "}) {
      CAPTURE(lag, terms);
      const Report report =
          solve(split(parabola + terms + "-pde_diffusion 1 -snes_lag_jacobian " + lag));
      CHECK(report.errors.value().max < 3e-4);
    }
  }
}
