#include "discretization/mass/storage_inverse.hpp"

#include <fmt/format.h>

#include <cmath>

#include "formula/untrapped.hpp"
#include "petsc/log.hpp"
#include "problem/sampling.hpp"

namespace vmsdg {
namespace {

constexpr double unit_round_off = std::numeric_limits<double>::epsilon();
/// Of the scale: the defect in the moments at which a cell is done, and the most that passes.
constexpr double wanted_defect = 1e-13;
constexpr double tolerated_defect = 1e-5;
/// A cell whose defect falls more slowly than this gets Newton's method.
constexpr double slowest_fall = 0.2;

/// The zero of a function that falls from `first` > 0 at zero, to within `share` of that value. It
/// may have no value beyond some point. The search starts at 1, and finds a zero of any size.
template <class Function>
double falling_zero(const Function& function, double first, double share) {
  constexpr int most_trials = 100;
  double low = 0;
  double high = HUGE_VAL;
  double at_low = first;
  double at_high = NAN;
  double trial = 1;
  for (int i = 0; i < most_trials && trial > low && trial < high; ++i) {
    const double value = function(trial);
    if (std::abs(value) <= share * first) return trial;
    const double before = std::exchange(value > 0 ? low : high, trial);
    const double at_before = std::exchange(value > 0 ? at_low : at_high, value);
    if (high == HUGE_VAL) {
      const double way =
          at_before > value ? (trial - before) * value / (at_before - value) : HUGE_VAL;
      trial += std::clamp(way, i < 2 ? 0 : trial, 1e3 * trial);
    } else if (i % 2 == 0 && std::isfinite(at_high)) {
      trial = low + (high - low) * at_low / (at_low - at_high);
      if (trial <= low || trial >= high) trial = (low + high) / 2;
    } else {
      trial = low == 0         ? high / (2 + i * i)
              : high > 4 * low ? std::sqrt(low * high)
                               : (low + high) / 2;
    }
  }
  return low;
}

/// Solves for the cells of one run after another.
class StateFinder {
 public:
  StateFinder(const Storage& storage, double scale) : storage_(&storage), scale_(scale) {}

  /// Together, by the weight-adjusted inverse of their matrices (Chan, Hewett and Warburton). That
  /// is exact where the slope is uniform or a cell has as many points as unknowns.
  void solve(const Storage::Run& run, const Eigen::Ref<const Matrix>& moments,
             Eigen::Ref<Matrix> u) {
    const Storage::Reference& reference = *run.reference;
    std::vector<double> last_defects(run.count, HUGE_VAL);  // zero once a cell is done
    for (bool active = true; active;) {
      measure(run, run.first, moments, u);
      values_ = defects_.cwiseQuotient(slopes_).array().colwise() * reference.weights.array();
      set_product(reference.dual_transposed, values_, steps_);
      active = false;
      for (int i = 0; i < run.count; ++i) {
        if (last_defects[i] == 0) continue;
        const double defect = defect_of(run, i);
        const double before = std::exchange(last_defects[i], 0);
        if (defect <= 1) continue;
        if (defect < slowest_fall * before) {
          last_defects[i] = defect;
          previous_.resize(u.rows(), run.count);
          previous_.col(i) = u.col(i);
          u.col(i) += steps_.col(i);
          active = true;
          continue;
        }
        if (before < HUGE_VAL && !(defect < before)) u.col(i) = previous_.col(i);
        hard_.push_back(i);
      }
    }
    for (const int i : hard_) solve_alone(run, run.first + i, moments.col(i), u.col(i));
    hard_.clear();
  }

 private:
  /// Of some cells from `cell` on. `defects_` is what S lacks at the points.
  void measure(const Storage::Run& run, int cell, const Eigen::Ref<const Matrix>& moments,
               const Eigen::Ref<const Matrix>& u) {
    const Storage::Reference& reference = *run.reference;
    const auto weights = run.weights.middleCols(cell - run.first, u.cols());
    set_product(reference.basis, u, at_points_);
    storage_->evaluate(run, cell, at_points_, &stored_, &slopes_);
    for (double& slope : slopes_.reshaped()) {
      if (!std::isnormal(slope) || slope < 0) slope = bounded_slope(*run.curve, slope);
    }
    values_ = stored_.cwiseProduct(weights);
    residuals_ = moments;
    add_product(-1, reference.transposed, values_, residuals_);
    set_product(reference.dual, residuals_, defects_);
    defects_.array() *= weights.array().inverse().colwise() * reference.weights.array();
    first_ = cell - run.first;
  }

