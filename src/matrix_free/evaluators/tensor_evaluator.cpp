#include "element/basis.hpp"
#include "matrix_free/evaluators/evaluator.hpp"
#include "matrix_free/evaluators/line_matrix.hpp"

namespace vmsdg {
namespace {

int integer_power(int base, int exponent) {
  return exponent == 0 ? 1 : base * integer_power(base, exponent - 1);
}

/// Interpolation to the Gauss points of a line, and differentiation among those points.
template <class Real>
struct LineTables {
  using Pack = Simd<Real>;

  LineTables(int degree, int rule_degree) {
    const PointSet& line = cell_points(Shape::segment, rule_degree);
    points = line.size();
    const Vector weights = Eigen::Map<const Vector>(line.weights().data(), points);
    const Matrix& values = line.basis(degree).value;
    // The orthonormal polynomials' table has the inverse Vᵀ W.
    const Tabulation modes = tabulate_orthonormal(Shape::segment, points - 1, line.points());
    const Matrix slopes =
        product(modes.gradient[0], modes.value.transpose() * weights.asDiagonal());
    interpolate = LineMatrix<Real>(values);
    test = LineMatrix<Real>(values.transpose() * weights.asDiagonal());
    differentiate = LineMatrix<Real>(slopes);
    test_slopes = LineMatrix<Real>(
        weights.cwiseInverse().asDiagonal() * slopes.transpose() * weights.asDiagonal(), true);
  }

  /// Applies a square matrix along one of `axes` axes.
  void along(const LineMatrix<Real>& matrix, int axis, int axes, const Pack* in, Pack* out) const {
    matrix.apply(in, out, integer_power(points, axis), integer_power(points, axes - 1 - axis));
  }

  int points;
  LineMatrix<Real> interpolate, test, differentiate, test_slopes;
};

template <class Real>
class TensorEvaluator : public Evaluator<Real> {
 public:
  using Pack = Simd<Real>;

  TensorEvaluator(Shape shape, int degree, int cell_rule_degree, int face_rule_degree)
      : Evaluator<Real>(shape, degree, cell_rule_degree, face_rule_degree),
        nodes_(degree + 1),
        cell_(degree, cell_rule_degree),
        face_(degree, face_rule_degree),
        values_(this->size() / nodes_),
        slopes_(values_.size()) {
    for (int side = 0; side < 2; ++side) {
      const Matrix& slopes = face_points(Shape::segment, side, 0).basis(degree).gradient[0];
      to_slope_[side] = LineMatrix<Real>(slopes);
      from_slope_[side] = LineMatrix<Real>(slopes.transpose(), true);
    }
  }

  void to_cell_points(const Pack* nodal, Pack* points, bool /*with_values*/) const override {
    const int d = this->dimension();
    cell_.interpolate.apply_along_all(d, nodal, points);
    for (int a = 0; a < d; ++a) {
      cell_.along(cell_.differentiate, a, d, points, points + (1 + a) * this->points_inside());
    }
  }

  void from_cell_points(Pack* points, Pack* nodal, bool with_values) const override {
    const int d = this->dimension();
    if (!with_values) std::fill_n(points, this->points_inside(), Pack{});
    for (int a = 0; a < d; ++a) {
      cell_.along(cell_.test_slopes, a, d, points + (1 + a) * this->points_inside(), points);
    }
    cell_.test.apply_along_all(d, points, nodal);
  }

  void to_face_points(int face, const Pack* nodal, Pack* points, bool normal_only) const override {
    const int axes = this->dimension() - 1;
    const int count = this->points_on(face);
    const auto [normal, inner, outer, first] = layout(face);
    for (int o = 0; o < outer; ++o) {
      for (int i = 0; i < inner; ++i)
        values_[o * inner + i] = nodal[first + o * inner * nodes_ + i];
    }
    to_slope_[face % 2].apply(nodal, slopes_.data(), inner, outer);
    face_.interpolate.apply_along_all(axes, values_.data(), points);
    face_.interpolate.apply_along_all(axes, slopes_.data(), points + (1 + normal) * count);
    for (int t = 0; !normal_only && t < axes; ++t) {
      face_.along(face_.differentiate, t, axes, points,
                  points + (t < normal ? 1 + t : 2 + t) * count);
    }
  }

  void from_face_points(int face, Pack* points, Pack* nodal, bool normal_only) const override {
    const int axes = this->dimension() - 1;
    const int count = this->points_on(face);
    const auto [normal, inner, outer, first] = layout(face);
    for (int t = 0; !normal_only && t < axes; ++t) {
      face_.along(face_.test_slopes, t, axes, points + (t < normal ? 1 + t : 2 + t) * count,
                  points);
    }
    face_.test.apply_along_all(axes, points, values_.data());
    face_.test.apply_along_all(axes, points + (1 + normal) * count, slopes_.data());
    from_slope_[face % 2].apply(slopes_.data(), nodal, inner, outer);
    for (int o = 0; o < outer; ++o) {
      for (int i = 0; i < inner; ++i)
        nodal[first + o * inner * nodes_ + i] += values_[o * inner + i];
    }
  }

  double cell_operations(bool /*with_values*/) const override {
    const int d = this->dimension();
    return 2 * (interpolation_operations(d, cell_.points) + d * integer_power(cell_.points, d + 1));
  }
  double face_operations(bool normal_only) const override {
    const int d = this->dimension();
    const double along_face = normal_only ? 0 : (d - 1) * integer_power(face_.points, d);
    return 4 * d * (this->size() + 2 * interpolation_operations(d - 1, face_.points) + along_face);
  }

 private:
  double interpolation_operations(int axes, int points) const {
    double count = 0;
    for (int a = 0; a < axes; ++a)
      count += integer_power(points, a + 1) * integer_power(nodes_, axes - a);
    return count;
  }

  /// The normal axis, the nodes' extents before and after it, and the first node on the face.
  std::array<int, 4> layout(int face) const {
    const int normal = face / 2;
    const int inner = integer_power(nodes_, normal);
    return {normal, inner, integer_power(nodes_, this->dimension() - 1 - normal),
            face % 2 * (nodes_ - 1) * inner};
  }

  int nodes_;
  LineTables<Real> cell_, face_;
  std::array<LineMatrix<Real>, 2> to_slope_, from_slope_;
  mutable std::vector<Pack> values_, slopes_;
};

}  // namespace

template <class Real>
std::unique_ptr<Evaluator<Real>> make_tensor_evaluator(Shape shape, int degree,
                                                       int cell_rule_degree, int face_rule_degree) {
  return std::make_unique<TensorEvaluator<Real>>(shape, degree, cell_rule_degree, face_rule_degree);
}

template std::unique_ptr<Evaluator<float>> make_tensor_evaluator(Shape, int, int, int);
template std::unique_ptr<Evaluator<double>> make_tensor_evaluator(Shape, int, int, int);

}  // namespace vmsdg
