#include "solver/nonlinear/jacobian.hpp"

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

/// The user's differences would stand for the operator without the scaling.
std::unique_ptr<PotentialScaling> scaling_for(const Equation& equation,
                                              const SolverSettings& settings) {
  const KirchhoffDiffusion* diffusion = equation.kirchhoff_diffusion();
  if (diffusion == nullptr || settings.has("-snes_mf") || settings.has("-snes_mf_operator"))
    return nullptr;
  return diffusion->make_scaling(equation.base().given());
}

}  // namespace

Jacobian::Jacobian(SNES snes, Equation& equation, const SolverSettings& settings,
                   ResidualWatcher watch)
    : snes_(snes),
      equation_(&equation),
      matrix_(shell_matrix(
          equation.base().mesh().comm, "matrix-free Jacobian", equation.base().space().owned_size(),
          equation.base().space().block_size(), [this](Vec x, Vec y) { multiply(x, y); })),
      scaling_(scaling_for(equation, settings)),
      solver_(settings, std::move(watch), operator_for_solver(),
              equation.uses().terms_of_state() || equation.uses().coefficients_in_time
                  ? OperatorKind::general
                  : OperatorKind::symmetric) {
  if (scaled_ != nullptr && (settings.flag("-snes_mf") || settings.flag("-snes_mf_operator"))) {
    throw InputError(
        "-snes_mf and -snes_mf_operator do not go with -pde_solubility: their differences are in "
        "u, and the linear solver works in u/K. Leave them out, as the Jacobian is exact");
  }
  if (equation.uses().storage_of_state) pose_in_stepped_variable(settings);
  solver_.serve(snes, [this](Vec b, Vec x) { return solve(b, x); });
}

void Jacobian::pose_in_stepped_variable(const SolverSettings& settings) {
  if (settings.flag("-snes_mf") || settings.flag("-snes_mf_operator")) {
    throw InputError(
        "-snes_mf and -snes_mf_operator do not go with a capacity that depends on u: their "
        "differences are in what is stored, and the linear solver works in u. Leave them out, as "
        "the Jacobian is exact");
  }
  const Space& space = equation_->base().space();
  stepped_ = shell_matrix(space.mesh().comm, "matrix-free Jacobian, for what is stored",
                          space.owned_size(), space.block_size(), [this](Vec x, Vec y) {
                            multiply(equation_->stepped()->state_change(equation_->mass(), x), y);
                          });
}

Mat Jacobian::operator_for_solver() {
  if (!scaling_ && !equation_->base().given().partitions()) return matrix_;
  const Space& space = equation_->base().space();
  unscaled_ = space.create_vector();
  scaled_ = shell_matrix(space.mesh().comm,
                         scaling_ ? "matrix-free Jacobian, for Kirchhoff's potential"
                                  : "matrix-free Jacobian, for the activity",
                         space.owned_size(), space.block_size(), [this](Vec x, Vec y) {
                           unscale(x);
                           multiply(unscaled_, y);
                         });
  return scaled_;
}

void Jacobian::unscale(Vec x) {
  if (scaling_) return scaling_->to_state(x, unscaled_);
  check(VecCopy(x, unscaled_));
  from_activity(equation_->base().space(), equation_->base().given(), unscaled_);
}

/// SNES asks for a product after a failed line search too, at a u that a formula may refuse.
void Jacobian::multiply(Vec x, Vec y) {
  try {
    equation_->multiply(x, y);
    if (shift_ != 0) equation_->add_storage_product(shift_, x, y);
  } catch (const StateError&) {
    check(VecSet(y, std::numeric_limits<double>::infinity()));
  }
}

void Jacobian::update(Vec u, double shift, double moved, double reduction) {
  equation_->linearise(u);
  constexpr double rounding = 1e-9;  // of the time, by which equal steps differ
  const bool changed = equation_->uses().nonlinear() || revision_ != equation_->revision() ||
                       std::abs(shift - shift_) > rounding * shift;
  shift_ = shift;
  revision_ = equation_->revision();
  if (changed) mark_changed(matrix_);
  if (stepped_ != nullptr) mark_changed(stepped_);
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
  const bool stage = shift != 0 && equation_->uses().nonlinear();
  reduction_ = solver_.factorises()
                   ? std::min(reduction, stage ? factorised_stage_reduction : factorised_reduction)
                   : reduction;
}

bool Jacobian::hides_error(Vec u, double residual) {
  constexpr double uneven_rows = 1e6;  // below this, round-off hides less than the goal
  constexpr double margin = 30;
  corrected_size_ = 0;
  if (!equation_->uses().nonlinear() || !(solver_.system().row_spread() > uneven_rows))
    return false;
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

void Jacobian::refresh(Vec u) {
  const LogEvent event("DGTangent");
  const Findings discarded;  // what the data lack is the equation's to tell
  usable_ = false;
  Problem problem = equation_->tangent(u, shift_);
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
  usable_ = true;
  lags_ = false;
  fresh_pace_.reset();
  wasted_ = 0;
}

bool Jacobian::solve(Vec b, Vec x) {
  const SolverSettings& user = solver_.user();
  Vec u = nullptr;
  check(SNESGetSolution(snes_, &u));
  if (!usable_ && user.flag("-snes_mf")) {
    // SNES then calls for no Jacobian, and its differences have about so many digits.
    reduction_ = 1e-6;
    refresh(u);
  }
  if (!usable_) {
    throw InputError(
        "the -snes_ options keep the Jacobian from being computed, and the preconditioner with it. "
        "Leave out -snes_fd and -snes_lag_jacobian; -snes_mf_operator takes differences");
  }
  if (user.flag("-snes_ksp_ew")) {
    KSP ksp = nullptr;
    check(SNESGetKSP(snes_, &ksp));
    check(KSPGetTolerances(ksp, &reduction_, nullptr, nullptr, nullptr));
  }
  Tolerances tolerances = solver_.tolerances();
  if (user.has("-ksp_rtol")) {
    reduction_ = tolerances.relative;
  } else {
    // Newton's method takes the error of a loose solve to be as small as its residual.
    tolerances = {reduction_, tolerances.absolute};
    tolerances.error = std::min(tolerances.error, std::max(reduction_, 1e-6));
  }
  tolerances.corrected_size = corrected_size_;
  const int before = solver_.iterations();
  bool solved = false;
  try {
    solved = solver_.solve(b, x, tolerances,
                           [&] { return lags_ && (refresh(equation_->state_of(u)), true); });
  } catch (const StateError&) {
    return false;  // the next update() says why
  }
  if (!solved) ++failures_;
  if (scaled_ != nullptr) {
    unscale(x);
    check(VecCopy(unscaled_, x));
  }
  if (stepped_ != nullptr) equation_->stepped()->to_stepped_change(equation_->mass(), x);
  const double iterations = solver_.iterations() - before;
  const double digits = -std::log10(reduction_);
  if (!fresh_pace_) fresh_pace_ = iterations / digits;
  wasted_ += std::max(iterations - std::ceil(digits * *fresh_pace_), 0.0);
  return solved;
}

}  // namespace vmsdg
