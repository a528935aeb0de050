#include "mesh/adapt/forest.hpp"

#include <catch2/catch.hpp>

#include "mesh/load/load_mesh.hpp"
#include "mesh/mapping.hpp"
#include "mesh/scripts.hpp"
#include "mesh/soundness.hpp"
#include "support/forests.hpp"

using namespace vmsdg;

namespace {

std::vector<double> at_nodes(const Mesh& mesh, int degree,
                             const std::function<double(const Point&)>& f) {
  std::vector<double> values;
  Mapping mapping;
  for (const Cell& cell : std::span(mesh.cells).first(mesh.owned)) {
    mapping.map(mesh, cell, node_points(cell.shape, degree));
    for (int n = 0; n < mapping.size(); ++n) values.push_back(f(mapping.position(n)));
  }
  return values;
}

/// ∫ u^power over each cell.
std::vector<double> cell_integrals(const Mesh& mesh, int degree, std::span<const double> values,
                                   int power) {
  std::vector<double> integrals(mesh.owned);
  Mapping mapping;
  for (int c = 0; c < mesh.owned; ++c) {
    const Cell& cell = mesh.cells[c];
    mapping.map(mesh, cell, cell_points(cell.shape, 2 * degree + 3 * cell.order - 2));
    const Matrix& basis = mapping.set().basis(degree).value;
    for (int q = 0; q < mapping.size(); ++q) {
      double u = 0;
      for (int n = 0; n < basis.cols(); ++n) u += basis(q, n) * values[basis.cols() * c + n];
      integrals[c] += mapping.weight(q) * std::pow(u, power);
    }
  }
  return integrals;
}

double total_of(MPI_Comm comm, const std::vector<double>& values) {
  return sum_over(comm, std::reduce(values.begin(), values.end()));
}

double largest_gap(MPI_Comm comm, std::span<const double> a, std::span<const double> b) {
  double gap = a.size() == b.size() ? 0 : INFINITY;
  for (std::size_t i = 0; i < std::min(a.size(), b.size()); ++i)
    gap = std::max(gap, std::abs(a[i] - b[i]));
  return max_over(comm, gap);
}

void require_transfer(const MeshChange& change, const MeshTransfer& transfer, int degree) {
  const Mesh& old = transfer.from().mesh();
  const Mesh& mesh = transfer.to().mesh();
  const auto linear = [](const Point& x) { return 1 + x[0] - 2 * x[1] + 3 * x[2]; };
  const auto constant = [](const Point&) { return 293.15; };
  const auto wavy = [](const Point& x) { return 2 + std::sin(9 * x[0] + 7 * x[1] - 8 * x[2]); };
  const auto miss = [&](const auto& f) {
    return largest_gap(mesh.comm, transfer.project(degree, at_nodes(old, degree, f)),
                       at_nodes(mesh, degree, f));
  };
  REQUIRE(miss(constant) == 0);
  REQUIRE(miss(linear) < 1e-11);

  const std::vector<double> before = at_nodes(old, degree, wavy);
  const std::vector<double> after = transfer.project(degree, before);
  REQUIRE(largest_gap(mesh.comm, transfer.sum_over_old(cell_integrals(old, degree, before, 1)),
                      transfer.sum_over_new(cell_integrals(mesh, degree, after, 1))) < 1e-12);
  // Pythagoras holds only for the orthogonal projection.
  REQUIRE(total_of(mesh.comm, change.losses(degree, before)) ==
          Approx(total_of(mesh.comm, cell_integrals(old, degree, before, 2)) -
                 total_of(mesh.comm, cell_integrals(mesh, degree, after, 2)))
              .margin(1e-11));
}

/// Each piece that was asked has the depth that it wished, or more.
void require_wishes_met(const MeshTransfer& transfer, const Forest::Wish& wish) {
  const Forest& from = transfer.from();
  std::vector<double> least(from.mesh().owned);
  std::vector<double> kept(from.mesh().owned);
  for (int cell = 0; cell < from.mesh().owned; ++cell) {
    least[cell] = from.depth(cell) + std::min(wish(cell, 0, {}), 1);
    kept[cell] = transfer.keeps_old(cell) ? 1 : 0;
  }
  least = transfer.sum_over_old(least);
  kept = transfer.sum_over_old(kept);
  const auto members = transfer.sum_over_old(std::vector<double>(from.mesh().owned, 1));
  bool met = true;
  for (int cell = 0; cell < std::ssize(least); ++cell) {
    met = met && transfer.to().depth(cell) >= least[cell] / members[cell] &&
          transfer.keeps_new(cell) == (kept[cell] > 0);
  }
  REQUIRE(all_ranks(from.mesh().comm, met));
}

/// Returns the prints of the last random mesh.
std::pair<std::uint64_t, std::int64_t> require_random_changes(const Mesh& first, unsigned seed,
                                                              int rounds, int degree) {
  const bool curved = any_rank(first.comm, !std::ranges::all_of(first.cells, &Cell::affine));
  const test::Measures before = test::require_sound(first, first.periodic);
  Forest forest(first);
  const std::int64_t first_print = test::geometry_print(forest.mesh());
  test::Measures after;
  double lost = 0;
  for (int round = 0; round < rounds; ++round) {
    CAPTURE(round);
    const Forest::Wish wish = test::random_wish(forest, seed, round);
    const MeshChange change = forest.plan(wish);
    const auto [next, transfer] = change.carry_out();
    const Mesh& mesh = next.mesh();
    REQUIRE(mesh.global_cells == change.global_cells());
    after = test::require_sound(mesh, first.periodic);
    const double tolerance = curved ? 1e-7 : 1e-12;
    REQUIRE(after.volume == Approx(before.volume).epsilon(tolerance));
    // A hanging node would add to the boundary.
    REQUIRE(after.boundary == Approx(before.boundary).epsilon(tolerance));
    for (const auto& [name, size] : before.groups)
      REQUIRE(after.groups.at(name) == Approx(size).epsilon(tolerance).margin(1e-18));
    require_transfer(change, transfer, degree);
    require_wishes_met(transfer, wish);
    lost +=
        total_of(mesh.comm, transfer.sum_over_old(std::vector<double>(forest.mesh().owned, 1))) -
        static_cast<double>(mesh.global_cells);
    forest = next;
  }
  REQUIRE(lost > 0);  // some cells were merged
  REQUIRE(!forest.plan([](auto&&...) { return 0; }).changes_mesh());

  const MeshChange back = forest.plan([](auto&&...) { return -Forest::deepest; });
  const auto [coarse, transfer] = back.carry_out();
  REQUIRE(test::require_sound(coarse.mesh(), first.periodic).fingerprint == before.fingerprint);
  REQUIRE(test::geometry_print(coarse.mesh()) == first_print);
  require_transfer(back, transfer, degree);
  return {after.fingerprint, test::geometry_print(forest.mesh())};
}

Forest::Wish depth_near(const Forest& forest, const Point& x, int depth) {
  return [=](int cell, int below, const points::Bounds& box) {
    return (box.meets({x, x}) ? depth : 0) - forest.depth(cell) - below;
  };
}

}  // namespace

