#include "solver/multigrid.hpp"

#include <fmt/core.h>

#include "petsc/log.hpp"
#include "petsc/parallel.hpp"
#include "solver/cell_constants.hpp"
#include "solver/continuous_operator.hpp"
#include "solver/direct.hpp"
#include "solver/embedding.hpp"
#include "solver/shell.hpp"
#include "solver/smoothers.hpp"

namespace vmsdg {
namespace {

/// Chebyshev's iteration of so many steps damps the eigenvalues down to the largest over this.
double smoothing_range(int steps) { return steps * (steps + 2.0); }

PC preconditioner_of(KSP ksp) {
  PC pc = nullptr;
  check(KSPGetPC(ksp, &pc));
  return pc;
}

void set_steps(KSP ksp, KSPType type, int steps) {
  check(KSPSetType(ksp, type));
  check(KSPSetTolerances(ksp, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT, steps));
}

/// A little above the largest eigenvalue of the preconditioned matrix, from a few Krylov steps.
double largest_eigenvalue(Mat matrix, PC pc, bool symmetric) {
  const LogEvent event("MGEigenvalues");
  Owned<KSP> ksp;
  check(KSPCreate(PetscObjectComm(reinterpret_cast<PetscObject>(matrix)), ksp.out()));
  check(KSPSetPC(ksp, pc));
  check(KSPSetOperators(ksp, matrix, matrix));
  set_steps(ksp, symmetric ? KSPCG : KSPGMRES, 6);
  check(KSPSetComputeSingularValues(ksp, PETSC_TRUE));
  Owned<Vec> x;
  Owned<Vec> b;
  check(MatCreateVecs(matrix, x.out(), b.out()));
  fill_with_noise(b, 4);
  check(KSPSolve(ksp, b, x));
  double largest = 0;
  double smallest = 0;
  check(KSPComputeExtremeSingularValues(ksp, &largest, &smallest));
  return 1.18 * largest;
}

void set_algebraic_multigrid(PC pc, [[maybe_unused]] const std::string& level,
                             [[maybe_unused]] int dimension,
                             [[maybe_unused]] DefaultOptions& defaults) {
#if defined(PETSC_HAVE_HYPRE)
  check(PCSetType(pc, PCHYPRE));
  const std::string prefix = level + "pc_hypre_boomeramg_";
  defaults.set(prefix + "coarsen_type", "HMIS");
  defaults.set(prefix + "interp_type", "ext+i");
  defaults.set(prefix + "P_max", "4");
  defaults.set(prefix + "strong_threshold", dimension == 3 ? "0.5" : "0.25");
  defaults.set(prefix + "no_CF", "true");
#else
  check(PCSetType(pc, PCGAMG));
#endif
}

/// Whether the streamlines mostly close on themselves, with too little diffusion to hide it.
bool recirculates(const Flow& flow) { return flow.largest_peclet > 0.1 && flow.flushing < 0.3; }

/// One cycle of algebraic multigrid is enough for diffusion, and too weak where a flow may
/// recirculate. There the level is factorised while that is cheap, and else iterated on.
void set_coarse_solver(PC multigrid, const ContinuousSpace& linear, LinearSystem& system,
                       bool assembled, DefaultOptions& defaults) {
  KSP ksp = nullptr;
  check(PCMGGetCoarseSolve(multigrid, &ksp));
  check(KSPSetType(ksp, KSPPREONLY));
  if (petsc_option("-mg_coarse_pc_type")) return;
  const Mesh& mesh = linear.mesh();
  const Flow& flow = system.flow();
  const bool advective = flow.downwind || recirculates(flow);
  const std::int64_t factorisable = !advective ? 2'000 : mesh.dimension == 3 ? 30'000 : 300'000;
  if (sum_over<std::int64_t>(mesh.comm, linear.owned_size()) < factorisable) {
    // A minimum-fill ordering: nested dissection takes longer than it saves at this size.
    defaults.set("-mg_coarse_mat_mumps_icntl_7", "2");
    return set_factorisation(preconditioner_of(ksp), false, defaults, "-mg_coarse_");
  }
  set_algebraic_multigrid(preconditioner_of(ksp), "-mg_coarse_", mesh.dimension, defaults);
  if (!advective) return;
  if (!assembled) {
    Mat matrix = nullptr;
    check(KSPGetOperators(ksp, &matrix, nullptr));
    check(KSPSetOperators(ksp, matrix, linear_matrix(system.form(), *system.full(), linear, true)));
  }
  check(KSPSetType(ksp, KSPGMRES));
  check(KSPSetPCSide(ksp, PC_RIGHT));
  check(KSPSetTolerances(ksp, 0.05, PETSC_DEFAULT, PETSC_DEFAULT, 30));
}

/// The spaces and the transfers between them, the same for both kinds of hierarchy.
struct Levels : Preconditioner {
  Levels(PC pc, const Space& space, bool with_middle, bool entries) : linear(space.mesh(), 1) {
    const LogEvent event("MGTransfers");
    if (with_middle) middle.emplace(space.mesh(), space.degree());
    top = with_middle ? 2 : 1;
    check(PCSetType(pc, PCMG));
    check(PCMGSetLevels(pc, top + 1, nullptr));
    check(PCMGSetInterpolation(pc, top, embedding(middle ? *middle : linear, space, entries)));
    if (middle) check(PCMGSetInterpolation(pc, 1, embedding(linear, *middle, entries)));
  }

