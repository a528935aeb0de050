#pragma once

#include "formula/analysis/swept_formula.hpp"
#include "formula/analysis/table_calls.hpp"

namespace vmsdg {

/// The kinks of a table whose argument varies with t alone. A step may pass over rows only where
/// they follow a smooth curve, as those of a densely sampled signal do.
class TableKinks {
 public:
  /// The argument has x in place of t, and the run ends at `final`.
  TableKinks(const TableCall& call, double final);

  bool follows(const TableCall& call) const;
  /// The longest step up to `wanted` in which the table stays near a polynomial, to this share of
  /// how much it varies. It ends on a row, unless that is within `resolution` of its start.
  double longest_step(double time, double wanted, double share, double resolution) const;
  /// Whether the table swings within a step, past its values at the ends and by much of how it
  /// varies.
  bool swings_within(double time, double step) const;
  const std::string& origin() const { return argument_.origin(); }

 private:
  double argument_at(double time) const;
  Enclosure arguments_between(double from, double to) const;
  bool is_regular(double from, double to, const Enclosure& past, double share) const;
  double regular_reach(double from, double limit, const Enclosure& past, double share) const;

  std::shared_ptr<const LookupTable> table_;
  Field argument_;
  SweptFormula bounds_, rate_;  ///< of the argument
  double variation_ = 0;        ///< the table's mean distance from its mean, in the run
};

}  // namespace vmsdg
