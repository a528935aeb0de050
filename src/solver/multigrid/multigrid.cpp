#include "solver/multigrid/multigrid.hpp"

#include <fmt/format.h>

#include <deque>

#include "petsc/log.hpp"
#include "petsc/parallel.hpp"
#include "solver/algebra/shell.hpp"
#include "solver/multigrid/cell_constants.hpp"
#include "solver/multigrid/coarse_solver.hpp"
#include "solver/multigrid/continuous_matrix.hpp"
#include "solver/multigrid/continuous_operator.hpp"
#include "solver/multigrid/embedding.hpp"
#include "solver/multigrid/first_guess.hpp"
#include "solver/multigrid/open_contacts.hpp"
#include "solver/smoothers/patch_smoother.hpp"
#include "solver/smoothers/smoothers.hpp"

namespace vmsdg {
namespace {

/// Between ranks a sweep is Jacobi's, in which a jump across a stiff face only changes its sign. A
/// weaker coupling damps it. A flow needs all of it, to get across.
constexpr double diffusion_across_ranks = 0.8;

/// What so many steps of Chebyshev's iteration can damp.
Spectrum smoothed_part(double high, int steps) { return {high / (steps * (steps + 2.0)), high}; }

void set_steps(KSP ksp, KSPType type, int steps) {
  check(KSPSetType(ksp, type));
  check(KSPSetTolerances(ksp, PETSC_DEFAULT, 0, PETSC_DEFAULT, steps));
}

/// A little above the largest eigenvalue of the matrix under Jacobi's preconditioner, or under
/// `precondition`, from a few Krylov steps.
double largest_eigenvalue(Mat matrix, bool definite,
                          const std::function<void(Vec, Vec)>& precondition = {}) {
  constexpr int steps = 6;
  constexpr double margin = 1.18;  // so few steps fall short by up to this much
  const LogEvent event("MGEigenvalues");
  Owned<KSP> ksp;
  check(KSPCreate(PetscObjectComm(reinterpret_cast<PetscObject>(matrix)), ksp.out()));
  check(KSPSetOptionsPrefix(ksp, "mg_eigenvalues_"));
  check(PCSetType(preconditioner_of(ksp), PCJACOBI));
  if (precondition) set_shell_preconditioner(preconditioner_of(ksp), "smoother", precondition);
  check(KSPSetOperators(ksp, matrix, matrix));
  set_steps(ksp, definite ? KSPCG : KSPGMRES, steps);
  check(KSPSetComputeSingularValues(ksp, PETSC_TRUE));
  Owned<Vec> x;
  Owned<Vec> b;
  check(MatCreateVecs(matrix, x.out(), b.out()));
  fill_with_noise(b, 4);
  check(KSPSolve(ksp, b, x));
  double largest = 0;
  double smallest = 0;
  check(KSPComputeExtremeSingularValues(ksp, &largest, &smallest));
  return margin * largest;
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
  Levels(PC pc, const WeakForm& form, const Cycle& cycle, bool entries)
      : top(static_cast<int>(cycle.degrees.size())) {
    const LogEvent event("MGTransfers");
    const Space& space = form.space();
    if (cycle.open_contacts) opened = opened_at_contacts(form);
    for (const int degree : cycle.degrees)
      spaces.emplace_back(opened ? *opened : space.mesh(), degree);
    check(PCSetType(pc, PCMG));
    check(PCMGSetLevels(pc, top + 1, nullptr));
    set_transfer(pc, top, embedding(spaces.back(), space, entries), entries);
    for (int level = 1; level < top; ++level)
      set_transfer(pc, level, embedding(spaces[level - 1], spaces[level], entries), entries);
  }

  int top;
  std::optional<Mesh> opened;
  std::deque<ContinuousSpace> spaces;  ///< of the levels below the top
};

KSP smoother_of(PC multigrid, int level) {
  KSP ksp = nullptr;
  check(PCMGGetSmoother(multigrid, level, &ksp));
  return ksp;
}

/// PETSc computes these levels again by itself when the matrix changes.
struct AssembledLevels : Levels {
  AssembledLevels(PC pc, const WeakForm& form, const Cycle& cycle, const SolverSettings& settings,
                  DefaultOptions& defaults)
      : Levels(pc, form, cycle, true) {
    check(PCSetUseAmat(pc, PETSC_FALSE));
    check(PCMGSetGalerkin(pc, PC_MG_GALERKIN_BOTH));
    for (int level = 1; level <= top; ++level) {
      KSP ksp = smoother_of(pc, level);
      set_steps(ksp, KSPCHEBYSHEV, 3);
      check(PCSetType(preconditioner_of(ksp), level == top ? PCVPBJACOBI : PCJACOBI));
    }
    set_coarse_solver(smoother_of(pc, 0), cycle.coarse, form.mesh().dimension, false, settings,
                      defaults);
  }
  void update() override {}
};

/// The constructor links PETSc's objects to this one, and update() computes what they apply.
template <class Real>
class MatrixFreeLevels final : public Levels {
 public:
  MatrixFreeLevels(PC pc, LinearSystem& system, Operator<Real>& dg, const Cycle& cycle,
                   const SolverSettings& settings, DefaultOptions& defaults)
      : Levels(pc, system.form(), cycle, false),
        pc_(pc),
        system_(&system),
        dg_(&dg),
        cycle_(cycle),
        user_(settings.multigrid),
        levels_(top + 1) {
    const Mesh& mesh = dg.space().mesh();
    solid_simplices_ =
        mesh.dimension == 3 && any_rank(mesh.comm, std::ranges::any_of(mesh.cells, [](auto& cell) {
                                          return !is_tensor(cell.shape);
                                        }));
    taming_ = set_coarse_solver(smoother_of(pc, 0), cycle.coarse, mesh.dimension,
                                system.symmetric(), settings, defaults);
    for (int level = 1; level < top; ++level) set_continuous_level(level);
    if (cycle.cell_constants) {
      constants_.emplace(dg.space());
      set_algebraic_multigrid(constants_->solver(), "-mg_constants_", mesh.dimension, defaults);
      const LentOptions lent(defaults, settings);
      check(PCSetFromOptions(constants_->solver()));
    }
    set_top_level();
    update();
  }

