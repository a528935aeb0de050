#include "solver/solve.hpp"

#include <fmt/format.h>
#include <petscsnes.h>

#include <cmath>

#include "petsc/log.hpp"
#include "petsc/parallel.hpp"
#include "solver/algebra/direct.hpp"
#include "solver/multigrid/multigrid.hpp"
#include "solver/singular.hpp"
#include "solver/strategy.hpp"

namespace vmsdg {
namespace {

/// Tight enough not to show in the errors of any degree that a large mesh is solved with.
constexpr double default_tolerance = 1e-12;

bool is_finite(Vec vector) {
  double size = 0;
  check(VecNorm(vector, NORM_1, &size));
  return std::isfinite(size);
}

/// One SNES with one strategy.
class Attempt {
 public:
  Attempt(LinearSystem& system, const Strategy& strategy, const ResidualWatcher& watch)
      : system_(&system), strategy_(strategy), watch_(watch) {
    check(SNESCreate(system.form().mesh().comm, snes_.out()));
    check(SNESSetType(snes_, SNESKSPONLY));
    check(SNESSetFunction(snes_, nullptr, residual, &system));
    Mat entries = strategy.matrix_type.empty() ? system.jacobian()
                                               : system.entries(strategy.matrix_type.c_str());
    Mat action = strategy.assembled_action ? system.entries(MATAIJ) : system.jacobian();
    check(SNESSetJacobian(snes_, action, entries, jacobian, nullptr));
    check(SNESGetKSP(snes_, &ksp_));
    check(KSPGetPC(ksp_, &pc_));
    check(KSPSetOperators(ksp_, action, entries));
    set_krylov_method();
    set_preconditioner();
    if (watch_) check(KSPMonitorSet(ksp_, monitor, this, nullptr));
    check(SNESSetFromOptions(snes_));
  }

  /// Returns whether a factorisation found the matrix indefinite.
  bool run(Solution& solution) {
    check(VecZeroEntries(solution.coefficients));
    check(SNESSolve(snes_, nullptr, solution.coefficients));
    PetscInt iterations = 0;
    check(SNESGetLinearSolveIterations(snes_, &iterations));
    if (iterations == 0) check(KSPGetTotalIterations(ksp_, &iterations));
    solution.iterations += static_cast<int>(iterations);
    solution.solver = description();
    if (found_singular()) {
      settle_singular(solution);
      return false;
    }
    solution.failure = failure(solution.coefficients);
    solution.converged = solution.failure.empty();
    return solution.converged && is_factorisation() && system_->stability() < 1 &&
           negative_eigenvalues(pc_).value_or(0) > 0;
  }

 private:
  static PetscErrorCode residual(SNES /*snes*/, Vec u, Vec f, void* system) {
    return guarded([&] { static_cast<LinearSystem*>(system)->residual(u, f); });
  }

  /// The equation is linear, so only -snes_mf_operator's differences have anything to update.
  static PetscErrorCode jacobian(SNES /*snes*/, Vec /*u*/, Mat action, Mat /*entries*/,
                                 void* /*context*/) {
    return guarded([&] {
      PetscBool differenced = PETSC_FALSE;
      check(PetscObjectTypeCompare(reinterpret_cast<PetscObject>(action), MATMFFD, &differenced));
      if (differenced == PETSC_FALSE) return;
      check(MatAssemblyBegin(action, MAT_FINAL_ASSEMBLY));
      check(MatAssemblyEnd(action, MAT_FINAL_ASSEMBLY));
    });
  }

  static PetscErrorCode monitor(KSP /*ksp*/, PetscInt iteration, PetscReal norm, void* context) {
    return guarded([&] {
      auto& attempt = *static_cast<Attempt*>(context);
      if (iteration == 0) attempt.first_norm_ = norm;
      attempt.watch_(static_cast<int>(iteration),
                     attempt.first_norm_ > 0 ? norm / attempt.first_norm_ : 0);
    });
  }

  bool is_factorisation() const {
    const auto type = petsc_option("-pc_type");
    if (petsc_option("-snes_mf")) return false;
    return strategy_.method == Method::direct || type == PCLU || type == PCCHOLESKY;
  }

