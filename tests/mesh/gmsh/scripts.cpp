#include <dlfcn.h>

#include <catch2/catch.hpp>
#include <numbers>

#include "mesh/scripts.hpp"
#include "mesh/soundness.hpp"
#include "support/findings.hpp"

using namespace vmsdg;
using Catch::Contains;
using test::open_cascade, test::unit_square, test::warnings_text;

TEST_CASE("-mesh_size keeps what a script does after it has meshed", "[parallel]") {
  const test::MeshFiles files;
  const std::string plate = unit_square + R"(
    Point(10) = {0.5, 0.2, 0}; Point(11) = {0.5, 0.8, 0}; Line(10) = {10, 11};
    Curve{10} In Surface{1};
    Physical Surface(1) = {1}; Physical Curve(4) = {10};)";
  const std::string crack = "Plugin(Crack).PhysicalGroup = 4; Plugin(Crack).Run;";
  files.write("steps.geo", "Mesh 2; " + crack + "\n");
  for (const std::string& steps :
       {"Mesh 2; " + crack, std::string("Include \"steps.geo\";"),
        std::string("Mesh 2; RefineMesh;"), std::string("Mesh 1; RefineMesh;"),
        std::string("Mesh 2; RecombineMesh;"), std::string("Mesh 2;")}) {
    CAPTURE(steps);
    const Mesh written = files.from_script(plate + "Mesh.MeshSizeMax = 0.07;" + steps);
    const Mesh given =
        files.from_script(plate + "Mesh.MeshSizeMax = 0.2;" + steps, {"-mesh_size", "0.07"});
    REQUIRE(given.global_cells == Approx(written.global_cells).epsilon(0.1));
    REQUIRE(test::require_sound(given).boundary == Approx(test::require_sound(written).boundary));
  }
  const Mesh cracked = files.from_script(plate + "MeshSize{:} = 0.05; Mesh 2;" + crack,
                                         {"-mesh_size", "0.15", "-mesh_order", "2"});
  REQUIRE(test::require_sound(cracked).boundary == Approx(5.2));
  REQUIRE(cracked.h > 0.12);
  REQUIRE_THROWS_WITH(
      files.from_script(plate + "Mesh.Algorithm = 7; Mesh 2;" + crack, {"-mesh_size", "0.1"}),
      Contains("-mesh_param"));
}

TEST_CASE("A size is missed in the units of the model, or by a transfinite mesh") {
  const test::MeshFiles files;
  take_warnings();
  const Mesh mesh =
      files.from_script(unit_square + "Mesh.ScalingFactor = 0.001;", {"-mesh_size", "0.2"});
  REQUIRE(test::require_sound(mesh).volume == Approx(1e-6));
  REQUIRE(warnings_text().empty());
  files.from_script(unit_square + "Transfinite Curve{:} = 6; Transfinite Surface{1};",
                    {"-mesh_size", "0.1"});
  REQUIRE_THAT(warnings_text(), Contains("Transfinite"));
}

TEST_CASE("A model beyond a limit is told the limit") {
  const test::MeshFiles files;
  const std::string cube = open_cascade + R"(Box(1) = {0, 0, 0, 1, 1, 1};
    Transfinite Curve{:} = 2; Transfinite Surface{:}; Recombine Surface{:}; Transfinite Volume{1};)";
  for (const char* ending : {"", "Mesh 3;"}) {
    REQUIRE_THROWS_WITH(files.from_script(cube + ending, {"-mesh_order", "10"}),
                        Contains("hexahedron") && Contains("the limit is 9"));
  }
  REQUIRE_THROWS_WITH(
      files.from_script(unit_square + "For i In {1:257}\nPhysical Surface(i) = {1};\nEndFor"),
      Contains("Surface 1") && Contains("the limit is 256"));
  REQUIRE_THROWS_WITH(files.from_script(unit_square + "Mesh.ScalingFactor = 1e60;"),
                      Contains("the limit is 1e+50"));
}

TEST_CASE("Gmsh meshes on several threads in a process that has used OpenMP") {
  void* runtime = dlopen("libgomp.so.1", RTLD_LAZY);
  if (runtime == nullptr) {
    WARN("GNU OpenMP is not installed");
    return;
  }
  using Parallel = void(void (*)(void*), void*, unsigned, unsigned);
  reinterpret_cast<Parallel*>(dlsym(runtime, "GOMP_parallel"))([](void*) {}, nullptr, 2, 0);
  const Mesh mesh = test::MeshFiles().from_script(unit_square + "General.NumThreads = 2;");
  REQUIRE(test::require_sound(mesh).volume == Approx(1));
}

TEST_CASE("A script's order holds after RefineMesh, and a mesh that it reads takes no size") {
  const test::MeshFiles files;
  const Mesh disc = files.from_script(
      open_cascade +
      R"(Disk(1) = {0, 0, 0, 1}; Mesh.ElementOrder = 3; Mesh 2; RefineMesh; Save "a.msh";)");
  REQUIRE(test::require_sound(disc).volume == Approx(std::numbers::pi).epsilon(1e-5));
  REQUIRE_THROWS_WITH(files.from_script(R"(Merge "a.msh";)", {"-mesh_size", "0.1"}),
                      Contains("finished mesh"));
}
