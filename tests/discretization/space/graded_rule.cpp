#include "discretization/space/graded_rule.hpp"

#include <catch2/catch.hpp>
#include <cmath>

#include "support/meshes.hpp"

namespace vmsdg::test {
namespace {

/// The rule's integral of the product of its layers, each with the rate z.
double integral_of_layers(const GradedRule& wanted, double z) {
  const Rule rule = wanted.make();
  double sum = 0;
  for (int q = 0; q < rule.size(); ++q) {
    const auto weights = vertex_weights(wanted.shape, rule.points[q]);
    double t = 0;
    for (const Grading& layer : wanted.layers) {
      for (int v = 0; v < max_vertices; ++v) t += has_bit(layer.wall, v) ? 0 : weights[v];
    }
    sum += rule.weights[q] * std::exp(-z * t);
  }
  return sum;
}

/// ∫ tⁿ exp(−z t) over [0, 1].
double layer_moment(int n, double z) {
  return ((n == 0 ? 1 : n * layer_moment(n - 1, z)) - std::exp(-z)) / z;
}

}  // namespace

TEST_CASE("graded rules integrate layers on faces, edges and vertices") {
  const double z = GENERATE(1.5, 12.0, 70.0, 1e3, 1e6);
  const double m0 = layer_moment(0, z);
  const double m1 = layer_moment(1, z);
  const double m2 = layer_moment(2, z);
  struct Case {
    Shape shape;
    std::vector<VertexMask> walls;
    double integral;
  };
  const std::vector<Case> cases{{Shape::segment, {0b10}, m0},
                                {Shape::triangle, {0b101}, m0 - m1},
                                {Shape::triangle, {0b010}, m1},
                                {Shape::triangle, {0b011, 0b110}, m1},
                                {Shape::quadrilateral, {0b0110, 0b1100}, m0 * m0},
                                {Shape::tetrahedron, {0b1101}, (m0 - 2 * m1 + m2) / 2},
                                {Shape::tetrahedron, {0b1010}, m1 - m2},
                                {Shape::tetrahedron, {0b0100}, m2 / 2},
                                {Shape::tetrahedron, {0b0111, 0b1011, 0b1110}, m2 / 2},
                                {Shape::hexahedron, {0x0F, 0x33, 0x66}, m0 * m0 * m0},
                                {Shape::prism, {0b011011, 0b111000}, (m0 - m1) * m0},
                                {Shape::pyramid, {0b01111}, m0 - 2 * m1 + m2},
                                {Shape::pyramid, {0b10000}, m2},
                                {Shape::pyramid, {0b10011}, (m0 - m2) / 2}};
  for (const auto& [shape, walls, integral] : cases) {
    CAPTURE(z, reference_cell(shape).name, walls);
    GradedRule rule{shape, {}, 5, 16, false};
    for (const VertexMask wall : walls) rule.layers.emplace_back(wall, z, z);
    CHECK(integral_of_layers(rule, z) == Approx(integral).epsilon(3e-5));
    rule.whole = true;
    CHECK(integral_of_layers(rule, z) == Approx(integral).epsilon(3e-5));
    CHECK(integral_of_layers(rule, 0) == Approx(reference_cell(shape).measure).epsilon(1e-12));
  }
}

TEST_CASE("a graded rule has no more points for a thinner layer") {
  const auto points = [](double z) {
    return GradedRule{Shape::tetrahedron, {{0b0111, z, z}}, 5, 13, false}.make().size();
  };
  CHECK(points(0x1p28) == points(0x1p7));
  CHECK(points(0x1p7) < 150);
}

}  // namespace vmsdg::test
