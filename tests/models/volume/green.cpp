#include "models/volume/green.hpp"

#include <fmt/format.h>

#include <catch2/catch.hpp>

#include "models/volume/single_cell.hpp"

namespace vmsdg {
namespace {

auto every_cell_shape() {
  return Catch::Generators::values({Shape::segment, Shape::triangle, Shape::quadrilateral,
                                    Shape::tetrahedron, Shape::hexahedron, Shape::prism,
                                    Shape::pyramid});
}

/// An exact solution u as ū + u′, where ū is its L² projection on the degree `kept`.
struct SplitScales {
  const PointSet& points;
  Vector coarse;
  Vector fine;  ///< at the points
  Vector boundary_values;
};

SplitScales split_scales(const SingleCell& one, const Field& exact, int kept) {
  const Shape shape = one.mesh.cells[0].shape;
  const int degree = one.setting.degree;
  const PointSet& points = cell_points(shape, 2 * degree + 2);
  const Mapping mapping = one.mapped(points);
  const Matrix modes = tabulate_orthonormal(shape, kept, points.points()).value;
  const Vector coarse =
      product(tabulate_orthonormal(shape, kept, lagrange_nodes(shape, degree)).value,
              integrate(modes, mapping.weights() / mapping.scale(0), mapping.evaluate(exact)));
  const auto fine_at = [&](const PointSet& at) -> Vector {
    return one.mapped(at).evaluate(exact) - product(at.basis(degree).value, coarse);
  };
  std::vector<double> boundary;
  for (int face = 0; face < std::ssize(reference_cell(shape).faces); ++face) {
    const Vector values = fine_at(face_points(shape, face, one.setting.face_rule_degree));
    boundary.insert(boundary.end(), values.begin(), values.end());
  }
  return {points, coarse, fine_at(points), Vector::Map(boundary.data(), std::ssize(boundary))};
}

Vector term_of(VolumeModel& model, const SplitScales& scales) {
  CellClosure closure;
  REQUIRE(model.close(0, closure));
  return product(closure.own, scales.coarse) + product(closure.boundary, scales.boundary_values) +
         closure.load;
}

}  // namespace

TEST_CASE("green finds the true fine scales of a solution in its local space") {
  const Shape shape = GENERATE(every_cell_shape());
  const int degree = GENERATE(1, 2, 3);
  const double nu = GENERATE(1.0, 1e-4);
  CAPTURE(reference_cell(shape).name, degree, nu);
  // The residual of a pyramid's rational functions is not integrated exactly. A constant ū avoids
  // them, and has the moments of u up to p = 2.
  if (shape == Shape::pyramid && degree > 2) return;
  SingleCell one(shape, degree, degree == 2 ? -0.5 : 0.5);
  one.setting.green_weight = 1;
  const int dimension = one.mesh.dimension;

  // u is a power of s = 1 + x + y + z, and ν couples the axes.
  const Point a{1, -0.3, 0.6};
  const double along = a[0] + (dimension > 1 ? a[1] : 0) + (dimension > 2 ? a[2] : 0);
  const double across = nu * (dimension + 0.25 * dimension * (dimension - 1));
  const double c = dimension == 1 ? 0 : 2;
  const int n = is_simplex(shape) ? degree + 1 : degree;
  one.set_equation({"1", "-0.3", "0.6"}, "0", fmt::format("{}", c),
                   fmt::format("{1}*{0}^{2} - {3}*{0}^({4}) + {5}*{0}^{6}", "(1+x+y+z)", n * along,
                               n - 1, n * (n - 1) * across, n - 2, c, n));
  std::vector<Field>& diffusion = one.problem.materials[0].diffusion = {};
  for (int i = 0; i < dimension * dimension; ++i) {
    diffusion.emplace_back(i % (dimension + 1) == 0 ? nu : nu / 4);
  }
  const SplitScales scales = split_scales(one, test_field(fmt::format("(1+x+y+z)^{}", n)),
                                          shape == Shape::pyramid ? 0 : n - 1);
  const auto model = make_volume_model("green", one.setting);
  const Vector fine = model->fine_scales(0, scales.coarse, scales.boundary_values, scales.points);
  CHECK((fine - scales.fine).norm() < 1e-8 * scales.fine.norm());
}

TEST_CASE("green's term is (−a·∇w, u′) with its own u′, whose low moments vanish") {
  const Shape shape =
      GENERATE(filter([](Shape s) { return s != Shape::segment; }, every_cell_shape()));
  const int degree = GENERATE(1, 3);
  CAPTURE(reference_cell(shape).name, degree);
  SingleCell one(shape, degree);
  one.setting.green_weight = 0.5;
  one.set_equation({"1", "-0.3", "0.6"}, "0.01*(1+x*y)", "1+x", "sin(5*x+y)");
  const SplitScales scales = split_scales(one, test_field("exp(3*x-2*y+z)"), degree);
  const auto model = make_volume_model("green", one.setting);
  const Vector fine = model->fine_scales(0, scales.coarse, scales.boundary_values, scales.points);

  const Mapping mapping = one.mapped(scales.points);
  const auto gradients = mapping.gradients(scales.points.basis(degree));
  Matrix along = gradients[0] - 0.3 * gradients[1];
  if (one.mesh.dimension == 3) along += 0.6 * gradients[2];
  const Vector expected = -0.5 * integrate(along, mapping.weights(), fine);
  CHECK((term_of(*model, scales) - expected).norm() < 1e-11 * expected.norm());
  if (degree == 3) {
    const Matrix moments = integrate(scales.points.basis(1).value, mapping.weights(), fine);
    CHECK(moments.norm() < 1e-13 * fine.norm());
  }
}

TEST_CASE("green's term vanishes on an exact coarse solution with variable coefficients") {
  const Shape shape = GENERATE(every_cell_shape());
  CAPTURE(reference_cell(shape).name);
  SingleCell one(shape, 2);
  one.setting.green_weight = 1;
  one.set_equation({"2+sin(x+y)", "x*y", "1"}, "0.1*(1+x)", "exp(y)",
                   "(2+sin(x+y))*2*x - 0.2*(1+2*x) + exp(y)*x^2");
  const auto model = make_volume_model("green", one.setting);
  CHECK(term_of(*model, split_scales(one, test_field("x^2"), 2)).norm() < 1e-13);
  CHECK(term_of(*model, split_scales(one, test_field("2*x^2"), 2)).norm() > 1e-6);
}

TEST_CASE("green has no term without a velocity") {
  SingleCell one(GENERATE(every_cell_shape()), 2);
  if (GENERATE(false, true)) one.setting.green_weight = 1;
  const std::string zero = "x > 5 ? 1 : 0";
  one.set_equation(
      GENERATE(false, true) ? std::vector{zero, zero, zero} : std::vector<std::string>{}, "1+x",
      "3", "1");
  CellClosure closure;
  CHECK_FALSE(make_volume_model("green", one.setting)->close(0, closure));
}

}  // namespace vmsdg
