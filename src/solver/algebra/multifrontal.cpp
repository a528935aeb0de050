#include "solver/algebra/multifrontal.hpp"

#include "base/prefetch.hpp"
#include "base/simd.hpp"
#include "matrix_free/small_matrix.hpp"

namespace vmsdg {
namespace {

using Pack = Simd<double>;

/// The factors stream from memory, this many numbers ahead of their use. As many zeros lie before
/// and after them.
constexpr std::size_t lead = 1024;
static_assert(lead >= small_padding);

/// y += factor A x.
void add_times(const double* a, int rows, int columns, const double* x, double factor, double* y) {
  add_small_product(a, rows, columns, {x, 1, 0}, 1, factor, y);
}

/// For an x whose padding is zero.
double column_times(const double* column, const double* x, int rows) {
  Pack sum{};
  for (int i = 0; i < rows; i += lanes<double>) sum += load(column + i) * load(x + i);
  double total = 0;
  for (int lane = 0; lane < lanes<double>; ++lane) total += sum[lane];
  return total;
}

}  // namespace

Multifrontal::Multifrontal(const SparseRows& matrix, std::span<const PetscInt> order)
    : fronts_(matrix, order), symmetric_(matrix.symmetric), x_(order.size()) {
  std::size_t numbers = 2 * lead;
  std::size_t largest = 0;
  for (const Fronts::Front& front : fronts_.all) {
    numbers += numbers_of(front);
    largest = std::max(largest, front.pivots + front.rows);
  }
  numbers_.reserve(numbers);
  numbers_.resize(lead);
  pivots_ = rows_ = std::vector<double>(largest + small_padding);

  struct Update {
    std::span<const std::int32_t> rows;
    Matrix entries;
  };
  std::vector<Update> updates;
  std::vector<std::int32_t> local(order.size());
  std::vector<std::int32_t> moved;
  Matrix dense;
  for (const Fronts::Front& front : fronts_.all) {
    std::int32_t size = 0;
    for (; size < front.pivots; ++size) local[front.first + size] = size;
    for (const std::int32_t row : fronts_.rows_of(front)) local[row] = size++;
    dense.setZero(size, size);
    for (std::size_t k = fronts_.entry_starts[front.first];
         k < fronts_.entry_starts[front.first + front.pivots]; ++k) {
      const auto [row, column, value] = fronts_.entries[k];
      dense(local[row], local[column]) += value;
    }
    for (std::int32_t child = 0; child < front.children; ++child, updates.pop_back()) {
      const auto& [rows, entries] = updates.back();
      moved.clear();
      for (const std::int32_t row : rows) moved.push_back(local[row]);
      for (Eigen::Index j = 0; j < entries.cols(); ++j) {
        for (Eigen::Index i = symmetric_ ? j : 0; i < entries.rows(); ++i)
          dense(moved[i], moved[j]) += entries(i, j);
      }
    }
    for (Eigen::Index j = 0; symmetric_ && j < front.pivots; ++j) {
      for (Eigen::Index i = j + 1; i < size; ++i) dense(j, i) = dense(i, j);
    }
    Matrix rest = eliminate(dense, front.pivots);
    if (front.rows > 0) updates.push_back({fronts_.rows_of(front), std::move(rest)});
  }
  numbers_.resize(numbers);
  fronts_.entries = std::vector<Fronts::Entry>();
}

std::size_t Multifrontal::numbers_of(const Fronts::Front& front) const {
  return front.pivots * (front.pivots + (symmetric_ ? 1 : 2) * front.rows);
}

Matrix Multifrontal::eliminate(const Matrix& front, Eigen::Index pivots) {
  const Eigen::Index rows = front.rows() - pivots;
  Matrix right = front.topRows(pivots);
  right.leftCols(pivots).setIdentity();
  const Matrix solved = solve_dense(front.topLeftCorner(pivots, pivots), right);
  const auto keep = [&](const Matrix& part) {
    numbers_.insert(numbers_.end(), part.data(), part.data() + part.size());
  };
  keep(solved.leftCols(pivots));
  keep(solved.rightCols(rows).transpose());
  if (!symmetric_) keep(front.bottomLeftCorner(rows, pivots));
  Matrix rest = front.bottomRightCorner(rows, rows);
  // The lower triangle of a symmetric one is enough, and is found by strips.
  constexpr Eigen::Index strip = 96;
  for (Eigen::Index j = 0, width = symmetric_ ? strip : rows; j < rows; j += width) {
    width = std::min(width, rows - j);
    add_product(-1, front.bottomLeftCorner(rows - j, pivots), solved.middleCols(pivots + j, width),
                rest.block(j, j, rows - j, width));
  }
  return rest;
}

void Multifrontal::solve(double* x) {
  for (std::size_t i = 0; i < x_.size(); ++i) x_[fronts_.places[i]] = x[i];
  const double* numbers = &numbers_[lead];
  for (const Fronts::Front& front : fronts_.all) {
    const int pivots = front.pivots;
    const int rows = static_cast<int>(front.rows);
    prefetch(numbers + lead, numbers_of(front));
    const double* upper = numbers + std::ptrdiff_t{pivots} * pivots;
    double* own = &x_[front.first];
    std::fill_n(pivots_.begin(), pivots + small_padding, 0);
    std::fill_n(rows_.begin(), rows + small_padding, 0);
    add_times(numbers, pivots, pivots, own, 1, pivots_.data());
    symmetric_
        ? add_times(upper, rows, pivots, own, -1, rows_.data())
        : add_times(upper + front.rows * pivots, rows, pivots, pivots_.data(), -1, rows_.data());
    std::copy_n(pivots_.begin(), pivots, own);
    for (int i = 0; const std::int32_t row : fronts_.rows_of(front)) x_[row] += rows_[i++];
    numbers += numbers_of(front);
  }
  for (std::size_t number = fronts_.all.size(); number-- > 0;) {
    const Fronts::Front& front = fronts_.all[number];
    const int rows = static_cast<int>(front.rows);
    numbers -= numbers_of(front);
    prefetch(numbers - lead, numbers_of(front));
    for (int i = 0; const std::int32_t row : fronts_.rows_of(front)) rows_[i++] = x_[row];
    std::fill_n(&rows_[rows], small_padding, 0);
    const double* column = numbers + std::ptrdiff_t{front.pivots} * front.pivots;
    for (int j = 0; j < front.pivots; ++j, column += rows)
      x_[front.first + j] -= column_times(column, rows_.data(), rows);
  }
  for (std::size_t i = 0; i < x_.size(); ++i) x[i] = x_[fronts_.places[i]];
}

}  // namespace vmsdg
