#include "solver/nonlinear/tangent_solver.hpp"

#include <fmt/format.h>

#include <cmath>

#include "petsc/findings.hpp"
#include "petsc/log.hpp"
#include "solver/algebra/shell.hpp"
#include "solver/steady_solver.hpp"

namespace vmsdg {
namespace {

/// A new preconditioner costs about so many iterations; a factorisation, more.
constexpr double refresh_cost = 10;
constexpr double factorisation_cost = 25;
/// Past these changes of σ and of u, the old one is sure to cost more.
constexpr double widest_shift_ratio = 3;
constexpr double longest_move = 0.2;
/// Steps that differ only by the rounding of the time.
constexpr double same_shift = 1e-9;
/// Successive steps' corrections are much alike, so a few span most of the next.
constexpr int remembered_solutions = 6;

}  // namespace

TangentSolver::TangentSolver(SNES snes, Equation& equation, const SolverSettings& settings,
                             ResidualWatcher watch)
    : snes_(snes), equation_(&equation), settings_(&settings), watch_(std::move(watch)) {
  const Space& space = equation.base().space();
  jacobian_ = shell_matrix(space.mesh().comm, "matrix-free Jacobian", space.owned_size(),
                           space.block_size(), [this](Vec x, Vec y) {
                             equation_->multiply(x, y);
                             if (shift_ != 0) equation_->mass().add_product(shift_, x, y);
                           });
}

void TangentSolver::update(Vec u, double shift, double moved, double tolerance) {
  count_last_solve();
  equation_->linearise(u);
  const bool changed = equation_->uses().nonlinear() || revision_ != equation_->revision() ||
                       std::abs(shift - shift_) > same_shift * shift;
  shift_ = shift;
  revision_ = equation_->revision();
  if (changed) mark_changed(jacobian_);
  lags_ |= changed;
  const bool far = moved > longest_move || shift > widest_shift_ratio * tangent_shift_ ||
                   tangent_shift_ > widest_shift_ratio * shift;
  const double cost = linear_ && linear_->factorises() ? factorisation_cost : refresh_cost;
  if (must_refresh_ || failed() ||
      (lags_ && (far || wasted_ > cost || settings_->krylov_method == KSPPREONLY)))
    refresh(u);

  // Factors gain digits so cheaply that they may as well keep Newton's method exact.
  constexpr double factorised_tolerance = 1e-10;
  if (linear_->factorises()) tolerance = std::min(tolerance, factorised_tolerance);
  if (!settings_->given.contains("-ksp_rtol"))
    check(KSPSetTolerances(linear_->ksp(), tolerance, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  digits_ = -std::log10(tolerance);
}

void TangentSolver::count_last_solve() {
  if (digits_ == 0) return;
  PetscInt iterations = 0;
  check(KSPGetIterationNumber(linear_->ksp(), &iterations));
  iterations_ += static_cast<int>(iterations);
  const double digits = std::exchange(digits_, 0);
  if (!fresh_pace_) fresh_pace_ = static_cast<double>(iterations) / digits;
  wasted_ += std::max(static_cast<double>(iterations) - std::ceil(digits * *fresh_pace_), 0.0);
}

double TangentSolver::reduction() const {
  double tolerance = 0;
  if (linear_) check(KSPGetTolerances(linear_->ksp(), &tolerance, nullptr, nullptr, nullptr));
  return tolerance;
}

int TangentSolver::iterations() {
  count_last_solve();
  return iterations_;
}

void TangentSolver::refresh(Vec u) {
  const LogEvent event("DGTangent");
  must_refresh_ = true;
  // What the data lack is the equation's to tell.
  const Findings discarded;
  Scheme scheme = equation_->base().scheme();
  scheme.quadrature_effort = 0;
  if (tangent_)
    tangent_->update(equation_->tangent(u, shift_));
  else
    tangent_ =
        std::make_shared<Discretization>(equation_->base(), equation_->tangent(u, shift_), scheme);
  const Strategy strategy = fallback_.value_or(choose_strategy(*tangent_, *settings_));
  // PETSc remembers that a preconditioner has failed.
  const bool same = linear_ && strategy == linear_->strategy() && !failed();
  if (same) system_->update();
  if (same && linear_->suits_system())
    linear_->update();
  else
    set_up(strategy);
  tangent_shift_ = shift_;
  lags_ = must_refresh_ = false;
  fresh_pace_.reset();
  wasted_ = 0;
}

void TangentSolver::set_up(const Strategy& strategy) {
  lent_.reset();
  KSP ksp = nullptr;
  if (linear_) {
    *retired_.out() = linear_->entries();
    check(PetscObjectReference(retired_.base()));
    Owned<KSP> fresh;
    check(KSPCreate(tangent_->mesh().comm, fresh.out()));
    check(PetscObjectIncrementTabLevel(fresh.base(), reinterpret_cast<PetscObject>(snes_), 1));
    check(SNESSetKSP(snes_, fresh));
    linear_.reset();
  }
  check(SNESGetKSP(snes_, &ksp));
  // A TS gives the first PC a DM, which multigrid would try to coarsen.
  Owned<PC> pc;
  check(PCCreate(tangent_->mesh().comm, pc.out()));
  check(PetscObjectIncrementTabLevel(pc.base(), reinterpret_cast<PetscObject>(ksp), 0));
  check(KSPSetPC(ksp, pc));
  system_.emplace(tangent_, strategy.single_precision);
  const Dependence& uses = equation_->uses();
  const bool symmetric = !uses.nonlinear() && !uses.coefficients_in_time;
  linear_.emplace(ksp, *system_, strategy, *settings_, watch_,
                  symmetric ? Likeness::symmetric : Likeness::any);
  if (symmetric && !linear_->factorises() && settings_->krylov_method != KSPPREONLY) {
    KSPGuess guess = nullptr;
    check(KSPGetGuess(ksp, &guess));
    check(KSPGuessSetType(guess, KSPGUESSFISCHER));
    check(KSPGuessFischerSetModel(guess, system_->definite() ? 2 : 1, remembered_solutions));
  }
  lent_.emplace(linear_->default_options(), *settings_);
  check(KSPSetFromOptions(ksp));
  if (!settings_->given.contains("-snes_test_jacobian")) {
    return check(SNESSetJacobian(snes_, nullptr, linear_->entries(), nullptr, nullptr));
  }
  // PETSc would test the preconditioner's matrix as well, which is not meant to be the Jacobian.
  const auto bring_in = [](KSP solver, Vec /*b*/, Vec /*x*/, void* self) {
    auto& own = *static_cast<TangentSolver*>(self);
    return KSPSetOperators(solver, own.jacobian_, own.linear_->entries());
  };
  check(KSPSetPreSolve(ksp, bring_in, this));
}

bool TangentSolver::failed() const {
  KSPConvergedReason reason = KSP_CONVERGED_ITERATING;
  if (linear_) check(KSPGetConvergedReason(linear_->ksp(), &reason));
  return reason < 0;
}

bool TangentSolver::escalate() {
  if (must_refresh_ || !failed()) return false;
  if (lags_) return must_refresh_ = true;
  const std::optional<Strategy> next =
      fallback_strategy(*tangent_, *settings_, linear_->strategy());
  if (!next) return false;
  announce({Concern::solver,
            fmt::format("{} did not converge, so a slower and more robust solver took over",
                        description())});
  fallback_ = next;
  return must_refresh_ = true;
}

}  // namespace vmsdg
