#include "element/basis.hpp"
#include "matrix_free/evaluator.hpp"
#include "matrix_free/panel_matrix.hpp"

namespace vmsdg {
namespace {

/// The values, then the derivatives, of the basis at a set's points.
Matrix stacked_tables(const PointSet& set, int degree, bool weighted) {
  const Tabulation& table = set.basis(degree);
  const int dimension = reference_cell(set.shape()).dimension;
  const Eigen::Index points = set.size();
  Matrix stack((dimension + 1) * points, table.value.cols());
  for (int part = 0; part <= dimension; ++part) {
    stack.middleRows(part * points, points) = part == 0 ? table.value : table.gradient[part - 1];
  }
  for (Eigen::Index row = 0; weighted && row < stack.rows(); ++row) {
    stack.row(row) *= set.weights()[row % points];
  }
  return stack;
}

/// This rule is chosen only for a constant ν alone, on an affine simplex. The orthonormal modes of
/// the gradient then serve as points of weight one, and there are fewer of them.
bool takes_modes(Shape shape, int degree, int cell_rule_degree) {
  return is_simplex(shape) && cell_rule_degree == 2 * degree - 2;
}

Matrix stacked_modes(const PointSet& set, int degree) {
  const Matrix weighted = stacked_tables(set, degree, true);
  const Matrix modes =
      tabulate_orthonormal(set.shape(), degree - 1, set.points()).value.transpose();
  const Eigen::Index parts = weighted.rows() / set.size();
  Matrix stack(parts * modes.rows(), weighted.cols());
  for (Eigen::Index part = 0; part < parts; ++part) {
    stack.middleRows(part * modes.rows(), modes.rows()) =
        product(modes, weighted.middleRows(part * set.size(), set.size()));
  }
  return stack;
}

template <class Real>
class DenseEvaluator : public Evaluator<Real> {
 public:
  using Pack = Simd<Real>;

  DenseEvaluator(Shape shape, int degree, int cell_rule_degree, int face_rule_degree)
      : Evaluator<Real>(shape, degree, cell_rule_degree, face_rule_degree) {
    const PointSet& inside = cell_points(shape, cell_rule_degree);
    const bool modal = takes_modes(shape, degree, cell_rule_degree);
    const int count = this->points_inside();
    const Matrix forward =
        modal ? stacked_modes(inside, degree) : stacked_tables(inside, degree, false);
    const Matrix backward = (modal ? forward : stacked_tables(inside, degree, true)).transpose();
    const auto slopes = forward.rows() - count;
    to_cell_ = {{{forward.bottomRows(slopes), false, count, 0}, {forward, false}}};
    from_cell_ = {{{backward.rightCols(slopes), false, 0, count}, {backward, false}}};
    for (int f = 0; f < this->faces(); ++f) {
      const PointSet& face = face_points(shape, f, face_rule_degree);
      to_face_[f] = {stacked_tables(face, degree, false), false};
      from_face_[f] = {stacked_tables(face, degree, true).transpose(), true};
    }
  }

  void to_cell_points(const Pack* nodal, Pack* points, bool with_values) const override {
    to_cell_[with_values ? 1 : 0].apply(nodal, points);
  }
  void from_cell_points(Pack* points, Pack* nodal, bool with_values) const override {
    from_cell_[with_values ? 1 : 0].apply(points, nodal);
  }
  void to_face_points(int face, const Pack* nodal, Pack* points,
                      bool /*normal_only*/) const override {
    to_face_[face].apply(nodal, points);
  }
  void from_face_points(int face, Pack* points, Pack* nodal, bool /*normal_only*/) const override {
    from_face_[face].apply(points, nodal);
  }

  double cell_operations(bool with_values) const override {
    return to_cell_[with_values ? 1 : 0].operations() +
           from_cell_[with_values ? 1 : 0].operations();
  }
  double face_operations(bool /*normal_only*/) const override {
    double count = 0;
    for (int f = 0; f < this->faces(); ++f)
      count += to_face_[f].operations() + from_face_[f].operations();
    return count;
  }

 private:
  std::array<PanelMatrix<Real>, 2> to_cell_, from_cell_;
  std::array<PanelMatrix<Real>, max_faces> to_face_, from_face_;
};

}  // namespace

template <class Real>
Evaluator<Real>::Evaluator(Shape shape, int degree, int cell_rule_degree, int face_rule_degree)
    : dimension_(reference_cell(shape).dimension),
      degree_(degree),
      cell_rule_degree_(cell_rule_degree),
      size_(basis_size(shape, degree)),
      cell_points_(takes_modes(shape, degree, cell_rule_degree)
                       ? basis_size(shape, degree - 1)
                       : cell_rule(shape, cell_rule_degree).size()) {
  for (const ReferenceFace& face : reference_cell(shape).faces) {
    face_starts_.push_back(face_starts_.back() + face_rule(face.shape, face_rule_degree).size());
  }
}

template <class Real>
std::unique_ptr<Evaluator<Real>> make_dense_evaluator(Shape shape, int degree, int cell_rule_degree,
                                                      int face_rule_degree) {
  return std::make_unique<DenseEvaluator<Real>>(shape, degree, cell_rule_degree, face_rule_degree);
}

template class Evaluator<float>;
template class Evaluator<double>;
template std::unique_ptr<Evaluator<float>> make_dense_evaluator(Shape, int, int, int);
template std::unique_ptr<Evaluator<double>> make_dense_evaluator(Shape, int, int, int);

}  // namespace vmsdg
