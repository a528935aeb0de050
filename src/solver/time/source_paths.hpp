#pragma once

#include <optional>
#include <vector>

#include "mesh/point_tracker.hpp"
#include "problem/problem.hpp"

namespace vmsdg {

/// Follows the point sources that move. The test functions jump at faces, so the load jumps where a
/// source enters another cell. Collective throughout.
class SourcePaths {
 public:
  /// The mesh must outlive it.
  SourcePaths(const Mesh& mesh, const Problem& problem);

  /// A time in which all sources keep their cells.
  struct Stay {
    double start;               ///< the step's, or a little later if a source is just crossing
    std::optional<double> end;  ///< just before the next crossing, if the step has one
  };
  /// For a step over which the paths are smooth. What is little is so beside a `usual` step.
  Stay stay_in_cells(double time, double step, double usual) const;
  /// Whether a source moves so far in a step that whole cells on its path get nothing.
  bool skips_cells(double time, double step) const;
  /// Warns, once, of a source that is outside the mesh during a step.
  void warn_of_leaving(double time, double step);

 private:
  /// The owned cells that hold each source, in rising order.
  using Holders = std::vector<std::vector<int>>;

  LocatedPoints locate(double time) const;
  Holders holders_at(double time) const;
  bool is_on(std::size_t source, double time) const;
  /// Whether a source that no cells share may enter the mesh and leave it between two times.
  bool may_pass_through(std::span<const int> sharers, double from, double to) const;

  const Mesh* mesh_;
  std::vector<PointSource> sources_;
  std::optional<PointTracker> tracker_;  ///< none without sources
  bool warned_ = false;
};

}  // namespace vmsdg
