#pragma once

#include "discretization/space/space.hpp"
#include "formula/analysis/table_calls.hpp"
#include "solver/fronts/barrier.hpp"

namespace vmsdg {

/// Finds how far beyond their ends a run needs its tables. It sees only accepted solutions, and no
/// trial state. Collective throughout.
class TableRanges {
 public:
  TableRanges(const Mesh& mesh, const Problem& problem, Course course);

  /// Goes on from what the same problem has needed on another mesh.
  void take_over(const TableRanges& earlier);
  /// At the start, and after each step.
  void follow(const Space& space, Vec u, double time);
  /// Takes in the last solution, and warns once of each table.
  void finish(const Space& space, Vec u, double time);

 private:
  enum class Site : std::uint8_t { cells, faces, none };
  struct Use {
    TableCall call;
    Site site;
    int region;
    bool at_start;  ///< of the initial value
    SweptFormula bounds;
    double farthest;  ///< the argument
    // A search that finds nothing new is repeated less and less often.
    int pause = 0, wait = 0;

    double distance() const { return call.table->distance_beyond(farthest); }
  };

  void add(const Field& field, Site where, int region, bool at_start = false);
  void find_barriers(const Mesh& mesh, const Problem& problem, Course course);
  void visit(const Space& space, Vec u, double time, bool last);
  ValueRange arguments_of(const Use& use, const Space& space, Vec u, double time) const;

  std::vector<Use> uses_;
  std::array<Point, 8> corners_{};
  Enclosure possible_;  ///< what the maximum principle leaves to the exact u
  bool begun_ = false;
};

}  // namespace vmsdg
