#pragma once

#include <petscts.h>

#include <array>
#include <span>
#include <vector>

#include "petsc/handle.hpp"
#include "solver/algebra/solver_settings.hpp"

namespace vmsdg {

/// Integrates a few numbers over the steps of a TS, with the weights that its method gives to their
/// values at the stages. PETSc does not tell those weights, so a second TS of the same method takes
/// the same steps for q̇ = g, and is given the values in turn. Does not communicate.
class StageQuadrature {
 public:
  enum class Part : std::uint8_t { explicit_part, implicit_part };

  /// `settings` has the options of the method of `steps`, the defaults too.
  StageQuadrature(TS steps, const SolverSettings& settings, bool has_implicit_part, int size);
  StageQuadrature(const StageQuadrature&) = delete;
  StageQuadrature& operator=(const StageQuadrature&) = delete;
  ~StageQuadrature() = default;

  /// Zeros, for the values where the TS has just evaluated or solved for that part.
  std::span<double> add_stage(Part part);
  /// Forgets the stages since the last step.
  void discard();
  /// Whenever the TS is restarted.
  void restart();
  /// Uses up the stages, which have made this step.
  void take_step(double time, double length);
  /// The integrals over the steps since the last call.
  std::span<const double> collect();

 private:
  struct Stages {
    std::vector<double> values;
    std::size_t used = 0;
  };
  void subtract_stage(Part part, Vec from, bool uses_up);
  void solve_stage(SNES snes, Vec q);

  std::size_t size_;
  Owned<TS> ts_;
  Owned<Vec> q_, residual_;  ///< with a last entry that stays zero
  Owned<Mat> jacobian_;
  std::array<Stages, 2> stages_;
  bool in_solve_ = false;
  std::vector<double> sums_, increments_;
};

/// Makes the next step start from the solution alone, with no memory of those before.
void restart_steps(TS ts);

}  // namespace vmsdg
