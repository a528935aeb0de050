// Seeded combinations of features. Each either reproduces a polynomial, with its fluxes and its
// balance, or is in the table of refusals. `test_app [combinations] --rng-seed N` draws others.

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <catch2/catch.hpp>

#include "app/combinations/partners.hpp"
#include "petsc/parallel.hpp"
#include "support/refusal.hpp"

namespace vmsdg::test::combinations {
namespace {

void check_solution(const Draw& draw, const Truth& truth, const Report& run) {
  const auto near = [&](double value) {
    return Approx(value).epsilon(draw.tolerance).margin(draw.tolerance);
  };
  CAPTURE(run.solver.value().failure);
  CHECK(run.solver->converged);
  if (!run.solver->converged) return;
  for (const Report& own : run.unknowns) CHECK(own.errors.value().max < draw.tolerance);
  const Report& report = run.unknowns.empty() ? run : run.unknowns[0];
  CHECK(report.errors.value().max < draw.tolerance);
  // The flux of a polynomial need not lie in its space, but the cells must balance.
  if (draw.shape != Shape::pyramid && !draw.has("-vms_boundary layer") &&
      !draw.has("-vms_projector l2"))
    CHECK(report.flux_error.has_value());
  CHECK(report.solution.value().integral == near(truth.content()));

  CHECK(run.quantities.at(0).value == near(truth.integral(E::x(0) * E::u() * E::u())));
  CHECK(run.quantities.at(1).value == near(-truth.integral(E::u(), 0)));
  CHECK(run.quantities.at(2).value == near(truth.integral(truth.carried - truth.conducted, 1)));
  if (draw.has("-adapt_goal")) {
    CAPTURE(run.warnings);
    REQUIRE(run.goal);
    CAPTURE(run.goal->error);
    const double exact = run.quantities.at(run.goal->name == "a" ? 0 : 2).value;
    const double margin = run.goal->guaranteed() ? run.goal->error : 0;
    CHECK(run.goal->value == near(exact).margin(margin + draw.tolerance));
  }

  double outflow = 0;
  for (int side = 0; side < 2 * draw.d; ++side) {
    const std::string name = side_name(side, draw.d);
    const auto found = std::ranges::find(report.boundary_flux, name, &GroupFlux::group);
    REQUIRE(found != report.boundary_flux.end());
    const double flux = truth.integral(truth.carried - truth.conducted, side);
    CAPTURE(name);
    CHECK(found->flux == near(flux));
    outflow += flux;
  }
  E compression = draw.divergence;
  if (const int m = draw.radial_power(); m > 0)
    compression = compression + draw.velocity[0] * E("", [m](auto& at) { return m / at.x[0]; });
  if (draw.has("-pde_injected")) compression = E();  // what it adds is a source
  const double sink = truth.integral((draw.reaction - compression) * E::u());
  const double storage = truth.integral(draw.capacity * truth.rate);
  const Balance& balance = report.balance.value();
  CHECK(balance.outflow == near(outflow));
  CHECK(balance.sink == near(sink));
  CHECK(balance.storage == near(storage));
  CHECK(balance.source == near(sink + storage + outflow));
  CHECK(balance.unmet < 1e-6);
  if (!draw.has("time")) return;
  CHECK(report.stored.value() ==
        near(truth.integral(draw.stored.value_or(draw.capacity * truth.u))));
  CHECK(report.totals.value().unmet() < 1e-6);
}

/// Draws until so many have been solved, or on several ranks a third as many others. Small
/// meshes on one rank then go on with the features that are still missing. Returns the features of
/// all that were solved.
std::set<std::string> try_draws(int count, bool large, bool systems = false) {
  const bool parallel = size_of(PETSC_COMM_WORLD) > 1;
  if (parallel) count /= 3;
  std::mt19937 random(4 * Catch::rngSeed() + (parallel ? 2 : 0) + (large ? 1 : 0) +
                      (systems ? 1U << 20U : 0));
  std::set<std::string> solved;
  int further = large || parallel || systems ? 0 : 5000;
  while (count > 0 || further-- > 0) {
    Draw draw = draw_case(random, large);
    if (systems) add_partners(random, draw);
    if (count <= 0 && std::ranges::includes(solved, draw.names)) continue;
    const Truth truth(draw);
    const Words options = options_of(draw, truth) + (systems ? partners_of(draw, truth) : Words());
    INFO(fmt::format("{} bricks of {}, with {}\n{}", draw.bricks, reference_cell(draw.shape).name,
                     fmt::join(draw.names, ", "), fmt::join(options, " ")));
    const std::vector<Refusal> expected = refusals_of(draw);
    // A refusal is checked on the small meshes.
    if (large && !expected.empty()) continue;
    Report report;
    const std::string message = refusal_of([&] { report = solve(mesh_of(draw) + options); });
    CAPTURE(message);
    if (!expected.empty()) {
      INFO("must be refused, as " << expected[0].reason);
      CHECK(std::ranges::any_of(expected, [&](const Refusal& refusal) {
        return message.find(refusal.words) != std::string::npos;
      }));
      continue;
    }
    --count;
    CHECK(message == "accepted");
    if (message != "accepted") continue;
    if (large) CHECK(report.dofs > (draw.d == 2 ? 10'000 : 4'000));
    check_solution(draw, truth, report);
    solved.insert(draw.names.begin(), draw.names.end());
  }
  return solved;
}

}  // namespace

TEST_CASE("combinations of features reproduce a polynomial on small meshes",
          "[combinations][parallel]") {
  const std::set<std::string> solved = try_draws(200, false);
  for (const Feature& feature : features()) {
    CAPTURE(feature.name);
    if (size_of(PETSC_COMM_WORLD) == 1) CHECK(solved.contains(feature.name));
  }
}

TEST_CASE("combinations of features reproduce a polynomial above the switch to multigrid",
          "[combinations][parallel]") {
  try_draws(18, true);
}

TEST_CASE("systems with combinations of features reproduce a polynomial",
          "[combinations][parallel]") {
  const std::set<std::string> solved = try_draws(60, false, true);
  for (const Feature& feature : system_features()) {
    CAPTURE(feature.name);
    if (size_of(PETSC_COMM_WORLD) == 1) CHECK(solved.contains(feature.name));
  }
  try_draws(3, true, true);
}

}  // namespace vmsdg::test::combinations
