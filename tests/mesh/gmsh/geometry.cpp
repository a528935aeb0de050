#include <fmt/format.h>

#include <catch2/catch.hpp>
#include <numbers>
#include <set>

#include "mesh/scripts.hpp"
#include "mesh/soundness.hpp"
#include "petsc/parallel.hpp"
#include "support/findings.hpp"

using namespace vmsdg;
using Catch::Contains;
using test::open_cascade, test::unit_square, test::warnings_text;

namespace {

bool all_straight(const Mesh& mesh) {
  return all_ranks(mesh.comm,
                   std::ranges::all_of(mesh.cells, [](const Cell& c) { return c.order == 1; }));
}

}  // namespace

TEST_CASE("Straight cells of every order are found straight, so their nodes are read in order") {
  const test::MeshFiles files;
  for (const auto& [order, incomplete] : {std::pair{2, 0}, {6, 0}, {2, 1}, {4, 1}}) {
    CAPTURE(order, incomplete);
    const Mesh mesh = files.from_script(
        test::hybrid_solid(false) + fmt::format("Mesh.SecondOrderLinear = 1;"
                                                "Mesh.SecondOrderIncomplete = {};",
                                                incomplete),
        {"-mesh_order", std::to_string(order)});
    std::set<Shape> shapes;
    for (const Cell& cell : mesh.cells) shapes.insert(cell.shape);
    REQUIRE(shapes.size() == 4);
    REQUIRE(all_straight(mesh));
    REQUIRE(test::require_sound(mesh).volume == Approx(30).epsilon(1e-10));
  }
  REQUIRE(all_straight(files.from_script(
      unit_square + "Rectangle(2) = {2, 0, 0, 1, 1}; Recombine Surface{2};"
                    "Transfinite Curve{:} = 3; Transfinite Surface{:}; Mesh.SecondOrderLinear = 1;",
      {"-mesh_order", "10"})));
}

TEST_CASE("Curved mixed meshes conform, and stay curved when refined", "[parallel]") {
  const test::MeshFiles files;
  for (const auto& [order, incomplete] : {std::pair{"2", 1}, {"3", 0}, {"3", 1}}) {
    CAPTURE(order, incomplete);
    const std::string script =
        test::hybrid_solid(true) +
        fmt::format("Mesh.MeshSizeMax = 1.2; Mesh.SecondOrderIncomplete = {};", incomplete);
    const double volume =
        test::require_sound(files.from_script(script, {"-mesh_order", order})).volume;
    REQUIRE(volume == Approx(15 * std::numbers::pi).epsilon(2e-3));
    const Mesh refined = files.load("model.geo", {"-mesh_order", order, "-dm_refine", "1"});
    REQUIRE(test::require_sound(refined).volume == Approx(volume).epsilon(1e-9));
  }
}

TEST_CASE("Gmsh's false alarm about prisms neither stops a mesh nor hides an error") {
  const test::MeshFiles files;
  const std::string alarm = "Error(\"FaceClosureFull not implemented for prisms of order 3\");";
  const std::string fault = "Error(\"a real fault\");";
  REQUIRE(test::require_sound(files.from_script(unit_square + alarm)).volume == Approx(1));
  REQUIRE_THROWS_WITH(files.from_script(unit_square + fault + alarm), Contains("a real fault"));
  REQUIRE_THROWS_WITH(files.from_script(unit_square + alarm + fault), Contains("a real fault"));
}

TEST_CASE("Gmsh is asked to mend the curved cells that it tangles") {
  const test::MeshFiles files;
  take_warnings();
  // Structured, as Gmsh's unstructured meshes change with its allocator. The inner arc bulges
  // across the diagonals that leave it at a small angle.
  const std::string script = R"(
    Point(1) = {0, 0, 0}; Point(2) = {1, 0, 0}; Point(3) = {4, 0, 0}; Point(4) = {0, 4, 0};
    Point(5) = {0, 1, 0};
    Line(1) = {2, 3}; Line(2) = {3, 4}; Line(3) = {5, 4}; Circle(4) = {2, 1, 5};
    Curve Loop(1) = {1, 2, -3, -4}; Plane Surface(1) = {1};
    Transfinite Curve{1, 3} = 4; Transfinite Curve{2, 4} = 2; Transfinite Surface{1};)";
  for (const char* ending : {"", "Mesh 2;"}) {
    const Mesh mesh = files.from_script(script + ending, {"-mesh_order", "2"});
    REQUIRE_THAT(warnings_text(), Contains("were tangled"));
    REQUIRE(test::require_sound(mesh).volume == Approx(8 - std::numbers::pi / 4).epsilon(2e-3));
  }
}

