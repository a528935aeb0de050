#pragma once

#include <petscksp.h>

#include <functional>

#include "solver/multigrid/multigrid.hpp"
#include "solver/stagnation.hpp"
#include "solver/strategy.hpp"

namespace vmsdg {

/// Is told each Krylov iteration's number and its residual over the first.
using ResidualWatcher = std::function<void(int iteration, double reduction)>;

/// How the system stands to the operator that the KSP will be given.
enum class Likeness : std::uint8_t {
  same,
  symmetric,  ///< another, which is symmetric and definite if the system is
  any
};

/// Sets up a KSP for a LinearSystem, whether a SNES or a TS owns it, and keeps it in step with the
/// system. It must outlive the KSP. Collective throughout.
class LinearSolver {
 public:
  /// The owner then takes action() and entries() as its Jacobian, and is set from the options.
  LinearSolver(KSP ksp, LinearSystem& system, Strategy strategy, const SolverSettings& settings,
               ResidualWatcher watch = {}, Likeness likeness = Likeness::same);
  LinearSolver(const LinearSolver&) = delete;
  LinearSolver& operator=(const LinearSolver&) = delete;
  ~LinearSolver() = default;

  KSP ksp() const { return ksp_; }
  Mat action() const { return action_; }
  Mat entries() const { return entries_; }
  const Strategy& strategy() const { return strategy_; }
  bool factorises() const;
  /// Whether the last solve met a relative tolerance, and M⁻¹ turns a residual into an error.
  bool estimates_errors() const;
  /// A few words on what runs.
  std::string description() const;

  /// Keep the result while the owner is set from the options, and while it solves.
  [[nodiscard]] LentOptions lend_options() const { return {defaults_, *settings_}; }

  const DefaultOptions& default_options() const { return defaults_; }

  /// Whether update() is enough for the system as it is now.
  bool suits_system() const {
    return symmetric_ == system_->symmetric() && definite_ == system_->definite() &&
           walled_ == system_->has_own_terms();
  }
  /// Follows an update of the system.
  void update();
  /// A first guess at the system's solution, if the preconditioner has one.
  bool guess(Vec x);

 private:
  static PetscErrorCode monitor(KSP ksp, PetscInt iteration, PetscReal norm, void* context);
  void set_krylov_method();
  void set_preconditioner(PC pc);

  KSP ksp_;
  LinearSystem* system_;
  Strategy strategy_;
  const SolverSettings* settings_;
  ResidualWatcher watch_;
  Likeness likeness_;
  bool symmetric_, definite_, walled_;
  Mat action_ = nullptr;
  Mat entries_ = nullptr;
  double first_norm_ = 0;
  std::optional<Stagnation> stagnation_;
  DefaultOptions defaults_;
  std::unique_ptr<Preconditioner> preconditioner_;
  Owned<PC> inner_;  ///< the plain scheme's, where the KSP's own adds the wall layers to it
};

}  // namespace vmsdg
