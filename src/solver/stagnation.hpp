#pragma once

#include <petscksp.h>

#include <vector>

namespace vmsdg {

/// Adds to PETSc's test of convergence: a KSP stops with KSP_DIVERGED_ITS as soon as its pace shows
/// that it would. This must outlive the KSP's solves.
class Stagnation {
 public:
  /// `patience` is the number of iterations in which the KSP must be on course to gain 12 digits.
  Stagnation(KSP ksp, int patience);
  Stagnation(const Stagnation&) = delete;
  Stagnation& operator=(const Stagnation&) = delete;
  ~Stagnation();

 private:
  static PetscErrorCode test(KSP ksp, PetscInt iteration, PetscReal norm,
                             KSPConvergedReason* reason, void* context);
  bool too_slow() const;

  int patience_;
  void* default_test_ = nullptr;
  std::vector<double> digits_;  ///< log₁₀ of each residual
};

}  // namespace vmsdg