  ContinuousSpace linear;
  std::optional<ContinuousSpace> middle;
  int top = 0;
};

KSP smoother_of(PC multigrid, int level) {
  KSP ksp = nullptr;
  check(PCMGGetSmoother(multigrid, level, &ksp));
  return ksp;
}

/// A level's smoothers before and after the coarse correction. Apart, the first starts from zero.
std::array<KSP, 2> both_smoothers(PC multigrid, int level) {
  KSP up = nullptr;
  check(PCMGGetSmootherUp(multigrid, level, &up));
  return {smoother_of(multigrid, level), up};
}

void set_assembled_levels(PC pc, const Levels& levels) {
  check(PCSetUseAmat(pc, PETSC_FALSE));
  check(PCMGSetGalerkin(pc, PC_MG_GALERKIN_BOTH));
  for (int level = 1; level <= levels.top; ++level) {
    KSP ksp = smoother_of(pc, level);
    set_steps(ksp, KSPCHEBYSHEV, 3);
    check(PCSetType(preconditioner_of(ksp), level == levels.top ? PCVPBJACOBI : PCJACOBI));
  }
}

template <class Real>
class MatrixFreeLevels : public Levels {
 public:
  MatrixFreeLevels(PC pc, LinearSystem& system, Operator<Real>& dg, bool with_middle,
                   DefaultOptions& defaults)
      : Levels(pc, dg.space(), with_middle, false),
        symmetric_(system.symmetric()),
        plain_(has_petsc_option_like("-mg_levels_")),
        smoothers_(dg, system.flow().downwind ? BlockKind::advective
                       : symmetric_           ? BlockKind::symmetric
                                              : BlockKind::diffusive) {
    exact_blocks_ = all_ranks(linear.mesh().comm, smoothers_.exact_blocks());
    const Owned<Mat> coarse = linear_matrix(system.form(), *system.full(), linear);
    check(KSPSetOperators(smoother_of(pc, 0), coarse, coarse));
    if (middle) set_middle_level(pc, dg);

    const Space& space = dg.space();
    const Flow& flow = system.flow();
    if (!plain_ && !flow.downwind && flow.most_diffusion > 1e3 * flow.least_diffusion) {
      constants_.emplace(system.form());
      set_algebraic_multigrid(constants_->solver(), "-mg_constants_", space.mesh().dimension,
                              defaults);
      check(PCSetFromOptions(constants_->solver()));
    }
    const Owned<Mat> matrix =
        shell_matrix(space.mesh().comm, named("DG operator").c_str(), space.owned_size(),
                     space.block_size(), [this, &dg](Vec x, Vec y) {
                       const LogEvent event("DGMultiplyInPC");
                       if (plain_) smoothers_.rescale(x);
                       dg.multiply(x, y, smoothers_.scale());
                     });
    check(KSPSetOperators(smoother_of(pc, top), matrix, matrix));
    system.flow().downwind ? set_sweeping_level(pc, matrix, recirculates(system.flow()) ? 4 : 3)
                           : set_chebyshev_level(pc, matrix);
  }

 private:
  static std::string named(const char* what) {
    return fmt::format("{}, matrix-free in {} precision", what,
                       sizeof(Real) == 4 ? "single" : "double");
  }

  void set_middle_level(PC multigrid, Operator<Real>& dg) {
    continuous_.emplace(dg, *middle);
    const Owned<Mat> matrix = shell_matrix(
        middle->mesh().comm, named("continuous operator").c_str(), middle->owned_size(), 1,
        [this](Vec x, Vec y) {
          if (plain_) smoothers_.rescale(x);
          continuous_->multiply(x, y, smoothers_.scale());
        },
        [this](Vec diagonal) { continuous_->get_diagonal(diagonal); });
    KSP down = smoother_of(multigrid, 1);
    PC jacobi = preconditioner_of(down);
    check(KSPSetOperators(down, matrix, matrix));
    check(PCSetType(jacobi, PCJACOBI));
    // The linear functions below leave more to smooth the higher the degree.
    const int p = middle->degree();
    const bool hard = middle->mesh().dimension == 3 && exact_blocks_;  // no tensor cells
    const int steps = hard ? std::max(p, 2 * p - 4) : p;
    set_steps(down, KSPCHEBYSHEV, steps);
    if (plain_) return;
    const double high = largest_eigenvalue(matrix, jacobi, symmetric_);
    for (KSP ksp : both_smoothers(multigrid, 1)) {
      check(KSPSetPC(ksp, jacobi));
      set_steps(ksp, KSPCHEBYSHEV, steps);
      check(KSPChebyshevSetEigenvalues(ksp, high, high / smoothing_range(steps)));
    }
  }

