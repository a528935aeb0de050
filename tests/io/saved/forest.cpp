#include <catch2/catch.hpp>

#include "io/output.hpp"
#include "io/saved/saved_forest.hpp"
#include "io/saved/saved_run.hpp"
#include "mesh/scripts.hpp"
#include "support/box_form.hpp"
#include "support/forests.hpp"
#include "support/refusal.hpp"
#include "support/shared_folder.hpp"

namespace vmsdg {
namespace {

Forest grown_at_random(Forest forest, int rounds) {
  for (int round = 0; round < rounds; ++round)
    forest = forest.plan(test::random_wish(forest, 2, round)).carry_out().forest;
  return forest;
}

/// With each cell's number for u, in an order of cells that is not the forest's. On its ranks.
void save_with_forest(const Forest& forest, const std::filesystem::path& path,
                      const std::string& words = "", bool with_forest = true) {
  const std::string flow = std::string("-1,-1,-1").substr(0, 3 * forest.mesh().dimension - 1);
  const auto dg = test::discretize(
      forest.mesh(),
      "-dg_degree 1 -pde_diffusion 1e-6 -bc_dirichlet 0 -pde_velocity " + flow + words);
  std::vector<double> numbers;
  for (const Cell& cell : std::span(dg->mesh().cells).first(dg->mesh().owned))
    numbers.insert(numbers.end(), dg->mesh().dimension + 1, static_cast<double>(cell.number));
  const DiscreteFunction u(dg->space(), numbers);
  Results results{&u, {}, {}};
  results.flux = {"flux",
                  [](int, const Mapping& at) -> Vector { return Vector::Zero(3L * at.size()); }};
  if (with_forest) results.forest = std::make_shared<Forest>(forest);
  OutputSettings settings;
  settings.paths = {path};
  OutputFiles(dg->mesh().comm, settings).write(std::vector{results}, false);
  MPI_Barrier(dg->mesh().comm);
}

void require_round_trip(const Mesh& mesh, int rounds, const std::string& words = "") {
  const test::SharedFolder folder;
  const Forest first(mesh);
  const Forest forest = grown_at_random(first, rounds);
  save_with_forest(forest, folder.path / "run.h5", words);
  for (MPI_Comm comm : {PETSC_COMM_WORLD, PETSC_COMM_SELF}) {
    const SavedRun run = load_run(comm, folder.path / "run.h5");
    REQUIRE(run.forest);
    const Mesh& loaded = run.forest->mesh();
    bool fits = loaded.owned == run.mesh.owned;
    for (int c = 0; fits && c < loaded.owned; ++c) {
      fits = run.unknowns[0].coefficients[(mesh.dimension + 1L) * c] ==
             static_cast<double>(loaded.cells[c].number);
    }
    REQUIRE(all_ranks(comm, fits));
    REQUIRE(test::geometry_print(loaded) == test::geometry_print(forest.mesh()));
    REQUIRE(test::geometry_print(grown_at_random(*run.forest, 2).mesh()) ==
            test::geometry_print(grown_at_random(forest, 2).mesh()));
    const Forest back = run.forest->plan([](auto&&...) { return -99; }).carry_out().forest;
    REQUIRE(test::geometry_print(back.mesh()) == test::geometry_print(first.mesh()));
    REQUIRE(back.mesh().periodic == mesh.periodic);
  }
}

}  // namespace

TEST_CASE("A saved forest goes on alike on any ranks, and coarsens to its first mesh",
          "[parallel][sanitize]") {
  require_round_trip(test::box({.shape = Shape::segment, .bricks = 1}), 0);
  require_round_trip(test::box({.shape = Shape::segment, .bricks = 1}), 3);
  require_round_trip(test::box({.bricks = 4, .distortion = 0.15, .shuffled = true}), 3,
                     " -mesh_axisymmetric");
  require_round_trip(test::box({.shape = Shape::tetrahedron, .bricks = 1, .shuffled = true}), 2);
}

TEST_CASE("A saved forest may be curved or periodic", "[parallel]") {
  require_round_trip(test::load_mesh({"-dm_plex_cell", "triangle", "-dm_plex_box_faces", "3,3",
                                      "-dm_plex_box_bd", "periodic,none"}),
                     2);
  const test::MeshFiles files;
  require_round_trip(files.from_script(R"(SetFactory("OpenCASCADE"); Disk(1) = {0, 0, 0, 1};)",
                                       {"-mesh_size", "0.5", "-mesh_order", "3"}),
                     2);
}

TEST_CASE("A file needs no forest, and one with a damaged forest is refused", "[parallel]") {
  const test::SharedFolder folder;
  const auto path = folder.path / "run.h5";
  const Forest forest = grown_at_random(
      Forest(test::box({.shape = Shape::tetrahedron, .bricks = 1, .shuffled = true})), 2);
  save_with_forest(forest, path, "", false);
  REQUIRE(!load_run(PETSC_COMM_WORLD, path).forest);

  // These files have the right checksums.
  const auto refusal_with = [&](const auto& spoil) {
    Mesh first = *forest.first();
    std::vector<Leaf> leaves = forest.leaves();
    spoil(first, leaves);
    save_with_forest({std::make_shared<Mesh>(first), leaves, forest.mesh()}, path);
    return test::refusal_of([&] { load_run(PETSC_COMM_WORLD, path, "-restart"); });
  };
  using Catch::Contains;
  REQUIRE(refusal_with([](Mesh&, auto&) {}) == "accepted");
  REQUIRE_THAT(refusal_with([](Mesh&, auto& leaves) { leaves[0] = leaves[1]; }),
               Contains("is damaged: /forest/"));
  REQUIRE_THAT(refusal_with([](Mesh&, auto& leaves) { std::swap(leaves[0], leaves[1]); }),
               Contains("is damaged: /forest does not lead to /mesh"));
  REQUIRE_THAT(refusal_with([](Mesh& first, auto&) { first.nodes[1][0] += 0.01; }),
               Contains("is damaged: /forest does not lead to /mesh"));
  REQUIRE_THAT(refusal_with([](Mesh& first, auto&) { first.cells[0].faces[0].region = 99; }),
               Contains("is damaged: /forest/roots/face_region"));
  REQUIRE_THAT(refusal_with([](Mesh& first, auto&) {
                 for (Cell& cell : first.cells) cell.cut = 1 + 10 * (cell.number % 3);
               }),
               Contains("is damaged: /forest/cut"));
}

}  // namespace vmsdg
