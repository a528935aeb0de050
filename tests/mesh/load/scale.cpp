#include <catch2/catch.hpp>

#include "mesh/scripts.hpp"
#include "mesh/soundness.hpp"

using namespace vmsdg;
using Catch::Contains;
using test::open_cascade, test::unit_square, test::warnings_text;

TEST_CASE("-mesh_scale multiplies the coordinates of every kind of mesh", "[parallel]") {
  const test::MeshFiles files;
  files.write("disc.geo", open_cascade + "Disk(1) = {1, 2, 5, 1}; Mesh.MeshSizeMin = 0.5;\n");
  using Words = std::vector<std::string>;
  for (Words words : {Words{"-dm_plex_cell", "pyramid", "-dm_refine", "1"},
                      {"-dm_plex_box_faces", "3,3", "-dm_plex_box_bd", "periodic,none"},
                      {"-dm_extrude", "2"},
                      {"-mesh", files / "disc.geo", "-mesh_order", "3", "-dm_refine", "1"}}) {
    CAPTURE(words);
    const Mesh plain = test::load_mesh(words);
    words.insert(words.end(), {"-mesh_scale", "0.01"});
    const Mesh scaled = test::load_mesh(words);
    REQUIRE(scaled.h == Approx(0.01 * plain.h));
    REQUIRE(scaled.extent == Approx(0.01 * plain.extent));
    REQUIRE(scaled.frame.origin[2] == Approx(0.01 * plain.frame.origin[2]));
    REQUIRE(test::require_sound(scaled, plain.periodic).volume ==
            Approx(std::pow(0.01, plain.dimension) *
                   test::require_sound(plain, plain.periodic).volume));
  }
  for (const char* bad : {"0", "-1", "1e60", "1e-60", "mm"}) {
    REQUIRE_THROWS_WITH(test::load_mesh({"-mesh_scale", bad}), Contains("-mesh_scale"));
  }
}

TEST_CASE("A mesh in another format is told a way to convert it") {
  const test::MeshFiles files;
  REQUIRE_THROWS_WITH(files.load("a.vtu"), Contains("vmsdg-convert"));
  REQUIRE_THROWS_WITH(files.load("a.unv"), Contains("gmsh IN.unv"));
  files.write("fluent.msh", "(1 \"meshio 5.0.0\")\n(2 2)\n");
  REQUIRE_THROWS_WITH(files.load("fluent.msh"), Contains("ANSYS") && Contains("gmsh22"));
  files.write("old.msh", "$NOD\n1\n1 0 0 0\n$ENDNOD\n");
  REQUIRE_THROWS_WITH(files.load("old.msh"), Contains("format 1") && Contains("-save"));
}
