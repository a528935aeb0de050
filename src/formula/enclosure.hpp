#pragma once

#include <array>
#include <cstdint>
#include <limits>
#include <vector>

#include "formula/field.hpp"
#include "formula/graph.hpp"

namespace vmsdg {

/// Bounds on the variables that a Hull lacks.
struct Ranges {
  Enclosure time{-std::numeric_limits<double>::infinity(), std::numeric_limits<double>::infinity()};
  Enclosure state{};
  bool without_table_kinks = false;  ///< for a caller that follows those itself
};

/// A step that changes its branch where its first argument meets its second plus `offset`.
struct Switch {
  Expr step;
  double offset = 0;  ///< the knot of a table
};

/// An expression in interval arithmetic. A step is rough where it jumps, has a kink, is near a
/// singularity, or sees more of its argument's range than a rule can follow. Linear parts are
/// bounded at the hull's corners, so a jump along an oblique face stays out of the cell.
class IntervalTape {
 public:
  IntervalTape(const FormulaGraph& graph, Expr root);

  Enclosure over(const Hull& hull, int gauss_points) const;
  /// The bounds of every step, with the result last. A jump at the very end of a range counts.
  void bound_steps(const Hull& hull, const Ranges& ranges, int gauss_points,
                   std::vector<Enclosure>& values) const;
  /// As over(). A switch is a comparison, abs, sign, min, max or a single knot of a table, of
  /// smooth functions of position. Adds those that flip in the hull and matter to `switches`, and
  /// sets `between` to what is rough between them for a rule of `more_points`.
  Enclosure over_branches(const Hull& hull, int gauss_points, int more_points, double& between,
                          std::vector<Switch>& switches) const;
  /// Whether it calls a C++ function, which has no bounds and is taken to be smooth.
  bool opaque() const { return opaque_; }

  enum class Kind : std::uint8_t;

 private:
  struct Step {
    FormulaOp op;
    int detail;
    Kind kind{};  ///< of a builtin
    std::array<int, 3> arguments{};
    std::array<double, 4> linear{};       ///< for FormulaOp::constant: the factors of x, y, z and 1
    Expr as_switch = FormulaGraph::zero;  ///< its expression, if it can be one
  };
  void run(const Hull& hull, const Ranges& ranges, int gauss_points, double edge, Enclosure* values,
           const Enclosure* with_switches = nullptr) const;
  /// Its Switch::offset, if it is a switch here.
  std::optional<double> flips(const Step& step, const Enclosure* values) const;

  std::vector<Step> steps_;
  std::vector<std::shared_ptr<const LookupTable>> tables_;
  bool opaque_ = false;
};

}  // namespace vmsdg
