#include "solver/time/ode.hpp"

#include <cmath>

#include "solver/algebra/shell.hpp"

namespace vmsdg {
namespace {

/// Within a step the linearisation point moves only if the penalty would otherwise be far off.
constexpr Newton::Goal fixed_step_goal{
    .error = 1e-10, .longest_lag = 0.05, .first_reduction = 1e-4, .fixed_step = true};
constexpr Newton::Goal controlled_goal{.error = 1e-8, .longest_lag = 0.05, .first_reduction = 1e-4};
/// Of a linear stage's change in u. The integral of u drifts by no more than this share of its
/// changes.
constexpr double linear_reduction = 1e-8;
/// Coupled unknowns keep their integrals by BlockLevels, and need only the digits of the tolerance.
constexpr double loosest_linear_reduction = 1e-5;
/// A front in S raises the tolerance, and then one exact step of Newton's method may be enough.
constexpr double error_at_fronts = 1e-5;
constexpr double error_beside_mesh = 1e-6;
/// With error control, a shorter step is quicker than more iterations.
constexpr int controlled_iterations = 15;

}  // namespace

Ode::Ode(TS ts, const CoupledUnknowns& unknowns, const TimeMethod& method,
         const SolverSettings& settings, bool controls_error, StageWatcher watch)
    : ts_(ts),
      is_theta_(is_theta(method.type)),
      whole_(unknowns, Course::in_time),
      storage_free_(StorageFreeUnknowns::of(unknowns, settings)),
      watch_(std::move(watch)),
      lags_jacobian_(settings.text("-snes_lag_jacobian").starts_with('-')) {
  if (method.treatment == Treatment::split) {
    explicit_ = &transport_.emplace(unknowns, Course::in_time, transport_alone);
    implicit_ = &rest_.emplace(unknowns, Course::in_time, without_transport);
  } else {
    (method.treatment == Treatment::explicitly ? explicit_ : implicit_) = &whole_;
  }
  const auto rate = [](TS, PetscReal time, Vec u, Vec result, void* self) {
    return guarded([&] { static_cast<Ode*>(self)->explicit_rate(time, u, result); });
  };
  // In this order, as the first replaces the function of the SNES. Without an explicit part,
  // arkimex from PETSc 3.20 on would solve for u̇ under the SNES.
  if (explicit_ != nullptr || method.type == TSARKIMEX)
    check(TSSetRHSFunction(ts, nullptr, rate, this));
  if (implicit_ != nullptr) set_up_implicit_part(settings, controls_error);
}

void Ode::set_up_implicit_part(const SolverSettings& settings, bool controls_error) {
  SNES snes = nullptr;
  TSType type = nullptr;
  check(TSGetSNES(ts_, &snes));
  check(TSGetType(ts_, &type));
  // Without a Krylov method, Newton's makes up for what the preconditioner lacks.
  const bool linear = (implicit_->is_linear() && settings.text("-ksp_type") != KSPPREONLY) ||
                      std::string(type) == TSROSW;
  Newton::Goal goal = controls_error ? controlled_goal : fixed_step_goal;
  if (linear) goal.first_reduction = linear_reduction;
  check(SNESSetType(snes, linear ? SNESKSPONLY : SNESNEWTONLS));
  newton_.emplace(snes, *implicit_, settings, goal, ResidualWatcher());
  if (controls_error && !implicit_->any(&Equation::follows_state))
    check(SNESSetTolerances(snes, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT,
                            controlled_iterations, PETSC_DEFAULT));

  const auto residual = [](TS, PetscReal time, Vec u, Vec rate, Vec f, void* self) {
    return guarded([&] { static_cast<Ode*>(self)->implicit_residual(time, u, rate, f); });
  };
  const auto jacobian = [](TS, PetscReal time, Vec u, Vec rate, PetscReal shift, Mat action, Mat,
                           void* self) {
    auto& ode = *static_cast<Ode*>(self);
    return guarded([&] {
      ode.implicit_->move_to(time);
      ode.newton_->update_jacobian(u, rate, shift, action);
    });
  };
  const auto within_solve = [](SNES solver, Vec u, Vec f, void* self) {
    auto& ode = *static_cast<Ode*>(self);
    ode.purpose_ = Purpose::solve;
    ode.solved_ = true;
    const PetscErrorCode code = SNESTSFormFunction(solver, u, f, ode.ts_);
    ode.purpose_ = Purpose::rate;
    return code;
  };
  Mat shell = newton_->jacobian();
  check(TSSetIFunction(ts_, nullptr, residual, this));
  check(TSSetIJacobian(ts_, shell, shell, jacobian, this));
  check(SNESSetFunction(snes, nullptr, within_solve, this));
}

EquationSystem& Ode::equation_at(double time, Vec u) {
  whole_.move_to(time);
  whole_.set_linearisation_point(u);
  return whole_;
}

bool Ode::settle(double time, Vec u) {
  if (!storage_free_) return false;
  whole_.move_to(time);
  storage_free_->settle(whole_, time, u, explicit_ != nullptr);
  return true;
}

SolverRecord Ode::take_record() {
  if (newton_) return newton_->take_record();
  return storage_free_ ? storage_free_->take_record() : SolverRecord();
}

void Ode::set_linearisation_point(Vec u) {
  for (EquationSystem* part : {explicit_, implicit_}) {
    if (part != nullptr) part->set_linearisation_point(u);
  }
}

void Ode::hold_sources_until(double time) {
  if (storage_free_) storage_free_->hold_sources_until(time);
  for (EquationSystem* part : {&whole_, explicit_, implicit_}) {
    if (part != nullptr) part->hold_sources_until(time);
  }
}

void Ode::follow_tolerance(Vec y, const std::vector<double>& allowed, bool mesh_errs_more) {
  const bool iterates = newton_ && !implicit_->is_linear();
  const bool has_fronts = whole_.any(&Dependence::storage_of_state);
  const double below = mesh_errs_more && !has_fronts ? 1e-2 : 1e-3;
  double error = has_fronts       ? error_at_fronts
                 : mesh_errs_more ? error_beside_mesh
                                  : controlled_goal.error;
  const bool solves_loosely =
      newton_ && !iterates && implicit_->is_coupled() && type_of(ts_) != TSROSW;
  double share = loosest_linear_reduction;
  for (int block = 0; block < whole_.size(); ++block) {
    if (!std::isfinite(allowed[block])) continue;
    for (EquationSystem* part : {&whole_, explicit_, implicit_}) {
      if (part != nullptr) (*part)[block].suit_ramps_to(allowed[block]);
    }
    if (!iterates && !solves_loosely) continue;
    const double size = size_of_variation(layout().read(y, block));
    error = std::min(error, below * allowed[block] / size);
    share = std::min(share, allowed[block] / size);
  }
  if (iterates) newton_->aim_for_error(std::max(error, 1e-13));
  if (solves_loosely) {
    Newton::Goal goal = controlled_goal;
    goal.first_reduction = std::max(share, linear_reduction);
    newton_->aim_for(goal);
  }
}

/// The Jacobian holds the length of the step, so it may lag only within a stage. Rosenbrock methods
/// lag it over their stages, and leave it so if one fails.
void Ode::before_stage(bool is_first) {
  if (!newton_) return;
  SNES snes = nullptr;
  check(TSGetSNES(ts_, &snes));
  check(SNESSetLagJacobianPersists(snes, PETSC_FALSE));
  if (type_of(ts_) == TSROSW) {
    if (is_first) check(SNESSetLagJacobian(snes, 1));
  } else if (lags_jacobian_) {
    check(SNESSetLagJacobian(snes, -2));
  }
}

/// Only the function of the SNES tells what u and u̇ its solution stands for. alpha also keeps its
/// rate from the last call of that, which a linear solve makes before it has the solution.
void Ode::after_stage() {
  if (!std::exchange(solved_, false) || last_solve_failed()) return;
  SNES snes = nullptr;
  Vec solution = nullptr;
  check(TSGetSNES(ts_, &snes));
  check(SNESGetSolution(snes, &solution));
  if (work_ == nullptr) check(VecDuplicate(solution, work_.out()));
  purpose_ = Purpose::watch;
  check(SNESTSFormFunction(snes, solution, work_, ts_));
  purpose_ = Purpose::rate;
}

bool Ode::last_solve_failed() {
  if (!newton_) return false;
  SNES snes = nullptr;
  SNESConvergedReason reason = SNES_CONVERGED_ITERATING;
  check(TSGetSNES(ts_, &snes));
  check(SNESGetConvergedReason(snes, &reason));
  return reason < 0;
}

void Ode::explicit_rate(double time, Vec y, Vec rate) {
  if (explicit_ == nullptr) return check(VecZeroEntries(rate));
  // PETSc's error control stops at a NaN, but rejects a step with a huge stage.
  constexpr double huge = 1e100;
  explicit_->move_to(time);
  if (explicit_->any(&Dependence::storage_of_state)) stepping().move_to(time);
  Vec u = nullptr;
  try {
    u = stepping().state_of(y);
    if (storage_free_) {
      if (work_ == nullptr) work_ = layout().create_vector();
      check(VecCopy(u, work_));
      settle(time, u = work_);
    }
  } catch (const StateError&) {
    check(VecSet(rate, huge));
    return watch_(StageQuadrature::Part::explicit_part, *explicit_, y, rate);
  }
  explicit_->rate(u, rate);
  if (!explicit_->is_linear() && !(norm_of(rate, NORM_1) < huge)) check(VecSet(rate, huge));
  watch_(StageQuadrature::Part::explicit_part, *explicit_, u, rate);
}

void Ode::implicit_residual(double time, Vec y, Vec rate, Vec f) {
  implicit_->move_to(time);
  if (purpose_ == Purpose::solve) {
    return newton_->residual(y, f, [&] {
      implicit_->residual(implicit_->state_of(y), f);
      implicit_->add_mass_product(1, rate, f);
    });
  }
  Vec u = implicit_->state_of(y);
  if (purpose_ == Purpose::watch) {
    SNES snes = nullptr;
    check(TSGetSNES(ts_, &snes));
    const bool has_terms_at_u = !implicit_->is_linear() || implicit_->any(&Dependence::partners);
    if (has_terms_at_u && type_of(snes) == SNESKSPONLY) implicit_->residual(u, f);
    return watch_(StageQuadrature::Part::implicit_part, *implicit_, u, rate);
  }
  implicit_->rate(u, f);
  watch_(StageQuadrature::Part::implicit_part, *implicit_, u, f);
  check(VecAYPX(f, -1, rate));
  if (!is_theta_) return;
  // The trapezoidal rule hands this to the SNES solve at the step's end, as its right side.
  double step = 0;
  check(TSGetTimeStep(ts_, &step));
  implicit_->move_to(time + step);
  if (work_ == nullptr) check(VecDuplicate(f, work_.out()));
  check(VecZeroEntries(work_));
  implicit_->add_mass_product(1, f, work_);
  check(VecCopy(work_, f));
}

}  // namespace vmsdg