  void update() override {
    if (cycle_.smoothing == Smoothing::patches) {
      patches_.emplace(*system_->full(), system_->form().problem());
    } else {
      smoothers_.emplace(*dg_, cycle_.blocks(system_->symmetric()));
    }
    const auto coarse_matrix = [&](Taming taming) {
      Owned<Mat> matrix =
          continuous_matrix(system_->form(), *system_->full(), spaces[0], cycle_.upwinding, taming);
      if (opened) check(MatAXPY(matrix, 1, contacts(0), DIFFERENT_NONZERO_PATTERN));
      return matrix;
    };
    const Owned<Mat> coarse = coarse_matrix(Taming::none);
    check(KSPSetOperators(smoother_of(pc_, 0), coarse,
                          taming_ == Taming::none ? Mat(coarse) : Mat(coarse_matrix(taming_))));
    if (constants_) constants_->update(*system_->full());
    for (int number = 1; number <= top; ++number) {
      Level& level = levels_[number];
      if (number < top) level.continuous.emplace(*dg_, spaces[number], contacts(number));
      mark_changed(level.matrix);
      if (user_.tuned_levels || (number == top && cycle_.smoothing != Smoothing::chebyshev))
        continue;
      level.spectrum =
          number < top
              ? smoothed_part(largest_eigenvalue(level.matrix, system_->definite()), level.steps)
              : top_spectrum();
    }
  }

  /// The continuous solution has the digits that the first iterations would find.
  bool guess(Vec b, Vec x) override {
    if (top < 2 || cycle_.smoothing != Smoothing::chebyshev || !system_->definite()) return false;
    const auto smooth = [this](int number, Vec r, Vec z) {
      // All steps come after the correction, and one polynomial must damp as hard as two.
      const int steps = 2 * levels_[number].steps - 1;
      Spectrum spectrum = smoothed_part(levels_[number].spectrum.high, steps);
      spectrum.low *= steps / 2.0;
      smoothers_->rescale(r);
      levels_[number].continuous->chebyshev(r, z, steps, false, spectrum, scale());
    };
    return solve_below_top(pc_, levels_[top - 1].matrix, smooth, b, x);
  }

 private:
  struct Level {
    Owned<Mat> matrix;
    std::optional<ContinuousOperator<Real>> continuous;  ///< below the top
    int steps = 0;
    Spectrum spectrum;
  };

  Owned<Mat> contacts(int level) const {
    return opened ? contact_matrix(system_->form(), spaces[level]) : Owned<Mat>();
  }

