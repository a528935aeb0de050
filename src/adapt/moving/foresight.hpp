#pragma once

#include <algorithm>
#include <cmath>

namespace vmsdg {

/// Learns from each mesh how far ahead the next is to be made, and with what margin. That changes
/// only the cost of a run, as every mesh is checked.
class Foresight {
 public:
  static constexpr double fewest_cells = 2;

  /// How many cells a feature may cross on one mesh.
  double cells() const { return std::min(affordable_, foreseeable_); }
  /// Of the tolerance: the error that a mesh is made for. It gets more cells than that asks for.
  double aimed_share() const { return aimed_share_; }

  /// A mesh has had this share of the tolerance at its end.
  void notice_pass(double share) {
    constexpr double best_share = 0.5;
    aimed_share_ *= std::clamp(std::sqrt(best_share / share), 0.7, 1.2);
    aimed_share_ = std::clamp(aimed_share_, least_share, 1.0);
    foreseeable_ *= 1.05;
  }
  void notice_failure() {
    aimed_share_ = std::max(0.7 * aimed_share_, least_share);
    foreseeable_ = std::max(0.6 * cells(), fewest_cells);
  }
  /// The number of cells() was cut to this, or was not. It `has_mattered` if it ended the window.
  void notice_afforded(double cells, bool has_mattered) {
    constexpr double most_cells = 30;
    if (has_mattered || cells < this->cells()) affordable_ = std::min(1.25 * cells, most_cells);
  }

 private:
  static constexpr double least_share = 0.2;

  double aimed_share_ = 0.6;
  double affordable_ = 10, foreseeable_ = HUGE_VAL;
};

}  // namespace vmsdg
