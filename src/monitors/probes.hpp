#pragma once

#include <vector>

#include "discretization/known_solution.hpp"
#include "mesh/located_points.hpp"

namespace vmsdg {

/// The points of -monitor_probe, found in the mesh. Collective throughout.
class Probes {
 public:
  /// `coordinates` has d numbers a point, along the mesh's axes. Refuses a point outside.
  Probes(const Mesh& mesh, const std::vector<double>& coordinates);

  /// On a face or a vertex, the mean over the cells that meet there.
  /// `fine` adds a model's u′.
  std::vector<double> values(const DiscreteFunction& u,
                             const KnownSolution::FineScales& fine = {}) const;

  /// The same coordinates, with the points that lie outside their simplices moved onto them, so
  /// that every refinement of the mesh holds them.
  std::vector<double> moved_inside(const Mesh& mesh, std::vector<double> coordinates) const;

 private:
  Probes(const Mesh& mesh, std::span<const Point> targets);

  LocatedPoints found_;
};

}  // namespace vmsdg
