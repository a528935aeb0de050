#include "solver/algebra/multifrontal.hpp"

#include <algorithm>
#include <catch2/catch.hpp>
#include <numeric>
#include <random>

using namespace vmsdg;

TEST_CASE("a multifrontal factorisation solves with any pattern, in any order") {
  const int size = GENERATE(0, 1, 2, 9, 60, 400);
  const double links = GENERATE(0.0, 0.6, 3.0, 12.0);  // the sparser ones fall into pieces
  const bool symmetric = GENERATE(false, true);
  std::mt19937 random(size);
  std::uniform_real_distribution<double> number(-1, 1);
  Matrix matrix = Matrix::Zero(size, size);
  for (int k = 0; k < links * size; ++k) matrix(random() % size, random() % size) = number(random);
  if (symmetric) matrix += Matrix(matrix.transpose());
  for (int i = 0; i < size; ++i) matrix(i, i) += 2 * matrix.row(i).cwiseAbs().sum() + 0.1;

  std::vector<PetscInt> starts{0};
  std::vector<PetscInt> columns;
  std::vector<double> values;
  for (int i = 0; i < size; ++i) {
    for (int j = 0; j < size; ++j) {
      if (matrix(i, j) != 0) columns.push_back(j), values.push_back(matrix(i, j));
    }
    starts.push_back(columns.size());
  }
  std::vector<PetscInt> order(size);
  std::iota(order.begin(), order.end(), 0);
  std::ranges::shuffle(order, random);
  Multifrontal factors({starts, columns.data(), values.data(), symmetric}, order);
  for (int repeat = 0; repeat < 2; ++repeat) {
    const Vector wanted = Vector::NullaryExpr(size, [&] { return number(random); });
    Vector x = product(matrix, wanted);
    factors.solve(x.data());
    CHECK((x - wanted).norm() < 1e-12);
  }
}
