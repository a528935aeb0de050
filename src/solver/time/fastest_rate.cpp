#include "solver/time/fastest_rate.hpp"

#include <cmath>
#include <random>

#include "petsc/array.hpp"
#include "solver/algebra/shell.hpp"
#include "solver/nonlinear/newton.hpp"

namespace vmsdg {

/// Noise that is the same on any ranks, and so are the steps.
FastestRate::FastestRate(const Space& space)
    : mode_(space.create_vector()), rate_(space.create_vector()), moved_(space.create_vector()) {
  const WriteArray entries(mode_);
  for (int cell = 0; cell < space.mesh().owned; ++cell) {
    const auto number = static_cast<std::uint64_t>(space.mesh().cells[cell].number) + 1;
    std::minstd_rand noise(number * number * 0x9e3779b97f4a7c15U >> 33U);
    for (int i = 0; i < space.size_of(cell); ++i)
      entries.data()[space.offset(cell) + i] = static_cast<double>(noise()) * 0x1p-30 - 1;
  }
}

/// Differences over a finite change of u pass over slopes that are infinite at one u.
double FastestRate::update(Equation& equation, Vec u, int iterations) {
  double change = 1e-3 * std::max(size_of_variation(u), 1e-200);
  if (equation.has_ramps()) change = std::min(change, equation.final_ramp_width() / 100);
  Owned<Vec> image;
  check(VecDuplicate(u, image.out()));
  equation.rate(u, rate_);
  double logarithms = 0;
  int counted = 0;
  for (int i = 0; i < iterations; ++i) {
    const double factor = change / norm_of(mode_, NORM_INFINITY);
    check(VecWAXPY(moved_, factor, mode_, u));
    equation.rate(moved_, image);
    check(VecAXPY(image, -1, rate_));
    check(VecScale(image, 1 / factor));
    const double growth = norm_of(image) / norm_of(mode_);
    if (growth == 0 || !std::isfinite(growth)) return 0;
    check(VecAXPBY(mode_, 1 / growth, 0, image));
    // A complex pair makes the growth swing, so the last few are averaged.
    if (iterations - i <= 4) logarithms += std::log(growth), ++counted;
  }
  return std::exp(logarithms / counted);
}

}  // namespace vmsdg
