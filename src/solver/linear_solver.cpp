#include "solver/linear_solver.hpp"

#include <fmt/format.h>

#include <cmath>
#include <limits>

#include "base/words.hpp"
#include "petsc/findings.hpp"
#include "petsc/parallel.hpp"
#include "solver/algebra/direct.hpp"
#include "solver/algebra/pc_types.hpp"
#include "solver/algebra/shell.hpp"
#include "solver/defaults.hpp"
#include "solver/singular.hpp"

namespace vmsdg {
namespace {

/// Tight enough not to show in the errors of any degree that a large mesh is solved with.
constexpr double default_tolerance = 1e-12;
/// Our own preconditioners take tens of iterations. One that would take this many hands over.
constexpr int few_iterations = 600;
constexpr int many_iterations = 10'000;

KSPConvergedReason reason_of(KSP ksp) {
  KSPConvergedReason reason = KSP_CONVERGED_ITERATING;
  check(KSPGetConvergedReason(ksp, &reason));
  return reason;
}

}  // namespace

LinearSolver::LinearSolver(SolverSettings user, ResidualWatcher watch, Mat other, OperatorKind kind,
                           Sense sense)
    : user_(std::move(user)), watch_(std::move(watch)), other_(other), kind_(kind), sense_(sense) {
  PcProvider::register_types();
}

void LinearSolver::update(const std::shared_ptr<const Discretization>& dg) {
  if (!system_) facts_ = facts_of(*dg, kind_);
  facts_.regime = dg->regime();
  const SolverSettings likely = with_defaults(user_, facts_, fallback_);
  const bool single = likely.is_matrix_free() && likely.text("-pc_precision") == "single";
  if (system_ && system_->discretization() == dg && single_ == single) {
    if (system_->update() || failed()) choose();
    return;
  }
  ksp_ = {};
  preconditioner_.reset();
  system_.emplace(dg, single_ = single, sense_);
  choose();
}

/// The matrix can tell only once it is filled what the choice needs to know of it.
void LinearSolver::choose() {
  facts_.symmetric = system_->symmetric();
  facts_.definite = system_->definite();
  facts_.stability = system_->stability();
  const bool same_terms =
      std::exchange(facts_.own_terms, system_->has_own_terms()) == system_->has_own_terms();
  SolverSettings settings = with_defaults(user_, facts_, fallback_);
  refinement_.reset();
  fresh_ = true;
  // PETSc remembers that a preconditioner has failed.
  if (is_set_up() && same_terms && !failed() && settings.options == settings_.options) {
    const ScopedOptions shown(settings_.for_petsc());
    preconditioner_->update();
  } else {
    set_up(std::move(settings));
  }
}

void LinearSolver::set_up(SolverSettings settings) {
  settings_ = std::move(settings);
  const ScopedOptions shown(settings_.for_petsc());
  refinement_.reset();
  MPI_Comm comm = system_->form().mesh().comm;
  check(KSPCreate(comm, ksp_.out()));
  check(PCCreate(comm, pc_.out()));
  preconditioner_.reset();
  const bool assembled = !settings_.is_matrix_free() && settings_.text("-pc_type") != PCNONE;
  Mat entries = assembled ? system_->entries(settings_.text("-mat_type").c_str()) : nullptr;
  const bool reads_entries =
      settings_.text("-pc_type") == PCEISENSTAT || user_.has("-ksp_view_mat") ||
      user_.has("-ksp_view_pmat") ||
      is_one_of(settings_.text("-ksp_type"), {KSPBICG, KSPCGNE, KSPLSQR, KSPCGLS});
  Mat action = reads_entries && other_ == nullptr ? system_->entries(MATAIJ) : exact();
  if (!assembled) entries = other_ != nullptr ? system_->jacobian() : action;

  preconditioner_ = provide_preconditioner(pc_, *system_, settings_);
  if (settings_.is_matrix_free()) text_option(nullptr, "-pc_precision");  // marks it as used
  if (facts_.own_terms && (settings_.is_matrix_free() || other_ != nullptr)) {
    const auto own = [this](Vec r, Vec z) {
      settings_.is_matrix_free() ? system_->precondition(pc_, r, z) : check(PCApply(pc_, r, z));
    };
    // Another operator is written for ū, and not for the method's unknowns.
    const auto apply = [this, own](Vec r, Vec z) {
      other_ != nullptr ? system_->coarse_precondition(own, r, z) : own(r, z);
    };
    check(PCSetOperators(pc_, entries, entries));
    check(PCSetFromOptions(pc_));
    PC whole = preconditioner_of(ksp_);
    check(PCSetOptionsPrefix(whole, "method_"));
    set_shell_preconditioner(whole, "the plain scheme's, and a solve for the method's own terms",
                             apply, [this](PetscViewer viewer) { check(PCView(pc_, viewer)); });
  } else {
    check(KSPSetPC(ksp_, pc_));
  }
  check(KSPSetOperators(ksp_, action, entries));
  set_stopping_tests();
  if (watch_) {
    const auto monitor = [](KSP, PetscInt iteration, PetscReal norm, void* self) {
      auto& solver = *static_cast<LinearSolver*>(self);
      if (iteration == 0) solver.first_norm_ = norm;
      const double reduction = solver.first_norm_ > 0 ? norm / solver.first_norm_ : 0;
      return guarded([&] { solver.watch_(static_cast<int>(iteration), reduction); });
    };
    check(KSPMonitorSet(ksp_, monitor, this, nullptr));
  }
  // As typed, since only newer versions of PETSc check them.
  double relative = 0;
  double absolute = 0;
  check(PetscOptionsGetReal(nullptr, nullptr, "-ksp_rtol", &relative, nullptr));
  check(PetscOptionsGetReal(nullptr, nullptr, "-ksp_atol", &absolute, nullptr));
  if (std::isnan(relative) || relative < 0 || relative >= 1)
    throw InputError(fmt::format("-ksp_rtol {:g}: it must be from 0 to below 1", relative));
  if (!(absolute >= 0))
    throw InputError(fmt::format("-ksp_atol {:g}: it must not be negative", absolute));
  check(KSPSetFromOptions(ksp_));
  check(KSPGetTolerances(ksp_, &relative, &absolute, nullptr, nullptr));
  tolerances_ = {relative, absolute};
  fresh_ = true;
}

void LinearSolver::set_stopping_tests() {
  // BiCGStab's residual may rise by more than PETSc's 10⁴ and still come down.
  constexpr double divergence = 1e8;
  const std::string type = settings_.text("-pc_type");
  const bool ours = type == PCMG || is_own_smoother(type);
  const bool named = user_.has("-pc_type") || user_.flag("-snes_mf");
  const bool brief = factorises() || (ours && named && !user_.has("-ksp_type"));
  // PETSc's absolute tolerance would depend on the units.
  check(KSPSetTolerances(ksp_, default_tolerance, std::numeric_limits<double>::min(),
                         ours ? divergence : PETSC_DEFAULT,
                         brief ? few_iterations : many_iterations));
  stagnation_.reset();
  if (factorises() || named || user_.tunes("-ksp_converged_")) return;
  // Without a factorisation to hand over to, slow progress is still the best there is.
  const int patience = !ours ? many_iterations : (facts_.factors_fit ? 1 : 2) * few_iterations;
  stagnation_.emplace(ksp_, std::max(patience, integer_option(nullptr, "-ksp_max_it", 0)));
}

void take_over_linear_solves(SNES snes, std::function<bool(Vec, Vec)> solve,
                             std::function<void(PetscViewer)> view) {
  KSP ksp = nullptr;
  check(SNESGetKSP(snes, &ksp));
  check(KSPSetOptionsPrefix(ksp, "snes_linear_"));
  check(KSPSetType(ksp, KSPPREONLY));
  PC pc = preconditioner_of(ksp);
  set_shell_preconditioner(
      pc, "a linear solve whose error is checked",
      [pc, solve = std::move(solve)](Vec b, Vec x) {
        check(PCSetFailedReason(pc, solve(b, x) ? PC_NOERROR : PC_SUBPC_ERROR));
      },
      std::move(view));
  // For -snes_type ksptransposeonly, which the options allow for a symmetric matrix alone.
  check(PCShellSetApplyTranspose(pc, PCApply));
}

void LinearSolver::serve(SNES snes, std::function<bool(Vec, Vec)> solve) {
  served_ = snes;
  if (snes != nullptr)
    take_over_linear_solves(snes, std::move(solve), [this](PetscViewer viewer) { view(viewer); });
}

void LinearSolver::view(PetscViewer viewer) const {
  if (is_set_up()) check(KSPView(ksp_, viewer));
}

/// The operator of -snes_mf or -snes_mf_operator, if any.
Mat LinearSolver::differences() const {
  if (served_ == nullptr) return nullptr;
  Mat action = nullptr;
  check(SNESGetJacobian(served_, &action, nullptr, nullptr, nullptr));
  return type_of(action) == MATMFFD ? action : nullptr;
}

bool LinearSolver::solve_system(Vec u, bool guess) {
  return solve_from(guess ? Guess::given : Guess::cheap, system_->load(), u, std::nullopt, {});
}

bool LinearSolver::solve(Vec b, Vec x, const Tolerances& tolerances,
                         const std::function<bool()>& renew) {
  return solve_from(Guess::none, b, x, tolerances, renew);
}

void LinearSolver::precondition(Vec r, Vec z) {
  std::optional<ScopedOptions> shown;
  if (std::exchange(fresh_, false)) shown.emplace(settings_.for_petsc());
  check(PCApply(preconditioner_of(ksp_), r, z));
}

bool LinearSolver::solve_from(Guess guess, Vec b, Vec x, const std::optional<Tolerances>& given,
                              const std::function<bool()>& renew) {
  for (;; guess = guess == Guess::none ? guess : Guess::cheap) {
    const Tolerances tolerances = given.value_or(tolerances_);
    const double error = attempt(guess, b, x, tolerances);
    if (!failed() && error <= tolerances.tolerable_error()) return true;
    if (failed() && !std::isfinite(norm_of(b))) return false;
    if (renew && renew()) continue;

    PetscInt taken = 0;
    PetscInt allowed = 0;
    check(KSPGetIterationNumber(ksp_, &taken));
    check(KSPGetTolerances(ksp_, nullptr, nullptr, nullptr, &allowed));
    if (failed() && user_.has("-ksp_max_it") && taken >= allowed) return false;
    const std::optional<std::string> next = fallback_after(settings_, user_, facts_);
    // Only a factorisation is sure to do no worse than an inaccurate answer.
    if (!next || (!failed() && !facts_.factors_fit)) {
      if (!failed()) warn_of_error(error);
      return !failed();
    }
    // From one factorisation to another is no news.
    if (!factorises())
      announce({Concern::solver,
                fmt::format("{} did not converge, so a slower and more robust solver took over",
                            description())});
    fallback_ = failed() ? *next : PCLU;
    set_up(with_defaults(user_, facts_, fallback_));
  }
}

/// Returns the estimated relative error of x, and leaves any failure in the record.
double LinearSolver::attempt(Guess guess, Vec b, Vec x, const Tolerances& tolerances) {
  std::optional<ScopedOptions> shown;
  if (std::exchange(fresh_, false)) shown.emplace(settings_.for_petsc());
  if (differences() != nullptr) {
    Mat entries = nullptr;
    check(KSPGetOperators(ksp_, nullptr, &entries));
    check(KSPSetOperators(ksp_, differences(), entries));
  }
  if (factorises() && guess == Guess::given) guess = Guess::none;
  PetscBool wanted = PETSC_FALSE;
  check(KSPGetInitialGuessNonzero(ksp_, &wanted));
  if (guess == Guess::cheap || (guess == Guess::none && wanted == PETSC_TRUE))
    check(VecZeroEntries(x));
  int first = 0;
  if (guess == Guess::cheap && settings_.flag("-pc_mg_first_guess") &&
      settings_.text("-ksp_type") != KSPPREONLY) {
    check(PCSetUp(pc_));
    record_.first_guess_iterations += first = preconditioner_->guess(b, x);
  }
  PetscInt before = 0;
  check(KSPGetTotalIterations(ksp_, &before));
  const bool guessed = first > 0 || (guess == Guess::given && type_of(ksp()) != KSPPREONLY);
  check(KSPSetTolerances(ksp_, tolerances.relative, tolerances.absolute, PETSC_DEFAULT,
                         PETSC_DEFAULT));
  check(KSPSetInitialGuessNonzero(ksp_, guessed ? PETSC_TRUE : PETSC_FALSE));
  check(KSPSolve(ksp_, b, x));
  check(KSPSetInitialGuessNonzero(ksp_, PETSC_FALSE));

  const bool singular = b == system_->load() && found_singular();
  record_.failure = singular ? solve_singular(*system_, x) : failure_of(b, x);
  record_.converged = record_.failure.empty();
  double error = 0;
  const bool stops_at_users_residual = user_.has("-ksp_atol") && tolerances.absolute > 0;
  // Otherwise M⁻¹ does not turn a residual into an error, or the user has asked for no more.
  const bool checks =
      factorises() || (reason_of(ksp_) != KSP_CONVERGED_ITS && !stops_at_users_residual &&
                       !is_one_of(type_of<_p_PC>(pc_), {PCNONE, PCEISENSTAT}));
  if (record_.converged && !singular && checks) {
    if (!refinement_) refinement_.emplace(*system_, exact(), ksp_, factorises());
    error = refinement_->improve(b, x, tolerances);
  }
  PetscInt after = 0;
  check(KSPGetTotalIterations(ksp_, &after));
  record_.iterations += static_cast<int>(after - before);
  return std::isnan(error) ? 1 : error;
}

std::string LinearSolver::failure_of(Vec b, Vec x) const {
  const KSPConvergedReason reason = reason_of(ksp_);
  // A Krylov method has seen the residual of its answer.
  const bool finite = reason == KSP_CONVERGED_RTOL || std::isfinite(norm_of(x, NORM_1));
  if (reason < 0 || !finite) {
    const Scheme& scheme = system_->form().scheme();
    if (!facts_.penalised && facts_.regime.most_diffusion > 0 && !facts_.factors_fit &&
        !user_.has("-pc_type")) {
      return fmt::format(
          "the solver did not converge: -dg_method {} has no penalty, so its matrix is singular or "
          "nearly so, and this one is too large to factorise. Use a method with a penalty, such as "
          "brezzi97 or ip, or a coarser mesh",
          scheme.model.name);
    }
    PetscInt iterations = 0;
    check(KSPGetIterationNumber(ksp_, &iterations));
    return fmt::format(
        "the solver did not converge: {} stopped with {} after {} iterations; watch it with "
        "-ksp_monitor, and raise -ksp_max_it, loosen -ksp_rtol or try -pc_type lu",
        description(), KSPConvergedReasons[reason < 0 ? reason : KSP_DIVERGED_NANORINF],
        iterations);
  }
  // A preconditioner that blows up makes the preconditioned residual fall for any answer.
  constexpr double sound_scaling = 1e6;  // between the two norms, for a sound preconditioner
  KSPNormType norm = KSP_NORM_DEFAULT;
  double tolerance = 0;
  check(KSPGetNormType(ksp_, &norm));
  check(KSPGetTolerances(ksp_, &tolerance, nullptr, nullptr, nullptr));
  if (reason != KSP_CONVERGED_RTOL || norm == KSP_NORM_UNPRECONDITIONED) return "";
  const Owned<Vec> residual = system_->form().space().create_vector();
  check(MatResidual(differences() != nullptr ? differences() : exact(), b, x, residual));
  const double unmet = norm_of(residual) / norm_of(b);
  if (unmet <= std::max(worthless_residual, sound_scaling * tolerance)) return "";
  return fmt::format(
      "the solver did not converge: {} met its tolerance only in the preconditioned norm, and "
      "the true residual is {:.2g} times the load; try -pc_type lu",
      description(), unmet);
}

/// Only schemes that are not known to be stable are suspected.
bool LinearSolver::found_singular() const {
  const bool suspected = !facts_.penalised || facts_.stability < 1 ||
                         (facts_.central_flux && facts_.regime.least_diffusion == 0);
  if (!suspected || !factorises()) return false;
  PCFailedReason reason = PC_NOERROR;
  check(PCGetFailedReason(pc_, &reason));
  return any_rank(comm_of(ksp()), reason != PC_NOERROR) || is_singular(pc_, system_->jacobian());
}

bool LinearSolver::found_indefinite() const {
  return is_set_up() && factorises() && !fresh_ && !failed() && !found_singular() &&
         negative_eigenvalues(pc_).value_or(0) > 0;
}

std::string LinearSolver::description() const {
  const std::string type = settings_.text("-pc_type");
  return fmt::format("{} with {}", settings_.text("-ksp_type"),
                     type == pc_downwind ? "downwind sweeps" : type);
}

SolverRecord LinearSolver::take_record() {
  SolverRecord record = record_;
  record_.iterations = record_.first_guess_iterations = 0;
  if (!is_set_up()) return record;
  record.description = description();
  record.options = settings_.words();
  return record;
}

}  // namespace vmsdg