  /// Over what is good enough, or is round-off. Not a number if S has no value.
  double defect_of(const Storage::Run& run, int i, double share = wanted_defect) const {
    const auto points = static_cast<double>(defects_.rows());
    const double rounding = 8 * std::sqrt(points) * unit_round_off;
    const double scale = scale_ * run.curve->typical_capacity();
    const double of_values =
        stored_.col(i).cwiseAbs().maxCoeff() + std::abs(run.offsets[first_ + i]);
    const double of_state = slopes_.col(i).maxCoeff() * at_points_.col(i).cwiseAbs().maxCoeff();
    constexpr double at_a_pole = 1e-3;  // where the slope would excuse anything
    return defects_.col(i).lpNorm<1>() / points /
           (share * scale + rounding * of_values +
            std::min(rounding * of_state, at_a_pole * scale));
  }

  /// A guess that a discarded trial has left may be too far off.
  void solve_alone(const Storage::Run& run, int cell, const Eigen::Ref<const Vector>& moments,
                   Eigen::Ref<Vector> u) {
    if (iterate(run, cell, moments, u)) return;
    u.setConstant(run.curve->typical_state());
    if (iterate(run, cell, moments, u)) return;
    const Mesh& mesh = storage_->space().mesh();
    throw StateError(fmt::format("{} gives no u for what is stored in {}",
                                 run.curve->formula().origin(), place_of(mesh, mesh.cells[cell])));
  }

  /// Newton's method, with a search for the minimum along each step.
  bool iterate(const Storage::Run& run, int cell, const Eigen::Ref<const Vector>& moments,
               Eigen::Ref<Vector> u) {
    constexpr int most_steps = 100;
    const Matrix& basis = run.reference->basis;
    const Vector weights = run.weights.col(cell - run.first);
    for (int steps = 0; steps < most_steps; ++steps) {
      measure(run, cell, moments, u);
      if (!(defect_of(run, 0) > 1)) break;
      constexpr double widest_slopes = 1e12;  // beyond it the matrix is singular to round-off
      const Vector slopes = slopes_.cwiseMax(slopes_.maxCoeff() / widest_slopes);
      const Vector step =
          solve_dense(integrate(basis, weights.cwiseProduct(slopes), basis), residuals_);
      const Vector way = basis.lazyProduct(step);
      const double first = step.dot(residuals_.col(0));
      const auto descent = [&](double length) {
        trial_ = at_points_ + length * way;
        storage_->evaluate(run, cell, trial_, &values_, nullptr);
        return first - (values_ - stored_).col(0).dot(weights.cwiseProduct(way));
      };
      const Vector moved = u + (first > 0 ? falling_zero(descent, first, 0.1) : 0) * step;
      if (moved == u) break;
      u = moved;
    }
    measure(run, cell, moments, u);
    return defect_of(run, 0, tolerated_defect) <= 1;
  }

  const Storage* storage_;
  double scale_;
  int first_ = 0;  ///< the place in its run of the first cell that was measured
  Matrix at_points_, stored_, slopes_, residuals_, defects_;
  Matrix values_, steps_, previous_, trial_;
  std::vector<int> hard_;
};

}  // namespace

void find_state(const Storage& storage, const double* moments, double scale, double* u) {
  const LogEvent event("DGStorageSolve");
  const Untrapped untrapped;
  StateFinder finder(storage, scale);
  for (const Storage::Run& run : storage.runs())
    finder.solve(run, storage.part(run, moments), storage.part(run, u));
}

void find_change(const Storage& storage, const double* moments, double* x) {
  for (const Storage::Run& run : storage.runs()) {
    const Matrix& basis = run.reference->basis;
    for (int i = 0; i < run.count; ++i) {
      const Vector weights = run.weights.col(i).cwiseProduct(run.slopes.col(i));
      storage.part(run, x).col(i) =
          solve_dense(integrate(basis, weights, basis), storage.part(run, moments).col(i));
    }
  }
}

void restore_mean(const Storage& storage, int cell, double mean, double low, double high,
                  Eigen::Ref<Vector> u) {
  const Untrapped untrapped;
  const double lack = mean - storage.mean(cell, u);
  if (lack == 0) return;
  const double bound = lack > 0 ? high : low;
  const Vector start = u;
  const auto move = [&](double length) {
    if (!std::isfinite(bound)) return void(u = start.array() + length * lack);
    u = bound + std::max(1 - length, 0.0) * (start.array() - bound);
  };
  const auto left = [&](double length) {
    move(length);
    return (mean - storage.mean(cell, u)) / lack;
  };
  const double share = std::max(1e-12, 4 * unit_round_off * std::abs(mean / lack));
  move(std::isfinite(bound) && left(1) >= 0 ? 1 : falling_zero(left, 1, share));
}

}  // namespace vmsdg
