#include "mesh/gmsh/msh.hpp"

#include <bit>
#include <catch2/catch.hpp>

#include "mesh/checks/checks.hpp"
#include "mesh/points.hpp"
#include "mesh/scripts.hpp"
#include "mesh/soundness.hpp"
#include "petsc/error.hpp"
#include "support/findings.hpp"

using namespace vmsdg;
using Catch::Contains;

namespace {

Mesh mesh_of_bytes(std::string_view bytes) {
  std::vector<std::string> warnings;
  return checked_mesh(parse_msh(bytes, "sample.msh"), warnings);
}

/// Format 2.2 with nodes "x y z" and elements "type node...", both numbered from 1.
std::string listed_mesh(const std::vector<std::string>& nodes,
                        const std::vector<std::string>& elements) {
  std::string text =
      "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n" + std::to_string(nodes.size());
  int number = 0;
  for (const std::string& node : nodes) text += "\n" + std::to_string(++number) + " " + node;
  text += "\n$EndNodes\n$Elements\n" + std::to_string(elements.size());
  number = 0;
  for (std::string element : elements) {
    text += "\n" + std::to_string(++number) + " " + element.insert(element.find(' '), " 0");
  }
  return text + "\n$EndElements\n";
}

std::string replaced(std::string text, std::string_view from, std::string_view to) {
  for (std::size_t at = 0; (at = text.find(from, at)) != std::string::npos; at += to.size()) {
    text.replace(at, from.size(), to);
  }
  return text;
}

/// One triangle in binary format 4.1.
template <class Size>
std::string binary_triangle(bool swapped) {
  std::string bytes = "$MeshFormat\n4.1 1 " + std::to_string(sizeof(Size)) + "\n";
  const auto put = [&]<class T>(std::initializer_list<T> values) {
    for (const T value : values) {
      auto raw = std::bit_cast<std::array<char, sizeof(T)>>(value);
      if (swapped) std::ranges::reverse(raw);
      bytes.append(raw.data(), raw.size());
    }
  };
  using Sizes = std::initializer_list<Size>;
  put({1});
  bytes += "\n$EndMeshFormat\n$Nodes\n";
  put(Sizes{1, 3, 10, 32});
  put({2, 1, 0});
  put(Sizes{3, 32, 10, 13});
  put({0.0, 0.0, 0.0, 2.0, 0.0, 0.0, 0.0, 3.0, 0.0});
  bytes += "\n$EndNodes\n$Elements\n";
  put(Sizes{1, 1, 9, 9});
  put({2, 1, 2});
  put(Sizes{1, 9, 10, 13, 32});
  return bytes + "\n$EndElements\n";
}

SerialMesh moved_box(Shape shape, const std::function<Point(const Point&)>& move) {
  SerialMesh mesh = test::serial_box({.shape = shape, .bricks = 3});
  mesh.has_frame = false;
  for (Point& node : mesh.nodes) node = move(node);
  return mesh;
}

}  // namespace

TEST_CASE("A written mesh of each shape is read back", "[parallel][sanitize]") {
  const test::MeshFiles files;
  for (const Shape shape : test::all_shapes) {
    files.write("côté é.msh", test::msh_text(test::serial_box({.shape = shape, .shuffled = true})));
    const test::Measures measures = test::require_sound(files.load("côté é.msh"));
    REQUIRE(measures.volume == Approx(1));
    REQUIRE(measures.groups.at("left") == Approx(1));
  }
}

TEST_CASE("Encodings, line ends and unknown sections change nothing", "[sanitize]") {
  const std::string clean = test::msh_text(test::serial_box({.distortion = 0.15}));
  std::string wide = "\xFF\xFE";
  for (const char c : clean) wide += {c, '\0'};
  const Mesh twin = mesh_of_bytes(clean);
  for (const std::string& text :
       {"\xEF\xBB\xBF" + clean, wide, replaced(clean, "\n", "\r\n"), replaced(clean, "\n", "\r"),
        replaced(clean, "\n", " \n\n\t"), clean.substr(0, clean.size() - 1),
        "$Comments\n$Nodes\n$EndComments\n" + clean + "$NodeData\n1\n\"u\"\n$EndNodeData\n"}) {
    const Mesh mesh = mesh_of_bytes(text);
    REQUIRE(mesh.nodes == twin.nodes);
    REQUIRE(test::require_sound(mesh).groups == test::require_sound(twin).groups);
  }
  REQUIRE(mesh_of_bytes(replaced(clean, "bottom",
                                 "entr\xE9"
                                 "e"))
              .groups[0]
              .name == "entrée");
}

