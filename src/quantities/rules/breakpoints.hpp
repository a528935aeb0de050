#pragma once

#include <span>
#include <vector>

#include "formula/enclosure.hpp"

namespace vmsdg {

/// A value of its argument at which a function jumps, has a kink, or needs another Gauss rule.
struct Breakpoint {
  double at = 0;
  double gap = 0;  ///< to the next one; zero at a jump or a kink
  /// ∫ |g − constant| over the pieces beside it, over the mean of |g|. A rule that ignores it errs
  /// by about that, over the length of its range.
  double weight = 0;
};

/// The breakpoints of some functions of one argument, from their interval bounds.
class Breakpoints {
 public:
  /// `function` has x for its argument.
  void add(const FormulaGraph& graph, Expr function);
  /// Finds those in a `range`, in place of the earlier ones. Beyond the part that the argument has
  /// `reached`, only the jumps and kinks count.
  void cover(Enclosure range, Enclosure reached);
  /// Whether a function may be far larger in a range than in this part of it.
  bool grows_beyond(Enclosure part, Enclosure range) const;
  /// In rising order. None if one rule can follow the functions through this part of the range.
  std::span<const Breakpoint> within(double low, double high) const;
  /// At most so many of those, the sharpest of each cluster, but for the smooth ones that matter
  /// less to an integral than the `tolerance`.
  std::vector<double> levels(double low, double high, std::size_t most, double tolerance) const;

 private:
  struct Function {
    IntervalTape tape;
    double size = 0;
  };
  Enclosure bounds(const Function& function, double low, double high) const;
  bool is_smooth(double low, double high) const;
  double end_of_piece(double from, double guess, double high) const;
  void weigh(double low, double high);

  std::vector<Function> functions_;
  double range_ = 0, resolution_ = 0;
  std::vector<Breakpoint> points_;
  mutable std::vector<Enclosure> steps_;
};

}  // namespace vmsdg
