#include "system/balance_hints.hpp"

#include <catch2/catch.hpp>

#include "mesh/adapt/forest.hpp"
#include "support/meshes.hpp"
#include "support/solve.hpp"
#include "system/systems.hpp"

using namespace vmsdg;

namespace {

/// With the cells near the origin halved once.
Mesh next_mesh(const Mesh& first, const BalanceHints& hints) {
  const auto wish = [](int /*cell*/, int below, const points::Bounds& box) {
    return below == 0 && points::length(box.centre()) < 0.3 ? 1 : 0;
  };
  return Forest(first).plan(wish).carry_out(hints).forest.mesh();
}

/// Of the faces between ranks, those for which `counts` holds.
template <class Counts>
int faces_between_ranks(const Mesh& mesh, const Counts& counts) {
  int count = 0;
  for (int cell = 0; cell < mesh.owned; ++cell) {
    for (int f = 0; f <= mesh.dimension; ++f)
      count += mesh.cells[cell].faces[f].neighbour >= mesh.owned && counts(cell, f) ? 1 : 0;
  }
  return sum_over(mesh.comm, count);
}

}  // namespace

TEST_CASE("A change of mesh keeps the patches of stretched cells on their ranks", "[parallel]") {
  const Mesh first =
      test::load_mesh(test::split("-dm_plex_cell triangle -dm_plex_box_faces 24,240"));
  const auto system = test::system_on(first, "-dg_degree 1 -bc_dirichlet 0");
  const auto parted = [&](const Mesh& mesh) {
    const std::vector<Connections> connections = find_connections(mesh, system->posed()[0].problem);
    return faces_between_ranks(
        mesh, [&](int cell, int f) { return (connections[cell].faces >> f & 1) != 0; });
  };
  const Mesh mesh = next_mesh(first, balance_hints(*system));
  const int ranks = size_of(mesh.comm);
  CHECK(parted(mesh) == 0);
  CHECK((parted(next_mesh(first, {})) > 0) == (ranks > 1));
  CHECK(max_over(mesh.comm, mesh.owned) * ranks < 1.3 * mesh.global_cells);
}

TEST_CASE("A change of mesh cuts a vortex across its axis", "[parallel]") {
  const Mesh first = test::box({.shape = Shape::tetrahedron, .bricks = 6});
  const auto system = test::system_on(first,
                                      "-dg_degree 1 -bc_dirichlet 0 -pde_diffusion 1e-4 "
                                      "-pde_velocity 0,sin(pi*y)*cos(pi*z),-cos(pi*y)*sin(pi*z)");
  const Mesh mesh = next_mesh(first, balance_hints(*system));
  points::Bounds own;
  for (int cell = 0; cell < mesh.owned; ++cell)
    own.include(points::bounds_of(mesh.nodes_of(mesh.cells[cell])));
  CHECK(own.size()[1] == Approx(1));
  CHECK(own.size()[2] == Approx(1));
}

TEST_CASE("An ordinary problem gives no hints for its next mesh", "[parallel]") {
  const BalanceHints hints = balance_hints(
      *test::system_on(test::box({.shape = Shape::tetrahedron, .bricks = 4, .distortion = 0.15}),
                       "-dg_degree 1 -bc_dirichlet 0 -pde_diffusion 1e-3 -pde_velocity 1,0.5,0"));
  CHECK_FALSE(hints.find_patches);
  CHECK_FALSE(hints.cut_costs);
}
