#include <catch2/catch.hpp>
#include <cmath>
#include <numeric>

#include "base/transpose.hpp"
#include "element/basis.hpp"

using namespace vmsdg;

namespace {

const std::vector<Shape> all_shapes{Shape::segment,     Shape::triangle,   Shape::quadrilateral,
                                    Shape::tetrahedron, Shape::hexahedron, Shape::prism,
                                    Shape::pyramid};

Vector weights_of(const PointSet& set) {
  return Eigen::Map<const Vector>(set.weights().data(), set.size());
}

double largest_entry(const Matrix& matrix) { return matrix.cwiseAbs().maxCoeff(); }

}  // namespace

TEST_CASE("the modal bases are orthonormal and hierarchical") {
  const Shape shape = GENERATE(from_range(all_shapes));
  const int degree = GENERATE(1, 3, 6);
  CAPTURE(reference_cell(shape).name, degree);
  const PointSet& set = cell_points(shape, 2 * degree);
  const Matrix values = tabulate_orthonormal(shape, degree, set.points()).value;
  const int size = basis_size(shape, degree);
  CHECK(largest_entry(integrate(values, weights_of(set), values) - Matrix::Identity(size, size)) <
        1e-12);
  const Matrix lower = tabulate_orthonormal(shape, degree - 1, set.points()).value;
  CHECK(largest_entry(values.leftCols(lower.cols()) - lower) < 1e-12);
}

TEST_CASE("Lagrange bases interpolate and obey the divergence theorem") {
  const Shape shape = GENERATE(from_range(all_shapes));
  const int degree = GENERATE(1, 2, 5);
  const ReferenceCell& cell = reference_cell(shape);
  CAPTURE(cell.name, degree);
  const int size = basis_size(shape, degree);
  CHECK(largest_entry(tabulate(shape, degree, lagrange_nodes(shape, degree)).value -
                      Matrix::Identity(size, size)) < 1e-12);
  for (int a = 0; a < cell.dimension; ++a) {
    const PointSet& inside = cell_points(shape, 2 * degree);
    const Tabulation& table = inside.basis(degree);
    Matrix defect = integrate(table.value, weights_of(inside), table.gradient[a]);
    defect += Matrix(defect.transpose());
    for (int f = 0; f < static_cast<int>(cell.faces.size()); ++f) {
      const PointSet& face = face_points(shape, f, 2 * degree);
      const Matrix& trace = face.basis(degree).value;
      defect -= cell.faces[f].normal[a] * integrate(trace, weights_of(face), trace);
    }
    CHECK(largest_entry(defect) < 1e-12);
  }
}

TEST_CASE("a face holds the same nodes in every orientation") {
  const Shape shape = GENERATE(from_range(all_shapes));
  const auto& faces = reference_cell(shape).faces;
  for (int f = 0; f < static_cast<int>(faces.size()); ++f) {
    for (int o = 0; o < static_cast<int>(face_symmetries(faces[f].shape).size()); ++o) {
      std::vector<Point> points;
      for (const Point& node : lagrange_nodes(faces[f].shape, 5)) {
        points.push_back(face_to_cell(shape, f, node, o));
      }
      const Vector peaks = tabulate(shape, 5, points).value.rowwise().maxCoeff();
      CHECK(largest_entry(peaks - Vector::Ones(peaks.size())) < 1e-12);
    }
  }
}

TEST_CASE("face rules of any degree are permuted by the face's symmetries") {
  const int degree = GENERATE(2, 7, 23);
  for (const int f : {0, 3}) {
    const Shape face = reference_cell(Shape::prism).faces[f].shape;
    const PointSet& own = face_points(Shape::prism, f, degree);
    CHECK(weights_of(own).sum() == Approx(reference_cell(face).measure).epsilon(1e-13));
    for (int o = 0; o < static_cast<int>(face_symmetries(face).size()); ++o) {
      const auto& permutation = face_point_permutation(face, degree, o);
      const Matrix& turned = face_points(Shape::prism, f, degree, o).basis(1).value;
      double mismatch = 0;
      for (int q = 0; q < own.size(); ++q) {
        mismatch += (turned.row(q) - own.basis(1).value.row(permutation.at(q))).norm();
      }
      CHECK(mismatch < 1e-11);
    }
  }
}

TEST_CASE("every rule has positive weights at points inside its cell") {
  for (const Shape shape : {Shape::triangle, Shape::tetrahedron, Shape::pyramid}) {
    for (int degree = 1; degree <= 24; ++degree) {
      const Rule& rule = cell_rule(shape, degree);
      double outermost = -1;
      for (const Point& x : rule.points)
        outermost = std::max(outermost, distance_outside(shape, x));
      CAPTURE(reference_cell(shape).name, degree);
      CHECK(outermost < -1e-10);
      CHECK(*std::min_element(rule.weights.begin(), rule.weights.end()) > 0);
    }
  }
}

TEST_CASE("rules of degree 60 are exact") {
  const Rule& rule = cell_rule(Shape::tetrahedron, 60);
  double integral = 0;
  for (int q = 0; q < rule.size(); ++q)
    integral += rule.weights[q] * std::pow(rule.points[q][1], 60);
  CHECK(integral == Approx(1.0 / (61 * 62 * 63)).epsilon(1e-11));
}

TEMPLATE_TEST_CASE("rows of any length become packs, and rows again", "", float, double) {
  constexpr std::size_t width = lanes<TestType>;
  const std::size_t length = GENERATE(range(1, 36));
  std::vector<TestType> rows((length + 1) * width);
  std::iota(rows.begin(), rows.end(), 1);
  std::vector<Simd<TestType>> packs(length + width);
  rows_to_packs<TestType>([&](int lane) { return &rows[lane * length]; }, length, packs.data());
  std::vector<TestType> entries;
  for (std::size_t i = 0; i < length * width; ++i) entries.push_back(packs[i % length][i / length]);
  rows.resize(length * width);
  CHECK(entries == rows);

  std::fill(packs.begin() + static_cast<std::ptrdiff_t>(length), packs.end(), Simd<TestType>{});
  std::vector<TestType> again((length + 1) * width);
  packs_to_rows<TestType>(packs.data(), length, again.data(), length);
  again.resize(length * width);
  CHECK(again == rows);
}
