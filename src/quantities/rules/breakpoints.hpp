#pragma once

#include <span>
#include <vector>

#include "formula/enclosure.hpp"

namespace vmsdg {

/// A value of its argument at which a function jumps, has a kink, or needs another Gauss rule.
struct Breakpoint {
  double at = 0;
  double gap = 0;  ///< to the next one; zero at a jump or a kink
};

/// The breakpoints of some functions of one argument, from their interval bounds.
class Breakpoints {
 public:
  /// `function` has x for its argument.
  void add(const FormulaGraph& graph, Expr function);
  /// Finds those in a range, in place of the earlier ones.
  void cover(double low, double high);
  /// In rising order. None if one rule can follow the functions through this part of the range.
  std::span<const Breakpoint> within(double low, double high) const;

 private:
  struct Function {
    IntervalTape tape;
    double size = 0;
  };
  Enclosure bounds(const Function& function, double low, double high) const;
  bool is_smooth(double low, double high) const;
  double end_of_piece(double from, double guess, double high) const;

  std::vector<Function> functions_;
  double range_ = 0, resolution_ = 0;
  std::vector<Breakpoint> points_;
  mutable std::vector<Enclosure> steps_;
};

/// At most so many of them that lie apart, the sharpest of each cluster, in rising order.
std::vector<double> thinned(std::span<const Breakpoint> points, std::size_t most);

}  // namespace vmsdg
