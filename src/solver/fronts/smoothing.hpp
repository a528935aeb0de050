#pragma once

#include <petscvec.h>

#include "solver/fronts/barrier.hpp"
#include "solver/fronts/poles.hpp"

namespace vmsdg {

/// A problem whose terms jump in u or have poles there, made continuous over a narrow width in u.
/// That gives Newton's method a slope to follow, and lets a solution rest at a jump.
class Smoothing {
 public:
  /// Empty if there is nothing to smooth. The data are those of `whole`, of which `given` may be a
  /// part. Collective.
  static std::optional<Smoothing> of(const Mesh& mesh, const Problem& given, const Problem& whole,
                                     Course course);

  Problem problem() const;
  /// Whether the width matters. If not, problem() only refuses a u past a pole.
  bool has_ramps() const { return has_ramps_; }
  bool has_jumps() const { return has_jumps_; }
  /// Whether the state that it last followed comes within the ramp before a pole.
  bool is_near_pole() const { return is_near_pole_; }
  /// The width that the answer is to have.
  double final_width() const;

  // These return whether problem() has changed.

  /// Takes the scale of u from this state. Collective.
  bool follow(Vec u);
  /// From now on the largest error that a step was allowed sets the final width.
  bool suit_tolerance(double allowed_error);
  /// For a continuation. Zero ends it.
  bool widen(double width);

 private:
  struct Guard {
    Pole pole;
    int region;
    bool on_boundary;
    bool is_barred = false;  ///< a barrier keeps u from it
  };
  struct HeldLoss {
    Barrier barrier;
    int region;
    bool on_boundary;
    bool has_pole;
  };

  Smoothing(Problem given, Course course) : given_(std::move(given)), course_(course) {}
  void bar_poles(const Barriers& barriers);
  bool can_hold(int region, bool on_boundary) const;
  double width() const { return std::max(final_width(), widened_); }
  /// Less where the solubility is low, as u may be next to nothing there.
  double width_in(int region, bool on_faces) const;

  Problem given_;
  Course course_;
  ValueRange data_;
  std::vector<Guard> guards_;
  std::vector<HeldLoss> held_;
  bool has_ramps_ = false, has_jumps_ = false, is_near_pole_ = false;
  double scale_ = 0;
  double activity_ = 0;                    ///< the largest of the data
  std::vector<double> face_solubilities_;  ///< by region; empty if they are all the same
  std::optional<double> allowed_error_;
  double widened_ = 0;
};

}  // namespace vmsdg