TEST_CASE("Binary files have either byte order and either size", "[sanitize]") {
  for (const bool swapped : {false, true}) {
    for (const std::string& bytes :
         {binary_triangle<std::uint32_t>(swapped), binary_triangle<std::uint64_t>(swapped)}) {
      const Mesh mesh = mesh_of_bytes(bytes);
      REQUIRE(mesh.cells.at(0).number == 9);
      REQUIRE(test::require_sound(mesh).volume == Approx(3));
    }
  }
}

TEST_CASE("A file cut anywhere is refused by its name", "[sanitize]") {
  for (const std::string& whole :
       {test::msh_text(test::serial_box({.bricks = 1})), binary_triangle<std::uint64_t>(false)}) {
    for (std::size_t size = 0; size + 1 < whole.size(); ++size) {
      REQUIRE_THROWS_WITH(mesh_of_bytes(whole.substr(0, size)), Contains("sample.msh"));
    }
  }
}

TEST_CASE("Damaged files are refused with the cause", "[sanitize]") {
  const std::string good = listed_mesh({"0 0 0", "1 0 0", "0 1 0"}, {"2 1 2 3"});
  const auto refusal = [&](std::string_view from, std::string_view to, const std::string& words) {
    REQUIRE_THROWS_WITH(mesh_of_bytes(replaced(good, from, to)), Contains(words));
  };
  refusal("1 2 3\n", "1 2 4\n", "element 1 uses node 4");
  refusal("1 2 3\n", "1 2 3 1\n", "line 12");
  refusal("2 1 0 0", "2 nan 0 0", "coordinate");
  refusal("2 1 0 0", "2 1,5 0 0", "1,5");
  refusal("2 1 0 0", "1 1 0 0", "node 1 is listed at two places");
  refusal("2.2", "4", "format 4 ");
  refusal("1 2 0 1", "1 34 0 1", "type 34");
  refusal("$Nodes\n3", "$Nodes\n999999999999", "truncated");
}

TEST_CASE("A node may be listed twice at nearly one place") {
  const std::string text = listed_mesh({"0 0 0", "1 0 0", "0 1 0", "1e-12 0 0"}, {"2 1 2 3"});
  REQUIRE(test::require_sound(mesh_of_bytes(replaced(text, "4 1e-12", "1 1e-12"))).volume ==
          Approx(0.5));
}

TEST_CASE("The first partition of format 2.2 is known only by its name") {
  const std::string text =
      replaced(listed_mesh({"0 0 0", "1 0 0", "0 1 0"}, {"2 1 2 3"}), "1 2 0 1", "1 2 4 0 1 1 1 1");
  REQUIRE_THAT(parse_msh(text, "a.msh").warnings.at(0), Contains("may be a part of a mesh"));
  REQUIRE_THROWS_WITH(parse_msh(text, "a_1.msh"), Contains("only one of the partitions"));
}

TEST_CASE("The names of format 2.0 have no dimension") {
  const Mesh mesh = mesh_of_bytes(R"($MeshFormat
2 0 8
$EndMeshFormat
$PhysicalNames
2
7 "the plate"
2 "3"
$EndPhysicalNames
$Nodes
3
1 0 0 0
2 1 0 0
3 0 1 0
$EndNodes
$Elements
2
1 2 3 7 1 0 1 2 3
2 1 3 2 1 0 1 2
$EndElements
)");
  const auto groups = test::require_sound(mesh).groups;
  REQUIRE(groups.at("the plate") == Approx(0.5));
  REQUIRE(groups.at("3") == Approx(1));
}

