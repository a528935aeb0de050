#include "solver/steady_solver.hpp"

#include <fmt/format.h>

#include <cmath>

#include "petsc/log.hpp"
#include "petsc/parallel.hpp"
#include "solver/algebra/direct.hpp"
#include "solver/algebra/shell.hpp"
#include "solver/singular.hpp"

namespace vmsdg {
namespace {

/// The bound on η is not sharp, so a penalty down to this share of it is still worth iterating
/// with.
constexpr double hopeful_stability = 0.3;
/// An answer that leaves this share of the load unmet is none.
constexpr double worthless_residual = 0.5;

double norm_of(Vec vector, NormType type = NORM_2) {
  double norm = 0;
  check(VecNorm(vector, type, &norm));
  return norm;
}

PetscErrorCode compute_residual(SNES /*snes*/, Vec u, Vec f, void* system) {
  return guarded([&] { static_cast<LinearSystem*>(system)->residual(u, f); });
}

/// The equation is linear, so only -snes_mf_operator's differences have anything to update.
PetscErrorCode compute_jacobian(SNES /*snes*/, Vec /*u*/, Mat action, Mat /*entries*/,
                                void* /*context*/) {
  return guarded([&] {
    PetscBool differenced = PETSC_FALSE;
    check(PetscObjectTypeCompare(reinterpret_cast<PetscObject>(action), MATMFFD, &differenced));
    if (differenced == PETSC_TRUE) mark_changed(action);
  });
}

void warn_of_caveat(const Scheme& scheme) {
  if (!scheme.model.caveat || scheme.projector != Projector::none) return;
  const std::string caveat = scheme.model.caveat(scheme.degree);
  if (!caveat.empty()) warn(fmt::format("-dg_method {} {}", scheme.model.name, caveat));
}

}  // namespace

SteadySolver::SteadySolver(std::shared_ptr<const Discretization> discretization,
                           SolverSettings settings, ResidualWatcher watch)
    : discretization_(std::move(discretization)),
      settings_(std::move(settings)),
      watch_(std::move(watch)) {
  warn_of_caveat(discretization_->scheme());
}

Outcome SteadySolver::solve() {
  prepare();
  for (int iterations = 0;;) {
    Outcome outcome = attempt();
    outcome.iterations = iterations += outcome.iterations;
    const auto next = outcome.solution
                          ? std::nullopt
                          : fallback_strategy(*discretization_, settings_, linear_->strategy());
    if (!next) {
      warn_of_small_penalty(outcome.solution.has_value());
      return outcome;
    }
    warn(fmt::format("{} did not converge, so a slower and more robust solver took over",
                     outcome.solver));
    set_up(*next);
  }
}

void SteadySolver::prepare() {
  Strategy strategy = choose_strategy(*discretization_, settings_);
  if (linear_ && strategy == first_choice_) {
    if (!system_->update()) return;
    if (linear_->suits_system()) return linear_->update();
  } else {
    snes_ = {};
    linear_.reset();
    system_.emplace(discretization_, strategy.matrix_type.c_str(), strategy.single_precision);
    first_choice_ = strategy;
  }
  if (system_->stability() < hopeful_stability && strategy.method != Method::direct &&
      !discretization_->order().downwind && !settings_.shaped) {
    strategy = robust_strategy(*discretization_, settings_);
  }
  set_up(strategy);
}

void SteadySolver::set_up(const Strategy& strategy) {
  check(SNESCreate(discretization_->mesh().comm, snes_.out()));
  check(SNESSetType(snes_, SNESKSPONLY));
  check(SNESSetFunction(snes_, nullptr, compute_residual, &*system_));
  KSP ksp = nullptr;
  check(SNESGetKSP(snes_, &ksp));
  linear_.emplace(ksp, *system_, strategy, settings_, watch_);
  check(SNESSetJacobian(snes_, linear_->action(), linear_->entries(), compute_jacobian, nullptr));
  const LentOptions lent = linear_->lend_options();
  check(SNESSetFromOptions(snes_));
}

Outcome SteadySolver::attempt() {
  const LentOptions lent = linear_->lend_options();
  const Owned<Vec> u = discretization_->space().create_vector();
  PetscInt before = 0;
  PetscInt after = 0;
  check(KSPGetTotalIterations(ksp(), &before));
  check(SNESSolve(snes_, nullptr, u));
  Outcome outcome;
  outcome.solver = linear_->description();
  outcome.failure = found_singular() ? settle_singular(u) : failure(u);
  check(KSPGetTotalIterations(ksp(), &after));
  outcome.iterations = static_cast<int>(after - before);
  if (outcome.failure.empty()) outcome.solution = {discretization_, {discretization_->space(), u}};
  return outcome;
}

/// Only schemes that are not known to be stable are suspected.
bool SteadySolver::found_singular() const {
  const Scheme& scheme = discretization_->scheme();
  const bool doubtful =
      !scheme.traits.penalised || system_->stability() < 1 ||
      (scheme.flux == AdvectiveFlux::central && discretization_->regime().least_diffusion == 0);
  if (!doubtful || !linear_->factorises()) return false;
  PCFailedReason reason = PC_NOERROR;
  check(PCGetFailedReason(preconditioner_of(ksp()), &reason));
  return any_rank(discretization_->mesh().comm, reason != PC_NOERROR) ||
         is_singular(preconditioner_of(ksp()), system_->jacobian());
}

/// Returns the failure, if any.
std::string SteadySolver::settle_singular(Vec u) {
  const Scheme& scheme = discretization_->scheme();
  const std::string fact =
      fmt::format("the matrix of -dg_method {} is singular on this mesh at degree {}",
                  scheme.model.name, scheme.degree);
  const double unmet = solve_singular(*system_, settings_, u);
  if (!(unmet < worthless_residual)) {
    return fmt::format(
        "the solver cannot converge: {}, and no solution meets the load; try -dg_method ip with "
        "its default penalty",
        fact);
  }
  warn(
      fmt::format("{}. The modes that it leaves open are taken from interior penalty, and {:.1e} "
                  "of the load stays unmet",
                  fact, unmet));
  return "";
}

std::string SteadySolver::failure(Vec u) const {
  SNESConvergedReason outer = SNES_CONVERGED_ITERATING;
  KSPConvergedReason inner = KSP_CONVERGED_ITERATING;
  check(SNESGetConvergedReason(snes_, &outer));
  check(KSPGetConvergedReason(ksp(), &inner));
  if (outer > 0 && std::isfinite(norm_of(u, NORM_1)))
    return inner == KSP_CONVERGED_RTOL ? false_convergence(u) : "";
  PetscInt iterations = 0;
  check(KSPGetIterationNumber(ksp(), &iterations));
  return fmt::format(
      "the solver did not converge: {} stopped with {} after {} iterations; watch it with "
      "-ksp_monitor, and raise -ksp_max_it, loosen -ksp_rtol or try -pc_type lu",
      inner < 0 ? linear_->description() : "SNES",
      inner < 0 ? KSPConvergedReasons[inner] : SNESConvergedReasons[outer], iterations);
}

/// A preconditioner that blows up makes the preconditioned residual fall for any answer.
std::string SteadySolver::false_convergence(Vec u) const {
  constexpr double sound_scaling = 1e6;  // between the two norms, for a sound preconditioner
  KSPNormType norm = KSP_NORM_DEFAULT;
  double tolerance = 0;
  check(KSPGetNormType(ksp(), &norm));
  check(KSPGetTolerances(ksp(), &tolerance, nullptr, nullptr, nullptr));
  if (norm == KSP_NORM_UNPRECONDITIONED) return "";
  const Owned<Vec> residual = discretization_->space().create_vector();
  system_->residual(u, residual);
  const double unmet = norm_of(residual);
  const double load = norm_of(system_->load());
  if (unmet <= std::max(worthless_residual, sound_scaling * tolerance) * load) return "";
  return fmt::format(
      "the solver did not converge: {} met its tolerance only in the preconditioned norm, and "
      "the true residual is {:.2g} times the load; try -pc_type lu",
      linear_->description(), unmet / load);
}

void SteadySolver::warn_of_small_penalty(bool converged) const {
  const double stability = system_->stability();
  if (stability >= 1 || discretization_->regime().most_diffusion == 0 ||
      discretization_->scheme().penalty_from_paper) {
    return;
  }
  const bool indefinite = converged && linear_->factorises() && !found_singular() &&
                          negative_eigenvalues(preconditioner_of(ksp())).value_or(0) > 0;
  const std::string measure =
      stability > 0 ? fmt::format("{:.2g} times the value that guarantees stability", stability)
                    : "zero";
  warn(fmt::format(
      "-dg_penalty is too small{}: on some faces it is {}{}. Leave it out for a stable one",
      indefinite ? "" : " to be safe", measure,
      indefinite ? ", and the matrix is indefinite" : ", so the matrix may be indefinite"));
}

}  // namespace vmsdg
