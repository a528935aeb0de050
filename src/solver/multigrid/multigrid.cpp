#include "solver/multigrid/multigrid.hpp"

#include <fmt/format.h>

#include <deque>

#include "base/words.hpp"
#include "petsc/log.hpp"
#include "solver/algebra/serial_factorisation.hpp"
#include "solver/algebra/shell.hpp"
#include "solver/multigrid/cell_constants.hpp"
#include "solver/multigrid/continuous_matrix.hpp"
#include "solver/multigrid/continuous_operator.hpp"
#include "solver/multigrid/embedding.hpp"
#include "solver/multigrid/first_guess.hpp"
#include "solver/multigrid/open_contacts.hpp"
#include "solver/smoothers/dg_smoother.hpp"
#include "solver/smoothers/smoothers.hpp"

namespace vmsdg {
namespace {

/// Those of the continuous levels, rising.
std::vector<int> degrees_from_options(int p) {
  const int levels = integer_option(nullptr, "-pc_mg_levels", 2);
  const int coarsest = integer_option(nullptr, "-pc_mg_coarse_degree", 1);
  if (coarsest < 1 || coarsest > p)
    throw InputError(fmt::format("-pc_mg_coarse_degree {}: it must be from 1 to {}", coarsest, p));
  const int most = p / 2 > coarsest ? 4 : p > coarsest ? 3 : 2;
  if (levels < 2 || levels > most) {
    throw InputError(fmt::format("-pc_mg_levels {}: at this degree the hierarchy has {} levels",
                                 levels, std::array{"2", "2 or 3", "2 to 4"}[most - 2]));
  }
  std::vector<int> degrees{coarsest};
  if (levels > 3) degrees.push_back(p / 2);
  if (levels > 2) degrees.push_back(p);
  return degrees;
}

CoarseFix coarse_fix_from_options() {
  const std::string name = text_option(nullptr, "-pc_mg_coarse_fix");
  if (name == "mmatrix") return CoarseFix::m_matrix;
  if (name == "definite") return CoarseFix::definite;
  if (name.empty() || name == "none") return CoarseFix::none;
  throw InputError(
      fmt::format("-pc_mg_coarse_fix: {} is not none, mmatrix or definite", in_quotes(name)));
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

KSP smoother_of(PC multigrid, int level) {
  KSP ksp = nullptr;
  check(PCMGGetSmoother(multigrid, level, &ksp));
  return ksp;
}

/// The spaces and the transfers between them. With `entries`, PETSc makes the levels' matrices by
/// itself, as Galerkin products.
struct Levels : Preconditioner {
  Levels(PC pc, const WeakForm& form, bool entries) {
    const LogEvent event("MGTransfers");
    const Space& space = form.space();
    if (flag_option(nullptr, "-pc_mg_open_contacts")) opened = opened_at_contacts(form);
    for (const int degree : degrees_from_options(space.degree()))
      spaces.emplace_back(opened ? *opened : space.mesh(), degree);
    top = static_cast<int>(spaces.size());
    check(PCSetType(pc, PCMG));
    check(PCMGSetLevels(pc, top + 1, nullptr));
    set_transfer(pc, top, embedding(spaces.back(), space, entries), entries);
    for (int level = 1; level < top; ++level)
      set_transfer(pc, level, embedding(spaces[level - 1], spaces[level], entries), entries);
    if (entries) check(PCSetUseAmat(pc, PETSC_FALSE));
    KSP coarse = smoother_of(pc, 0);
    // PETSc's absolute tolerance would depend on the units.
    check(KSPSetTolerances(coarse, PETSC_DEFAULT, 0, PETSC_DEFAULT, PETSC_DEFAULT));
    providers.emplace_back(preconditioner_of(coarse), nullptr,
                           serial_factorisation(preconditioner_of(coarse)));
  }

  int top;
  std::optional<Mesh> opened;
  std::deque<ContinuousSpace> spaces;  ///< of the levels below the top
  std::deque<PcProvider> providers;
};

/// The constructor links PETSc's objects to this one, and update() computes what they apply.
template <class Real>
class MatrixFreeLevels final : public Levels {
 public:
  MatrixFreeLevels(PC pc, LinearSystem& system, Operator<Real>& dg, const SolverSettings& settings)
      : Levels(pc, system.form(), false),
        pc_(pc),
        system_(&system),
        dg_(&dg),
        top_(system),
        middle_(top),
        coarse_upwinding_(real_option(nullptr, "-pc_mg_coarse_upwinding", 1)),
        coarse_fix_(coarse_fix_from_options()),
        guesses_(flag_option(nullptr, "-pc_mg_first_guess")) {
    if (std::isnan(coarse_upwinding_) || coarse_upwinding_ < 0 || coarse_upwinding_ > 10) {
      throw InputError(
          fmt::format("-pc_mg_coarse_upwinding {:g}: it must be from 0 to 10", coarse_upwinding_));
    }
    if (guesses_ && top < 2)
      throw InputError("-pc_mg_first_guess needs a middle level, so -pc_mg_levels 3 or 4");
    if (flag_option(nullptr, "-pc_mg_cell_constants")) constants_.emplace(dg.space());
    for (int number = 1; number < top; ++number) link_middle_level(number, settings);
    link_top_level(settings);
    update();
  }

  void update() override {
    const auto coarse_matrix = [&](CoarseFix fix) {
      Owned<Mat> matrix =
          continuous_matrix(system_->form(), *system_->full(), spaces[0], coarse_upwinding_, fix);
      if (opened) check(MatAXPY(matrix, 1, contacts(0), DIFFERENT_NONZERO_PATTERN));
      if (system_->symmetric()) check(MatSetOption(matrix, MAT_SYMMETRIC, PETSC_TRUE));
      return matrix;
    };
    const Owned<Mat> coarse = coarse_matrix(CoarseFix::none);
    check(KSPSetOperators(
        smoother_of(pc_, 0), coarse,
        coarse_fix_ == CoarseFix::none ? Mat(coarse) : Mat(coarse_matrix(coarse_fix_))));
    if (constants_) constants_->update(*system_->full());
    for (int number = 1; number < top; ++number) {
      middle_[number].continuous.emplace(*dg_, spaces[number], contacts(number));
      middle_[number].largest.reset();
      mark_changed(middle_[number].matrix);
    }
    mark_changed(top_.matrix());
  }

  /// The continuous solution has the digits that the first iterations would find.
  int guess(Vec b, Vec x) override {
    if (!guesses_) return 0;
    const auto smooth = [this](int number, Vec r, Vec z) {
      // All steps come after the correction, and one polynomial must damp as hard as two.
      PetscInt usual = 0;
      check(KSPGetTolerances(smoother_of(pc_, number), nullptr, nullptr, nullptr, &usual));
      const int steps = std::max(2 * static_cast<int>(usual) - 1, 1);
      const double high = eigenvalue_of(middle_[number]);
      middle_[number].continuous->chebyshev(r, z, steps, false, {high / (2 * (steps + 2)), high},
                                            scale_for<Real>(r));
    };
    return solve_below_top(pc_, middle_[top - 1].matrix, smooth, b, x);
  }

 private:
  struct Middle {
    Owned<Mat> matrix;
    std::optional<ContinuousOperator<Real>> continuous;
    std::optional<double> largest;  ///< eigenvalue, under Jacobi's preconditioner
  };
  static constexpr bool single = sizeof(Real) == sizeof(float);

  Owned<Mat> contacts(int level) const {
    return opened ? contact_matrix(system_->form(), spaces[level]) : Owned<Mat>();
  }

  double eigenvalue_of(Middle& level) {
    if (!level.largest) level.largest = largest_eigenvalue(level.matrix, system_->definite());
    return *level.largest;
  }

  /// One KSP serves before and after the coarse correction, unless the user wants two.
  void link_smoothers(int number, Mat matrix, const SolverSettings& settings,
                      const std::function<PcAction(PC, KSP)>& make) {
    std::vector<KSP> both{smoother_of(pc_, number)};
    const char* prefix = prefix_of(both[0]);
    const std::string krylov = text_option(prefix, "-ksp_type");
    const std::string type = text_option(prefix, "-pc_type");
    const int steps = integer_option(prefix, "-ksp_max_it", 1);
    if (flag_option(nullptr, "-pc_mg_distinct_smoothup"))
      check(PCMGGetSmootherUp(pc_, number, &both.emplace_back()));
    for (KSP ksp : both) {
      PC pc = preconditioner_of(ksp);
      check(KSPSetType(ksp, krylov.c_str()));
      check(KSPSetTolerances(ksp, PETSC_DEFAULT, 0, PETSC_DEFAULT, steps));
      check(KSPSetOperators(ksp, matrix, matrix));
      if (steps > 0 && krylov == (type == pc_jacobi ? ksp_fused_chebyshev : KSPRICHARDSON) &&
          !may_step_alone(settings))
        set_up_without_work_vectors(ksp, matrix);
      providers.emplace_back(pc, ksp, [=](const std::string&) { return make(pc, ksp); });
      check(PCSetType(pc, type.c_str()));
    }
  }

  /// Whether some option can keep a level's KSP from handing its steps to the PC.
  static bool may_step_alone(const SolverSettings& settings) {
    return std::ranges::any_of(settings.options, [](const auto& option) {
      const std::string& name = option.first;
      const bool harmless = name.ends_with("_max_it") || name.ends_with("_type") ||
                            name.ends_with("_ratio") || name.find("_pc_") != std::string::npos;
      return name.starts_with("-all_") || name.find("_up_") != std::string::npos ||
             (name.starts_with("-mg_levels_") && !harmless);
    });
  }

  void link_middle_level(int number, const SolverSettings& settings) {
    const ContinuousSpace& space = spaces[number];
    Middle* level = &middle_[number];
    level->matrix = shell_matrix(
        space.mesh().comm, in_precision("continuous operator", single).c_str(), space.owned_size(),
        1, [level](Vec x, Vec y) { level->continuous->multiply(x, y, scale_for<Real>(x)); },
        [level](Vec diagonal) { level->continuous->get_diagonal(diagonal); });
    set_residual(pc_, number, level->matrix, [level](Vec b, Vec x, Vec r) {
      level->continuous->multiply(x, r, scale_for<Real>(b));
      check(VecAYPX(r, -1, b));
    });
    link_smoothers(number, level->matrix, settings, [this, level, &space](PC pc, KSP ksp) {
      if (type_of(pc) != pc_jacobi) {
        throw InputError(fmt::format(
            "-{}pc_type {} does not work on a continuous level. The DG level is number {}",
            prefix_of(pc), type_of(pc), top));
      }
      PcAction action{[level](Vec r, Vec z) { level->continuous->jacobi(r, z); },
                      {},
                      fmt::format("{}; degree {}", in_precision("Jacobi", single), space.degree())};
      if (type_of(ksp) != ksp_fused_chebyshev) return action;
      action.smooth = [level, spectrum = smoothed_spectrum(ksp, eigenvalue_of(*level), action)](
                          Vec b, Vec x, int steps, bool from_zero) {
        level->continuous->chebyshev(b, x, steps, from_zero, spectrum, scale_for<Real>(b));
      };
      return action;
    });
  }

  void link_top_level(const SolverSettings& settings) {
    set_residual(pc_, top, top_.matrix(), [this](Vec b, Vec x, Vec r) {
      top_.residual(b, x, r);
      // Added to the coarse correction, it needs no residual of its own. The penalty keeps it small
      // for the errors that both see.
      if (constants_) constants_->add_correction(r, x);
    });
    link_smoothers(top, top_.matrix(), settings, [this](PC pc, KSP ksp) {
      PcAction action = top_.smoother(pc, ksp);
      action.description += fmt::format(
          ". Below it: coarsest degree {} with upwinding {:g} and fix {}, contacts {}, {} "
          "correction among cell constants, {}",
          spaces[0].degree(), coarse_upwinding_,
          std::array{"none", "mmatrix", "definite"}[static_cast<int>(coarse_fix_)],
          opened ? "open" : "closed", constants_ ? "a" : "no",
          guesses_ ? "first guess from the continuous levels" : "no first guess");
      return action;
    });
  }

  PC pc_;
  LinearSystem* system_;
  Operator<Real>* dg_;
  DgLevel top_;
  std::vector<Middle> middle_;  ///< by number; 0 is unused
  double coarse_upwinding_;
  CoarseFix coarse_fix_;
  bool guesses_;
  std::optional<CellConstants> constants_;
};

/// A smoother as the whole preconditioner.
struct OneLevel final : Preconditioner {
  OneLevel(PC pc, LinearSystem& system)
      : level(system), provider(pc, nullptr, [=, this](const std::string&) {
          return level.smoother(pc, nullptr);
        }) {}
  DgLevel level;
  PcProvider provider;
};

struct OwnFactors final : Preconditioner {
  explicit OwnFactors(PC pc) : provider(pc, nullptr, serial_factorisation(pc)) {}
  PcProvider provider;
};

}  // namespace

std::unique_ptr<Preconditioner> provide_preconditioner(PC pc, LinearSystem& system,
                                                       const SolverSettings& settings) {
  if (settings.text("-pc_type") == pc_multifrontal) return std::make_unique<OwnFactors>(pc);
  const bool multigrid = settings.text("-pc_type") == PCMG;
  if (!settings.is_matrix_free()) {
    return multigrid ? std::make_unique<Levels>(pc, system.form(), true)
                     : std::make_unique<Preconditioner>();
  }
  LinearSystem& plain = system.smoothable();
  if (!multigrid) return std::make_unique<OneLevel>(pc, plain);
  if (plain.single() != nullptr)
    return std::make_unique<MatrixFreeLevels<float>>(pc, plain, *plain.single(), settings);
  return std::make_unique<MatrixFreeLevels<double>>(pc, plain, *plain.full(), settings);
}

}  // namespace vmsdg
