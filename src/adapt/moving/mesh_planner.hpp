#pragma once

#include "adapt/marking.hpp"
#include "adapt/moving/feature_motion.hpp"
#include "adapt/moving/size_field.hpp"
#include "mesh/adapt/forest.hpp"

namespace vmsdg {

/// What one unknown asks of a mesh, by the cells of its Forest.
struct UnknownErrors {
  int degree = 0;
  double size = 1;  ///< that its error is measured against
  std::vector<double> squares{};
  FeatureMotion motion{};
  std::vector<double> values{};  ///< the ū that is to go to the next mesh, if any
};

/// The times for which a mesh is made, from that of the errors.
struct TimeWindow {
  double first = 0, last = 0;
  double most_cells = HUGE_VAL;  ///< that any feature is taken to cross
};

/// Finds the cells that spread each unknown's error evenly, wherever its features will be. Call
/// aim_at() and then sweep() before what follows them. Collective throughout.
class MeshPlanner {
 public:
  /// The arguments must outlive it.
  MeshPlanner(const Forest& forest, std::span<const UnknownErrors> unknowns, ErrorNorm norm);

  /// Aims at this error, or at the least for which added_cells() is no more than `most_added`.
  /// Returns the aim.
  double aim_at(double error, double most_added);
  /// What that adds to the first mesh for one instant, without the cells that conformity needs.
  double added_cells() const { return added_; }
  double first_cells() const { return first_cells_; }
  /// The time in which the quicker features cross so many such cells.
  double time_to_cross(double cells) const;

  void sweep(TimeWindow window);
  /// The error of the present mesh, if all that comes to a cell were there at once.
  double error_ahead() const;
  /// Those of plan(), or a few less.
  std::int64_t count_cells() const;
  /// Unless it `coarsens`, all cells stay or are halved.
  MeshChange plan(bool coarsens) const;

 private:
  struct Marked {
    const UnknownErrors* errors;
    Rates rates;
    Marking marking;
    double total;  ///< the squared error
    int step = 0;
    std::vector<double> bisections{};  ///< that each cell wants, as a real number
    std::optional<SizeField> sizes{};
  };

  /// A real number, and at least what undoes all of the cell's.
  double ideal_bisections(const Marked& own, int cell, int step) const;
  int step_for(const Marked& own, double error) const;
  double count_added() const;
  double width_of(int cell, double bisections) const;
  MeshChange plan_keeping(const std::vector<bool>& kept) const;
  bool keep_lossy_cells(const MeshChange& change, std::vector<bool>& kept) const;

  const Forest* forest_;
  const Mesh* mesh_;
  ErrorNorm norm_;
  std::vector<double> bits_;  ///< log₂ of each cell's volume
  std::vector<Marked> marked_;
  double first_cells_ = 0, aim_ = 0, added_ = 0;
};

}  // namespace vmsdg