TEST_CASE("A forest refines and coarsens at random, alike on any ranks", "[parallel][sanitize]") {
  for (const Shape shape : {Shape::segment, Shape::triangle, Shape::tetrahedron}) {
    for (unsigned seed = 1; seed <= 3; ++seed) {
      CAPTURE(reference_cell(shape).name, seed);
      // One brick leaves ranks empty, and undistorted ones have edges of equal length.
      const SerialMesh serial = test::serial_box({.shape = shape,
                                                  .bricks = seed == 1 ? 1 : 2,
                                                  .distortion = seed == 2 ? 0 : 0.15,
                                                  .shuffled = true,
                                                  .seed = seed});
      const int rounds = shape == Shape::tetrahedron ? 4 : 8;
      const int degree = static_cast<int>(4 - seed);
      const auto prints = require_random_changes(test::distributed(serial), seed, rounds, degree);
      if (size_of(PETSC_COMM_WORLD) == 1) continue;
      const Mesh alone = flatten(load_plex(PETSC_COMM_SELF, {}, {}, serial));
      REQUIRE(require_random_changes(alone, seed, rounds, degree) == prints);
    }
  }
}

TEST_CASE("A forest keeps periodic faces joined, and curved cells curved", "[parallel]") {
  require_random_changes(test::load_mesh({"-dm_plex_cell", "triangle", "-dm_plex_box_faces", "3,3",
                                          "-dm_plex_box_bd", "periodic,periodic"}),
                         4, 6, 1);
  require_random_changes(test::load_mesh({"-dm_plex_cell", "tetrahedron", "-dm_plex_box_faces",
                                          "3,3,1", "-dm_plex_box_bd", "periodic,periodic,none"}),
                         5, 4, 1);
  const test::MeshFiles files;
  require_random_changes(files.from_script(R"(SetFactory("OpenCASCADE");
      Disk(1) = {0, 0, 0, 1}; Disk(2) = {0, 0, 0, 0.5}; BooleanFragments{ Surface{1, 2}; Delete; }{}
      Physical Surface("core") = {2}; Physical Surface("all") = Surface{:}; Physical Curve("rims") = Curve{:};)",
                                           {"-mesh_size", "0.4", "-mesh_order", "3"}),
                         6, 4, 3);
  require_random_changes(
      files.from_script(R"(SetFactory("OpenCASCADE"); Cylinder(1) = {0, 0, 0, 0, 0, 0.5, 1};)",
                        {"-mesh_size", "0.7", "-mesh_order", "2"}),
      7, 2, 2);
}