  void set_krylov_method() {
    const bool ours = strategy_.method != Method::chosen && !petsc_option("-snes_mf");
    const bool slow = !ours || strategy_.method == Method::incomplete;
    check(KSPSetTolerances(ksp_, default_tolerance, PETSC_DEFAULT, slow ? PETSC_DEFAULT : 1e8,
                           slow ? 10'000 : 300));
    if (petsc_option("-ksp_type")) {
      check(KSPSetTolerances(ksp_, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT, 10'000));
    } else if (is_factorisation()) {
      check(KSPSetType(ksp_, KSPPREONLY));
    } else if (slow) {
      check(KSPSetType(ksp_, ours ? KSPBCGS : KSPGMRES));
    } else if (system_->symmetric()) {
      check(KSPSetType(ksp_, KSPCG));
      check(KSPSetNormType(ksp_, KSP_NORM_UNPRECONDITIONED));
    } else {
      // Flexible, since a single-precision preconditioner is linear only to seven digits.
      check(KSPSetType(ksp_, KSPFBCGS));
    }
  }

  void set_preconditioner() {
    switch (strategy_.method) {
      case Method::direct:
        return set_factorisation(pc_, system_->symmetric(), defaults_);
      case Method::multigrid:
      case Method::assembled_multigrid:
        preconditioner_ =
            set_multigrid(pc_, *system_, strategy_.method != Method::multigrid, defaults_);
        return;
      case Method::sweeps:
        preconditioner_ = set_sweeps(pc_, *system_);
        return;
      case Method::incomplete:
        return check(PCSetType(pc_, PCASM));
      case Method::chosen:
        if (is_factorisation())
          set_factorisation(pc_, petsc_option("-pc_type") == PCCHOLESKY, defaults_);
    }
  }

  std::string description() const {
    KSPType krylov = nullptr;
    PCType type = nullptr;
    check(KSPGetType(ksp_, &krylov));
    check(PCGetType(pc_, &type));
    return fmt::format("{} with {}", krylov,
                       strategy_.method == Method::sweeps ? "downwind sweeps" : type);
  }

  /// Only schemes that are not known to be stable are suspected.
  bool found_singular() const {
    const Scheme& scheme = system_->form().scheme();
    const bool doubtful =
        !scheme.traits.penalised || system_->stability() < 1 ||
        (scheme.flux == AdvectiveFlux::central && system_->flow().least_diffusion == 0);
    if (!doubtful || !is_factorisation()) return false;
    PCFailedReason reason = PC_NOERROR;
    check(PCGetFailedReason(pc_, &reason));
    return any_rank(system_->form().mesh().comm, reason != PC_NOERROR) ||
           is_singular(pc_, system_->jacobian());
  }

  void settle_singular(Solution& solution) const {
    const Scheme& scheme = system_->form().scheme();
    const std::string fact =
        fmt::format("the matrix of -dg_method {} is singular on this mesh at degree {}",
                    scheme.model.name, scheme.degree);
    const double unmet = solve_singular(*system_, solution.coefficients);
    solution.converged = unmet < 0.5;
    solution.failure = solution.converged
                           ? ""
                           : fmt::format(
                                 "the solver cannot converge: {}, and no solution meets the load; "
                                 "try -dg_method ip with its default penalty",
                                 fact);
    if (!solution.converged) return;
    warn(
        fmt::format("{}. The modes that it leaves open are taken from interior penalty, and {:.1e} "
                    "of the load stays unmet",
                    fact, unmet));
  }

  /// A preconditioner that blows up makes the preconditioned residual fall for any answer.
  std::string false_convergence(Vec u) const {
    KSPNormType norm = KSP_NORM_DEFAULT;
    double tolerance = 0;
    check(KSPGetNormType(ksp_, &norm));
    check(KSPGetTolerances(ksp_, &tolerance, nullptr, nullptr, nullptr));
    if (norm == KSP_NORM_UNPRECONDITIONED) return "";
    const Owned<Vec> residual = system_->form().space().create_vector();
    system_->residual(u, residual);
    double unmet = 0;
    double load = 0;
    check(VecNorm(residual, NORM_2, &unmet));
    check(VecNorm(system_->load(), NORM_2, &load));
    if (unmet <= std::max(0.5, 1e6 * tolerance) * load) return "";
    return fmt::format(
        "the solver did not converge: {} met its tolerance only in the preconditioned norm, and "
        "the true residual is {:.2g} times the load; try -pc_type lu",
        description(), unmet / load);
  }

  std::string failure(Vec u) const {
    SNESConvergedReason outer = SNES_CONVERGED_ITERATING;
    KSPConvergedReason inner = KSP_CONVERGED_ITERATING;
    check(SNESGetConvergedReason(snes_, &outer));
    check(KSPGetConvergedReason(ksp_, &inner));
    if (outer > 0 && is_finite(u)) return inner == KSP_CONVERGED_RTOL ? false_convergence(u) : "";
    PetscInt iterations = 0;
    check(KSPGetIterationNumber(ksp_, &iterations));
    return fmt::format(
        "the solver did not converge: {} stopped with {} after {} iterations; watch it with "
        "-ksp_monitor, "
        "and raise -ksp_max_it, loosen -ksp_rtol or try -pc_type lu",
        inner < 0 ? description() : "SNES",
        inner < 0 ? KSPConvergedReasons[inner] : SNESConvergedReasons[outer], iterations);
  }

  LinearSystem* system_;
  Strategy strategy_;
  ResidualWatcher watch_;
  double first_norm_ = 0;

  DefaultOptions defaults_;
  std::unique_ptr<Preconditioner> preconditioner_;
  Owned<SNES> snes_;
  KSP ksp_ = nullptr;
  PC pc_ = nullptr;
};

void warn_of_small_penalty(const LinearSystem& system, bool indefinite) {
  if (system.stability() >= 1 || system.flow().most_diffusion == 0) return;
  const std::string measure =
      system.stability() > 0
          ? fmt::format("{:.2g} times the value that guarantees stability", system.stability())
          : "zero";
  warn(fmt::format(
      "-dg_penalty is too small{}: on some faces it is {}{}. Leave it out for a stable one",
      indefinite ? "" : " to be safe", measure,
      indefinite ? ", and the matrix is indefinite" : ", so the matrix may be indefinite"));
}

}  // namespace

Solution solve(const WeakForm& form, const Flow& flow, const ResidualWatcher& watch) {
  const Scheme& scheme = form.scheme();
  const bool explicit_model = scheme.projector != Projector::none;
  if (scheme.model.caveat && !explicit_model && !scheme.model.caveat(scheme.degree).empty()) {
    warn(fmt::format("-dg_method {} {}", scheme.model.name, scheme.model.caveat(scheme.degree)));
  }
  Strategy strategy = choose_strategy(form, flow);
  LinearSystem system(form, flow, strategy.matrix_type.c_str(), strategy.single_precision);
  if (!system.symmetric() &&
      (petsc_option("-pc_type") == PCCHOLESKY || strategy.matrix_type.ends_with(MATSBAIJ))) {
    throw InputError(
        "-pc_type cholesky and -mat_type sbaij need a symmetric matrix, and this one is not; use "
        "-pc_type lu and -mat_type aij");
  }
  // The bound is not sharp, so a penalty a little under it is still worth a try.
  if (system.stability() < 0.3 && strategy.method != Method::direct && !flow.downwind &&
      !user_shapes_solver())
    strategy = robust_strategy(form);

  Solution solution;
  solution.coefficients = form.space().create_vector();
  while (true) {
    // The attempt ends here, so that its default options are not taken for the user's.
    const bool indefinite = Attempt(system, strategy, watch).run(solution);
    const auto next = solution.converged ? std::nullopt : fallback_strategy(form, flow, strategy);
    if (!next) {
      warn_of_small_penalty(system, indefinite);
      return solution;
    }
    warn(fmt::format("{} did not converge, so a slower and more robust solver took over",
                     solution.solver));
    strategy = *next;
  }
}

}  // namespace vmsdg