  void set_chebyshev_level(PC multigrid, Mat matrix) {
    const auto jacobi = [this](Vec r, Vec z) {
      smoothers_.rescale(r);
      smoothers_.jacobi(r, z);
    };
    constexpr int steps = 2;
    KSP down = smoother_of(multigrid, top);
    set_steps(down, KSPCHEBYSHEV, steps);
    set_shell_preconditioner(preconditioner_of(down), named("cell-block Jacobi").c_str(), jacobi);
    if (plain_) return;
    // Each face couples two cells, so with exact blocks A ≤ 2D.

    const double high =
        exact_blocks_ ? 2 : largest_eigenvalue(matrix, preconditioner_of(down), symmetric_);
    const double low = high / smoothing_range(steps);
    for (KSP ksp : both_smoothers(multigrid, top)) {
      check(KSPSetOperators(ksp, matrix, matrix));
      set_steps(ksp, KSPRICHARDSON, steps);
      check(PCSetType(preconditioner_of(ksp), PCNONE));
      set_shell_preconditioner(preconditioner_of(ksp),
                               named("Chebyshev over cell-block Jacobi").c_str(), jacobi,
                               [this, matrix, low, high](Vec b, Vec x, int count, bool from_zero) {
                                 if (from_zero) smoothers_.rescale(b);
                                 // Mirrored about the coarse correction, so that the cycle stays
                                 // symmetric.
                                 if (constants_ && !from_zero) constants_->correct(matrix, b, x);
                                 smoothers_.chebyshev(b, x, count, from_zero, low, high);
                                 if (constants_ && from_zero) constants_->correct(matrix, b, x);
                               });
    }
  }

  void set_sweeping_level(PC multigrid, Mat matrix, int steps) {
    const auto sweep = [this](Vec b, Vec x, int count, bool from_zero) {
      if (from_zero || plain_) smoothers_.rescale(b);
      smoothers_.sweep(b, x, count, from_zero);
    };
    for (KSP ksp : both_smoothers(multigrid, top)) {
      check(KSPSetOperators(ksp, matrix, matrix));
      set_steps(ksp, KSPRICHARDSON, steps);
      set_shell_preconditioner(
          preconditioner_of(ksp), named("downwind block Gauss-Seidel").c_str(),
          [sweep](Vec r, Vec z) { sweep(r, z, 1, true); }, sweep);
    }
  }

  bool symmetric_;
  /// Whether the user tunes the levels, which then are PETSc's own smoothers.
  bool plain_;
  bool exact_blocks_ = false;
  BlockSmoothers<Real> smoothers_;
  std::optional<ContinuousOperator<Real>> continuous_;
  std::optional<CellConstants> constants_;
};

template <class Real>
struct Sweeps : Preconditioner {
  Sweeps(PC pc, Operator<Real>& dg) : smoothers(dg, BlockKind::advective) {
    set_shell_preconditioner(pc, "downwind block Gauss-Seidel, matrix-free", [this](Vec r, Vec z) {
      smoothers.rescale(r);
      smoothers.sweep(r, z, 2, true);
    });
  }
  BlockSmoothers<Real> smoothers;
};

bool wants_middle_level(const LinearSystem& system) {
  const int most = system.form().space().degree() > 1 ? 3 : 2;
  const auto levels = petsc_option("-pc_mg_levels");
  if (!levels) return most == 3 && !system.flow().downwind;
  if (levels != "2" && levels != std::to_string(most)) {
    throw InputError(fmt::format("-pc_mg_levels {}: at this degree the hierarchy has {} levels",
                                 *levels, most == 3 ? "2 or 3" : "2"));
  }
  return levels == "3";
}

}  // namespace

std::unique_ptr<Preconditioner> set_multigrid(PC pc, LinearSystem& system, bool assembled,
                                              DefaultOptions& defaults) {
  const Space& space = system.form().space();
  if (PETSC_VERSION_LT(3, 19, 0) && petsc_option("-mg_levels_ksp_type") == KSPPREONLY) {
    throw InputError(
        "-mg_levels_ksp_type preonly crashes with PETSc 3.18; use richardson with "
        "-mg_levels_ksp_max_it 1, which does the same");
  }
  const bool with_middle = wants_middle_level(system);
  std::unique_ptr<Levels> levels;
  if (assembled) {
    levels = std::make_unique<Levels>(pc, space, with_middle, true);
    set_assembled_levels(pc, *levels);
  } else if (system.single() != nullptr) {
    levels = std::make_unique<MatrixFreeLevels<float>>(pc, system, *system.single(), with_middle,
                                                       defaults);
  } else {
    levels = std::make_unique<MatrixFreeLevels<double>>(pc, system, *system.full(), with_middle,
                                                        defaults);
  }
  set_coarse_solver(pc, levels->linear, system, assembled, defaults);
  return levels;
}

std::unique_ptr<Preconditioner> set_sweeps(PC pc, LinearSystem& system) {
  if (system.single() != nullptr) return std::make_unique<Sweeps<float>>(pc, *system.single());
  return std::make_unique<Sweeps<double>>(pc, *system.full());
}

}  // namespace vmsdg
