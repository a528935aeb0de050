#include "solver/nonlinear/storage_tolerance.hpp"

#include <cmath>
#include <numbers>

#include "petsc/array.hpp"

namespace vmsdg {
namespace {

/// Of what the polynomials miss: in the cells at a front, and in all. From a third to three times
/// these, the steps' error stays under a tenth of the mesh's.
constexpr double share_at_front = 0.1;
constexpr double share_elsewhere = 0.01;
/// The samples reach over so many times a cell's range of u, and so see a front next door.
constexpr double sampled_reach = 3;
/// A cell's slope counts as no less than this share of the overall one, for a curve like u³.
constexpr double flattest_share = 1e-3;

}  // namespace

StorageTolerance::StorageTolerance(const Storage& storage, bool at_fronts)
    : storage_(&storage),
      at_fronts_(at_fronts),
      factors_(storage.space().mesh().owned, 1),
      floors_(factors_.size()),
      errors_(storage.space().create_vector()) {
  // The degree is so high that a smooth S leaves far less than the error of the mesh.
  const int terms = 2 * storage.space().degree() + 3;
  const int count = 2 * terms;
  Matrix chebyshev(count, terms);
  for (int i = 0; i < count; ++i) {
    for (int n = 0; n < terms; ++n)
      chebyshev(i, n) = std::cos(std::numbers::pi * n * (i + 0.5) / count);
  }
  places_ = sampled_reach * chebyshev.col(1);
  chebyshev.colwise().normalize();
  remainder_ = Matrix::Identity(count, count) - product(chebyshev, chebyshev.transpose());
}

/// A cell's factor is its least slope. In a peak that would allow errors which show in u once the
/// peak is passed, so the slope over the whole range of u is the most.
void StorageTolerance::follow(Vec u) {
  range_.include(range_of(u));
  const bool spans = range_.width() > 1e-9 * range_.size();
  const ReadArray entries(u);
  const Eigen::Index count = places_.size();
  Matrix at_points;
  Matrix slopes;
  Matrix states;
  Matrix missed;
  double jerk = 0;
  for (const Storage::Run& run : storage_->runs()) {
    set_product(run.reference->basis, storage_->part(run, entries.data()), at_points);
    storage_->evaluate(run, run.first, at_points, nullptr, &slopes);
    for (double& slope : slopes.reshaped()) slope = bounded_slope(*run.curve, slope);
    const Vector lows = at_points.colwise().minCoeff();
    const Vector highs = at_points.colwise().maxCoeff();
    states.resize(count + 2, run.count);
    for (int i = 0; i < run.count; ++i) {
      states.col(i) << ((lows[i] + highs[i]) / 2 + (highs[i] - lows[i]) / 2 * places_.array()),
          range_.low, range_.high;
    }
    const Matrix samples = storage_->sample(run, states);
    set_product(remainder_, samples.topRows(count), missed);
    const double typical = run.curve->typical_capacity();
    for (int i = 0; i < run.count; ++i) {
      const double rise = samples(count + 1, i) - samples(count, i);
      const double overall = spans && rise > 0 ? rise / range_.width() : typical;
      factors_[run.first + i] =
          std::clamp(slopes.col(i).minCoeff(), flattest_share * overall, overall) / typical;
      if (!at_fronts_ || !missed.col(i).allFinite()) continue;
      const double most = std::min(missed.col(i).cwiseAbs().maxCoeff(), overall * range_.width());
      floors_[run.first + i] = share_at_front * most / typical;
      jerk = std::max(jerk, std::min(most / overall, highs[i] - lows[i]));
    }
  }
  least_error_ = share_elsewhere * max_over(storage_->space().mesh().comm, jerk);
}

Vec StorageTolerance::errors(double error, Vec by_unknown) {
  check(by_unknown != nullptr ? VecCopy(by_unknown, errors_) : VecSet(errors_, error));
  const Space& space = storage_->space();
  const WriteArray entries(errors_);
  for (int cell = 0; cell < space.mesh().owned; ++cell) {
    for (double& entry : std::span(entries.data() + space.offset(cell), space.size_of(cell)))
      entry = std::max(entry * factors_[cell], floors_[cell]);
  }
  return errors_;
}

}  // namespace vmsdg
