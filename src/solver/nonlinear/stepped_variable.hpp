#pragma once

#include "discretization/mass/mass.hpp"
#include "discretization/mass/storage.hpp"

namespace vmsdg {

/// What the steps advance where S is not linear in u: y = M⁻¹(w, S(ū)), with the M of the typical
/// capacities. So y has the unit of u, and is ū itself in a linear material. The equation is
/// M ẏ + R(ū) = 0, and every method conserves ∫ S, however narrow a peak of the capacity.
/// Collective throughout.
class SteppedVariable {
 public:
  explicit SteppedVariable(std::unique_ptr<Storage> storage);

  Storage& storage() const { return *storage_; }
  /// For the problem at another time.
  void update(const Problem& problem);

  void from_state(const Mass& mass, Vec u, Vec y);
  /// Valid until the next call. Throws a StateError if there is none.
  Vec state_of(const Mass& mass, Vec y);

  /// For those below, whose x is a change of ū.
  void linearise(Vec u);
  /// result += factor M δy
  void add_product(const Mass& mass, double factor, Vec x, Vec result);
  /// Replaces x by δy.
  void to_stepped_change(const Mass& mass, Vec x);
  /// Shortens the δy of that, as a step of Newton's method from `u`, where it leaves a peak of the
  /// capacity. The slope of the peak would carry it far beyond.
  void cut_step(const Mass& mass, Vec u, Vec change);
  /// The x of a δy. Valid until the next call of these three.
  Vec state_change(const Mass& mass, Vec change);

 private:
  /// Puts M x into `moments_`, at least for the cells that the storage leaves alone.
  void start_moments(const Mass& mass, Vec x);
  void copy_linear_cells(Vec from, Vec to) const;

  std::unique_ptr<Storage> storage_;
  std::vector<int> linear_cells_;
  Owned<Vec> moments_;
  // The last pair of each kind, as callers ask for one several times.
  Owned<Vec> y_, u_, stepped_change_, state_change_;
  bool knows_state_ = false, knows_change_ = false;
};

}  // namespace vmsdg
