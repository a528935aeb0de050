#include "solver/stagnation.hpp"

#include <cmath>
#include <numeric>

#include "petsc/compat.hpp"
#include "petsc/error.hpp"

namespace vmsdg {

Stagnation::Stagnation(KSP ksp, int patience) : patience_(patience) {
  check(KSPConvergedDefaultCreate(&default_test_));
  check(KSPSetConvergenceTest(ksp, test, this, nullptr));
}

Stagnation::~Stagnation() { (void)destroy_default_convergence_test(default_test_); }

PetscErrorCode Stagnation::test(KSP ksp, PetscInt iteration, PetscReal norm,
                                KSPConvergedReason* reason, void* context) {
  return guarded([&] {
    auto& self = *static_cast<Stagnation*>(context);
    check(KSPConvergedDefault(ksp, iteration, norm, reason, self.default_test_));
    if (*reason != KSP_CONVERGED_ITERATING) return;
    self.digits_.resize(iteration);
    self.digits_.push_back(std::log10(norm));
    if (self.too_slow()) *reason = KSP_DIVERGED_ITS;
  });
}

/// Compares the means of two windows, as the residuals of CG and BiCGStab go up and down.
bool Stagnation::too_slow() const {
  constexpr double wanted_digits = 12;
  constexpr int windows = 30;  // in the patience; one must be longer than the usual plateau
  const int window = patience_ / windows;
  if (std::ssize(digits_) < 2 * window) return false;
  const auto middle = digits_.end() - window;
  const double gained =
      (std::reduce(middle - window, middle) - std::reduce(middle, digits_.end())) / window;
  return gained < wanted_digits / windows;
}

}  // namespace vmsdg
