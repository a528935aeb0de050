#include "element/basis.hpp"
#include "matrix_free/evaluators/evaluator.hpp"
#include "matrix_free/evaluators/folded_matrix.hpp"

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
  // The modes are even or odd in a swap of vertices 0 and 1. Moved so, they are in one of x and y.
  std::vector<Point> moved(set.points().begin(), set.points().end());
  for (Point& point : moved) point[1] = 1 - point[0] - point[1] - point[2];
  const Matrix modes = tabulate_orthonormal(set.shape(), degree - 1, moved).value.transpose();
  const Eigen::Index parts = weighted.rows() / set.size();
  Matrix stack(parts * modes.rows(), weighted.cols());
  for (Eigen::Index part = 0; part < parts; ++part) {
    stack.middleRows(part * modes.rows(), modes.rows()) =
        product(modes, weighted.middleRows(part * set.size(), set.size()));
  }
  return stack;
}

/// What a swap of two axes does to a table's rows and to the nodes, if any swap maps it to itself.
std::pair<Mirror, Mirror> find_mirrors(const Matrix& table, Shape shape, int degree) {
  const auto& nodes = lagrange_nodes(shape, degree);
  Matrix positions(nodes.size(), 3);
  for (int n = 0; n < positions.rows(); ++n)
    positions.row(n) << nodes[n][0], nodes[n][1], nodes[n][2];
  for (const auto& [a, b] : {std::pair{0, 1}, {0, 2}, {1, 2}}) {
    if (b >= reference_cell(shape).dimension) break;
    Matrix swapped = positions;
    swapped.col(a).swap(swapped.col(b));
    const Mirror columns = match_rows(positions, swapped);
    if (columns.empty()) continue;
    Matrix reflected = table;
    for (int n = 0; n < table.cols(); ++n) reflected.col(n) = table.col(columns[n].index);
    if (Mirror rows = match_rows(table, reflected); !rows.empty()) return {rows, columns};
  }
  return {};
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
    const Matrix weighted = modal ? forward : stacked_tables(inside, degree, true);
    for (const int with_values : {0, 1}) {
      const int first = with_values == 1 ? 0 : count;
      const Matrix used = forward.bottomRows(forward.rows() - first);
      const auto [points, nodes] = find_mirrors(used, shape, degree);
      to_cell_[with_values] = {used, points, nodes, false, first, 0};
      from_cell_[with_values] = {
          weighted.bottomRows(used.rows()).transpose(), nodes, points, false, 0, first};
    }
    for (int f = 0; f < this->faces(); ++f) {
      const PointSet& face = face_points(shape, f, face_rule_degree);
      const Matrix table = stacked_tables(face, degree, false);
      const auto [points, nodes] = find_mirrors(table, shape, degree);
      to_face_[f] = {table, points, nodes, false};
      from_face_[f] = {stacked_tables(face, degree, true).transpose(), nodes, points, true};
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
  std::array<FoldedMatrix<Real>, 2> to_cell_, from_cell_;
  std::array<FoldedMatrix<Real>, max_faces> to_face_, from_face_;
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
