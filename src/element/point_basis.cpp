#include "element/point_basis.hpp"

#include "element/basis.hpp"
#include "element/cache.hpp"

namespace vmsdg {
namespace {

/// On a simplex the modes lose almost a digit with each degree.
constexpr int highest_modal_degree = 6;

}  // namespace

const PointBasis& PointBasis::of(Shape shape, int degree) {
  static Cache<PointBasis> bases;
  return bases.get(cache_key(shape, degree), [&] { return PointBasis(shape, degree); });
}

PointBasis::PointBasis(Shape shape, int degree)
    : shape_(shape),
      degree_(degree),
      dimension_(reference_cell(shape).dimension),
      nodal_(degree > highest_modal_degree || (shape == Shape::pyramid && degree > 0)),
      powers_(degree > 0 ? lattice(shape, degree) : std::vector<std::array<int, 3>>(1)),
      modes_(4 * powers_.size()) {
  to_modes_ = Matrix::Identity(size(), size());
  if (nodal_ || degree == 0) return;
  Matrix at_nodes(size(), size());
  for (int n = 0; n < size(); ++n)
    at_nodes.row(n) =
        Eigen::Map<const Vector>(at(lagrange_nodes(shape, degree)[n], false).data(), size());
  to_modes_ = solve_dense(at_nodes, to_modes_);
}

/// The first mode is 1, so differences from the first node keep their digits.
void PointBasis::to_modes(const double* nodal, int width, std::vector<double>& modal) const {
  const std::ptrdiff_t count = size();
  modal.assign(nodal, nodal + count * width);
  if (nodal_) return;
  std::fill(modal.begin() + width, modal.end(), 0.0);
  for (std::ptrdiff_t n = 1; n < count; ++n) {
    for (std::ptrdiff_t k = 0; k < width; ++k) {
      const double step = nodal[n * width + k] - nodal[k];
      for (std::ptrdiff_t m = 0; m < count; ++m) modal[m * width + k] += to_modes_(m, n) * step;
    }
  }
}

std::span<const double> PointBasis::at(const Point& reference, bool with_slopes) const {
  const std::size_t count = powers_.size();
  if (nodal_) {
    const Tabulation table = tabulate(shape_, degree_, {&reference, 1});
    std::copy_n(table.value.data(), count, modes_.begin());
    for (int a = 0; a < dimension_; ++a)
      std::copy_n(table.gradient[a].data(), count, &modes_[(1 + a) * count]);
    return modes_;
  }
  double value[3][highest_modal_degree + 1];
  double slope[3][highest_modal_degree + 1];
  for (int a = 0; a < 3; ++a) {
    const double x = 2 * reference[a] - 1;
    value[a][0] = 1, value[a][1] = x, slope[a][0] = 0, slope[a][1] = 2;
    for (int k = 2; k <= degree_; ++k) {
      value[a][k] = 2 * x * value[a][k - 1] - value[a][k - 2];
      slope[a][k] = 4 * value[a][k - 1] + 2 * x * slope[a][k - 1] - slope[a][k - 2];
    }
  }
  for (std::size_t m = 0; m < count; ++m) {
    const auto [i, j, k] = powers_[m];
    modes_[m] = value[0][i] * value[1][j] * value[2][k];
    if (!with_slopes) continue;
    modes_[count + m] = slope[0][i] * value[1][j] * value[2][k];
    modes_[2 * count + m] = value[0][i] * slope[1][j] * value[2][k];
    modes_[3 * count + m] = value[0][i] * value[1][j] * slope[2][k];
  }
  return modes_;
}

}  // namespace vmsdg