TEST_CASE("A revolved forest projects in its own measure", "[parallel]") {
  Mesh first = test::box({.distortion = 0.15, .shuffled = true});
  revolve(first, 1);
  require_random_changes(first, 8, 5, 2);
}

TEST_CASE("A forest's mesh follows from the wishes alone, and not from its history", "[parallel]") {
  for (const Shape shape : {Shape::segment, Shape::triangle, Shape::tetrahedron}) {
    const Forest first(test::box({.shape = shape, .distortion = 0.15, .shuffled = true}));
    const auto point = [&](double x) {
      Point at{};
      std::fill_n(at.begin(), first.mesh().dimension, x);
      return at;
    };
    const int depth = 3 * first.mesh().dimension;
    Forest moved = first;
    for (const double x : {0.11, 0.37, 0.83})
      moved = moved.plan(depth_near(moved, point(x), depth + 1)).carry_out().forest;
    const auto uniform = [&](const Forest& forest) {
      const auto wish = [&](int cell, int below, auto&&) { return 2 - forest.depth(cell) - below; };
      return forest.plan(wish).carry_out().forest;
    };
    REQUIRE(test::geometry_print(uniform(moved).mesh()) ==
            test::geometry_print(uniform(first).mesh()));
  }
}

TEST_CASE("A forest grades down to its deepest level and back", "[parallel]") {
  for (const Shape shape : {Shape::segment, Shape::triangle, Shape::tetrahedron}) {
    const Forest first(test::box({.shape = shape, .distortion = 0.15, .shuffled = true}));
    const Forest deep = first.plan(depth_near(first, {}, 1000)).carry_out().forest;
    int depth = 0;
    for (int cell = 0; cell < deep.mesh().owned; ++cell) depth = std::max(depth, deep.depth(cell));
    REQUIRE(max_over(PETSC_COMM_WORLD, depth) >= Forest::deepest);
    REQUIRE(max_over(PETSC_COMM_WORLD, depth) <= Path::longest);
    REQUIRE(test::require_sound(deep.mesh()).boundary == Approx(2 * deep.mesh().dimension));
    const MeshChange back = deep.plan([](auto&&...) { return -1000; });
    const auto [coarse, transfer] = back.carry_out();
    REQUIRE(test::geometry_print(coarse.mesh()) == test::geometry_print(first.mesh()));
    require_transfer(back, transfer, 2);
  }
}
