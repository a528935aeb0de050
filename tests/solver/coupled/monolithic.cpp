#include <catch2/catch.hpp>

#include "solver/coupled/reacting_blocks.hpp"

using namespace vmsdg;
using namespace vmsdg::test;

namespace {

/// `words` are pairs of a name without its prefix and a value.
SolverSettings monolithic_options(const std::string& words) {
  SolverSettings settings;
  const Words all = split(words);
  for (std::size_t k = 0; k + 1 < all.size(); k += 2)
    settings.options[monolithic_prefix + all[k]] = all[k + 1];
  return settings;
}

/// The most that one preconditioner takes as it follows k from slow to fast.
PetscInt most_iterations(const Mesh& mesh, const std::vector<ReactingSpecies>& species,
                         const std::string& options, ReactingBlocks::Rates rates = {}) {
  ReactingBlocks blocks(mesh, species, rates);
  MonolithicPreconditioner pc(*blocks.layout, monolithic_options(options));
  PetscInt most = 0;
  for (const double k : {1.0, 1e3, 1e10}) {
    CAPTURE(k);
    blocks.set_rates({k, rates.ratio, rates.shift});
    pc.update(blocks.coupling);
    const ReactingBlocks::Outcome outcome = blocks.solve(pc);
    CHECK(outcome.residual < 2e-6 + 1e-14 * k);  // the reaction's terms cancel to round-off
    most = std::max(most, outcome.iterations);
  }
  return most;
}

}  // namespace

TEST_CASE("the monolithic matrix is that of blocks that differ in all but their mesh",
          "[parallel][sanitize]") {
  const std::vector<ReactingSpecies> species{
      {.degree = 1, .more = "-bc_dirichlet 0 -dg_method ldg", .row_unit = 1e22},
      {.diffusion = 1e-3, .velocity = "-1,0.5", .degree = 3, .column_unit = 1e-22},
      {.diffusion = 0, .row_unit = 1e-11, .column_unit = 1e22}};
  // One brick leaves a rank without cells.
  for (const int bricks : {1, 4}) {
    ReactingBlocks blocks(box({.bricks = bricks, .distortion = 0.1, .shuffled = true}), species,
                          {.k = 100, .ratio = 3});
    MonolithicPreconditioner pc(*blocks.layout, {});
    pc.update(blocks.coupling);
    CHECK(pc.factorises());
    CHECK_FALSE(pc.strengthen());
    const ReactingBlocks::Outcome outcome = blocks.solve(pc, 1e-9);
    CHECK(outcome.iterations == 1);
    CHECK(outcome.residual < 1e-9);
  }
}

TEST_CASE("two monolithic levels take few iterations at any rate of reaction", "[parallel]") {
  const Mesh triangles = box({.bricks = 10, .distortion = 0.15});
  const std::string mg = "pc_type mg";
  SECTION("diffusivities that are far apart, in units that are too") {
    CHECK(most_iterations(triangles,
                          {{.row_unit = 1e22}, {.diffusion = 1e-3, .column_unit = 1e-22}},
                          mg) <= 16);
  }
  SECTION("a trap of another degree, which holds most") {
    CHECK(most_iterations(triangles, {{}, {.diffusion = 0, .degree = 1}}, mg, {.ratio = 1e-3}) <=
          16);
  }
  SECTION("one species flows and the other diffuses, in a step of time") {
    CHECK(most_iterations(triangles, {{}, {.diffusion = 0, .velocity = "1,0.4"}}, mg,
                          {.shift = 10}) <= 16);
  }
  SECTION("flat cells") {
    CHECK(most_iterations(load_mesh(split("-dm_plex_box_faces 12,12 -dm_plex_box_upper 100,1")),
                          {{}, {}}, mg) <= 16);
  }
  SECTION("ten unknowns") {
    CHECK(most_iterations(box({.shape = Shape::quadrilateral, .bricks = 8}),
                          std::vector(10, ReactingSpecies{.degree = 1}), "") <= 16);
  }
  SECTION("algebraic multigrid below them") {
    CHECK(most_iterations(box({.shape = Shape::hexahedron, .bricks = 7}),
                          {{.degree = 1}, {.diffusion = 1e-3, .degree = 1}},
                          "mg_coarse_pc_type gamg") <= 16);
  }
}

TEST_CASE("the monolithic iterations do not grow with the mesh") {
  const auto on = [](int bricks) {
    return most_iterations(box({.shape = Shape::quadrilateral, .bricks = bricks}),
                           {{.degree = 1}, {.diffusion = 1e-3, .degree = 1}}, "pc_type mg");
  };
  CHECK(on(40) <= on(10) + 2);
}

TEST_CASE("incomplete factors by cells solve pure advection with a trap") {
  ReactingBlocks blocks(box({.bricks = 16, .distortion = 0.1, .shuffled = true}),
                        {{.diffusion = 0}, {.diffusion = 0, .velocity = "-1,0.3"}}, {.k = 1e4});
  MonolithicPreconditioner pc(*blocks.layout, {});
  pc.update(blocks.coupling);
  CHECK(pc.description() == "monolithic cellilu");
  CHECK(blocks.solve(pc).iterations == 1);
}

TEST_CASE("two monolithic levels go over to a factorisation", "[parallel]") {
  ReactingBlocks blocks(box({.bricks = 6}), std::vector<ReactingSpecies>(5), {.k = 100});
  MonolithicPreconditioner pc(*blocks.layout, {});
  pc.update(blocks.coupling);
  CHECK_FALSE(pc.factorises());
  REQUIRE(pc.strengthen());
  pc.update(blocks.coupling);
  CHECK(pc.factorises());
  CHECK(blocks.solve(pc).iterations == 1);

  MonolithicPreconditioner from_the_start(*blocks.layout, {});
  REQUIRE(from_the_start.strengthen());
  from_the_start.update(blocks.coupling);
  CHECK(from_the_start.factorises());
}

TEST_CASE("the monolithic factors pivot if a block is nearly zero, and follow a new pattern",
          "[parallel]") {
  ReactingBlocks blocks(box({.bricks = 3}), {{}, {.diffusion = 0}}, {.k = 1, .shift = 1});
  MonolithicPreconditioner pc(*blocks.layout, {});
  CellCoupling one_way = blocks.coupling;
  one_way.uses[0].clear();
  pc.update(one_way);
  CHECK(blocks.solve(pc, 1e-9).iterations > 1);
  // The second unknown is now the multiplier of a constraint.
  blocks.set_rates({.k = 1, .shift = -1 + 0x1p-52});
  pc.update(blocks.coupling);
  CHECK(pc.description() != "monolithic multifrontal");
  CHECK(blocks.solve(pc, 1e-9).iterations == 1);
}
