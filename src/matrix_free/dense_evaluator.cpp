#include <algorithm>
#include <numeric>

#include "element/basis.hpp"
#include "matrix_free/evaluator.hpp"

namespace vmsdg {
namespace {

/// A matrix for products with packs: panels of rows whose sums stay in registers. Each panel skips
/// its zero columns, since most Lagrange functions vanish on a face.
template <class Real>
class PanelMatrix {
 public:
  using Pack = Simd<Real>;

  PanelMatrix() = default;
  PanelMatrix(const Matrix& matrix, bool add, int first_row = 0, int first_column = 0) {
    const double negligible = 1e-14 * matrix.cwiseAbs().maxCoeff();
    const auto used = (matrix.array().abs() > negligible).eval();
    const auto is_sparse = [&](int row) { return 4 * used.row(row).count() <= 3 * used.cols(); };
    std::vector<int> rows(matrix.rows());
    std::iota(rows.begin(), rows.end(), 0);
    const auto sparse = std::stable_partition(rows.begin(), rows.end(), is_sparse) - rows.begin();

    for (std::span<const int> group :
         {std::span(rows).first(sparse), std::span(rows).subspan(sparse)}) {
      while (!group.empty()) {
        const std::size_t left = (group.size() + max_rows - 1) / max_rows;
        const auto taken = group.first((group.size() + left - 1) / left);
        group = group.subspan(taken.size());
        Panel& panel = panels_.emplace_back();
        panel.kernel = kernel_for(taken.size(), add, std::make_index_sequence<max_rows>());
        for (const int row : taken) panel.rows.push_back(first_row + row);
        for (int column = 0; column < matrix.cols(); ++column) {
          if (std::ranges::none_of(taken, [&](int row) { return used(row, column); })) continue;
          panel.columns.push_back(first_column + column);
          for (const int row : taken)
            panel.entries.push_back(static_cast<Real>(matrix(row, column)));
        }
      }
    }
  }

  double operations() const {
    double count = 0;
    for (const Panel& panel : panels_) count += static_cast<double>(panel.entries.size());
    return count;
  }

  void apply(const Pack* in, Pack* out) const {
    for (const Panel& panel : panels_) panel.kernel(panel, in, out);
  }

 private:
  static constexpr std::size_t max_rows = simd_bytes == 64 ? 20 : 12;
  struct Panel;
  using Kernel = void (*)(const Panel&, const Pack*, Pack*);
  struct Panel {
    Kernel kernel;
    std::vector<int> rows, columns;
    std::vector<Real> entries;  ///< column by column
  };

  template <std::size_t Rows, bool Add>
  static void multiply(const Panel& panel, const Pack* in, Pack* out) {
    const int* rows = panel.rows.data();
    const Real* entry = panel.entries.data();
    Pack sums[Rows];
#pragma GCC unroll 20
    for (std::size_t r = 0; r < Rows; ++r) sums[r] = Add ? out[rows[r]] : Pack{};
    for (const int column : panel.columns) {
      const Pack x = in[column];
#pragma GCC unroll 20
      for (std::size_t r = 0; r < Rows; ++r) sums[r] += entry[r] * x;
      entry += Rows;
    }
#pragma GCC unroll 20
    for (std::size_t r = 0; r < Rows; ++r) out[rows[r]] = sums[r];
  }

  template <std::size_t... Index>
  static Kernel kernel_for(std::size_t rows, bool add, std::index_sequence<Index...> /*sizes*/) {
    constexpr Kernel adding[] = {multiply<Index + 1, true>...};
    constexpr Kernel setting[] = {multiply<Index + 1, false>...};
    return add ? adding[rows - 1] : setting[rows - 1];
  }

  std::vector<Panel> panels_;
};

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

  double operations(bool with_values, bool /*normal_only*/) const override {
    double count =
        to_cell_[with_values ? 1 : 0].operations() + from_cell_[with_values ? 1 : 0].operations();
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
