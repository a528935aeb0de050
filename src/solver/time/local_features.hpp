#pragma once

#include <memory>
#include <string>
#include <vector>

#include "discretization/space/space.hpp"
#include "mesh/box_tree.hpp"
#include "solver/time/events.hpp"

namespace vmsdg {

/// Features that formulas have in x and t together, or in u: a moving spot, a flash, a narrow peak.
/// Error control sees those that a cell or a face has at either end of a step. This finds those
/// that come and go in between. Collective throughout.
class LocalFeatures {
 public:
  /// For a run between two times. The space must outlive it.
  LocalFeatures(const Space& space, const Problem& problem, double from, double to);

  /// Those that the formulas of `problem` have in a partner, whose space this is. Of these only
  /// passed_in_state() knows.
  LocalFeatures(const Space& space, Problem problem, int partner);

  /// Whether the next two look at their `state`.
  bool needs_state() const { return !moving_.empty() && !of_state_.empty(); }
  /// Whether a feature in x and t passes some cell or face unseen, with u in the range `state`.
  bool passes_unseen(double time, double step, const Enclosure& state) const;
  /// The option of a formula whose feature does so in more places than have it at the ends, or
  /// nothing.
  std::string outruns(double time, double step, const Enclosure& state) const;
  /// Whether some cell's u has passed a feature in u unseen, in a step that was taken, or so much
  /// of one in f or c that the error may be above the `tolerance` though its estimate is not.
  bool passed_in_state(double time, double step, Vec before, Vec after, double tolerance) const;

 private:
  /// The owned cells or faces of one region.
  struct Sites {
    std::vector<int> cells;
    std::vector<points::Bounds> boxes;  ///< in the world
    points::Bounds whole;               ///< on all ranks
  };
  struct Moving {
    SweptFormula formula;
    Significance significance;
    std::shared_ptr<const Sites> sites;
    std::shared_ptr<const BoxTree> tree;
  };
  struct OfState {
    SweptFormula formula;
    std::shared_ptr<const Sites> sites;
    bool is_rate = false;  ///< the part of ∂u/∂t that f and c give
  };

  Sites find_sites(bool faces, int region) const;
  void add(const std::vector<Field>& fields, bool faces, int region, double from, double to);
  /// Calls `visit` for each site where the formula is rough enough to matter, until it returns
  /// false.
  template <class Visit>
  void search(const Moving& moving, const Sweep& sweep, const Visit& visit) const;

  const Space* space_;
  std::vector<Moving> moving_;
  std::vector<OfState> of_state_;
};

}  // namespace vmsdg
