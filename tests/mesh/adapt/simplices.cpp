#include "mesh/adapt/simplices.hpp"

#include <catch2/catch.hpp>

#include "mesh/cell_geometry.hpp"
#include "mesh/load/load_mesh.hpp"
#include "mesh/mapping.hpp"
#include "mesh/scripts.hpp"
#include "mesh/soundness.hpp"
#include "petsc/parallel.hpp"
#include "support/refusal.hpp"
#include "support/solve.hpp"

using namespace vmsdg;

namespace {

constexpr std::array other_shapes{Shape::quadrilateral, Shape::hexahedron, Shape::prism,
                                  Shape::pyramid};

/// Requires sound simplices with the measures of the whole, its boundary and its groups. A face
/// that is not matched would add to the boundary, and a simplex that is inside out to the volume.
Mesh checked_cut(Mesh mesh, double tolerance, InnerFaces inner = InnerFaces::flattened) {
  const test::Measures before = test::require_sound(mesh, mesh.periodic);
  REQUIRE(cut_into_simplices(mesh, inner));
  const test::Measures after = test::require_sound(mesh, mesh.periodic);
  REQUIRE(after.volume == Approx(before.volume).epsilon(tolerance));
  REQUIRE(after.boundary == Approx(before.boundary).epsilon(tolerance));
  for (const auto& [name, size] : before.groups)
    REQUIRE(after.groups.at(name) == Approx(size).epsilon(tolerance));
  REQUIRE(all_ranks(mesh.comm, std::ranges::all_of(mesh.cells, [&](const Cell& cell) {
                      return is_simplex(cell.shape) && handedness(mesh, cell) <= Handedness::left;
                    })));
  REQUIRE_FALSE(cut_into_simplices(mesh));
  return mesh;
}

int highest_order(const Mesh& mesh) {
  int order = 1;
  for (const Cell& cell : mesh.cells) order = std::max<int>(order, cell.order);
  return max_over(mesh.comm, order);
}

template <class Move>
SerialMesh moved_box(const test::BoxSpec& spec, const Move& move) {
  SerialMesh mesh = test::serial_box(spec);
  for (Point& node : mesh.nodes) node = move(node[0], node[1], node[2]);
  return mesh;
}

}  // namespace

TEST_CASE("Every shape is cut into conforming simplices, alike on any ranks",
          "[parallel][sanitize]") {
  for (const Shape shape : other_shapes) {
    for (unsigned seed = 1; seed <= 3; ++seed) {
      CAPTURE(reference_cell(shape).name, seed);
      // One brick leaves ranks empty.
      const SerialMesh serial = test::serial_box({.shape = shape,
                                                  .bricks = static_cast<int>(seed),
                                                  .distortion = seed == 2 ? 0 : 0.15,
                                                  .shuffled = true,
                                                  .seed = seed});
      const Mesh mesh = checked_cut(test::distributed(serial), 1e-12);
      REQUIRE(highest_order(mesh) == 1);
      const Mesh kept = checked_cut(test::distributed(serial), 1e-12, InnerFaces::kept);
      REQUIRE(highest_order(kept) == (seed == 3 && kept.dimension == 3 ? 2 : 1));
      Mesh alone = flatten(load_plex(PETSC_COMM_SELF, {}, {}, serial));
      cut_into_simplices(alone);
      REQUIRE(test::require_sound(alone).fingerprint == test::require_sound(mesh).fingerprint);
    }
  }
}

TEST_CASE("Cells with planar faces give affine simplices, and no needless ones", "[parallel]") {
  for (const Shape shape : other_shapes) {
    CAPTURE(reference_cell(shape).name);
    // A projective map keeps planes, but no parallels.
    const SerialMesh serial =
        moved_box({.shape = shape, .shuffled = true}, [](double x, double y, double z) -> Point {
          const double w = 1 + 0.3 * x + 0.2 * y + 0.1 * z;
          return {x / w, y / w, z / w};
        });
    const Mesh mesh = checked_cut(test::distributed(serial), 1e-6);
    REQUIRE(highest_order(mesh) == 1);
    REQUIRE(mesh.global_cells == (mesh.dimension == 2 ? 8 : shape == Shape::pyramid ? 96 : 48));
  }
}

TEST_CASE("Warped faces are kept, also next to cells with planar ones", "[parallel]") {
  for (const Shape shape : {Shape::hexahedron, Shape::prism, Shape::pyramid}) {
    CAPTURE(reference_cell(shape).name);
    // The faces at z = 1/2 are planar, and no parallelograms.
    const SerialMesh serial =
        moved_box({.shape = shape, .shuffled = true}, [](double x, double y, double z) -> Point {
          const double top = std::max(2 * z - 1, 0.0);
          return {x * (1 + 0.5 * y), y + 0.1 * top * x * x, z + 0.3 * top * x * y};
        });
    REQUIRE(highest_order(checked_cut(test::distributed(serial), 1e-6)) == 2);
  }
}

TEST_CASE("A warped face between two regions is kept", "[parallel]") {
  SerialMesh serial =
      test::serial_box({.shape = Shape::hexahedron, .bricks = 3, .distortion = 0.15});
  serial.cell_regions.push_back({static_cast<int>(serial.groups.size())});
  serial.groups.push_back({3, 1, "core"});
  serial.cells[13].region = static_cast<std::int32_t>(serial.cell_regions.size()) - 1;
  REQUIRE(highest_order(checked_cut(test::distributed(serial), 1e-12)) == 2);
}

