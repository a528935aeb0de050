#include "solver/steady/steady_solver.hpp"

#include <fmt/format.h>

#include "base/words.hpp"
#include "discretization/space/activity.hpp"
#include "petsc/array.hpp"
#include "petsc/findings.hpp"
#include "petsc/log.hpp"
#include "problem/dependence.hpp"
#include "solver/algebra/shell.hpp"
#include "solver/caveats.hpp"
#include "solver/faces/face_solver.hpp"
#include "solver/steady/adjoint.hpp"
#include "solver/steady/continuation.hpp"

namespace vmsdg {

namespace {

/// For a KSP that has no test of its own.
void require_small_residual(const LinearSystem& system, Vec u, SolverRecord& record) {
  constexpr double solved = 1e-6;  // far above the round-off of an exact inverse
  const Owned<Vec> residual = system.form().space().create_vector();
  system.residual(u, residual);
  if (norm_of(residual) <= solved * norm_of(system.load())) return;
  record.fail(
      fmt::format("the solver did not converge: -ksp_type preonly applies the preconditioner once, "
                  "which leaves "
                  "a residual of {:.2g} times the load. Leave it out, or give -pc_type lu",
                  norm_of(residual) / norm_of(system.load())));
}

}  // namespace

SteadySolver::SteadySolver(std::shared_ptr<const Discretization> discretization,
                           SolverSettings settings, ResidualWatcher watch)
    : discretization_(std::move(discretization)),
      watch_(std::move(watch)),
      linear_(std::move(settings), watch_) {}

Outcome SteadySolver::solve(const DiscreteFunction* guess) {
  warn_of_caveat(discretization_->scheme());
  for (const auto& method : discretization_->methods()) {
    if (const auto system = method->face_system())
      return solve_on_faces(discretization_, *system, linear_.user(), watch_);
  }
  if (!needs_newton(discretization_->given())) return solve_linear(guess);
  JointOutcome joint = solve_nonlinear({{discretization_}}, linear_.user(), watch_, {&guess, 1});
  Outcome outcome{std::nullopt, std::move(joint.solver)};
  if (!joint.solutions.empty()) outcome.solution = std::move(joint.solutions[0]);
  return outcome;
}

Outcome SteadySolver::solve_linear(const DiscreteFunction* guess) {
  linear_.update(discretization_);
  LinearSystem& system = linear_.system();
  const Space& space = discretization_->space();
  const Owned<Vec> u = space.create_vector();
  Owned<SNES> snes;
  check(SNESCreate(space.mesh().comm, snes.out()));
  check(SNESSetType(snes, SNESKSPONLY));
  const auto residual = [](SNES, Vec at, Vec f, void* context) {
    return guarded([&] { static_cast<LinearSystem*>(context)->residual(at, f); });
  };
  // The equation is linear, so only -snes_mf_operator's differences have anything to update.
  const auto jacobian = [](SNES, Vec, Mat action, Mat, void*) {
    return guarded([&] {
      if (type_of(action) == MATMFFD) mark_changed(action);
    });
  };
  Mat action = nullptr;
  Mat entries = nullptr;
  check(KSPGetOperators(linear_.ksp(), &action, &entries));
  check(SNESSetFunction(snes, nullptr, residual, &system));
  check(SNESSetJacobian(snes, action, entries, jacobian, nullptr));
  // SNES wants the negative of a correction. From u = 0, the KSP is given A ū = b itself.
  linear_.serve(snes, [&](Vec f, Vec step) {
    if (!is_zero(u)) return linear_.solve(f, step, linear_.tolerances());
    if (guess != nullptr) {
      std::ranges::copy(guess->owned(), WriteArray(step).data());
      to_activity(space, discretization_->problem(), step);
    }
    const bool solved = linear_.solve_system(step, guess != nullptr);
    check(VecScale(step, -1));
    return solved;
  });
  check(SNESSetFromOptions(snes));
  check(SNESSolve(snes, nullptr, u));
  linear_.serve(nullptr, {});

  Outcome outcome{std::nullopt, linear_.take_record()};
  SNESConvergedReason reason = SNES_CONVERGED_ITERATING;
  check(SNESGetConvergedReason(snes, &reason));
  if (reason < 0 && outcome.solver.converged) {
    outcome.solver.fail(fmt::format(
        "the solver did not converge: SNES stopped with {}; watch it with -snes_monitor, or leave "
        "out the -snes_ options",
        SNESConvergedReasons[reason]));
  }
  if (outcome.solver.converged && !linear_.factorises() && type_of(linear_.ksp()) == KSPPREONLY)
    require_small_residual(system, u, outcome.solver);
  if (system.stability() < 1) warn_of_penalty(system, linear_.found_indefinite());
  warn_of_idle_options();
  if (!outcome.solver.converged) return outcome;
  system.to_coarse_scales(u);
  outcome.solution = {discretization_, {space, u}};
  return outcome;
}

void SteadySolver::warn_of_idle_options() const {
  const SolverSettings& user = linear_.user();
  if (!linear_.factorises() || user.has("-ksp_type") || linear_.has_fallen_back()) return;
  std::vector<std::string> idle;
  for (const char* name : iteration_options) {
    if (user.has(name)) idle.emplace_back(name);
  }
  if (idle.empty()) return;
  warn(Concern::options,
       fmt::format("{} had no effect, as a factorisation solved this problem. -pc_type mg iterates",
                   listed(idle)));
}

std::shared_ptr<const Discretization> SteadySolver::regular() {
  const Discretization& dg = *discretization_;
  if (dg.problem().mean && !level_) {
    levelled_ = std::make_shared<Discretization>(
        dg, with_weak_reaction(dg.problem(), level_.emplace(dg).rate()), dg.scheme());
  }
  return level_ ? levelled_ : discretization_;
}

Owned<Vec> SteadySolver::solve_for(Vec load, double tolerance) {
  const Discretization& dg = *discretization_;
  linear_.update(regular());
  Owned<Vec> x = dg.space().create_vector();
  if (!is_zero(load) && !linear_.solve(load, x, {tolerance, 0}))
    throw ConvergenceError("for the error estimate, " + linear_.take_record().failure);
  from_activity(dg.space(), dg.problem(), x);
  if (level_) level_->remove_mean(x);
  return x;
}

Owned<Vec> SteadySolver::solve_adjoint(Vec load, double tolerance) {
  const LogEvent event("DGAdjoint");
  const std::shared_ptr<const Discretization> dg = regular();
  const Owned<Vec> balanced = dg->space().create_vector();
  check(VecCopy(load, balanced));
  if (level_) level_->balance(balanced);
  if (linear_.is_set_up()) {
    linear_.update(dg);
    if (linear_.system().symmetric()) return solve_transposed(linear_, balanced, tolerance);
  }
  LinearSolver transposed(linear_.user(), {}, nullptr, OperatorKind::same, Sense::transposed);
  transposed.update(dg);
  return solve_transposed(transposed, balanced, tolerance);
}

}  // namespace vmsdg
