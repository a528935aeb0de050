#include "element/simplex_polynomials.hpp"

#include <petscdt.h>

#include <catch2/catch.hpp>

using namespace vmsdg;

TEST_CASE("the polynomials on a simplex are PETSc's") {
  const Shape shape = GENERATE(Shape::segment, Shape::triangle, Shape::tetrahedron);
  const int degree = GENERATE(0, 1, 2, 5, 12);
  const int d = reference_cell(shape).dimension;
  std::vector<Point> points = cell_points(shape, 7).points();
  for (const Point& vertex : reference_cell(shape).vertices) points.push_back(vertex);
  std::vector<double> biunit;
  for (const Point& point : points) {
    for (int a = 0; a < d; ++a) biunit.push_back(2 * point[a] - 1);
  }
  const Tabulation table = simplex_polynomials(shape, degree, points);
  REQUIRE(table.value.cols() == basis_size(shape, degree));
  Matrix jets(points.size(), table.value.cols() * (d + 1));
  REQUIRE(PetscDTPKDEvalJet(d, points.size(), biunit.data(), degree, 1, jets.data()) == 0);
  jets *= std::sqrt(1 << d);
  double worst = 0;
  for (Eigen::Index i = 0; i < table.value.cols(); ++i) {
    worst = std::max(worst, (table.value.col(i) - jets.col(i * (d + 1))).norm());
    for (int a = 0; a < d; ++a)
      worst =
          std::max(worst, (table.gradient[a].col(i) / 2 - jets.col(i * (d + 1) + 1 + a)).norm());
  }
  CHECK(worst < 1e-13 * jets.cwiseAbs().maxCoeff());
}
