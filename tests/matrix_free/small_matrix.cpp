#include "matrix_free/small_matrix.hpp"

#include <catch2/catch.hpp>

#include "base/dense.hpp"

using namespace vmsdg;

TEST_CASE("small matrices of any size multiply and invert") {
  const int size = GENERATE(1, 3, 8, 27, 33, 70);
  Matrix padded = Matrix::Random(size, size + small_padding);
  if (size > 1) padded(0, 0) = 0;  // needs a pivot
  Matrix inverse = padded;
  invert_small_matrix(inverse.data(), size);
  Matrix identity = Matrix::Identity(size, size + small_padding);
  add_small_product(padded.data(), size, size, {inverse.data(), 1, size}, size, -1,
                    identity.data());
  CHECK(identity.cwiseAbs().maxCoeff() < 1e-10);
}
