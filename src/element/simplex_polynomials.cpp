#include "element/simplex_polynomials.hpp"

#include <algorithm>
#include <cmath>

#include "base/simd.hpp"
#include "element/cache.hpp"
#include "element/nodes.hpp"

namespace vmsdg {
namespace {

/// A function's value and gradient at a pack of points.
using Jet = std::array<Simd<double>, 4>;

Jet times(const Jet& f, const Jet& g) {
  return {f[0] * g[0], f[0] * g[1] + f[1] * g[0], f[0] * g[2] + f[2] * g[0],
          f[0] * g[3] + f[3] * g[0]};
}

Jet combination(double a, const Jet& f, double b, const Jet& g) {
  return {a * f[0] + b * g[0], a * f[1] + b * g[1], a * f[2] + b * g[2], a * f[3] + b * g[3]};
}

/// A polynomial is a product of factors sⁿ Pₙ(t/s), one for each axis, in which s is what the later
/// coordinates leave of one, t = 2x − s, and P is Jacobi's with the weight (1 − t/s)^α. It follows
/// from the two below it in its last factor, as (a t + b s) × `below` − c s² × `second`.
struct Recurrence {
  int axis = 0, below = 0, second = 0;
  double a = 0, b = 0, c = 0;
  double norm = 1;
};

std::vector<Recurrence> recurrences(Shape shape, int degree) {
  std::vector<std::array<int, 3>> powers =
      degree > 0 ? lattice(shape, degree) : std::vector<std::array<int, 3>>(1);
  std::ranges::sort(powers, {},
                    [](const auto& n) { return std::tuple(n[0] + n[1] + n[2], -n[0], -n[1]); });
  std::vector<Recurrence> steps;
  for (std::array<int, 3> n : powers) {
    Recurrence& step = steps.emplace_back();
    const std::array alphas{0, 2 * n[0] + 1, 2 * (n[0] + n[1]) + 2};
    for (int a = 0; a < reference_cell(shape).dimension; ++a) {
      step.norm *= std::sqrt(2 * n[a] + alphas[a] + 1);
      if (n[a] > 0) step.axis = a;
    }
    const double k = n[step.axis];
    const double alpha = alphas[step.axis];
    const double m = 2 * k + alpha;
    const auto one_lower = [&] {
      --n[step.axis];
      return static_cast<int>(std::ranges::find(powers, n) - powers.begin());
    };
    if (k == 0) continue;
    step.below = one_lower();
    step.a = (m - 1) * m / (2 * k * (k + alpha));
    step.b = alpha / 2;
    if (k == 1) continue;
    step.second = one_lower();
    step.b = (m - 1) * alpha * alpha / (2 * k * (k + alpha) * (m - 2));
    step.c = (k + alpha - 1) * (k - 1) * m / (k * (k + alpha) * (m - 2));
  }
  return steps;
}

}  // namespace

Tabulation simplex_polynomials(Shape shape, int degree, std::span<const Point> points) {
  const int dimension = reference_cell(shape).dimension;
  const std::ptrdiff_t count = std::ssize(points);
  if (degree < 0) return empty_tabulation(dimension, count, 0);
  static Cache<std::vector<Recurrence>> known;
  const auto& steps =
      known.get(cache_key(shape, degree), [&] { return recurrences(shape, degree); });
  Tabulation table = empty_tabulation(dimension, count, std::ssize(steps));
  const Jet one{Simd<double>{} + 1};
  std::vector<Jet> jets(steps.size(), one);
  for (std::ptrdiff_t first = 0; first < count; first += lanes<double>) {
    std::array<Jet, 3> s, t;
    Jet left = one;
    for (int a = dimension; a-- > 0;) {
      Jet x{from_lanes<double>(
          [&](int lane) { return points[std::min(first + lane, count - 1)][a]; })};
      x[1 + a] = one[0];
      s[a] = left;
      t[a] = combination(2, x, -1, left);
      left = combination(1, left, -1, x);
    }
    for (std::size_t i = 1; i < steps.size(); ++i) {
      const Recurrence& step = steps[i];
      const Jet& width = s[step.axis];
      jets[i] =
          combination(1, times(combination(step.a, t[step.axis], step.b, width), jets[step.below]),
                      -step.c, times(times(width, width), jets[step.second]));
    }
    for (int part = 0; part <= dimension; ++part) {
      Matrix& entries = part == 0 ? table.value : table.gradient[part - 1];
      for (Eigen::Index i = 0; i < entries.cols(); ++i) {
        const Simd<double> pack = steps[i].norm * jets[i][part];
        if (first + lanes<double> <= count) {
          store(pack, &entries(first, i));
        } else {
          for (int lane = 0; first + lane < count; ++lane) entries(first + lane, i) = pack[lane];
        }
      }
    }
  }
  return table;
}

}  // namespace vmsdg
