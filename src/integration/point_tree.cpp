#include "integration/point_tree.hpp"

#include <cmath>

namespace vmsdg {

Matrix PointLevel::descend(const Matrix& basis, const Matrix& series) const {
  const Eigen::Index inner = series.cols() / basis.cols();
  Matrix values = Matrix::Zero(basis.rows(), inner);
  for (Eigen::Index column = 0; column < series.cols(); ++column) {
    const double* factors = series.col(column).data();
    const double* from = basis.col(column / inner).data();
    double* to = values.col(column % inner).data();
    for (const int parent : parents) {
      const double factor = factors[parent];
#pragma omp simd
      for (int q = 0; q < run; ++q) to[q] += factor * from[q];
      from += run;
      to += run;
    }
  }
  return values;
}

Matrix PointLevel::ascend(const Matrix& basis, const Matrix& values, Eigen::Index count) const {
  const Eigen::Index inner = values.cols();
  Matrix sums = Matrix::Zero(count, inner * basis.cols());
  for (Eigen::Index column = 0; column < sums.cols(); ++column) {
    const double* first = basis.col(column / inner).data();
    const double* second = values.col(column % inner).data();
    for (const int parent : parents) {
      double sum = 0;
      for (int q = 0; q < run; ++q) sum += *first++ * *second++;
      sums(parent, column) += sum;
    }
  }
  return sums;
}

Matrix bernstein_table(const Vector& at, int degree) {
  Matrix table(at.size(), degree + 1);
  table.col(0).setOnes();
  for (int n = 1; n <= degree; ++n) {
    table.col(n).setZero();
    for (int j = n; j > 0; --j) {
      table.col(j).array() += at.array() * table.col(j - 1).array();
      table.col(j - 1).array() *= 1 - at.array();
    }
  }
  return table;
}

Matrix legendre_table(const Vector& at, int count) {
  const auto coupling = [](double n) { return n / std::sqrt(4 * n * n - 1); };
  Matrix table(at.size(), count);
  table.col(0).setOnes();
  for (int k = 1; k < count; ++k) {
    table.col(k).array() = 1 / coupling(k) * (2 * at.array() - 1) * table.col(k - 1).array();
    if (k > 1) table.col(k) -= coupling(k - 1) / coupling(k) * table.col(k - 2);
  }
  return table;
}

std::vector<int> places_in_cube(const AxisOrder& order, int dimension, int count, int width) {
  const std::array strides{width, width * count, width * count * count};
  std::vector<int> places;
  places.reserve(static_cast<std::size_t>(strides[dimension - 1]) * count);
  for (int k = 0; k < (dimension == 3 ? count : 1); ++k) {
    for (int j = 0; j < count; ++j) {
      for (int i = 0; i < count; ++i) {
        const int first = i * strides[order[0]] + j * strides[order[1]] + k * strides[order[2]];
        for (int entry = 0; entry < width; ++entry) places.push_back(first + entry);
      }
    }
  }
  return places;
}

ControlNet::ControlNet(const CubeMap& cube, const AxisOrder& order)
    : origin(cube.hull().corners[0]) {
  const auto corners = cube.hull().corners;
  degree = static_cast<int>(std::lround(std::pow(corners.size(), 1.0 / cube.dimension()))) - 1;
  const std::vector<int> places = places_in_cube(order, cube.dimension(), degree + 1, 3);
  offsets.resize(1, std::ssize(places));
  for (Eigen::Index k = 0; const int place : places)
    offsets(0, k++) = corners[place / 3][place % 3] - origin[place % 3];
}

Matrix ControlNet::in_world(Matrix differences) const {
  for (int i = 0; i < 3; ++i) differences.col(i).array() += origin[i];
  return differences;
}

}  // namespace vmsdg
