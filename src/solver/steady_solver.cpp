#include "solver/steady_solver.hpp"

#include <fmt/format.h>

#include <cmath>

#include "base/words.hpp"
#include "petsc/array.hpp"
#include "petsc/findings.hpp"
#include "petsc/parallel.hpp"
#include "problem/dependence.hpp"
#include "solver/algebra/direct.hpp"
#include "solver/algebra/shell.hpp"
#include "solver/refinement.hpp"
#include "solver/singular.hpp"

namespace vmsdg {
namespace {

/// The bound on η is not sharp, so a penalty down to this share of it is still worth iterating
/// with.
constexpr double hopeful_stability = 0.3;
/// An answer that leaves this share of the load unmet is none.
constexpr double worthless_residual = 0.5;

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

void warn_of_doubt(double error) {
  if (error == 0) return;
  warn(Concern::solver, fmt::format("the solution may not be accurate: its error in the solver is "
                                    "about {:.0e} of its size. The "
                                    "problem is too nearly singular for double precision, as when "
                                    "a good conductor is enclosed "
                                    "or the boundary hardly holds u. Lower the contrast or the "
                                    "stretch, or fix u on that part",
                                    std::min(error, 1.0)));
}

}  // namespace

void warn_of_caveat(const Scheme& scheme) {
  if (!scheme.model.caveat || scheme.projector != Projector::none) return;
  const std::string caveat = scheme.model.caveat(scheme.degree);
  if (!caveat.empty())
    warn(Concern::solver, fmt::format("-dg_method {} {}", scheme.model.name, caveat));
}

SteadySolver::SteadySolver(std::shared_ptr<const Discretization> discretization,
                           SolverSettings settings, ResidualWatcher watch)
    : discretization_(std::move(discretization)),
      settings_(std::move(settings)),
      watch_(std::move(watch)) {
  warn_of_caveat(discretization_->scheme());
  const Discretization& dg = *discretization_;
  if (!dg.problem().mean) return;
  discretization_ = std::make_shared<Discretization>(
      dg, held_at_level(dg.problem(), level_.emplace(dg).rate()), dg.scheme());
}

Outcome SteadySolver::solve(const DiscreteFunction* guess) {
  prepare();
  for (int iterations = 0;;) {
    Outcome outcome = attempt(guess);
    outcome.iterations = iterations += outcome.iterations;
    std::optional<Strategy> next;
    if (!outcome.solution || outcome.doubt > 0)
      next = fallback_strategy(*discretization_, settings_, linear_->strategy());
    // Only a factorisation is sure to do no worse than a doubtful answer.
    if (!next || (outcome.solution && next->method != Method::direct)) {
      warn_of_doubt(outcome.doubt);
      warn_of_small_penalty(outcome.solution.has_value());
      if (linear_->strategy() == first_choice_) warn_of_idle_options();
      return outcome;
    }
    announce({Concern::solver,
              fmt::format("{} did not converge, so a slower and more robust solver took over",
                          outcome.solver)});
    set_up(*next);
  }
}

Owned<Vec> SteadySolver::respond(Vec load, double tolerance) {
  if (!linear_) prepare();
  Owned<Vec> response = discretization_->space().create_vector();
  for (;;) {
    KSPConvergedReason reason = KSP_CONVERGED_ITERATING;
    {
      const LentOptions lent = linear_->lend_options();
      double relative = 0;
      double absolute = 0;
      check(KSPGetTolerances(ksp(), &relative, &absolute, nullptr, nullptr));
      check(KSPSetOperators(ksp(), linear_->action(), linear_->entries()));
      check(KSPSetTolerances(ksp(), tolerance, 0, PETSC_DEFAULT, PETSC_DEFAULT));
      check(KSPSolve(ksp(), load, response));
      check(KSPSetTolerances(ksp(), relative, absolute, PETSC_DEFAULT, PETSC_DEFAULT));
      check(KSPGetConvergedReason(ksp(), &reason));
    }
    if (level_) level_->remove_mean(response);
    if (reason > 0 || is_zero(load)) return response;
    const auto next = fallback_strategy(*discretization_, settings_, linear_->strategy());
    if (!next) {
      throw ConvergenceError(fmt::format(
          "the solver did not converge for the error estimate: {} stopped with {}; try -pc_type lu",
          linear_->description(), KSPConvergedReasons[reason]));
    }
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
    system_.emplace(discretization_, strategy.single_precision);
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

Outcome SteadySolver::attempt(const DiscreteFunction* guess) {
  const LentOptions lent = linear_->lend_options();
  const Owned<Vec> u = discretization_->space().create_vector();
  PetscInt before = 0;
  PetscInt after = 0;
  check(KSPGetTotalIterations(ksp(), &before));
  iterate_from(guess, u);
  Outcome outcome;
  outcome.solver = linear_->description();
  const bool singular = found_singular();
  outcome.failure = singular ? settle_singular(u) : failure(u);
  if (outcome.failure.empty() && !singular) {
    const double error = refine_solution(*system_, *linear_, u);
    if (!(error <= tolerable_error(*linear_))) outcome.doubt = std::isnan(error) ? 1 : error;
  }
  check(KSPGetTotalIterations(ksp(), &after));
  outcome.iterations = static_cast<int>(after - before);
  system_->to_coarse_scales(u);
  if (outcome.failure.empty()) outcome.solution = {discretization_, {discretization_->space(), u}};
  return outcome;
}

/// SNES solves for the correction, to which PETSc would relate the tolerance.
void SteadySolver::iterate_from(const DiscreteFunction* guess, Vec u) {
  double relative = 0;
  double absolute = 0;
  check(KSPGetTolerances(ksp(), &relative, &absolute, nullptr, nullptr));
  const bool given = guess != nullptr && !linear_->factorises();
  if (given) std::copy_n(guess->owned().begin(), guess->owned().size(), WriteArray(u).data());
  if (given || linear_->guess(u)) {
    KSPNormType norm = KSP_NORM_DEFAULT;
    check(KSPGetNormType(ksp(), &norm));
    if (norm == KSP_NORM_UNPRECONDITIONED) {
      check(KSPSetTolerances(ksp(), relative,
                             std::max(absolute, relative * norm_of(system_->load())), PETSC_DEFAULT,
                             PETSC_DEFAULT));
    }
  }
  check(SNESSolve(snes_, nullptr, u));
  check(KSPSetTolerances(ksp(), relative, absolute, PETSC_DEFAULT, PETSC_DEFAULT));
}

void SteadySolver::warn_of_idle_options() const {
  if (!linear_->factorises() || !settings_.krylov_method.empty() ||
      settings_.iteration_options.empty()) {
    return;
  }
  warn(Concern::solver,
       fmt::format("{} had no effect, as a factorisation solved this problem. -pc_type mg iterates",
                   listed(settings_.iteration_options)));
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
  warn(Concern::solver,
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
  const Scheme& scheme = discretization_->scheme();
  if (!scheme.traits.penalised && discretization_->regime().most_diffusion > 0 &&
      !settings_.shaped) {
    return fmt::format(
        "the solver did not converge: -dg_method {} has no penalty, so its matrix is singular or "
        "nearly so, and this one is too large to factorise. Use a method with a penalty, such as "
        "brezzi97 or ip, or a coarser mesh",
        scheme.model.name);
  }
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
  if (system_->stability() >= 1) return;
  warn_of_penalty(*system_, converged && linear_->factorises() && !found_singular() &&
                                negative_eigenvalues(preconditioner_of(ksp())).value_or(0) > 0);
}

void warn_of_penalty(const LinearSystem& system, bool indefinite) {
  const double stability = system.stability();
  if (stability >= 1 || system.regime().most_diffusion == 0 ||
      system.form().scheme().penalty_from_paper)
    return;
  const std::string measure =
      stability > 0 ? fmt::format("{:.2g} times the value that guarantees stability", stability)
                    : "zero";
  warn(Concern::solver,
       fmt::format(
           "-dg_penalty is too small{}: on some faces it is {}{}. Leave it out for a stable one",
           indefinite ? "" : " to be safe", measure,
           indefinite ? ", and the matrix is indefinite" : ", so the matrix may be indefinite"));
}

}  // namespace vmsdg
