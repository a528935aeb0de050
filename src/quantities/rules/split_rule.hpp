#pragma once

#include "quantities/rules/breakpoints.hpp"
#include "quantities/rules/cube_polynomial.hpp"

namespace vmsdg {

/// A polynomial in a box, and the values at which an integrand breaks.
struct LevelSets {
  const CubePolynomial* function;
  const Breakpoints* breakpoints;
  bool moves;  ///< with the unknowns
};

/// Points in a box's own coordinates.
struct SplitPoints {
  std::vector<Point> points;
  std::vector<double> weights;

  /// Where an innermost line passes a level.
  struct Crossing {
    Point point;
    double weight;  ///< of the line
    double room;    ///< to the next one, or the line's end
    int function;
  };
  std::vector<Crossing> crossings;
};

/// Nested rules that are split at the level sets of some polynomials, by the method of height
/// functions (Saye, 2015). Its integrands are smooth where those sets are graphs over the outer
/// axes. Unlike iterated_rule(), it takes discrete functions, and many levels of each.
class SplitRule {
 public:
  /// `tolerance` is that of Breakpoints::levels().
  SplitRule(std::span<const LevelSets> sets, int dimension, double tolerance);

  bool splits() const { return !levels_[0].empty(); }
  const AxisOrder& order() const { return order_; }
  /// The share of the box that may lie unseen between the lines.
  double blind_share() const { return blind_share_; }

  /// With the points of `line` in each piece. They keep a distance from the ends of their pieces,
  /// by axis.
  SplitPoints points(const Rule& line, const Point& margins = {}) const;

 private:
  struct Level {
    CubePolynomial function;
    std::vector<double> values;
    int number;  ///< among the sets
  };
  /// Returns whether the functions rise or fall throughout along it.
  bool choose_axis(int depth, std::span<const LevelSets> sets);
  void descend(int depth, Point point, double weight, const Rule& line, const Point& margins,
               SplitPoints& all) const;

  int dimension_;
  AxisOrder order_{0, 1, 2};
  std::array<std::vector<Level>, 3> levels_;  ///< that split each axis, the innermost first
  double blind_share_ = 0;
};

}  // namespace vmsdg