TEST_CASE("Unsound cells are refused by their numbers", "[sanitize]") {
  const std::vector<std::string> plane{"0 0 0",   "1 0 0",     "0 1 0",   "1 1 0",     "0.2 0.2 0",
                                       "0.5 0 0", "0.5 0.5 0", "0 0.5 0", "0.5 0.8 0", "2 2 0"};
  const auto refusal = [&](const std::vector<std::string>& elements, const std::string& words) {
    REQUIRE_THROWS_WITH(mesh_of_bytes(listed_mesh(plane, elements)),
                        Contains(words) && Contains("sample.msh") && Contains("cell "));
  };
  refusal({"2 1 2 3", "2 1 5 4"}, "flat");
  refusal({"2 1 2 2", "2 1 2 3"}, "twice");
  refusal({"3 1 2 3 4"}, "tangled");
  refusal({"3 1 2 5 3"}, "tangled");
  refusal({"9 1 2 3 9 7 8"}, "tangled");
  refusal({"2 1 2 3", "2 2 3 5"}, "folded");
  refusal({"2 1 2 3", "2 3 2 1"}, "duplicate");
  refusal({"2 1 2 3", "2 2 3 4", "2 2 3 10"}, "only two");
  // A quadrilateral may have a straight angle.
  REQUIRE(test::require_sound(mesh_of_bytes(listed_mesh(plane, {"3 1 2 7 3"}))).volume ==
          Approx(0.5));
}

TEST_CASE("A node that moves through a face tangles a mesh of any shape") {
  for (const Shape shape : test::all_shapes) {
    CAPTURE(reference_cell(shape).name);
    const int dimension = reference_cell(shape).dimension;
    const SerialMesh mesh = moved_box(shape, [&](Point x) {
      const auto is_third = [](double value) { return std::abs(3 * value - 1) < 1e-9; };
      if (std::all_of(x.begin(), x.begin() + dimension, is_third)) x[0] = 0.9;
      return x;
    });
    REQUIRE_THROWS_WITH(test::distributed(mesh), Contains("tangled"));
  }
}

TEST_CASE("Tiny, distant and stretched cells are affine and not flat") {
  for (const Shape shape : test::all_shapes) {
    for (const auto& move : std::vector<std::function<Point(const Point&)>>{
             [](const Point& x) { return points::scaled(1e-9, x); },
             [](const Point& x) {
               return Point{x[0] + 5e5 + 0.3 * x[1], x[1] + 4e6, x[2]};
             },
             [](const Point& x) {
               return Point{x[0], 1e-8 * x[1], 1e-8 * x[2]};
             }}) {
      CAPTURE(reference_cell(shape).name);
      take_warnings();
      const Mesh mesh = test::distributed(moved_box(shape, move), {"-dm_refine", "1"});
      REQUIRE(std::ranges::all_of(mesh.cells, &Cell::affine));
      REQUIRE(take_warnings().empty());
    }
  }
  const Mesh warped = test::box({.shape = Shape::hexahedron, .distortion = 1e-6});
  REQUIRE(std::ranges::none_of(warped.cells, &Cell::affine));
}

TEST_CASE("Planes and lines anywhere get a frame; other surfaces and curves are refused") {
  const auto frame_of = [](Shape shape, const std::function<Point(const Point&)>& move) {
    const Mesh mesh = test::distributed(moved_box(shape, move));
    REQUIRE(test::require_sound(mesh).volume == Approx(1));
    const Point world = mesh.frame.to_world(mesh.nodes[0]);
    REQUIRE(points::length(points::minus(world, move({}))) < 1e-12);
    return mesh.frame;
  };
  REQUIRE(frame_of(Shape::triangle, [](auto x) {
            return Point{x[1], x[0], 5};
          }).axes == Frame{}.axes);
  const Frame upright = frame_of(Shape::triangle, [](auto x) { return Point{2, x[1], x[0]}; });
  REQUIRE(upright.direction_to_world({1, 2, 0}) == Point{0, 1, 2});
  frame_of(Shape::quadrilateral, [](auto x) { return Point{0.6 * x[0], x[1], 1 + 0.8 * x[0]}; });
  frame_of(Shape::segment, [](auto x) { return Point{0.6 * x[0], 3, -0.8 * x[0]}; });

  const auto bend = [](const Point& x) { return Point{x[0], x[1], 1e-3 * x[0] * x[0]}; };
  REQUIRE_THROWS_WITH(test::distributed(moved_box(Shape::triangle, bend)),
                      Contains("does not lie in a plane"));
  REQUIRE_THROWS_WITH(test::distributed(moved_box(Shape::segment, bend)),
                      Contains("straight line") && Contains("physical groups"));
}
