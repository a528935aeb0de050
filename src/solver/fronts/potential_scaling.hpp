#pragma once

#include "problem/problem.hpp"
#include "solver/fronts/potential.hpp"

namespace vmsdg {

/// The change of ψ as the unknown of a Newton step. The Jacobian of a KirchhoffDiffusion is A D,
/// where D is the derivative of the Potential. For y = D x it is A, which has no jump of k within
/// cells and so suits multigrid. The other terms are then divided by k. Collective throughout.
class PotentialScaling {
 public:
  /// The form is that of K.
  PotentialScaling(const WeakForm& form, const Potential& potential);

  // These are for the potential's linearisation, and a Jacobian with σM.

  /// Decides whether it acts. Short steps are quicker without it.
  void choose(double shift);
  void update(double shift);

  /// x = D⁻¹ y
  void to_state(Vec y, Vec x) const;
  /// Turns a problem for x without a flow into one for y, with this K in each region.
  void transform(Problem& tangent, const Problem& linear) const;

 private:
  const Space* space_;
  const Potential* potential_;
  bool acts_ = false;
  std::vector<double> rates_;     ///< by cell: about the rate of its modes for k = 1
  std::vector<double> means_;     ///< of k, with its floor
  std::vector<Matrix> inverses_;  ///< empty where k is uniform
  double largest_ = 1;            ///< of the means. D is divided by it, so that y has the unit of u
};

}  // namespace vmsdg
