#include "solver/coupled/block_levels.hpp"

#include "petsc/error.hpp"

namespace vmsdg {

BlockLevels::BlockLevels(BlockSystem& system) : system_(&system) {
  const BlockLayout& layout = system.layout();
  sums_.setZero(layout.count(), layout.count());
  const Owned<Vec> ones = layout.create_vector();
  const Owned<Vec> image = layout.create_vector();
  check(VecSet(ones, 1));
  for (int block = 0; block < layout.count(); ++block) {
    const auto own = layout.write(image, block);
    const auto add_sum = [&](int from) {
      double sum = 0;
      check(VecSum(own, &sum));
      sums_(block, from) += sum;
    };
    system.multiply_block(block, layout.read(ones, block), own);
    add_sum(block);
    for (const int from : system.uses()[block]) {
      check(VecZeroEntries(own));
      system.add_coupling(block, from, layout.read(ones, from), own);
      add_sum(from);
    }
  }
}

void BlockLevels::balance(Vec b, Vec x, const std::vector<double>& scales,
                          double largest_share) const {
  const BlockLayout& layout = system_->layout();
  const int count = layout.count();
  const Owned<Vec> residual = layout.create_vector();
  system_->multiply(x, residual);
  check(VecAYPX(residual, -1, b));
  const std::vector<double> sums = layout.sums(residual);
  Matrix matrix = sums_ * Eigen::Map<const Vector>(scales.data(), count).asDiagonal();
  Vector right(count);
  for (int block = 0; block < count; ++block) {
    const double size = matrix.row(block).lpNorm<Eigen::Infinity>();
    if (size > 0 && scales[block] > 0) {
      matrix.row(block) /= size;
      right[block] = sums[block] / size;
    } else {
      matrix.row(block) = Vector::Unit(count, block).transpose();
      right[block] = 0;
    }
  }
  const Vector shifts = solve_dense(matrix, right);
  if (!(shifts.lpNorm<1>() <= largest_share)) return;
  for (int block = 0; block < count; ++block)
    check(VecShift(layout.write(x, block), scales[block] * shifts[block]));
}

/// By Gram and Schmidt's method on the rows.
std::vector<int> BlockLevels::open_levels(const std::vector<int>& candidates) const {
  constexpr double round_off = 1e-11;
  Vector scales(sums_.cols());
  for (int block = 0; block < scales.size(); ++block) {
    const double size = sums_.col(block).lpNorm<Eigen::Infinity>();
    scales[block] = system_->scale(block) > 0 ? system_->scale(block) : size > 0 ? 1 / size : 1;
  }
  std::vector<Vector> rows;
  std::vector<int> blocks;
  for (const int block : candidates) {
    Vector row = sums_.row(block).transpose().cwiseProduct(scales).normalized();
    for (const Vector& earlier : rows) row -= row.dot(earlier) * earlier;
    blocks.push_back(block);
    if (row.norm() < round_off) return blocks;
    rows.push_back(row.normalized());
  }
  return {};
}

}  // namespace vmsdg
