#include "solver/multigrid/multigrid.hpp"

#include <fmt/format.h>

#include <deque>

#include "petsc/log.hpp"
#include "petsc/parallel.hpp"
#include "solver/algebra/shell.hpp"
#include "solver/multigrid/cell_constants.hpp"
#include "solver/multigrid/coarse_solver.hpp"
#include "solver/multigrid/continuous_operator.hpp"
#include "solver/multigrid/embedding.hpp"
#include "solver/multigrid/vertex_matrix.hpp"
#include "solver/smoothers/smoothers.hpp"
#include "solver/strategy.hpp"

namespace vmsdg {
namespace {

/// What so many steps of Chebyshev's iteration can damp.
Spectrum smoothed_part(double high, int steps) { return {high / (steps * (steps + 2.0)), high}; }

bool user_tunes_levels() { return has_petsc_option_like("-mg_levels_"); }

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

/// PETSc tells from the sizes whether to transpose a transfer. Before 3.21 it guesses wrong for a
/// square one, as when no two cells share a node.
void set_transfer(PC multigrid, int level, Mat interpolation, bool entries) {
  check(PCMGSetInterpolation(multigrid, level, interpolation));
  PetscInt rows = 0;
  PetscInt columns = 0;
  check(MatGetSize(interpolation, &rows, &columns));
  if (rows != columns || PETSC_VERSION_GE(3, 21, 0)) return;
  Owned<Mat> restriction;
  check(entries ? MatTranspose(interpolation, MAT_INITIAL_MATRIX, restriction.out())
                : MatCreateTranspose(interpolation, restriction.out()));
  check(PCMGSetRestriction(multigrid, level, restriction));
}

/// The spaces and the transfers between them, the same for both kinds of hierarchy.
struct Levels : Preconditioner {
  Levels(PC pc, const Space& space, const std::vector<int>& degrees, bool entries)
      : top(static_cast<int>(degrees.size())) {
    const LogEvent event("MGTransfers");
    for (const int degree : degrees) spaces.emplace_back(space.mesh(), degree);
    check(PCSetType(pc, PCMG));
    check(PCMGSetLevels(pc, top + 1, nullptr));
    set_transfer(pc, top, embedding(spaces.back(), space, entries), entries);
    for (int level = 1; level < top; ++level)
      set_transfer(pc, level, embedding(spaces[level - 1], spaces[level], entries), entries);
  }