TEST_CASE("Thin layers are curved with their wall") {
  const test::MeshFiles files;
  const std::string ring = R"(
    Point(1) = {0, 0, 0}; Point(2) = {1, 0, 0}; Point(3) = {2, 0, 0}; Point(4) = {0, 2, 0};
    Point(5) = {0, 1, 0};
    Line(1) = {2, 3}; Circle(2) = {3, 1, 4}; Line(3) = {5, 4}; Circle(4) = {2, 1, 5};
    Curve Loop(1) = {1, 2, -3, -4}; Plane Surface(1) = {1};
    Transfinite Curve{1, 3} = 15 Using Progression 3; Transfinite Curve{2, 4} = 9;
    Transfinite Surface{1};)";
  for (const char* cells : {"", "Recombine Surface{1};"}) {
    for (const char* depth : {"", "Extrude {0, 0, 1} { Surface{1}; Layers{1}; Recombine; }"}) {
      for (const char* order : {"2", "3", "4"}) {
        CAPTURE(cells, depth, order);
        take_warnings();
        const Mesh mesh = files.from_script(ring + cells + depth, {"-mesh_order", order});
        REQUIRE(warnings_text().empty());
        REQUIRE(test::require_sound(mesh).volume == Approx(0.75 * std::numbers::pi).epsilon(1e-5));
      }
    }
  }
}

TEST_CASE("The area of a disc converges with the order of its cells") {
  const test::MeshFiles files;
  for (const auto& [order, error] : {std::pair{"2", 1e-4}, {"4", 1e-7}, {"6", 1e-10}}) {
    const Mesh mesh = files.from_script(open_cascade + "Disk(1) = {5e5, 4e6, 0, 100};",
                                        {"-mesh_order", order, "-mesh_size", "40"});
    REQUIRE(test::require_sound(mesh).volume == Approx(1e4 * std::numbers::pi).epsilon(error));
    REQUIRE(std::ranges::count(mesh.cells, true, &Cell::affine) > mesh.global_cells / 2);
  }
}

TEST_CASE("Every way that Gmsh saves a mesh gives the same mesh") {
  const test::MeshFiles files;
  const Mesh direct = files.from_script(unit_square + R"(
    Rectangle(2) = {1, 0, 0, 1, 1}; Coherence;
    Physical Surface("left part") = {1}; Physical Surface(7) = {1, 2};
    Physical Curve("seam") = {2}; Physical Curve("frame") = {1, 2, 3, -4};
    Periodic Curve{3} = {1} Translate {0, 1, 0};
    Mesh 2;
    For binary In {0:1}
    For parametric In {0:1}
      Mesh.Binary = binary; Mesh.SaveParametric = parametric;
      Mesh.MshFileVersion = 2.2; Save Sprintf("old%g%g.msh", binary, parametric);
      Mesh.MshFileVersion = 4.1; Save Sprintf("new%g%g.msh", binary, parametric);
    EndFor
    EndFor
    Mesh.SaveAll = 1; Save "all.msh"; Mesh.SaveAll = 0;
    Mesh.PartitionCreateGhostCells = 1; PartitionMesh 3; Save "parts1.msh";
    Mesh.Binary = 0; Save "parts0.msh";
    Mesh.MshFileVersion = 2.2; Save "parts2.msh"; Mesh.Binary = 1; Save "parts3.msh";
    Mesh.PartitionSplitMeshFiles = 1; Save "binary.msh"; Mesh.Binary = 0; Save "text.msh";
    Mesh.MshFileVersion = 4.1; Save "split.msh";)");
  const std::map<std::string, double> groups{{"left part", 1}, {"7", 2}, {"seam", 2}, {"frame", 5}};
  for (const char* name : {"old00", "old01", "old10", "old11", "new00", "new01", "new10", "new11",
                           "all", "parts0", "parts1", "parts2", "parts3"}) {
    CAPTURE(name);
    const Mesh mesh = files.load(std::string(name) + ".msh");
    REQUIRE(mesh.global_cells == direct.global_cells);
    const test::Measures measures = test::require_sound(mesh);
    REQUIRE(measures.groups.size() == groups.size());
    for (const auto& [label, size] : groups) REQUIRE(measures.groups.at(label) == Approx(size));
  }
  for (const char* name : {"old00.msh", "old11.msh", "new00.msh", "new11.msh"}) {
    take_warnings();
    REQUIRE(test::require_sound(files.load(name)).boundary == Approx(6));
    REQUIRE_THAT(warnings_text(), Contains("-mesh_periodic"));
    REQUIRE(test::require_sound(files.load(name, {"-mesh_periodic"}), true).boundary == Approx(4));
  }
  REQUIRE_THROWS_WITH(files.load("split_2.msh"), Contains("only one of the 3 partitions"));
  for (const char* name : {"text_1.msh", "text_3.msh", "binary_1.msh", "binary_2.msh"}) {
    REQUIRE_THROWS_WITH(files.load(name), Contains("only one of the partitions"));
  }
  take_warnings();
  files.load("parts2.msh");
  REQUIRE_THAT(warnings_text(), !Contains("partition"));
}

