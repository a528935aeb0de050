#include <catch2/catch.hpp>

#include "mesh/scripts.hpp"
#include "mesh/soundness.hpp"
#include "support/findings.hpp"

using namespace vmsdg;
using Catch::Contains;
using test::open_cascade, test::unit_square, test::warnings_text;

namespace {

Group group_named(const Mesh& mesh, const std::string& name) {
  const auto found = std::ranges::find(mesh.groups, name, &Group::name);
  REQUIRE(found != mesh.groups.end());
  return *found;
}

}  // namespace

TEST_CASE("Groups with a surface that is not embedded have a fault", "[parallel]") {
  const test::MeshFiles files;
  const Mesh solid = files.from_script(open_cascade + R"(
    Box(1) = {0, 0, 0, 1, 1, 1}; Disk(20) = {0.5, 0.5, 1, 0.2}; Disk(21) = {0.5, 0.5, 0.4, 0.2};
    Disk(22) = {3, 0, 0, 0.2}; Mesh.MeshSizeMin = 0.3;
    Physical Volume(1) = {1}; Physical Surface("on") = {20}; Physical Surface("within") = {21};
    Physical Surface("partly") = {5, 20}; Physical Surface("beyond") = {5, 22};
    Physical Curve("edge") = {1}; Physical Point("tip") = {1};)");
  for (const char* name : {"on", "within", "partly"}) {
    REQUIRE_THAT(group_named(solid, name).fault, Contains("BooleanFragments"));
  }
  REQUIRE(group_named(solid, "beyond").fault.empty());
  REQUIRE(group_named(solid, "edge").dimension == 1);
  REQUIRE(group_named(solid, "tip").dimension == 0);

  const std::string plate = unit_square + R"(
    Point(10) = {0.5, 0.2, 0}; Point(11) = {0.5, 0.8, 0}; Line(10) = {10, 11};
    Physical Surface(1) = {1}; Physical Curve("wire") = {1, 10};)";
  REQUIRE_THAT(group_named(files.from_script(plate), "wire").fault, Contains("Curve In Surface"));
  take_warnings();
  REQUIRE(group_named(files.from_script(plate + "Curve{10} In Surface{1};"), "wire").fault.empty());
  REQUIRE(warnings_text().empty());
}

TEST_CASE("A periodic sector that reaches its axis is told how to get three cells around it") {
  const test::MeshFiles files;
  const std::string rays = R"(
    Point(9) = {0, 0, 0}; Mesh.MeshSizeMax = 0.2;
    For i In {0:3}
      Point(1 + i) = {Cos(i * Pi / 6), Sin(i * Pi / 6), 0}; Line(1 + i) = {9, 1 + i};
    EndFor
    Periodic Curve{4} = {1} Rotate {{0, 0, 1}, {0, 0, 0}, Pi / 2};
  )";
  const auto sector = [](int from, int to) {
    return "a = " + std::to_string(from) + "; b = " + std::to_string(to) + R"(;
      Circle(10 + a) = {a, 9, b}; Curve Loop(a) = {a, 10 + a, -b}; Plane Surface(a) = {a};)";
  };
  REQUIRE_THROWS_WITH(files.from_script(rays + sector(1, 4), {"-mesh_periodic"}),
                      Contains("axis") && Contains("three sectors"));
  const Mesh mesh =
      files.from_script(rays + sector(1, 2) + sector(2, 3) + sector(3, 4), {"-mesh_periodic"});
  REQUIRE(mesh.periodic);
}
