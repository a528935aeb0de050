#pragma once

#include "discretization/mass/storage.hpp"

namespace vmsdg {

/// Finds the ū that has these moments, from the guess that `u` holds. As S rises, each cell's is
/// the minimum of a convex function. `scale` is how much the moments over the mass vary. Throws a
/// StateError on this rank alone if there is none.
void find_state(const Storage& storage, const double* moments, double scale, double* u);

/// The inverse of Storage::put_product().
void find_change(const Storage& storage, const double* moments, double* x);

/// Gives a cell that Storage::mean() by drawing ū towards `low` or `high`, between which it must
/// be, or by a shift if that bound is infinite.
void restore_mean(const Storage& storage, int cell, double mean, double low, double high,
                  Eigen::Ref<Vector> u);

}  // namespace vmsdg
