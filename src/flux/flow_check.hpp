#pragma once

#include "discretization/discretization.hpp"

namespace vmsdg {

/// Measures how much of u a velocity from a field makes or loses, and warns of that, and of wells
/// whose value is not given. It points to the discretization. Collective throughout.
class FlowCheck {
 public:
  /// None unless a velocity comes from a field.
  static std::optional<FlowCheck> of(const Discretization& dg);

  /// What has been lost so far, and the most at any time. It goes on from mesh to mesh.
  struct Tally {
    double lost = 0, most_lost = 0;
  };
  Tally tally;

  /// At the start of a run that takes `duration`, and after each step.
  void follow(Vec u, double time, double duration);
  /// For the steps so far. `carried` is all that was there, entered and left.
  void check_steps(double carried) const;
  /// `turnover` is all that enters and leaves.
  void check_steady(Vec u, double turnover);

 private:
  explicit FlowCheck(const Discretization& dg) : dg_(&dg) {}

  void tabulate(double time);
  /// What is lost in a unit of time.
  double leak(Vec u) const;
  void warn_of_leak(double lost, double carried) const;

  const Discretization* dg_;
  Vector leaks_;       ///< for each unknown's function
  double passed_ = 0;  ///< the fluid through all cells' faces
  std::optional<double> tabulated_at_;
  bool wells_told_ = false;
  double time_ = 0, last_leak_ = 0;
};

}  // namespace vmsdg
