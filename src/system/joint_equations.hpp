#pragma once

#include "system/system.hpp"

namespace vmsdg {

/// All unknowns of a steady run as one EquationSystem, in which each is a partner of the others, as
/// an adjoint needs them. Collective throughout.
class JointEquations {
 public:
  /// Its linearisation point is that of the `solutions`, on whose meshes it is.
  JointEquations(std::span<const PosedUnknown> posed, std::span<const Solution> solutions);

  EquationSystem& system() { return system_; }
  Vec point() const { return point_; }
  /// From a vector for each unknown to one of the system's layout, and back.
  Owned<Vec> joined(std::span<const Owned<Vec>> parts) const;
  std::vector<Owned<Vec>> parted(Vec whole) const;

 private:
  EquationSystem system_;
  Owned<Vec> point_;
};

/// A solution as a guess for a System on its mesh, in this degree or a higher one. That has the
/// projection of its layers too. Collective.
std::vector<double> as_guess(const Solution& solution, int degree);

}  // namespace vmsdg
