#include <catch2/catch.hpp>

#include "matrix_free/evaluators/folded_matrix.hpp"

using namespace vmsdg;

TEST_CASE("a folded matrix gives the same product in fewer operations") {
  constexpr int size = 61;
  Matrix matrix = Matrix::Random(size + 2, size);
  matrix += matrix.reverse().eval();
  matrix.topRows(3) *= -1;  // so these rows change their sign in the reflection
  const Mirror rows = match_rows(matrix, matrix.rowwise().reverse());
  const Mirror columns =
      match_rows(Matrix::Identity(size, size), Matrix::Identity(size, size).rowwise().reverse());
  const bool add = GENERATE(false, true);
  const FoldedMatrix<double> folded(matrix, rows, columns, add, 1, 2);
  CHECK(folded.operations() < 0.6 * matrix.size());

  const Vector x = Vector::Random(size);
  std::vector<Simd<double>> in(size + 2);
  std::vector<Simd<double>> out(size + 3, Simd<double>{} + 5);
  for (int i = 0; i < size; ++i) in[2 + i] += x[i];
  folded.apply(in.data(), out.data());
  CHECK(double(out[0][1]) == 5);
  for (int i = 0; i < matrix.rows(); ++i)
    CHECK(double(out[1 + i][1]) ==
          Approx(matrix.row(i).dot(x) + (add ? 5 : 0)).epsilon(0).margin(1e-13));

  matrix(4, 7) += 1e-9;
  CHECK(match_rows(matrix, matrix.rowwise().reverse()).empty());
}
