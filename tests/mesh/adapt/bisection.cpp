#include <catch2/catch.hpp>
#include <set>

#include "mesh/adapt/rebalance.hpp"
#include "mesh/cell_geometry.hpp"
#include "mesh/load/load_mesh.hpp"
#include "mesh/mapping.hpp"
#include "mesh/points.hpp"
#include "mesh/scripts.hpp"
#include "mesh/soundness.hpp"

using namespace vmsdg;

namespace {

constexpr int carried_degree = 2;
using DemandOf = std::function<Demand(const Mesh&, const Cell&)>;

/// A polynomial that straight cells hold exactly, at their nodes.
std::vector<double> carried_values(const Mesh& mesh) {
  const Shape shape = simplex_of(mesh.dimension);
  const PointSet nodes(shape, {lagrange_nodes(shape, carried_degree), {}});
  std::vector<double> values;
  Mapping mapping;
  for (const Cell& cell : std::span(mesh.cells).first(mesh.owned)) {
    mapping.map(mesh, cell, nodes);
    for (int n = 0; n < static_cast<int>(nodes.points().size()); ++n) {
      const auto [x, y, z] = mapping.position(n);
      values.push_back(x * x - 2 * x * y + y * z + 3 * y);
    }
  }
  return values;
}

MeshWithValues bisected(MeshWithValues old, const DemandOf& demand_of) {
  choose_cuts(old.mesh);
  std::vector<Demand> demands;
  for (const Cell& cell : std::span(old.mesh.cells).first(old.mesh.owned))
    demands.push_back(demand_of(old.mesh, cell));
  const Bisection bisection(old.mesh, PartVertices(old.mesh), demands);
  MeshWithValues next = make_children(old.mesh, bisection, std::array{carried_degree}, old.values);
  rebalance(next);
  return next;
}

/// Halves about a fifth of the cells up to three times, and a few more often at a vertex. The
/// choice goes by the cells' numbers, and so is the same on any ranks.
MeshWithValues bisected_at_random(Mesh mesh, unsigned seed, int rounds) {
  MeshWithValues state{.mesh = {}, .values = carried_values(mesh)};
  state.mesh = std::move(mesh);
  for (int round = 0; round < rounds; ++round) {
    state = bisected(std::move(state), [&](const Mesh& m, const Cell& cell) -> Demand {
      const std::uint64_t dice =
          (cell.number + 977 * seed + 131 * round) * 0x9E3779B97F4A7C15U >> 40U;
      if (dice % 41 == 0) return {0, 7, static_cast<std::uint8_t>(dice / 41 % (m.dimension + 1))};
      return {static_cast<std::uint8_t>(dice % 5 == 0 || cell.number == 1 ? 1 + dice / 5 % 3 : 0)};
    });
  }
  return state;
}

void require_same_measures(const test::Measures& before, const test::Measures& after,
                           double tolerance) {
  REQUIRE(after.volume == Approx(before.volume).epsilon(tolerance));
  // A hanging node would add to the boundary.
  REQUIRE(after.boundary == Approx(before.boundary).epsilon(tolerance));
  REQUIRE(after.groups.size() == before.groups.size());
  for (const auto& [name, size] : before.groups)
    REQUIRE(after.groups.at(name) == Approx(size).epsilon(tolerance));
}

/// The least of |K| / h^d.
double least_fullness(const Mesh& mesh) {
  double least = 1;
  Mapping mapping;
  for (const Cell& cell : mesh.cells) {
    mapping.map(mesh, cell, cell_points(cell.shape, 1));
    least = std::min(least, mapping.weight(0) / std::pow(cell.diameter, mesh.dimension));
  }
  return min_over(mesh.comm, least);
}

}  // namespace

TEST_CASE("Random bisections conform, keep groups and values, and ignore the ranks", "[parallel]") {
  for (const Shape shape : {Shape::segment, Shape::triangle, Shape::tetrahedron}) {
    for (unsigned seed = 1; seed <= 4; ++seed) {
      CAPTURE(reference_cell(shape).name, seed);
      // One brick leaves ranks empty, and undistorted ones have edges of equal length.
      const SerialMesh serial = test::serial_box({.shape = shape,
                                                  .bricks = seed == 1 ? 1 : 2,
                                                  .distortion = seed == 2 ? 0 : 0.15,
                                                  .shuffled = true,
                                                  .seed = seed});
      const Mesh first = test::distributed(serial);
      const int rounds = shape == Shape::tetrahedron ? 3 : 6;
      const auto [mesh, values] = bisected_at_random(first, seed, rounds);
      const test::Measures measures = test::require_sound(mesh);
      REQUIRE(mesh.global_cells > 2 * first.global_cells);
      require_same_measures(test::require_sound(first), measures, 1e-12);
      REQUIRE(max_over(mesh.comm, mesh.owned) <= mesh.global_cells / size_of(mesh.comm) + 1);

      const std::vector<double> expected = carried_values(mesh);
      REQUIRE(values.size() == expected.size());
      double miss = 0;
      for (std::size_t i = 0; i < values.size(); ++i)
        miss = std::max(miss, std::abs(values[i] - expected[i]));
      REQUIRE(max_over(mesh.comm, miss) < 1e-12);

      const Mesh alone = flatten(load_plex(PETSC_COMM_SELF, {}, {}, serial));
      REQUIRE(test::require_sound(bisected_at_random(alone, seed, rounds).mesh).fingerprint ==
              measures.fingerprint);
    }
  }
}