TEST_CASE("A diagonal halves a straight angle", "[parallel]") {
  for (const Shape shape : {Shape::quadrilateral, Shape::hexahedron}) {
    for (unsigned seed = 1; seed <= 8; ++seed) {
      CAPTURE(reference_cell(shape).name, seed);
      const SerialMesh serial =
          moved_box({shape, 1, 0, true, seed}, [](double x, double y, double z) {
            return Point{x - x * y / 2, y - x * y / 2, z};
          });
      REQUIRE(highest_order(checked_cut(test::distributed(serial), 1e-12)) == 1);
    }
  }
}

TEST_CASE("A cell whose diagonals share no vertex is cut from its centre", "[parallel]") {
  int with_centres = 0;
  for (unsigned seed = 1; seed <= 6; ++seed) {
    const SerialMesh serial =
        moved_box({Shape::hexahedron, 2, 0, true, seed}, [](double x, double y, double z) {
          return Point{x + 0.6 * (y + z), y + 0.6 * (x + z), z + 0.6 * (x + y)};
        });
    with_centres += checked_cut(test::distributed(serial), 1e-12).global_vertices > 27 ? 1 : 0;
  }
  REQUIRE(with_centres > 0);
}

TEST_CASE("Cutting keeps periodic faces joined, with the fewest cells across", "[parallel]") {
  for (const Shape shape : other_shapes) {
    CAPTURE(reference_cell(shape).name);
    checked_cut(
        test::load_mesh(test::split(
            "-dm_plex_cell " +
            std::string(shape == Shape::prism ? "triangular_prism" : reference_cell(shape).name) +
            (shape == Shape::quadrilateral
                 ? " -dm_plex_box_faces 3,3 -dm_plex_box_bd periodic,periodic"
                 : " -dm_plex_box_faces 3,3,3 -dm_plex_box_bd periodic,periodic,periodic"))),
        1e-12);
  }
}

TEST_CASE("Cutting keeps the curved faces of mixed meshes", "[parallel]") {
  const test::MeshFiles files;
  const Mesh solid = files.from_script(test::hybrid_solid(true), {"-mesh_order", "2"});
  REQUIRE(highest_order(checked_cut(solid, 1e-8)) == 4);
  const Mesh ring =
      test::load_mesh({"-mesh", VMSDG_SOURCE_DIR "/tests/data/half_ring.geo", "-mesh_order", "3"});
  REQUIRE(highest_order(checked_cut(ring, 1e-10)) == 3);
}

TEST_CASE("Thin layers that are warped far more than they are thick do not tangle", "[parallel]") {
  for (const Shape shape : {Shape::hexahedron, Shape::prism}) {
    for (unsigned seed = 1; seed <= 3; ++seed) {
      CAPTURE(reference_cell(shape).name, seed);
      const SerialMesh serial =
          moved_box({shape, 2, 0, true, seed}, [](double x, double y, double z) {
            return Point{x + 2e-4 * z * y, y, 1e-3 * z * (1 + x * y) + 0.3 * x * y};
          });
      checked_cut(test::distributed(serial), 1e-6);
    }
  }
}

TEST_CASE("A corner within a smooth curve leaves no vanishing Jacobian", "[parallel]") {
  const test::MeshFiles files;
  const Mesh disc = checked_cut(files.from_script(R"(
      Point(1) = {0, 0, 0}; Point(2) = {1, 0, 0}; Point(3) = {0, 1, 0}; Point(4) = {-1, 0, 0}; Point(5) = {0, -1, 0};
      Circle(1) = {2, 1, 3}; Circle(2) = {3, 1, 4}; Circle(3) = {4, 1, 5}; Circle(4) = {5, 1, 2};
      Curve Loop(1) = {1:4}; Plane Surface(1) = {1};
      Transfinite Curve{:} = 4; Transfinite Surface{1}; Recombine Surface{1};)",
                                                  {"-mesh_order", "2"}),
                                1e-9);
  test::warnings_text();
  double evenness = 1;
  Mapping mapping;
  for (const Cell& cell : disc.cells) {
    mapping.map(disc, cell, node_points(cell.shape, 3));
    for (int q = 0; q < mapping.size(); ++q)
      evenness = std::min(evenness, mapping.scale(q) / (cell.diameter * cell.diameter));
  }
  REQUIRE(min_over(disc.comm, evenness) > 0.05);
}

TEST_CASE("A cell that tangles in every cut is refused", "[parallel]") {
  // A thin and warped cell, on one with planar faces that taper sharply.
  const std::vector<Point> points{{0, 1, 1},       {1, -0.1, 1.45}, {0, 0, 0},
                                  {0, 0.86, 1.21}, {1, 0, 1},       {0, 0.29, 1.07},
                                  {10.31, 1, 0},   {1, 0, 0},       {10.31, 1, 1},
                                  {0, 0, 1},       {0, 1, 0},       {10.31, 0.79, 1.07}};
  SerialMesh serial;
  serial.dimension = 3;
  serial.add_cell(Shape::hexahedron, std::array<std::int64_t, 8>{2, 7, 6, 10, 9, 4, 8, 0}, points);
  serial.add_cell(Shape::hexahedron, std::array<std::int64_t, 8>{9, 4, 8, 0, 5, 1, 11, 3}, points);
  Mesh mesh = test::distributed(serial);
  REQUIRE_THAT(test::refusal_of([&] { cut_into_simplices(mesh); }),
               Catch::Contains("those of cell 1, the hexahedron"));
}
