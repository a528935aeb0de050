#pragma once

#include <map>
#include <span>
#include <vector>

#include "formula/enclosure.hpp"

namespace vmsdg {

/// Some fields as smooth branches, between the surfaces on which a switch flips. See
/// IntervalTape::over_branches().
class Branches {
 public:
  struct Bounds {
    std::vector<Enclosure> fields;
    std::vector<double> between;       ///< what is rough in each, apart from the surfaces
    std::vector<const Field*> levels;  ///< the functions whose zeros those are; no two the same
  };

  /// The fields must outlive it.
  explicit Branches(std::span<const Field> fields);

  void enclose(Hull hull, int gauss_points, int more_points, Bounds& bounds);

 private:
  const Field& level_of(const Switch& flipping);

  std::span<const Field> fields_;
  FormulaGraph graph_;
  std::vector<IntervalTape> tapes_;
  std::map<std::pair<Expr, double>, const Field*> of_switches_;
  std::map<std::pair<Expr, Expr>, Field> of_arguments_;
  std::vector<Switch> switches_;
};

}  // namespace vmsdg
