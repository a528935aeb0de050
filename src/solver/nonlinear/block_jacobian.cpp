#include "solver/nonlinear/block_jacobian.hpp"

#include <cmath>
#include <limits>

#include "discretization/space/activity.hpp"
#include "petsc/findings.hpp"
#include "petsc/log.hpp"
#include "solver/algebra/shell.hpp"

namespace vmsdg {
namespace {

/// A new preconditioner costs about so many iterations; a factorisation, more.
constexpr double refresh_cost = 10;
constexpr double factorisation_cost = 25;
/// Past these changes of σ and of u, the old one is sure to cost more.
constexpr double widest_shift_ratio = 3;
constexpr double longest_move = 0.2;
/// Factors gain digits so cheaply that they may as well keep Newton's method exact.
constexpr double factorised_reduction = 1e-10;
/// A nonlinear stage starts close, and takes no more of Newton's steps with these digits.
constexpr double factorised_stage_reduction = 1e-4;

/// Whether the block differs from one linearisation to the next, at one time and σ.
bool changes_with_state(const Equation& equation) {
  const Dependence& uses = equation.uses();
  return uses.partners ? !is_affine(equation.given()) : uses.terms_of_state();
}

/// The user's differences would stand for the operator without the scaling.
std::unique_ptr<PotentialScaling> scaling_for(const Equation& equation,
                                              const SolverSettings& settings) {
  const KirchhoffDiffusion* diffusion = equation.kirchhoff_diffusion();
  if (diffusion == nullptr || settings.has("-snes_mf") || settings.has("-snes_mf_operator"))
    return nullptr;
  return diffusion->make_scaling(equation.base().given());
}

}  // namespace

BlockJacobian::BlockJacobian(Equation& equation, const SolverSettings& settings,
                             ResidualWatcher watch, std::function<const UnknownStates&()> partners)
    : equation_(&equation),
      partners_(std::move(partners)),
      is_nonlinear_(changes_with_state(equation) || equation.uses().storage_of_state),
      matrix_(shell_matrix(
          equation.base().mesh().comm, "matrix-free Jacobian", equation.base().space().owned_size(),
          equation.base().space().block_size(), [this](Vec x, Vec y) { multiply(x, y); })),
      scaling_(scaling_for(equation, settings)),
      solver_(settings, std::move(watch), operator_for_solver(),
              changes_with_state(equation) || equation.uses().coefficients_in_time
                  ? OperatorKind::general
                  : OperatorKind::symmetric) {
  if (scaled_ != nullptr && (settings.flag("-snes_mf") || settings.flag("-snes_mf_operator"))) {
    throw InputError(
        "-snes_mf and -snes_mf_operator do not go with -pde_solubility: their differences are in "
        "u, and the linear solver works in u/K. Leave them out, as the Jacobian is exact");
  }
}

Mat BlockJacobian::operator_for_solver() {
  if (!scaling_ && !equation_->base().given().partitions()) return matrix_;
  const Space& space = equation_->base().space();
  unscaled_ = space.create_vector();
  scaled_ = shell_matrix(space.mesh().comm,
                         scaling_ ? "matrix-free Jacobian, for Kirchhoff's potential"
                                  : "matrix-free Jacobian, for the activity",
                         space.owned_size(), space.block_size(),
                         [this](Vec x, Vec y) { multiply(to_state_change(x), y); });
  return scaled_;
}

Vec BlockJacobian::to_state_change(Vec x) {
  if (scaled_ == nullptr) return x;
  if (scaling_) {
    scaling_->to_state(x, unscaled_);
  } else {
    check(VecCopy(x, unscaled_));
    from_activity(equation_->base().space(), equation_->base().given(), unscaled_);
  }
  return unscaled_;
}

/// SNES asks for a product after a failed line search too, at a u that a formula may refuse.
void BlockJacobian::multiply(Vec x, Vec y) {
  try {
    equation_->multiply(x, y);
    if (shift_ != 0) equation_->add_storage_product(shift_, x, y);
  } catch (const StateError&) {
    check(VecSet(y, std::numeric_limits<double>::infinity()));
  }
}

void BlockJacobian::update(Vec u, double shift, double moved) {
  constexpr double rounding = 1e-9;  // of the time, by which equal steps differ
  const bool changed = is_nonlinear_ || revision_ != equation_->revision() ||
                       std::abs(shift - shift_) > rounding * shift;
  shift_ = shift;
  revision_ = equation_->revision();
  if (changed) mark_changed(matrix_);
  if (scaling_) {
    scaling_->update(shift);
    mark_changed(scaled_);
  } else if (changed && scaled_ != nullptr) {
    mark_changed(scaled_);
  }
  lags_ |= changed;
  const bool far = moved > longest_move || shift > widest_shift_ratio * tangent_shift_ ||
                   tangent_shift_ > widest_shift_ratio * shift;
  const bool costly = wasted_ > (solver_.factorises() ? factorisation_cost : refresh_cost) ||
                      solver_.user().text("-ksp_type") == KSPPREONLY;
  // Each point that has entered or left a ramp costs an iteration, and a steady step moves many.
  bool switched = shift == 0 && equation_->has_ramps();
  if (const SteppedVariable* stepped = equation_->stepped()) {
    switched |= sum_over(equation_->base().mesh().comm, stepped->storage().switched_decades()) >
                refresh_cost;
  }
  if (!usable_ || solver_.failed() || (lags_ && (far || costly || switched))) refresh(u);
}

bool BlockJacobian::renew(Vec u) {
  if (!lags_ && usable_) return false;
  refresh(u);
  return true;
}

double BlockJacobian::reduction_for(double needed) const {
  if (solver_.user().has("-ksp_rtol")) return solver_.tolerances().relative;
  if (!solver_.factorises()) return needed;
  return std::min(needed,
                  shift_ != 0 && is_nonlinear_ ? factorised_stage_reduction : factorised_reduction);
}

bool BlockJacobian::hides_error(Vec u, double residual) {
  constexpr double uneven_rows = 1e6;  // below this, round-off hides less than the goal
  constexpr double margin = 30;
  corrected_size_ = 0;
  if (!is_nonlinear_ || !(solver_.system().row_spread() > uneven_rows)) return false;
  if (noise_ == nullptr) {
    check(MatCreateVecs(matrix_, noise_.out(), image_.out()));
    fill_with_noise(noise_, 3);
  }
  multiply(noise_, image_);
  const double size = norm_of(u, NORM_INFINITY);
  if (residual < margin * std::numeric_limits<double>::epsilon() * size * norm_of(image_))
    corrected_size_ = size;
  return corrected_size_ > 0;
}

void BlockJacobian::refresh(Vec u) {
  const LogEvent event("DGTangent");
  const Findings discarded;  // what the data lack is the equation's to tell
  usable_ = false;
  Problem problem = equation_->tangent(u, shift_, partners_());
  if (scaling_) {
    scaling_->choose(shift_);
    scaling_->transform(problem, equation_->kirchhoff_diffusion()->system().form().problem());
  }
  if (tangent_) {
    tangent_->update(std::move(problem));
  } else {
    Scheme scheme = equation_->base().scheme();
    scheme.quadrature_effort = 0;
    tangent_ = std::make_shared<Discretization>(equation_->base(), std::move(problem), scheme);
  }
  solver_.update(tangent_);
  tangent_shift_ = shift_;
  ++renewals_;
  usable_ = true;
  lags_ = false;
  fresh_pace_.reset();
  wasted_ = 0;
}

bool BlockJacobian::solve(Vec u, Vec b, Vec x, double reduction) {
  Tolerances tolerances = solver_.tolerances();
  if (!solver_.user().has("-ksp_rtol")) {
    // Newton's method takes the error of a loose solve to be as small as its residual.
    tolerances = {reduction, tolerances.absolute};
    tolerances.error = std::min(tolerances.error, std::max(reduction, 1e-6));
  }
  tolerances.corrected_size = corrected_size_;
  const int before = solver_.iterations();
  const bool solved = solver_.solve(b, x, tolerances, [&] { return renew(u); });
  check(VecCopy(to_state_change(x), x));
  note_iterations(solver_.iterations() - before, reduction);
  return solved;
}

void BlockJacobian::precondition(Vec r, Vec z) {
  solver_.precondition(r, z);
  check(VecCopy(to_state_change(z), z));
}

void BlockJacobian::note_iterations(double iterations, double reduction) {
  const double digits = -std::log10(reduction);
  if (!fresh_pace_) fresh_pace_ = iterations / digits;
  wasted_ += std::max(iterations - std::ceil(digits * *fresh_pace_), 0.0);
}

}  // namespace vmsdg
