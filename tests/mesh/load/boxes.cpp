#include <catch2/catch.hpp>
#include <numeric>
#include <random>

#include "mesh/load/load_mesh.hpp"
#include "mesh/mapping.hpp"
#include "mesh/refine.hpp"
#include "mesh/soundness.hpp"
#include "petsc/parallel.hpp"
#include "support/findings.hpp"
#include "support/meshes.hpp"

using namespace vmsdg;
using Catch::Contains;

namespace {

void require_unit_box(const Mesh& mesh) {
  const test::Measures measures = test::require_sound(mesh);
  REQUIRE(measures.volume == Approx(1).epsilon(1e-12));
  REQUIRE(measures.boundary == Approx(2 * mesh.dimension).epsilon(1e-12));
  REQUIRE(std::ssize(measures.groups) == 2 * mesh.dimension);
  for (const auto& [name, size] : measures.groups) REQUIRE(size == Approx(1).epsilon(1e-12));
  REQUIRE(mesh.extent == Approx(std::sqrt(mesh.dimension)));
}

}  // namespace

TEST_CASE("Boxes of every shape are sound however they are numbered", "[parallel]") {
  for (const Shape shape : test::all_shapes) {
    CAPTURE(reference_cell(shape).name);
    take_warnings();
    require_unit_box(test::box({.shape = shape, .bricks = 1}));
    require_unit_box(
        test::box({.shape = shape, .bricks = 3, .distortion = 0.15, .shuffled = true}));
    REQUIRE(take_warnings().empty());
  }
}

TEST_CASE("Refinement keeps groups and is the same on any number of ranks", "[parallel]") {
  for (const Shape shape : test::all_shapes) {
    CAPTURE(reference_cell(shape).name);
    const int dimension = reference_cell(shape).dimension;
    const int levels = std::array{9, 4, 2}[dimension - 1];
    MeshSettings settings;
    settings.refinements = levels;
    const SerialMesh coarse =
        test::serial_box({.shape = shape, .distortion = 0.15, .shuffled = true});
    double announced = 0;
    const auto count = [&](int, const ShapeCounts& cells) {
      announced = std::reduce(cells.begin(), cells.end());
    };
    const Mesh mesh = flatten(load_plex(PETSC_COMM_WORLD, settings, count, coarse));
    require_unit_box(mesh);
    REQUIRE(announced == static_cast<double>(mesh.global_cells));
    const Mesh alone = flatten(load_plex(PETSC_COMM_SELF, settings, {}, coarse));
    REQUIRE(test::require_sound(alone).fingerprint == test::require_sound(mesh).fingerprint);
  }
}

TEST_CASE("Refined tetrahedra do not degenerate") {
  const Mesh mesh = test::load_mesh({"-dm_plex_dim", "3", "-dm_refine", "4"});
  REQUIRE(mesh.h == Approx(std::sqrt(3) / 16));
}

TEST_CASE("Cells of tensor boxes are affine and share their axes", "[parallel]") {
  for (const char* faces : {"3,4", "3,4,5"}) {
    const Mesh mesh =
        test::load_mesh({"-dm_plex_dim", faces[3] == 0 ? "2" : "3", "-dm_plex_simplex", "0",
                         "-dm_plex_box_faces", faces, "-dm_refine", "1"});
    bool aligned = true;
    for (const Cell& cell : std::span(mesh.cells).first(mesh.owned)) {
      for (int f = 0; f < 2 * mesh.dimension; ++f) {
        const FaceLink& link = cell.faces[f];
        aligned = aligned && cell.affine &&
                  (link.on_boundary() || (link.orientation == 0 && link.neighbour_face == (f ^ 1)));
      }
    }
    REQUIRE(all_ranks(mesh.comm, aligned));
  }
}

TEST_CASE("A box has PETSc's defaults and the numbers of its Face Sets", "[parallel]") {
  REQUIRE(test::load_mesh({}).global_cells == 8);
  const Mesh mesh = test::load_mesh(
      {"-dm_plex_dim", "3", "-dm_plex_box_lower", "-1,0,0", "-dm_plex_box_upper", "1,3,5"});
  REQUIRE(mesh.global_cells == 6);
  const test::Measures measures = test::require_sound(mesh);
  for (const Group& group : mesh.groups) {
    REQUIRE(measures.groups.at(group.name) ==
            Approx(std::array{6, 10, 15}[(group.number - 1) / 2]));
  }
}

TEST_CASE("Periodic boxes lose their periodic sides", "[parallel]") {
  for (const char* cell : {"tetrahedron", "hexahedron", "triangular_prism", "pyramid"}) {
    const Mesh mesh =
        test::load_mesh({"-dm_plex_cell", cell, "-dm_plex_box_faces", "3,1,4", "-dm_plex_box_bd",
                         "periodic,none,periodic", "-dm_refine", "1"});
    const test::Measures measures = test::require_sound(mesh, true);
    REQUIRE(measures.volume == Approx(1));
    REQUIRE(measures.boundary == Approx(2));
    REQUIRE(mesh.groups.size() == 2);
  }
  for (const char* faces : {"1,3", "2,1"}) {
    REQUIRE_THROWS_WITH(test::load_mesh({"-dm_plex_simplex", "0", "-dm_plex_box_faces", faces,
                                         "-dm_plex_box_bd", "periodic,none"}),
                        Contains("three cells"));
  }
}

TEST_CASE("Reordering keeps neighbours and ghosts", "[parallel]") {
  Mesh mesh = test::box({.shape = Shape::prism, .bricks = 3, .shuffled = true});
  const test::Measures before = test::require_sound(mesh);
  std::vector<std::int32_t> order(mesh.owned);
  std::iota(order.begin(), order.end(), 0);
  std::shuffle(order.begin(), order.end(), std::mt19937(3));
  const std::int64_t first = mesh.cells[order[0]].number;
  reorder_cells(mesh, order);
  REQUIRE(test::require_sound(mesh).fingerprint == before.fingerprint);
  REQUIRE(mesh.cells[0].number == first);
}

TEST_CASE("Impossible boxes are refused by the option's name", "[parallel]") {
  for (const auto& [option, value] : {std::pair{"-dm_refine", "30"},
                                      {"-dm_plex_box_faces", "100000000,100000000"},
                                      {"-dm_plex_box_faces", "2,2,2"},
                                      {"-dm_plex_box_faces", "2,0"},
                                      {"-dm_plex_box_upper", "1,0"},
                                      {"-dm_plex_box_bd", "none,twist"},
                                      {"-dm_plex_dim", "4"},
                                      {"-mesh_size", "0.1"}}) {
    REQUIRE_THROWS_WITH(test::load_mesh({option, value}), Contains(option));
  }
}