TEST_CASE("-mesh_size and -mesh_param take effect, or are refused", "[parallel]") {
  const test::MeshFiles files;
  files.write("width.geo", "DefineConstant[width = 1];\n");
  files.write("plate.geo", open_cascade +
                               "Include \"width.geo\"; height = 1; // depth\n"
                               "Rectangle(1) = {0, 0, 0, width, height}; MeshSize{:} = 0.1;\n");
  const Mesh wide = files.load("plate.geo", {"-mesh_param", "width=2.5", "-mesh_size", "0.5"});
  REQUIRE(test::require_sound(wide).volume == Approx(2.5));
  REQUIRE(wide.h == Approx(0.6).margin(0.15));
  REQUIRE(files.load("plate.geo", {"-mesh_size", "0.04"}).h == Approx(0.05).margin(0.01));
  REQUIRE_THROWS_WITH(files.load("plate.geo", {"-mesh_param", "height=2"}), Contains("overrides"));
  REQUIRE_THROWS_WITH(files.load("plate.geo", {"-mesh_param", "depth=2"}),
                      Contains("depth") && Contains("width"));
  REQUIRE_THROWS_WITH(files.load("plate.geo", {"-mesh_param", "width"}), Contains("-mesh_param"));
  REQUIRE_THROWS_WITH(files.load("plate.geo", {"-mesh_size", "1e-8"}),
                      Contains("-mesh_size 1e-08"));
}

TEST_CASE("A script that fails in any way gives one message", "[parallel]") {
  const test::MeshFiles files;
  REQUIRE_THROWS_WITH(files.from_script(unit_square + "Cirle(9) = {1};"),
                      Contains("model.geo") && Contains("line 3"));
  REQUIRE_THROWS_WITH(files.from_script("Error(\"too thin\"); Abort;"), Contains("too thin"));
  REQUIRE_THROWS_WITH(files.from_script(unit_square + "Exit;"), Contains("Exit"));
  REQUIRE_THROWS_WITH(files.from_script("Point(1) = {0, 0, 0};"), Contains("no curve"));
  REQUIRE_THROWS_WITH(files.load("absent.geo"), Contains("absent.geo"));
}

TEST_CASE("Only a .geo is run as a script") {
  const test::MeshFiles files;
  const std::string marker = fmt::format("Printf(\"ran\") > \"{}\";\n", (files / "ran").string());
  files.write("model.geo.opt", marker);
  files.from_script(open_cascade + R"(Box(1) = {0, 0, 0, 1, 2, 3}; Save "a.step"; Save "a.brep";
                                      Mesh 3; Save "a.msh";)");
  for (const std::string extension : {".step", ".brep", ".msh"}) {
    CAPTURE(extension);
    files.write("a" + extension + ".opt", marker);
    REQUIRE(test::require_sound(files.load("a" + extension)).volume == Approx(6));
    files.write("script" + extension, marker);
    REQUIRE_THROWS_WITH(files.load("script" + extension), Contains("script" + extension));
    const std::string whole = files.read("a" + extension);
    files.write("cut" + extension, whole.substr(0, whole.size() * 9 / 10));
    REQUIRE_THROWS_WITH(files.load("cut" + extension), Contains("cut" + extension));
  }
  REQUIRE(files.read("ran").empty());
}

TEST_CASE("Parts that touch without sharing nodes get a warning") {
  const test::MeshFiles files;
  for (const char* other :
       {"Rectangle(2) = {1, 0, 0, 1, 1};", "Rectangle(2) = {1, 0.1, 0, 1, 0.57};",
        "Disk(2) = {0.5, 0.5, 0, 0.2};"}) {
    take_warnings();
    files.from_script(unit_square + other);
    REQUIRE_THAT(warnings_text(), Contains("without sharing nodes"));
  }
  files.from_script(unit_square + "Rectangle(2) = {1.001, 0, 0, 1, 1};");
  REQUIRE(take_warnings().empty());
}
