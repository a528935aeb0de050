#pragma once

#include <string>
#include <vector>

#include "formula/enclosure.hpp"

namespace vmsdg {

/// The t and the u of a step's start and of its end.
struct Sweep {
  Ranges start, end;

  Ranges whole() const;
};

/// A formula's bounds in a Hull while t and u move through a step.
class SweptFormula {
 public:
  explicit SweptFormula(const Field& field);

  const std::string& origin() const { return origin_; }
  /// Whether it is no sum of products g(t) f(x), so that a feature may move or be local.
  bool mixes_time_and_place() const { return mixes_; }

  /// Its rough part is what the stages of a step may miss.
  Enclosure over(const Hull& hull, const Ranges& ranges) const;
  /// Whether some rough part of it takes values in the sweep that are far from those at both ends,
  /// as a pulse does that comes and goes.
  bool passes_unseen(const Hull& hull, const Sweep& sweep) const;

 private:
  SweptFormula(const Field& field, FormulaGraph graph);

  std::string origin_;
  IntervalTape tape_;
  bool mixes_;
  mutable std::vector<Enclosure> whole_, ends_, bounds_;
};

}  // namespace vmsdg
