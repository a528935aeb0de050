#include "solver/linear_solver.hpp"

#include <fmt/format.h>

#include <limits>

#include "base/words.hpp"
#include "solver/algebra/direct.hpp"
#include "solver/algebra/memory.hpp"
#include "solver/algebra/shell.hpp"

namespace vmsdg {
namespace {

/// Tight enough not to show in the errors of any degree that a large mesh is solved with.
constexpr double default_tolerance = 1e-12;
/// Our own preconditioners take tens of iterations. One that would take this many hands over.
constexpr int few_iterations = 600;
constexpr int many_iterations = 10'000;
/// BiCGStab's residual may rise by more than PETSc's 10⁴ and still come down.
constexpr double divergence_tolerance = 1e8;

}  // namespace

LinearSolver::LinearSolver(KSP ksp, LinearSystem& system, Strategy strategy,
                           const SolverSettings& settings, ResidualWatcher watch, Likeness likeness)
    : ksp_(ksp),
      system_(&system),
      strategy_(std::move(strategy)),
      settings_(&settings),
      watch_(std::move(watch)),
      likeness_(likeness),
      symmetric_(system.symmetric()),
      definite_(system.definite()),
      walled_(system.has_own_terms()) {
  const std::string& type = strategy_.matrix_type;
  if (!symmetric_ && (settings.preconditioner == PCCHOLESKY || type.ends_with(MATSBAIJ))) {
    throw InputError(
        "-pc_type cholesky and -mat_type sbaij need a symmetric matrix, and this one is not; use "
        "-pc_type lu and -mat_type aij");
  }
  if (!type.empty()) entries_ = system.entries(type.c_str());
  action_ = settings.needs_entries ? system.entries(MATAIJ) : system.jacobian();
  if (type.empty()) entries_ = action_;
  check(KSPSetOperators(ksp_, action_, entries_));
  set_krylov_method();
  if (walled_ && (strategy_.method == Method::multigrid || strategy_.method == Method::sweeps)) {
    // The user's options are for the plain scheme's preconditioner, and not for this shell.
    check(PCCreate(system.form().mesh().comm, inner_.out()));
    check(PCSetOperators(inner_, system.jacobian(), system.jacobian()));
    check(PCSetOptionsPrefix(preconditioner_of(ksp_), "wall_"));
    set_shell_preconditioner(preconditioner_of(ksp_),
                             "the plain scheme's, and the method's own solve",
                             [&system, plain = static_cast<PC>(inner_)](Vec r, Vec z) {
                               system.precondition(plain, r, z);
                             });
    set_preconditioner(inner_);
    const LentOptions lent = lend_options();
    check(PCSetFromOptions(inner_));
  } else {
    set_preconditioner(preconditioner_of(ksp_));
  }
  if (watch_) check(KSPMonitorSet(ksp_, monitor, this, nullptr));
}

void LinearSolver::update() {
  const LentOptions lent = lend_options();
  if (preconditioner_) preconditioner_->update();
}

bool LinearSolver::guess(Vec x) {
  if (!preconditioner_ || walled_ || settings_->shaped) return false;
  const LentOptions lent = lend_options();
  check(KSPSetUp(ksp_));
  return preconditioner_->guess(system_->load(), x);
}

bool LinearSolver::factorises() const {
  return !settings_->differenced && (strategy_.method == Method::direct ||
                                     is_one_of(settings_->preconditioner, {PCLU, PCCHOLESKY}));
}

bool LinearSolver::estimates_errors() const {
  KSPConvergedReason reason = KSP_CONVERGED_ITERATING;
  check(KSPGetConvergedReason(ksp_, &reason));
  return factorises() || (reason > 0 && reason != KSP_CONVERGED_ITS && !settings_->differenced &&
                          !settings_->absolute_tolerance &&
                          !is_one_of(settings_->preconditioner, {PCNONE, PCEISENSTAT}));
}

std::string LinearSolver::description() const {
  KSPType krylov = nullptr;
  PCType type = nullptr;
  check(KSPGetType(ksp_, &krylov));
  check(PCGetType(inner_ != nullptr ? inner_ : preconditioner_of(ksp_), &type));
  return fmt::format("{} with {}", krylov,
                     strategy_.method == Method::sweeps ? "downwind sweeps" : type);
}

PetscErrorCode LinearSolver::monitor(KSP /*ksp*/, PetscInt iteration, PetscReal norm,
                                     void* context) {
  return guarded([&] {
    auto& solver = *static_cast<LinearSolver*>(context);
    if (iteration == 0) solver.first_norm_ = norm;
    solver.watch_(static_cast<int>(iteration),
                  solver.first_norm_ > 0 ? norm / solver.first_norm_ : 0);
  });
}

void LinearSolver::set_krylov_method() {
  const bool ours = strategy_.method != Method::chosen && !settings_->differenced;
  const bool slow = !ours || strategy_.method == Method::incomplete;
  const bool chosen = !settings_->krylov_method.empty();
  // A cycle that the user shapes has no test for stagnation, and should not run for an hour.
  const bool unwatched = settings_->shaped && !slow && !chosen;
  // PETSc's absolute tolerance would depend on the units.
  check(KSPSetTolerances(ksp_, default_tolerance, std::numeric_limits<double>::min(),
                         slow ? PETSC_DEFAULT : divergence_tolerance,
                         unwatched ? few_iterations : many_iterations));
  constexpr int around_factors = 200;
  if (factorises())
    check(KSPSetTolerances(ksp_, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT, around_factors));
  if (ours && !settings_->shaped && !factorises()) {
    // Without a factorisation to hand over to, slow progress is still the best there is.
    const bool hands_over = !slow && factorisation_fits(system_->form());
    stagnation_.emplace(ksp_, hands_over ? few_iterations
                              : slow     ? many_iterations
                                         : 2 * few_iterations);
  }
  if (chosen) return;
  if (factorises()) {
    check(KSPSetType(ksp_, likeness_ == Likeness::same ? KSPPREONLY : KSPFGMRES));
  } else if (slow) {
    check(KSPSetType(ksp_, ours ? KSPBCGS : KSPGMRES));
  } else if (definite_ && likeness_ != Likeness::any) {
    check(KSPSetType(ksp_, KSPCG));
    check(KSPSetNormType(ksp_, KSP_NORM_UNPRECONDITIONED));
  } else if ((likeness_ == Likeness::any && !system_->regime().advective()) ||
             system_->regime().circles_undamped()) {
    // Fast closed flows leave eigenvalues near the imaginary axis, on which BiCGStab stalls.
    check(KSPSetType(ksp_, KSPFGMRES));
  } else {
    // Flexible, since a single-precision preconditioner is linear only to seven digits.
    check(KSPSetType(ksp_, KSPFBCGS));
  }
}

void LinearSolver::set_preconditioner(PC pc) {
  switch (strategy_.method) {
    case Method::direct:
      return set_factorisation(pc, symmetric_, settings_->factor_package, defaults_);
    case Method::multigrid:
      preconditioner_ =
          set_multigrid(pc, system_->smoothable(), strategy_.cycle, false, *settings_, defaults_);
      return;
    case Method::assembled_multigrid:
      preconditioner_ = set_multigrid(pc, *system_, strategy_.cycle, true, *settings_, defaults_);
      return;
    case Method::sweeps:
      preconditioner_ = set_sweeps(pc, system_->smoothable());
      return;
    case Method::incomplete:
      return check(PCSetType(pc, PCASM));
    case Method::chosen:
      if (factorises()) {
        set_factorisation(pc, settings_->preconditioner == PCCHOLESKY, settings_->factor_package,
                          defaults_);
      }
  }
}

}  // namespace vmsdg
