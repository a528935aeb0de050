#include "solver/time/fastest_rate.hpp"

#include <cmath>
#include <random>

#include "petsc/array.hpp"
#include "solver/algebra/shell.hpp"

namespace vmsdg {
namespace {

/// Noise that is the same on any ranks, and so are the steps.
void fill_by_cell_numbers(const Space& space, int seed, Vec vector) {
  const WriteArray entries(vector);
  for (int cell = 0; cell < space.mesh().owned; ++cell) {
    const auto number = static_cast<std::uint64_t>(space.mesh().cells[cell].number) + 1 + seed;
    std::minstd_rand noise(number * number * 0x9e3779b97f4a7c15U >> 33U);
    for (int i = 0; i < space.size_of(cell); ++i)
      entries.data()[space.offset(cell) + i] = static_cast<double>(noise()) * 0x1p-30 - 1;
  }
}

}  // namespace

FastestRate::FastestRate(const BlockLayout& layout)
    : mode_(layout.create_vector()), rate_(layout.create_vector()), moved_(layout.create_vector()) {
  for (int block = 0; block < layout.count(); ++block)
    fill_by_cell_numbers(layout.space(block), block, layout.write(mode_, block));
}

/// Differences over a finite change of u pass over slopes that are infinite at one u.
double FastestRate::update(EquationSystem& system, Vec u, int iterations) {
  const BlockLayout& layout = system.layout();
  const Owned<Vec> image = layout.create_vector();
  system.rate(u, rate_);
  const std::vector<double> sizes = layout.norms(mode_, NORM_INFINITY);
  std::vector<double> changes;
  std::vector<double> inverses;
  for (int block = 0; block < layout.count(); ++block) {
    constexpr double least_size = 1e-200;
    const double size = size_of_variation(layout.read(u, block));
    double change = 1e-3 * std::max(size, least_size);
    if (system[block].has_ramps())
      change = std::min(change, system[block].final_ramp_width() / 100);
    changes.push_back(change);
    // An unknown that is still zero has no scale for what the others do to it.
    inverses.push_back(size > least_size || layout.count() == 1 ? 1 / change : 0);
    // A mode that has died out in one block may be the fastest by now.
    if (sizes[block] > 1e-3 * std::ranges::max(sizes)) continue;
    fill_by_cell_numbers(layout.space(block), block, layout.write(image, block));
    check(VecAXPY(layout.write(mode_, block), 0.1 * std::ranges::max(sizes),
                  layout.read(image, block)));
  }
  double logarithms = 0;
  int counted = 0;
  for (int i = 0; i < iterations; ++i) {
    check(VecScale(mode_, 1 / norm_of(mode_, NORM_INFINITY)));
    check(VecCopy(mode_, moved_));
    layout.scale(moved_, changes);
    check(VecAXPY(moved_, 1, u));
    system.rate(moved_, image);
    check(VecAXPY(image, -1, rate_));
    layout.scale(image, inverses);
    const double growth = norm_of(image) / norm_of(mode_);
    if (growth == 0 || !std::isfinite(growth)) return 0;
    check(VecAXPBY(mode_, 1 / growth, 0, image));
    // A complex pair makes the growth swing, so the last few are averaged.
    if (iterations - i <= 4) logarithms += std::log(growth), ++counted;
  }
  return std::exp(logarithms / counted);
}

}  // namespace vmsdg
