#include "mesh/gmsh/inner_nodes.hpp"

#include <catch2/catch.hpp>
#include <numeric>
#include <random>

#include "mesh/cell_geometry.hpp"
#include "mesh/points.hpp"
#include "mesh/scripts.hpp"
#include "mesh/soundness.hpp"
#include "support/solve.hpp"

using namespace vmsdg;

namespace {

/// The reference cell under a map.
template <class Map>
SerialMesh mapped_cell(Shape shape, int order, Map map) {
  SerialMesh mesh;
  mesh.dimension = reference_cell(shape).dimension;
  Cell& cell = mesh.cells.emplace_back();
  cell.shape = shape;
  cell.order = static_cast<std::uint8_t>(order);
  std::iota(cell.vertices.begin(), cell.vertices.begin() + basis_size(shape, 1), 0);
  for (const Point& node : lagrange_nodes(shape, order)) mesh.nodes.push_back(map(node));
  return mesh;
}

/// How far the nodes of `mesh` end up from those of `expected`.
double distance_after_smoothing(SerialMesh mesh, const SerialMesh& expected) {
  smooth_inner_nodes(mesh, std::vector<std::int64_t>{1});
  double distance = 0;
  for (std::size_t n = 0; n < mesh.nodes.size(); ++n) {
    distance += points::length(points::minus(mesh.nodes[n], expected.nodes[n]));
  }
  return distance;
}

}  // namespace

TEST_CASE("Inner nodes return to the quadratic map that the outer ones lie on") {
  const auto bend = [](const Point& x) {
    return Point{x[0] + 0.1 * x[1] * x[1], x[1] + 0.2 * x[0] * x[1], x[2] * (1 + 0.1 * x[0])};
  };
  for (const auto& [shape, order] : {std::pair{Shape::triangle, 3},
                                     {Shape::triangle, 10},
                                     {Shape::tetrahedron, 6},
                                     {Shape::prism, 4},
                                     {Shape::pyramid, 4}}) {
    CAPTURE(shape, order);
    const auto rough = [&, shape = shape](const Point& x) {
      Point y = bend(x);
      if (distance_outside(shape, x) < -1e-9) y[0] += 1e-3;
      return y;
    };
    REQUIRE(distance_after_smoothing(mapped_cell(shape, order, rough),
                                     mapped_cell(shape, order, bend)) < 1e-9);
  }
}

TEST_CASE("Cubic cells give the full order of convergence in a pipe's wall") {
  const test::MeshFiles files;
  files.write("pipe.geo",
              "SetFactory(\"OpenCASCADE\"); Disk(1) = {0, 0, 0, 2}; Disk(2) = {0, 0, 0, 1};\n"
              "BooleanDifference{Surface{1}; Delete;}{Surface{2}; Delete;}\n");
  const auto error = [&](const char* order) {
    test::Words words = test::split("-pde_exact log(x^2+y^2) -dg_degree 3 -mesh_size 0.15");
    words.insert(words.end(), {"-mesh", files / "pipe.geo", "-mesh_order", order});
    return test::solve(words).errors.value().l2;
  };
  // With Dirichlet data from the solution, quadratic cells make no error of geometry.
  REQUIRE(error("3") < 1.1 * error("2"));
}

TEST_CASE("Moving inner nodes keeps faces conforming and a curved interface in place") {
  const test::MeshFiles files;
  const auto load = [&](const std::string& groups) {
    return files.from_script(R"(SetFactory("OpenCASCADE");
      Box(1) = {0, 0, 0, 1, 1, 1}; Sphere(2) = {-1.5, 0.5, 0.5, 2};
      BooleanIntersection(3) = {Volume{2}; Delete;}{Volume{1};};
      BooleanDifference(4) = {Volume{1}; Delete;}{Volume{3};}; Coherence;
      Mesh.MeshSizeMin = 0.5; Mesh.MeshSizeMax = 0.5; Physical Volume("cap") = {3};)" +
                                 groups,
                             {"-mesh_order", "3"});
  };
  const Mesh both = load("Physical Volume(7) = {4};");
  REQUIRE(test::require_sound(both).groups.at("cap") ==
          Approx(test::require_sound(load("")).volume).epsilon(1e-12));
  // The interface also stays where it parts two volumes of one group.
  REQUIRE((load("Physical Volume(\"cap\") += {4};").nodes == both.nodes));
}

TEST_CASE("A cell keeps its nodes where smooth ones would tangle it") {
  std::mt19937 random(1);
  const auto jitter = [&] { return 0.3 * (static_cast<double>(random() % 1000) / 1000 - 0.5); };
  const auto is_sound = [](const SerialMesh& serial) {
    Mesh mesh;
    mesh.dimension = 2;
    mesh.cells = serial.cells;
    mesh.nodes = serial.nodes;
    settle_cells(mesh);
    return handedness(mesh, mesh.cells[0]) == Handedness::right;
  };
  int kept = 0;
  for (int trial = 0; trial < 2000; ++trial) {
    SerialMesh mesh = mapped_cell(Shape::triangle, 3, [&](const Point& x) {
      return Point{x[0] + jitter(), x[1] + jitter(), 0};
    });
    if (!is_sound(mesh)) continue;
    const std::vector<Point> before = mesh.nodes;
    smooth_inner_nodes(mesh, std::vector<std::int64_t>{1});
    REQUIRE(is_sound(mesh));
    if (mesh.nodes == before) ++kept;
  }
  REQUIRE(kept > 0);
}
