#pragma once

#include "solver/algebra/linear_system.hpp"
#include "support/box_form.hpp"

namespace vmsdg::test {

struct Discretised : BoxForm {
  using BoxForm::BoxForm;
  LinearSystem system{discretization, true};
};

inline Owned<Vec> noise_for(Mat matrix) {
  Owned<Vec> x;
  check(MatCreateVecs(matrix, x.out(), nullptr));
  fill_with_noise(x, 7);
  return x;
}

/// Overwrites `found`.
inline double relative_distance(Vec found, Vec expected) {
  check(VecAXPY(found, -1, expected));
  double error = 0;
  double size = 0;
  check(VecNorm(found, NORM_2, &error));
  check(VecNorm(expected, NORM_2, &size));
  return error / size;
}

/// How far `multiply` is from the matrix, relative to the product.
inline double product_error(Mat matrix, const std::function<void(Vec, Vec)>& multiply) {
  const Owned<Vec> x = noise_for(matrix);
  const Owned<Vec> expected = noise_for(matrix);
  const Owned<Vec> found = noise_for(matrix);
  check(MatMult(matrix, x, expected));
  multiply(x, found);
  return relative_distance(found, expected);
}

}  // namespace vmsdg::test
