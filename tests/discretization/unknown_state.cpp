#include "discretization/unknowns/unknown_state.hpp"

#include <catch2/catch.hpp>

#include "mesh/points.hpp"
#include "petsc/parallel.hpp"
#include "support/box_form.hpp"

using namespace vmsdg;

namespace {

using CellFormula = std::function<double(const Cell&, const Point&)>;

/// One mesh in the orders of two flows, with an unknown on the first copy.
struct TwoOrders {
  TwoOrders(const test::BoxSpec& spec, int degree) {
    const Mesh mesh = test::box(spec);  // once, as a partitioner need not repeat itself
    const int d = mesh.dimension;
    const auto flowing = [&](const std::string& velocity) {
      return test::discretize(mesh, "-bc_dirichlet 0 -pde_diffusion 1e-4 -dg_degree " +
                                        std::to_string(degree) + " -pde_velocity " +
                                        velocity.substr(0, 3 * d - 1));
    };
    own = flowing("+1,+2,+3");
    other = flowing("-3,-1,+2");
  }

  std::shared_ptr<UnknownState> state_of(const CellFormula& formula,
                                         const PiolaComponents& flux = {}) const {
    const Mesh& mesh = own->mesh();
    std::vector<double> values(own->space().owned_size());
    Mapping nodes;
    for (int c = 0; c < mesh.owned; ++c) {
      nodes.map(mesh, mesh.cells[c], node_points(mesh.cells[c].shape, own->space().degree()));
      for (int q = 0; q < nodes.size(); ++q)
        values[own->space().offset(c) + q] = formula(mesh.cells[c], nodes.position(q));
    }
    return std::make_shared<UnknownState>(own, DiscreteFunction(own->space(), values), flux);
  }

  /// Over the owned and the ghost cells of the other copy.
  double largest_error(const std::shared_ptr<UnknownState>& state, UnknownPart part,
                       const CellFormula& expected) const {
    const Field field(std::make_shared<UnknownInput>("A", part, state));
    const Mesh& mesh = other->mesh();
    double error = 0;
    Mapping mapping;
    for (const Cell& cell : mesh.cells) {
      mapping.map(mesh, cell, cell_points(cell.shape, 3));
      const Vector values = mapping.evaluate(field);
      for (int q = 0; q < mapping.size(); ++q)
        error = std::max(error, std::abs(values[q] - expected(cell, mapping.position(q))));
    }
    return max_over(mesh.comm, error);
  }

  std::shared_ptr<Discretization> own, other;
};

}  // namespace

TEST_CASE("An unknown has its derivatives in deformed cells and in ghosts", "[parallel]") {
  const Shape shape = GENERATE(Shape::triangle, Shape::quadrilateral, Shape::hexahedron);
  const TwoOrders pair({.shape = shape, .bricks = 3, .distortion = 0.15, .shuffled = true}, 2);
  // The cell's number shows whether the right one is taken.
  const auto u = [](const Cell& cell, const Point& x) {
    return static_cast<double>(cell.number) * (x[0] * x[0] + 3 * x[0] * x[1] + x[1] * x[2]);
  };
  const auto state = pair.state_of(u);
  const auto error = [&](std::array<int, 2> axes, double (*expected)(const Point&)) {
    const auto in_cell = [&](const Cell& cell, const Point& x) {
      return static_cast<double>(cell.number) * expected(x);
    };
    return pair.largest_error(state, {0, -1, axes}, in_cell);
  };
  CHECK(pair.largest_error(state, {}, u) < 1e-11);
  CHECK(error({0, -1}, [](const Point& x) { return 2 * x[0] + 3 * x[1]; }) < 1e-10);
  CHECK(error({1, -1}, [](const Point& x) { return 3 * x[0] + x[2]; }) < 1e-10);
  CHECK(error({0, 0}, [](const Point&) { return 2.0; }) < 1e-9);
  CHECK(error({1, 0}, [](const Point&) { return 3.0; }) < 1e-9);
  CHECK(error({1, 1}, [](const Point&) { return 0.0; }) < 1e-9);

  bool reordered = false;
  for (int c = 0; c < pair.own->mesh().owned; ++c)
    reordered |= same_cell(pair.other->mesh(), c, pair.own->mesh()) != c;
  CHECK(any_rank(PETSC_COMM_WORLD, reordered));
}

TEST_CASE("An unknown's flux follows Piola's map", "[parallel]") {
  const Shape shape = GENERATE(Shape::triangle, Shape::quadrilateral);
  const TwoOrders pair({.shape = shape, .bricks = 3, .distortion = 0.15, .shuffled = true}, 2);
  const Mesh& mesh = pair.own->mesh();
  std::vector<Vector> components;
  Mapping nodes;
  for (const Cell& cell : std::span(mesh.cells).first(mesh.owned)) {
    nodes.map(mesh, cell, node_points(cell.shape, 3));
    Vector& piola = components.emplace_back(2 * nodes.size());
    for (int i = 0; i < piola.size(); ++i) {
      const int q = i % nodes.size();
      const Point x = nodes.position(q);
      piola[i] =
          std::abs(nodes.determinant(q)) *
          points::dot(nodes.inverse_jacobian(q)[i / nodes.size()], {x[0] * x[1], 2 * x[0], 0});
    }
  }
  const auto state = pair.state_of([](const Cell&, const Point&) { return 0.0; }, components);
  CHECK(pair.largest_error(state, {0, 0}, [](const Cell&, const Point& x) { return x[0] * x[1]; }) <
        1e-11);
  CHECK(pair.largest_error(state, {0, 1}, [](const Cell&, const Point& x) { return 2 * x[0]; }) <
        1e-11);
  CHECK(pair.largest_error(state, {0, 0, {0, -1}},
                           [](const Cell&, const Point& x) { return x[1]; }) < 1e-10);
  CHECK(pair.largest_error(state, {0, 1, {0, -1}}, [](const Cell&, const Point&) { return 2.0; }) <
        1e-10);
}

TEST_CASE("An averaged unknown is the mean of a face's two sides", "[parallel]") {
  const Shape shape = GENERATE(Shape::segment, Shape::quadrilateral, Shape::tetrahedron,
                               Shape::hexahedron, Shape::prism);
  const TwoOrders pair({.shape = shape, .bricks = 2, .distortion = 0.15, .shuffled = true}, 1);
  const auto u = [](const Cell& cell, const Point& x) {
    return static_cast<double>(cell.number) * (x[0] + 2 * x[1] + 4 * x[2]);
  };
  const Field mean(
      std::make_shared<UnknownInput>("A", UnknownPart{.averaged = true}, pair.state_of(u)));
  const Mesh& mesh = pair.other->mesh();
  double error = 0;
  Mapping face;
  for (const Cell& cell : std::span(mesh.cells).first(mesh.owned)) {
    for (int f = 0; f < std::ssize(cell.links()); ++f) {
      const FaceLink& link = cell.faces[f];
      const Cell& beyond = link.on_boundary() ? cell : mesh.cells[link.neighbour];
      face.map(mesh, cell, face_points(cell.shape, f, 3));
      const Vector values = face.evaluate(mean);
      for (int q = 0; q < face.size(); ++q) {
        const Point x = face.position(q);
        error = std::max(error, std::abs(values[q] - (u(cell, x) + u(beyond, x)) / 2));
      }
    }
  }
  CHECK(max_over(mesh.comm, error) < 1e-10);
}