TEST_CASE("Bisection keeps periodic faces joined, and curved cells curved", "[parallel]") {
  for (const Mesh& first :
       {test::load_mesh({"-dm_plex_cell", "triangle", "-dm_plex_box_faces", "3,3",
                         "-dm_plex_box_bd", "periodic,periodic"}),
        test::load_mesh({"-dm_plex_cell", "tetrahedron", "-dm_plex_box_faces", "3,3,1",
                         "-dm_plex_box_bd", "periodic,periodic,none"})}) {
    require_same_measures(test::require_sound(first, true),
                          test::require_sound(bisected_at_random(first, 5, 3).mesh, true), 1e-12);
  }
  const test::MeshFiles files;
  const Mesh discs = files.from_script(R"(SetFactory("OpenCASCADE");
      Disk(1) = {0, 0, 0, 1}; Disk(2) = {0, 0, 0, 0.5}; BooleanFragments{ Surface{1, 2}; Delete; }{}
      Rotate{{1, 1, 0}, {0, 0, 0}, 0.7}{ Surface{:}; }
      Physical Surface("core") = {2}; Physical Surface("all") = Surface{:}; Physical Curve("rims") = Curve{:};)",
                                       {"-mesh_size", "0.4", "-mesh_order", "3"});
  require_same_measures(test::require_sound(discs),
                        test::require_sound(bisected_at_random(discs, 6, 3).mesh), 1e-8);
}

TEST_CASE("Bisected cells take a few shapes, however deep it goes") {
  // The vertices' barycentric coordinates, scaled and shifted, show the shape exactly.
  using Corners4 = std::array<std::array<std::int64_t, 4>, 4>;
  std::array<int, 6> order{0, 1, 2, 3, 4, 5};
  std::set<std::uint8_t> first_cuts;
  do {
    Cut::EdgeRanks ranks{};
    for (int b = 1, edge = 0; b < 4; ++b) {
      for (int a = 0; a < b; ++a) ranks[a][b] = order[edge++];
    }
    first_cuts.insert(Cut::first(4, ranks).packed());
  } while (std::ranges::next_permutation(order).found);
  for (const std::uint8_t code : first_cuts) {
    REQUIRE(Cut::unpacked(code).packed() == code);
    constexpr int depth = 10;
    std::set<Corners4> shapes;
    for (int path = 0; path < 1 << depth; ++path) {
      Cut cut = Cut::unpacked(code);
      Corners4 x{{{1 << depth}, {0, 1 << depth}, {0, 0, 1 << depth}, {0, 0, 0, 1 << depth}}};
      for (int level = 0; level < depth; ++level) {
        const int side = path >> level & 1;
        for (int i = 0; i < 4; ++i)
          x[cut.edge[side]][i] = (x[cut.edge[0]][i] + x[cut.edge[1]][i]) / 2;
        cut = Cut::unpacked(cut.of_half(4, side).packed());
      }
      std::ranges::sort(x);
      for (int v = 3; v >= 0; --v) {
        for (int i = 0; i < 4; ++i) x[v][i] -= x[0][i];
      }
      shapes.insert(x);
    }
    REQUIRE(shapes.size() <= 48);  // 24 a generation, and their images in a point
  }
}

TEST_CASE("Grading over nine orders of magnitude leaves the cells as full as after two",
          "[parallel]") {
  for (const Shape shape : {Shape::triangle, Shape::tetrahedron}) {
    const Mesh first = test::box({.shape = shape, .distortion = 0.15, .shuffled = true});
    MeshWithValues state{first, carried_values(first)};
    std::vector<double> fullness;
    for (int round = 0; round < 5; ++round) {
      state = bisected(std::move(state), [](const Mesh& mesh, const Cell& cell) -> Demand {
        const auto x = vertex_positions(mesh, cell);
        for (std::uint8_t v = 0; v <= mesh.dimension; ++v) {
          if (x[v] == Point{}) return {0, static_cast<std::uint8_t>(6 * mesh.dimension), v};
        }
        return {};
      });
      fullness.push_back(least_fullness(state.mesh));
    }
    double smallest = 1;
    for (const Cell& cell : state.mesh.cells) smallest = std::min(smallest, cell.diameter);
    REQUIRE(min_over(first.comm, smallest) < 2e-9);
    REQUIRE(fullness.back() == Approx(fullness.front()));
    REQUIRE(fullness.back() > least_fullness(first) / 8);
  }
}