  static std::string named(const char* what) {
    return fmt::format("{}, matrix-free in {} precision", what,
                       sizeof(Real) == 4 ? "single" : "double");
  }

  /// One serves before and after the coarse correction, which saves its work vectors, unless the
  /// user wants two.
  std::vector<KSP> smoothers_of(int level) const {
    std::vector<KSP> both{smoother_of(pc_, level)};
    if (user_.distinct_smoothers) check(PCMGGetSmootherUp(pc_, level, &both.emplace_back()));
    return both;
  }

  /// Has `smooth` do all of a level's steps at once.
  void set_fused_smoother(int level, const char* name, const Smoother& smooth) {
    Mat matrix = levels_[level].matrix;
    for (KSP ksp : smoothers_of(level)) {
      check(KSPSetOperators(ksp, matrix, matrix));
      set_steps(ksp, KSPRICHARDSON, levels_[level].steps);
      set_shell_preconditioner(
          preconditioner_of(ksp), named(name).c_str(),
          [smooth](Vec r, Vec z) { smooth(r, z, 1, true); }, smooth);
      if (!user_.tuned_levels) set_up_without_work_vectors(ksp, matrix);
    }
  }

  /// For those who tune the levels.
  void set_petsc_smoother(int level) {
    for (KSP ksp : smoothers_of(level)) {
      check(KSPSetOperators(ksp, levels_[level].matrix, levels_[level].matrix));
      set_steps(ksp, KSPCHEBYSHEV, levels_[level].steps);
      if (level < top) {
        check(PCSetType(preconditioner_of(ksp), PCJACOBI));
      } else {
        set_shell_preconditioner(preconditioner_of(ksp), named("cell-block Jacobi").c_str(),
                                 [this](Vec r, Vec z) { block_jacobi(r, z); });
      }
    }
  }

  /// The lower the degree below, the more is left to smooth.
  int continuous_steps(int degree, int degree_below) const {
    if (!solid_simplices_) return degree_below > 1 ? 3 : degree;
    const int even = degree + degree % 2;
    return degree_below > 1 ? even : std::max(even, 2 * degree - 4);
  }

  void set_continuous_level(int number) {
    const ContinuousSpace& space = spaces[number];
    Level* level = &levels_[number];
    level->steps = continuous_steps(space.degree(), spaces[number - 1].degree());
    level->matrix = shell_matrix(
        space.mesh().comm, named("continuous operator").c_str(), space.owned_size(), 1,
        [this, level](Vec x, Vec y) {
          if (user_.tuned_levels && smoothers_) smoothers_->rescale(x);
          level->continuous->multiply(x, y, scale());
        },
        [level](Vec diagonal) { level->continuous->get_diagonal(diagonal); });
    if (user_.tuned_levels) return set_petsc_smoother(number);
    set_fused_smoother(
        number, "Chebyshev over Jacobi", [this, level](Vec b, Vec x, int count, bool from_zero) {
          level->continuous->chebyshev(b, x, count, from_zero, level->spectrum, scale());
        });
  }

  void set_top_level() {
    const Space& space = dg_->space();
    Level* level = &levels_[top];
    level->steps = cycle_.sweeps > 0 ? cycle_.sweeps : solid_simplices_ ? 3 : 2;
    level->matrix = shell_matrix(space.mesh().comm, named("DG operator").c_str(),
                                 space.owned_size(), space.block_size(), [this](Vec x, Vec y) {
                                   const LogEvent event("DGMultiplyInPC");
                                   if (user_.tuned_levels && smoothers_) smoothers_->rescale(x);
                                   dg_->multiply(x, y, scale());
                                 });
    if (constants_) {
      // Added to the coarse correction, it needs no residual of its own. The penalty keeps it small
      // for the errors that both see.
      after_residual(pc_, top, level->matrix,
                     [this](Vec r, Vec x) { constants_->add_correction(r, x); });
    }
    if (cycle_.cascade) check(PCMGSetType(pc_, PC_MG_KASKADE));
    if (cycle_.smoothing == Smoothing::patches) {
      residual_ = space.create_vector();
      return set_fused_smoother(
          top, "Gauss-Seidel over patches", [this, level](Vec b, Vec x, int count, bool from_zero) {
            check(from_zero ? VecZeroEntries(x) : MatResidual(level->matrix, b, x, residual_));
            const bool symmetric = system_->symmetric();
            patches_->add_correction(from_zero ? b : residual_, x, count, !from_zero && symmetric,
                                     symmetric ? diffusion_across_ranks : 1);
          });
    }
    if (cycle_.smoothing == Smoothing::downwind) {
      return set_fused_smoother(
          top, "downwind block Gauss-Seidel", [this](Vec b, Vec x, int count, bool from_zero) {
            if (from_zero || user_.tuned_levels || cycle_.cascade) smoothers_->rescale(b);
            smoothers_->sweep(b, x, count, from_zero, static_cast<Real>(cycle_.inertia));
          });
    }
    if (user_.tuned_levels) return set_petsc_smoother(top);
    set_fused_smoother(top, "Chebyshev over cell-block Jacobi",
                       [this, level](Vec b, Vec x, int count, bool from_zero) {
                         if (from_zero) smoothers_->rescale(b);
                         smoothers_->chebyshev(b, x, count, from_zero, level->spectrum);
                       });
  }

