#pragma once

#include <vector>

#include "discretization/known_solution.hpp"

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
  struct Place {
    int probe;
    int cell;
    Point reference;
    double outside;
  };
  std::size_t count_;
  std::vector<Place> places_;
};

}  // namespace vmsdg
