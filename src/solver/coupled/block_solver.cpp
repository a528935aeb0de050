#include "solver/coupled/block_solver.hpp"

#include <fmt/format.h>

#include "base/words.hpp"
#include "petsc/array.hpp"
#include "petsc/log.hpp"
#include "problem/coupling.hpp"
#include "solver/algebra/shell.hpp"

namespace vmsdg {
namespace {

/// An iteration that takes more for a digit hands over, once it has had time to find its pace.
constexpr double slowest_pace = 8;
constexpr int trial_iterations = 16;
constexpr int restart_length = 60;
constexpr int most_iterations = 1000;
/// A block's own Krylov method, if the user asks for one, needs no more.
constexpr double inner_reduction = 1e-2;
/// The scales of a solve may be so much above what it finds.
constexpr double widest_misjudgement = 30;

bool asks_for_fieldsplit(const SolverSettings& user) {
  return user.text("-pc_type") == PCFIELDSPLIT || user.tunes("-pc_fieldsplit_");
}

bool asks_for_factors(const SolverSettings& user) {
  return user.factorises() && !user.tunes("-fieldsplit_") && !user.tunes("-pc_fieldsplit_");
}

/// Whether a negative reaction may outgrow what diffusion and the flow carry out of the domain, as
/// where a step of Newton's method has left a fast reactant's partner below zero. Such a block may
/// be all but singular, though the system is not.
bool outgrows_transport(const LinearSystem& block) {
  // About π² for a growth everywhere, and this is the worst of one place. From 10 to 40 the time
  // hardly changes; without the test it can be eight times as long.
  constexpr double margin = 40;
  const Regime& regime = block.regime();
  const Mesh& mesh = block.form().mesh();
  const double speed = std::max(regime.most_transport - regime.most_diffusion, 0.0) / mesh.h;
  return -regime.least_reaction * mesh.extent >
         margin * (regime.most_diffusion / mesh.extent + speed);
}

std::vector<double> inverses_of(std::vector<double> values) {
  for (double& value : values) value = 1 / value;
  return values;
}

}  // namespace

bool BlockSolver::solves_in_turn(const std::vector<std::set<int>>& uses,
                                 const SolverSettings& user) {
  for (int block = 0; block < std::ssize(uses); ++block) {
    if (uses[block].contains(block)) return false;
  }
  return in_order_of_use(uses).size() == uses.size() && !asks_for_fieldsplit(user) &&
         !user.tunes("-monolithic_");
}

BlockSolver::BlockSolver(BlockSystem& system, SolverSettings user, ResidualWatcher watch)
    : system_(&system),
      layout_(&system.layout()),
      user_(std::move(user)),
      watch_(std::move(watch)),
      in_turn_(solves_in_turn(system.uses(), user_)),
      may_hand_over_(!user_.has("-ksp_max_it") && !asks_for_fieldsplit(user_)),
      scales_(layout_->count()),
      gains_(layout_->count()),
      weights_(layout_->count(), 1.0),
      right_(layout_->create_vector()) {
  for (const std::vector<int>& circle : in_order_of_use(system.uses()))
    order_.insert(order_.end(), circle.begin(), circle.end());
  if (in_turn_) return;
  for (Owned<Vec>* vector : {&residual_, &image_, &work_}) *vector = layout_->create_vector();
  if (asks_for_factors(user_) || user_.tunes("-monolithic_")) monolithic_.emplace(*layout_, user_);
  if (asks_for_factors(user_)) monolithic_->strengthen();
}

bool BlockSolver::solve(Vec b, Vec x, double reduction) {
  const LogEvent event("DGBlockSolve");
  failed_ = true;
  if (in_turn_) return !(failed_ = !solve_in_turn(b, x, reduction));
  reduction = to_number(user_.text("-ksp_rtol")).value_or(reduction);
  for (;;) {
    const int before = iterations_;
    if (iterate(b, x, reduction)) {
      system_->note_iterations(iterations_ - before, reduction);
      return !(failed_ = false);
    }
    if (!std::isfinite(norm_of(b, NORM_1))) return false;
    if (!system_->renew() && !hand_over()) return false;
  }
}

/// Gauss-Seidel over the blocks.
void BlockSolver::sweep(Vec r, Vec z, const std::function<void(int, Vec, Vec)>& invert) {
  std::vector<bool> done(order_.size());
  for (const int block : order_) {
    const auto right = layout_->write(right_, block);
    check(VecZeroEntries(right));
    for (const int from : system_->uses()[block]) {
      if (done[from]) system_->add_coupling(block, from, layout_->read(z, from), right);
    }
    check(VecAYPX(right, -1, layout_->read(r, block)));
    const auto own = layout_->write(z, block);
    is_zero(right) ? check(VecZeroEntries(own)) : invert(block, right, own);
    done[block] = true;
  }
}

bool BlockSolver::solve_in_turn(Vec b, Vec x, double reduction) {
  bool solved = true;
  sweep(b, x, [&](int block, Vec right, Vec own) {
    if (solved) worst_block_ = block;
    solved = solved && system_->solve_block(block, right, own, reduction);
  });
  take_scales(x);
  return solved;
}

void BlockSolver::invert_block(int block, Vec r, Vec z) {
  const SolverSettings& own = system_->solver(block).user();
  if (own.tunes("-ksp_") && own.text("-ksp_type") != KSPPREONLY && !is_zero(r))
    system_->solve_block(block, r, z, inner_reduction);
  else
    system_->precondition_block(block, r, z);
}

void BlockSolver::precondition(Vec r, Vec z) {
  if (!monolithic_) return sweep(r, z, std::bind_front(&BlockSolver::invert_block, this));
  follow_renewals();
  monolithic_->apply(r, z);
  for (int block = 0; block < layout_->count(); ++block)
    system_->from_solvers_unknowns(block, layout_->write(z, block));
}

/// Its blocks must all be of one state, or it would lose what a stiff reaction conserves.
void BlockSolver::follow_renewals() {
  if (monolithic_at_ == system_->renewals()) return;
  system_->renew();
  monolithic_->update(system_->cell_coupling());
  monolithic_at_ = system_->renewals();
}

bool BlockSolver::hand_over() {
  if (!may_hand_over_) return false;
  if (!monolithic_) {
    monolithic_.emplace(*layout_, user_);
    ksp_ = {};
  } else if (!monolithic_->strengthen()) {
    return false;
  }
  monolithic_at_ = -1;
  return true;
}

void BlockSolver::set_up() {
  settings_ = user_;
  std::erase_if(settings_.options, [](const auto& option) {
    return !option.first.starts_with("-ksp_") && !option.first.starts_with("-pc_fieldsplit_");
  });
  settings_.choose("-ksp_type", KSPFGMRES);
  if (settings_.text("-ksp_type").ends_with("gmres"))
    settings_.choose("-ksp_gmres_restart", std::to_string(restart_length));
  const ScopedOptions shown(settings_.for_petsc());
  weighted_ =
      shell_matrix(layout_->comm(), "matrix-free Jacobian of the system, with weighted rows",
                   layout_->owned_size(), 1, [this](Vec x, Vec y) {
                     system_->multiply(x, y);
                     layout_->scale(y, weights_);
                   });
  check(KSPCreate(layout_->comm(), ksp_.out()));
  const bool splits = !monolithic_ && layout_->count() > 1;
  if (!splits) {
    set_shell_preconditioner(
        preconditioner_of(ksp_), "for all unknowns of a cell together",
        [this](Vec r, Vec z) {
          check(VecCopy(r, work_));
          layout_->scale(work_, inverses_of(weights_));
          precondition(work_, z);
        },
        [this](PetscViewer viewer) {
          monolithic_ ? monolithic_->view(viewer) : system_->solver(0).view(viewer);
        });
    check(KSPSetOperators(ksp_, weighted_, weighted_));
  } else {
    split_fields(preconditioner_of(ksp_));
  }
  check(KSPSetTolerances(ksp_, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT, most_iterations));
  check(KSPSetFromOptions(ksp_));
  const auto test = [](KSP, PetscInt iteration, PetscReal norm, KSPConvergedReason* reason,
                       void* self) {
    return guarded([&] {
      *reason = static_cast<BlockSolver*>(self)->judge(static_cast<int>(iteration), norm);
    });
  };
  check(KSPSetConvergenceTest(ksp_, test, this, nullptr));
  if (type_of<_p_KSP>(ksp_) != KSPPREONLY) check(KSPSetNormType(ksp_, KSP_NORM_UNPRECONDITIONED));
  if (!splits) return;

  PCCompositeType type = PC_COMPOSITE_MULTIPLICATIVE;
  check(PCFieldSplitGetType(preconditioner_of(ksp_), &type));
  if (type == PC_COMPOSITE_SCHUR || type == PC_COMPOSITE_GKB) {
    throw InputError(
        "-pc_fieldsplit_type: the blocks have no entries to make a Schur complement of. Choose "
        "additive, multiplicative or symmetric_multiplicative, or -pc_type lu");
  }
  PetscInt count = 0;
  KSP* blocks = nullptr;
  check(PCFieldSplitGetSubKSP(preconditioner_of(ksp_), &count, &blocks));
  const std::vector<KSP> solvers(blocks, blocks + count);
  check(PetscFree(blocks));
  for (auto split = solvers.begin(); const int block : order_) {
    set_shell_preconditioner(
        preconditioner_of(*split++), "the solver of this unknown",
        [this, block](Vec r, Vec z) {
          const auto right = layout_->write(work_, block);
          check(VecAXPBY(right, 1 / weights_[block], 0, r));
          invert_block(block, right, z);
        },
        [this, block](PetscViewer viewer) { system_->solver(block).view(viewer); });
  }
  check(KSPSetUp(ksp_));
}

void BlockSolver::split_fields(PC pc) {
  const int count = layout_->count();
  std::vector<Owned<Mat>> owned;
  std::vector<Mat> parts(static_cast<std::size_t>(count) * count);
  for (int block = 0; block < count; ++block) {
    std::set<int> columns = system_->uses()[block];
    columns.insert(block);
    for (const int from : columns) {
      const auto add_product = [this, block, from](Vec x, Vec y) {
        if (is_zero(x)) return;  // as all are that the sweep has not reached
        const auto image = layout_->write(image_, block);
        from == block ? system_->multiply_block(block, x, image) : check(VecZeroEntries(image));
        if (system_->uses()[block].contains(from)) system_->add_coupling(block, from, x, image);
        check(VecAXPY(y, weights_[block], image));
      };
      parts[block * count + from] =
          owned.emplace_back(transfer_matrix(layout_->comm(), layout_->space(block).owned_size(),
                                             layout_->space(from).owned_size(), add_product, {}));
    }
  }
  check(MatCreateNest(layout_->comm(), count, nullptr, count, nullptr, parts.data(), nest_.out()));
  check(KSPSetOperators(ksp_, weighted_, nest_));
  check(PCSetType(pc, PCFIELDSPLIT));
  check(PCSetUseAmat(pc, PETSC_FALSE));
  std::vector<IS> rows(count);
  check(MatNestGetISs(nest_, rows.data(), nullptr));
  for (const int block : order_)
    check(PCFieldSplitSetIS(pc, system_->name(block).c_str(), rows[block]));
}

void BlockSolver::take_scales(Vec x) {
  scales_ = layout_->norms(x, NORM_INFINITY);
  for (int block = 0; block < layout_->count(); ++block)
    scales_[block] = std::max(scales_[block], system_->scale(block));
}

/// From a smooth residual, which stands for the largest error.
void BlockSolver::find_gains() {
  if (std::exchange(gains_at_, system_->renewals()) == system_->renewals()) return;
  for (int block = 0; block < layout_->count(); ++block) {
    if (gains_[block] > 0 && outgrows_transport(system_->solver(block).system())) continue;
    const Space& space = layout_->space(block);
    const Owned<Vec> r = space.create_vector();
    const Owned<Vec> z = space.create_vector();
    for (int cell = 0; cell < space.mesh().owned; ++cell) {
      std::fill_n(WriteArray(r).data() + space.offset(cell), space.size_of(cell),
                  std::pow(space.mesh().cells[cell].diameter, space.mesh().dimension));
    }
    system_->precondition_block(block, r, z);
    gains_[block] = norm_of(z, NORM_INFINITY) / norm_of(r);
    // A block that is singular on its own is held by the others, and counts as if it were not.
    constexpr double widest_gain = 1e10;  // over that of the roughest residual
    fill_with_noise(z, 6);
    system_->multiply_block(block, z, r);
    const double least = norm_of(r) > 0 ? 1 / norm_of(r) : 1;
    const bool is_plausible = gains_[block] > 0 && gains_[block] < widest_gain * least;
    if (!is_plausible) gains_[block] = least;
  }
}

/// A fast reaction ties its unknowns together, so that none moves alone. The error that they share
/// then shows neither in the residual nor in a sweep, so it is tried out, once for each renewal.
bool BlockSolver::sweeps_stall() {
  if (std::exchange(tried_at_, system_->renewals()) == system_->renewals()) return false;
  const Owned<Vec> error = layout_->create_vector();
  check(VecSet(error, 1));
  layout_->scale(error, scales_);
  const auto size = [&] {
    double sum = 0;
    for (std::size_t block = 0; const double norm : layout_->norms(error, NORM_2)) {
      if (const double scale = scales_[block++]; scale > 0) sum = std::hypot(sum, norm / scale);
    }
    return sum;
  };
  // At this share of the error for each sweep, the iterations cost as much as the monolithic
  // matrix.
  constexpr double least_progress = 0.01;
  constexpr double good_progress = 0.3;
  constexpr int most_sweeps = 4;
  for (int done = 0; done < most_sweeps; ++done) {
    const double before = size();
    system_->multiply(error, residual_);
    precondition(residual_, work_);
    check(VecAXPY(error, -1, work_));
    if (!(scaled_norm(error) > good_progress)) return false;
    if (done == 0) continue;  // which takes off what the blocks can by themselves
    const double progress = std::abs(1 - size() / before);
    if (progress < least_progress) return true;
    if (progress > good_progress) return false;
  }
  return false;
}

double BlockSolver::weighted(const std::vector<double>& norms, bool strict) {
  if (gains_at_ < 0 || in_turn_) find_gains();
  double sum = 0;
  for (std::size_t block = 0; block < norms.size(); ++block) {
    if (!std::isfinite(norms[block]) || (strict && scales_[block] == 0 && norms[block] > 0))
      return HUGE_VAL;
    if (scales_[block] > 0) sum = std::hypot(sum, gains_[block] * norms[block] / scales_[block]);
  }
  return sum;
}

double BlockSolver::scaled_norm(Vec x) const {
  double largest = 0;
  for (std::size_t block = 0; const double norm : layout_->norms(x, NORM_INFINITY)) {
    if (const double scale = scales_[block++]; scale > 0 || !std::isfinite(norm))
      largest = std::max(largest, norm / scale);
  }
  return largest;
}

/// A first guess shows the scale of an unknown that is still zero. A circle of them may take
/// several sweeps to reach each.
void BlockSolver::start(Vec b, Vec x) {
  precondition(b, x);
  ++iterations_;
  take_scales(x);
  for (auto left = std::ssize(scales_) + 1; left > std::ranges::count(scales_, 0);) {
    left = std::ranges::count(scales_, 0);
    if (left == 0) return;
    system_->multiply(x, residual_);
    check(VecAYPX(residual_, -1, b));
    precondition(residual_, work_);
    check(VecAXPY(x, 1, work_));
    take_scales(x);
  }
}

bool BlockSolver::iterate(Vec b, Vec x, double reduction) {
  const auto outgrows = [&](int block) {
    return outgrows_transport(system_->solver(block).system());
  };
  if (!monolithic_ && may_hand_over_ && std::ranges::any_of(order_, outgrows)) return false;
  if (ksp_ == nullptr) set_up();
  start(b, x);
  if (!monolithic_ && may_hand_over_ && sweeps_stall()) return false;
  find_gains();
  const bool uneven = std::ranges::any_of(
      order_, [&](int block) { return system_->solver(block).system().row_spread() > 1e3; });
  double tightening = 1;
  constexpr int most_rounds = 4;
  for (int round = 0; round < most_rounds; ++round) {
    for (int block = 0; block < layout_->count(); ++block) {
      worst_block_ = block;
      if (!std::isfinite(scales_[block])) return false;
      weights_[block] = scales_[block] > 0 ? gains_[block] / scales_[block] : 1;
    }
    first_norm_ = std::max(weighted(layout_->norms(b, NORM_2)), scaled_norm(x));
    target_ = tightening * reduction * first_norm_;
    if (first_norm_ == 0) return true;
    check(VecCopy(b, residual_));
    layout_->scale(residual_, weights_);
    check(KSPSetInitialGuessNonzero(
        ksp_, type_of<_p_KSP>(ksp_) == KSPPREONLY ? PETSC_FALSE : PETSC_TRUE));
    check(KSPSolve(ksp_, residual_, x));
    PetscInt taken = 0;
    KSPConvergedReason reason = KSP_CONVERGED_ITERATING;
    check(KSPGetIterationNumber(ksp_, &taken));
    check(KSPGetConvergedReason(ksp_, &reason));
    iterations_ += static_cast<int>(taken);

    const std::vector<double> used = scales_;
    take_scales(x);
    const auto is_misjudged = [&](int block) {
      return used[block] > widest_misjudgement * scales_[block];
    };
    if (reason > 0 && std::ranges::any_of(order_, is_misjudged)) continue;
    // A fast reaction can fill b with what hardly changes x, and leaves the error that its
    // unknowns share almost without a residual.
    const double allowed = std::max(reduction, 1e-8) * scaled_norm(x);
    const bool stiff = last_norm_ > allowed || monolithic_;
    if (reason > 0 && !uneven && !stiff) return true;
    system_->multiply(x, residual_);
    check(VecAYPX(residual_, -1, b));
    if (reason < 0) {
      std::vector<double> norms = layout_->norms(residual_, NORM_2);
      std::ranges::transform(norms, weights_, norms.begin(), std::multiplies());
      worst_block_ = static_cast<int>(std::ranges::max_element(norms) - norms.begin());
      return false;
    }
    // Where the rows differ much in size, the residual does not see the error in the small ones.
    precondition(residual_, work_);
    const double excess = scaled_norm(work_) / allowed;
    // A loose solve is an early step of Newton's method, whose next makes up for it.
    const double slack = monolithic_ ? 1 : std::clamp(1e3 * reduction, 1.0, 10.0);
    if (!(excess > (stiff ? slack : widest_misjudgement))) return true;
    // The round-off of a fast reaction's terms is in the part that the monolithic one solves for.
    const double lowest = monolithic_ ? 1e-17 : 1e-13;
    tightening = std::max(last_norm_ / first_norm_ / (2 * excess), lowest) / reduction;
  }
  return true;
}

KSPConvergedReason BlockSolver::judge(int iteration, double norm) {
  if (watch_) watch_(iteration, norm / first_norm_);
  last_norm_ = norm;
  if (!std::isfinite(norm)) return KSP_DIVERGED_NANORINF;
  if (norm <= target_) return KSP_CONVERGED_RTOL;
  if (iteration == 0) start_norm_ = std::max(norm, first_norm_);
  const bool is_slow =
      iteration >= trial_iterations + slowest_pace * std::log10(start_norm_ / norm);
  return is_slow && may_hand_over_ ? KSP_DIVERGED_ITS : KSP_CONVERGED_ITERATING;
}

SolverRecord BlockSolver::take_record() {
  SolverRecord record;
  record.iterations = std::exchange(iterations_, 0);
  std::vector<std::string> parts;
  if (!in_turn_) record.options = settings_.words();
  for (const int block : order_) {
    const SolverRecord own = system_->solver(block).take_record();
    if (monolithic_ || own.description.empty()) continue;
    if (in_turn_) record.iterations += own.iterations;
    const std::string& type = system_->solver(block).settings().text("-pc_type");
    parts.push_back(
        fmt::format("{} for {}", in_turn_ ? own.description : type, system_->name(block)));
    add_options_of_block(own.options, system_->name(block),
                         in_turn_ || system_->solver(block).user().tunes("-ksp_"), record.options);
  }
  const std::string krylov = settings_.text("-ksp_type");
  record.description = monolithic_ ? fmt::format("{} with {}", krylov, monolithic_->description())
                       : in_turn_
                           ? "in turn, " + listed(parts)
                           : fmt::format("{} with fieldsplit, over {}", krylov, listed(parts));
  return record;
}

void BlockSolver::view(PetscViewer viewer) const {
  if (ksp_ != nullptr) return check(KSPView(ksp_, viewer));
  for (const int block : order_) {
    check(PetscViewerASCIIPrintf(viewer, "In turn, for %s:\n", system_->name(block).c_str()));
    system_->solver(block).view(viewer);
  }
}

}  // namespace vmsdg