  /// Patches go with double precision, which needs none.
  double scale() const { return smoothers_ ? smoothers_->scale() : 1; }

  void block_jacobi(Vec r, Vec z) {
    smoothers_->rescale(r);
    smoothers_->jacobi(r, z);
  }

  /// The part that the continuous levels leave. It is the wider, the more cells meet at a node.
  Spectrum top_spectrum() {
    const double high = top_eigenvalue();
    return {high / (solid_simplices_ ? 18 : 6), high};
  }

  /// Each face couples two cells, so with exact blocks A ≤ 2D.
  double top_eigenvalue() {
    if (all_ranks(dg_->space().mesh().comm, smoothers_->exact_blocks())) return 2;
    return largest_eigenvalue(levels_[top].matrix, system_->definite(),
                              [this](Vec r, Vec z) { block_jacobi(r, z); });
  }

  PC pc_;
  LinearSystem* system_;
  Operator<Real>* dg_;
  Cycle cycle_;
  SolverSettings::Multigrid user_;
  bool solid_simplices_ = false;  ///< or prisms or pyramids, all harder to smooth than hexahedra
  Taming taming_ = Taming::none;  ///< for the coarse solver
  std::optional<PatchSmoother> patches_;
  Owned<Vec> residual_;
  std::optional<BlockSmoothers<Real>> smoothers_;
  std::vector<Level> levels_;  ///< the coarse solver has number 0
  std::optional<CellConstants> constants_;
};

template <class Real>
class Sweeps final : public Preconditioner {
 public:
  Sweeps(PC pc, Operator<Real>& dg) : dg_(&dg) {
    update();
    set_shell_preconditioner(pc, "downwind block Gauss-Seidel, matrix-free", [this](Vec r, Vec z) {
      // Sweeps gain about as much as Krylov steps, and cost half a product in double precision.
      constexpr int sweeps = 6;
      smoothers_->rescale(r);
      smoothers_->sweep(r, z, sweeps, true);
    });
  }
  void update() override { smoothers_.emplace(*dg_, BlockKind::lagging); }

 private:
  Operator<Real>* dg_;
  std::optional<BlockSmoothers<Real>> smoothers_;
};

}  // namespace

std::unique_ptr<Preconditioner> set_multigrid(PC pc, LinearSystem& system, const Cycle& cycle,
                                              bool assembled, const SolverSettings& settings,
                                              DefaultOptions& defaults) {
  if (PETSC_VERSION_LT(3, 19, 0) && settings.multigrid.smoother == KSPPREONLY) {
    throw InputError(
        "-mg_levels_ksp_type preonly crashes with PETSc 3.18; use richardson with "
        "-mg_levels_ksp_max_it 1, which does the same");
  }
  if (assembled)
    return std::make_unique<AssembledLevels>(pc, system.form(), cycle, settings, defaults);
  if (system.single() != nullptr) {
    return std::make_unique<MatrixFreeLevels<float>>(pc, system, *system.single(), cycle, settings,
                                                     defaults);
  }
  return std::make_unique<MatrixFreeLevels<double>>(pc, system, *system.full(), cycle, settings,
                                                    defaults);
}

std::unique_ptr<Preconditioner> set_sweeps(PC pc, LinearSystem& system) {
  if (system.single() != nullptr) return std::make_unique<Sweeps<float>>(pc, *system.single());
  return std::make_unique<Sweeps<double>>(pc, *system.full());
}

}  // namespace vmsdg