  int top;
  std::deque<ContinuousSpace> spaces;  ///< of the levels below the top
};

KSP smoother_of(PC multigrid, int level) {
  KSP ksp = nullptr;
  check(PCMGGetSmoother(multigrid, level, &ksp));
  return ksp;
}

/// One serves before and after the coarse correction, which saves its work vectors, unless the user
/// wants two.
std::vector<KSP> smoothers_of(PC multigrid, int level) {
  std::vector<KSP> both{smoother_of(multigrid, level)};
  if (petsc_option("-pc_mg_distinct_smoothup"))
    check(PCMGGetSmootherUp(multigrid, level, &both.emplace_back()));
  return both;
}

/// Has `smooth` do all of a level's steps at once.
void set_fused_smoother(PC multigrid, int level, Mat matrix, const std::string& name, int steps,
                        const Smoother& smooth) {
  for (KSP ksp : smoothers_of(multigrid, level)) {
    check(KSPSetOperators(ksp, matrix, matrix));
    set_steps(ksp, KSPRICHARDSON, steps);
    check(PCSetType(preconditioner_of(ksp), PCNONE));  // frees a former shell
    set_shell_preconditioner(
        preconditioner_of(ksp), name.c_str(), [smooth](Vec r, Vec z) { smooth(r, z, 1, true); },
        smooth);
    if (!user_tunes_levels()) set_up_without_work_vectors(ksp, matrix);
  }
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
  MatrixFreeLevels(PC pc, LinearSystem& system, Operator<Real>& dg, const std::vector<int>& degrees,
                   DefaultOptions& defaults)
      : Levels(pc, dg.space(), degrees, false),
        symmetric_(system.symmetric()),
        plain_(user_tunes_levels()),
        smoothers_(dg, system.flow().downwind ? BlockKind::advective
                       : symmetric_           ? BlockKind::symmetric
                                              : BlockKind::diffusive) {
    exact_blocks_ = all_ranks(dg.space().mesh().comm, smoothers_.exact_blocks());
    hard_to_smooth_ = any_rank(
        dg.space().mesh().comm, std::ranges::any_of(dg.batches(), [](const Batch<Real>& batch) {
          return batch.evaluator->dimension() == 3 && !is_tensor(batch.shape);
        }));
    const Owned<Mat> coarse = linear_matrix(system.form(), *system.full(), spaces[0]);
    check(KSPSetOperators(smoother_of(pc, 0), coarse, coarse));
    for (int level = 1; level < top; ++level) set_continuous_level(pc, level, dg);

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
    flow.downwind ? set_sweeping_level(pc, matrix, flow.recirculates() ? 4 : 3)
                  : set_chebyshev_level(pc, matrix);
  }

 private:
  static std::string named(const char* what) {
    return fmt::format("{}, matrix-free in {} precision", what,
                       sizeof(Real) == 4 ? "single" : "double");
  }

  /// The lower the degree below, the more is left to smooth.
  int continuous_steps(int degree, int degree_below) const {
    if (!hard_to_smooth_) return degree_below > 1 ? 3 : degree;
    const int even = degree + degree % 2;
    return degree_below > 1 ? even : std::max(even, 2 * degree - 4);
  }

  void set_continuous_level(PC multigrid, int level, Operator<Real>& dg) {
    const ContinuousSpace& space = spaces[level];
    ContinuousOperator<Real>* continuous = &continuous_.emplace_back(dg, space);
    const Owned<Mat> matrix = shell_matrix(
        space.mesh().comm, named("continuous operator").c_str(), space.owned_size(), 1,
        [this, continuous](Vec x, Vec y) {
          if (plain_) smoothers_.rescale(x);
          continuous->multiply(x, y, smoothers_.scale());
        },
        [continuous](Vec diagonal) { continuous->get_diagonal(diagonal); });
    const int steps = continuous_steps(space.degree(), spaces[level - 1].degree());
    for (KSP ksp : smoothers_of(multigrid, level)) {
      check(KSPSetOperators(ksp, matrix, matrix));
      check(PCSetType(preconditioner_of(ksp), PCJACOBI));
      set_steps(ksp, KSPCHEBYSHEV, steps);
    }
    if (plain_) return;
    PC jacobi = preconditioner_of(smoother_of(multigrid, level));
    const Spectrum spectrum = smoothed_part(largest_eigenvalue(matrix, jacobi, symmetric_), steps);
    set_fused_smoother(multigrid, level, matrix, named("Chebyshev over Jacobi"), steps,
                       [this, continuous, spectrum](Vec b, Vec x, int count, bool from_zero) {
                         continuous->chebyshev(b, x, count, from_zero, spectrum,
                                               smoothers_.scale());
                       });
  }

  void set_chebyshev_level(PC multigrid, Mat matrix) {
    const int steps = hard_to_smooth_ ? 3 : 2;
    for (KSP ksp : smoothers_of(multigrid, top)) {
      check(KSPSetOperators(ksp, matrix, matrix));
      set_steps(ksp, KSPCHEBYSHEV, steps);
      set_shell_preconditioner(preconditioner_of(ksp), named("cell-block Jacobi").c_str(),
                               [this](Vec r, Vec z) {
                                 smoothers_.rescale(r);
                                 smoothers_.jacobi(r, z);
                               });
    }
    if (plain_) return;
    // Each face couples two cells, so with exact blocks A ≤ 2D.
    PC jacobi = preconditioner_of(smoother_of(multigrid, top));
    const Spectrum spectrum =
        smoothed_part(exact_blocks_ ? 2 : largest_eigenvalue(matrix, jacobi, symmetric_), steps);
    set_fused_smoother(multigrid, top, matrix, named("Chebyshev over cell-block Jacobi"), steps,
                       [this, matrix, spectrum](Vec b, Vec x, int count, bool from_zero) {
                         if (from_zero) smoothers_.rescale(b);
                         // Mirrored about the coarse correction, so that the cycle stays symmetric.
                         if (constants_ && !from_zero) constants_->correct(matrix, b, x);
                         smoothers_.chebyshev(b, x, count, from_zero, spectrum);
                         if (constants_ && from_zero) constants_->correct(matrix, b, x);
                       });
  }

  /// Sweeps do as well all after the coarse correction, which spares the residual before it.
  /// Options that shape the solver expect a V-cycle.
  void set_sweeping_level(PC multigrid, Mat matrix, int steps) {
    const bool cascade = !user_shapes_solver();
    if (cascade) check(PCMGSetType(multigrid, PC_MG_KASKADE));
    set_fused_smoother(multigrid, top, matrix, named("downwind block Gauss-Seidel"),
                       cascade ? 2 * steps : steps,
                       [this, cascade](Vec b, Vec x, int count, bool from_zero) {
                         if (from_zero || plain_ || cascade) smoothers_.rescale(b);
                         smoothers_.sweep(b, x, count, from_zero);
                       });
  }

  bool symmetric_;
  /// Whether the user tunes the levels, which then are PETSc's own smoothers.
  bool plain_;
  bool exact_blocks_ = false;
  bool hard_to_smooth_ = false;  ///< there are solid cells other than hexahedra
  BlockSmoothers<Real> smoothers_;
  std::deque<ContinuousOperator<Real>> continuous_;
  std::optional<CellConstants> constants_;
};

template <class Real>
struct Sweeps : Preconditioner {
  Sweeps(PC pc, Operator<Real>& dg) : smoothers(dg, BlockKind::advective) {
    set_shell_preconditioner(pc, "downwind block Gauss-Seidel, matrix-free", [this](Vec r, Vec z) {
      smoothers.rescale(r);
      // Sweeps gain about as much as Krylov steps, and cost half a product in double precision.
      smoothers.sweep(r, z, 6, true);
    });
  }
  BlockSmoothers<Real> smoothers;
};

/// The degrees of the continuous levels, rising.
std::vector<int> continuous_degrees(const LinearSystem& system, bool assembled) {
  const int p = system.form().space().degree();
  const int most = p >= 4 ? 4 : p > 1 ? 3 : 2;
  // Options name the levels by number, so those who tune the cycle get three unless they ask for
  // four.
  const bool tuned = user_tunes_levels() || petsc_option("-pc_mg_type");
  const int usual = system.flow().downwind ? 2 : std::min(most, assembled || tuned ? 3 : 4);
  const std::string levels = petsc_option("-pc_mg_levels").value_or(std::to_string(usual));
  if (levels == "2") return {1};
  if (levels == "3" && most >= 3) return {1, p};
  if (levels == "4" && most >= 4) return {1, p / 2, p};
  throw InputError(fmt::format("-pc_mg_levels {}: at this degree the hierarchy has {} levels",
                               levels,
                               most == 4   ? "2 to 4"
                               : most == 3 ? "2 or 3"
                                           : "2"));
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
  const std::vector<int> degrees = continuous_degrees(system, assembled);
  std::unique_ptr<Levels> levels;
  if (assembled) {
    levels = std::make_unique<Levels>(pc, space, degrees, true);
    set_assembled_levels(pc, *levels);
  } else if (system.single() != nullptr) {
    levels =
        std::make_unique<MatrixFreeLevels<float>>(pc, system, *system.single(), degrees, defaults);
  } else {
    levels =
        std::make_unique<MatrixFreeLevels<double>>(pc, system, *system.full(), degrees, defaults);
  }
  set_coarse_solver(pc, levels->spaces[0], system, assembled, defaults);
  return levels;
}

std::unique_ptr<Preconditioner> set_sweeps(PC pc, LinearSystem& system) {
  if (system.single() != nullptr) return std::make_unique<Sweeps<float>>(pc, *system.single());
  return std::make_unique<Sweeps<double>>(pc, *system.full());
}

}  // namespace vmsdg
