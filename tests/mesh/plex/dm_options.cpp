#include <petscsys.h>

#include <catch2/catch.hpp>

#include "app/settings/mesh_settings.hpp"
#include "io/saved/saved_run.hpp"
#include "mesh/load/load_mesh.hpp"
#include "mesh/plex/partition.hpp"
#include "mesh/scripts.hpp"
#include "mesh/soundness.hpp"
#include "options/options.hpp"
#include "petsc/parallel.hpp"
#include "support/findings.hpp"
#include "support/solve.hpp"

using namespace vmsdg;

namespace {

/// With the options in PETSc's database too.
Mesh load_with_petsc(const std::vector<std::string>& words) {
  const Options options = Options::parse(words);
  options.pass_to_petsc();
  Mesh mesh = test::load_mesh(words);
  for (const Option& option : options.all()) {
    REQUIRE(PetscOptionsClearValue(nullptr, option.name.c_str()) == 0);
  }
  return mesh;
}

}  // namespace

TEST_CASE("PETSc finds the DMPlex of every shape sound", "[parallel]") {
  for (const Shape shape : test::all_shapes) {
    for (const char* levels : {"0", "2"}) {
      CAPTURE(reference_cell(shape).name, levels);
      REQUIRE_NOTHROW(test::distributed(test::serial_box({.shape = shape, .shuffled = true}),
                                        {"-dm_plex_check_all", "-dm_refine", levels}));
    }
  }
}

TEST_CASE("PETSc's shapes and transforms apply", "[parallel]") {
  const Mesh extruded = load_with_petsc({"-dm_extrude", "3", "-dm_refine", "1"});
  REQUIRE(extruded.global_cells == 8 * 3 * 8);
  REQUIRE(test::require_sound(extruded).groups.at("left") == Approx(1));

  const Mesh split =
      load_with_petsc({"-dm_plex_transform_type", "refine_tobox", "-dm_refine", "1"});
  REQUIRE(split.global_cells == 8 * 3);
  REQUIRE(test::require_sound(split).groups.at("top") == Approx(1));

  const Mesh cylinder = load_with_petsc({"-dm_plex_shape", "cylinder", "-dm_plex_simplex", "0"});
  REQUIRE(test::require_sound(cylinder).volume == Approx(2));
}

TEST_CASE("Each partitioner gives the same mesh, in even parts", "[parallel]") {
  const Mesh by_default = test::box({.shape = Shape::triangle, .bricks = 20});
  const Mesh simple =
      load_with_petsc({"-dm_plex_box_faces", "20,20", "-petscpartitioner_type", "simple"});
  REQUIRE(test::require_sound(simple).fingerprint == test::require_sound(by_default).fingerprint);
  REQUIRE(max_over(by_default.comm, by_default.owned) <= 840 / size_of(by_default.comm));
  REQUIRE(max_over(by_default.comm, by_default.ghost_owners.size()) <= 60);
}

TEST_CASE("PETSc's scale and refinements each apply once", "[parallel]") {
  const Mesh scaled = load_with_petsc({"-dm_plex_scale", "2", "-dm_extrude", "1"});
  REQUIRE(test::require_sound(scaled).volume == Approx(8));
  REQUIRE(test::load_mesh({"-dm_refine", "1", "-dm_refine_hierarchy", "2"}).global_cells == 8 * 16);
  take_warnings();
  load_with_petsc({"-dm_plex_transform_type", "refine_tobox"});
  REQUIRE_THAT(test::warnings_text(), Catch::Contains("-dm_refine 1"));
}

TEST_CASE("A joined mesh that was saved is known to be periodic") {
  for (const bool periodic : {false, true}) {
    const ScratchFolder folder;
    test::solve({"-dm_plex_box_faces", "3,3", "-dm_plex_box_bd",
                 periodic ? "periodic,none" : "none,none", "-bc_dirichlet", "1", "-output",
                 folder / "u.h5"});
    const SerialMesh saved = read_saved_mesh(folder / "u.h5");
    REQUIRE(test::distributed(saved).periodic == periodic);
    REQUIRE_THROWS_WITH(
        test::distributed(saved, periodic ? std::vector<std::string>{"-dm_extrude", "1"}
                                          : std::vector<std::string>{"-mesh_periodic"}),
        Catch::Contains("periodic"));
  }
}

#if !defined(PETSC_HAVE_PARMETIS)
TEST_CASE("A partitioner that PETSc lacks is refused") {
  const Mesh whole = test::box({});
  REQUIRE_THROWS_WITH(partition_cells(whole, 2, false, "parmetis"), Catch::Contains("simple"));
}
#endif
