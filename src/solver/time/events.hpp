#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "formula/analysis/table_kinks.hpp"
#include "problem/problem.hpp"

namespace vmsdg {

/// Times that are closer than this are one to the formulas.
double time_resolution(double time, double duration);

/// Decides whether what a step may miss of a formula matters.
class Significance {
 public:
  /// For a run between two times; `bounds` gives those of the formula between any two.
  Significance(const std::function<Enclosure(double, double)>& bounds, double from, double to);

  double size() const { return size_; }
  bool matters(double rough, double step) const;

 private:
  double size_ = 0, duration_;
};

/// The jumps and pulses that a problem's formulas have in t alone. Error control cannot see one
/// that falls between the stages of a step, so the steps are kept from passing over them.
class TimeEvents {
 public:
  TimeEvents(const Problem& problem, double from, double to);

  /// The longest step up to `wanted` over which the formulas are smooth. It ends just before a
  /// jump or a kink. It may pass rows of a table that are smooth to this `share` of its variation.
  double longest_step(double time, double wanted, double share) const;
  /// The time of a jump or a kink that lies just ahead of this one.
  std::optional<double> jump_near(double time) const;
  /// The time just after that, or else this one.
  double pass_jump(double time);
  /// A time just before a jump that lies at this one, or else this one.
  double before_jump(double time) const;
  /// The option of a formula that has a pulse within a step, or nothing.
  std::string pulse_within(double time, double step) const;

 private:
  struct Part {
    SweptFormula formula;  ///< of x in place of t, as linear forms in x have sharp bounds
    Significance significance;
  };
  bool is_smooth(double time, double step) const;
  double smooth_length(double time, double most) const;
  bool breaks(double time, double reach) const;
  double margin_before(double time) const;

  std::vector<Part> parts_;
  std::vector<TableKinks> tables_;
  double duration_;
  double last_jump_;  ///< or the start
};

}  // namespace vmsdg
