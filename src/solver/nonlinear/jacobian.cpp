#include "solver/nonlinear/jacobian.hpp"

#include <limits>
#include <ranges>

#include "solver/algebra/shell.hpp"

namespace vmsdg {
namespace {

void refuse_differences(const EquationSystem& system, const SolverSettings& settings) {
  if (!settings.flag("-snes_mf") && !settings.flag("-snes_mf_operator")) return;
  if (system.is_coupled()) {
    throw InputError(
        "-snes_mf and -snes_mf_operator do not go with coupled unknowns: their differences have "
        "one "
        "scale for all. Leave them out, as the Jacobian is exact");
  }
  if (system.any(&Dependence::storage_of_state)) {
    throw InputError(
        "-snes_mf and -snes_mf_operator do not go with a capacity that depends on u: their "
        "differences are in what is stored, and the linear solver works in u. Leave them out, as "
        "the Jacobian is exact");
  }
}

}  // namespace

Jacobian::Jacobian(SNES snes, EquationSystem& system, const SolverSettings& settings,
                   ResidualWatcher watch)
    : snes_(snes), system_(&system), variations_(system.size()) {
  const bool in_turn = BlockSolver::solves_in_turn(system.uses(), settings) || !system.is_coupled();
  for (int block = 0; block < system.size(); ++block) {
    blocks_.emplace_back(system[block], settings.of_unknown(name(block), !in_turn),
                         in_turn ? watch : ResidualWatcher(),
                         std::bind_front(&EquationSystem::linearised_states, system_));
  }
  refuse_differences(system, settings);
  if (system.is_coupled() || system.any(&Dependence::storage_of_state)) {
    matrix_ =
        shell_matrix(layout().comm(),
                     system.is_coupled() ? "matrix-free Jacobian of the system"
                                         : "matrix-free Jacobian, for what is stored",
                     layout().owned_size(), system.size() == 1 ? layout().space(0).block_size() : 1,
                     std::bind_front(&Jacobian::multiply_stepped, this));
  }
  if (!system.is_coupled()) {
    solver(0).serve(snes, std::bind_front(&Jacobian::solve, this));
    return;
  }
  u_ = layout().create_vector();
  block_solver_.emplace(*this, settings, std::move(watch));
  take_over_linear_solves(snes, std::bind_front(&Jacobian::solve, this),
                          [this](PetscViewer viewer) { block_solver_->view(viewer); });
}

void Jacobian::multiply(Vec x, Vec y) {
  for (int block = 0; block < system_->size(); ++block) {
    const auto own = layout().write(y, block);
    blocks_[block].multiply(layout().read(x, block), own);
    system_->add_coupling(block, x, own);
  }
}

void Jacobian::multiply_stepped(Vec x, Vec y) {
  if (work_ == nullptr) work_ = layout().create_vector();
  for (int block = 0; block < system_->size(); ++block) {
    Equation& equation = (*system_)[block];
    const auto own = layout().read(x, block);
    SteppedVariable* stepped = equation.stepped();
    check(VecCopy(stepped != nullptr ? stepped->state_change(equation.mass(), own) : Vec(own),
                  layout().write(work_, block)));
  }
  multiply(work_, y);
}

void Jacobian::update(Vec u, Vec rate, double shift, double moved, double reduction) {
  system_->linearise(u, rate);
  if (matrix_ != nullptr) mark_changed(matrix_);
  for (int block = 0; block < system_->size(); ++block)
    blocks_[block].update(layout().read(u, block), shift * system_->mass_factor(block), moved);
  reduction_ = block_solver_ ? reduction : blocks_[0].reduction_for(reduction);
  if (!block_solver_) return;
  const bool is_same = system_->is_linear() && !system_->any(&Dependence::coefficients_in_time) &&
                       !system_->any(&Dependence::data_in_time) &&
                       !system_->any(&Dependence::capacity_in_time) && shift == shift_;
  if (!is_same) levels_.reset();
  shift_ = shift;
  check(VecCopy(u, u_));
  for (int block = 0; block < system_->size(); ++block) {
    const double size = size_of_variation(layout().read(u, block));
    variations_[block] = size > std::numeric_limits<double>::min() ? size : 0;
  }
  constexpr int stride = 8;  // a stage changes little
  const bool any_at_rest =
      std::ranges::any_of(std::views::iota(0, system_->size()), [&](int block) {
        return !uses()[block].empty() && variations_[block] <= system_->least_size(block);
      });
  if (updates_++ % stride == 0 || shift == 0 || any_at_rest) find_least_sizes();
}

/// An unknown may be zero but for the round-off of its partners, as a vorticity is at rest. So it
/// is measured against no less than a share of what a change in all their digits does to it at
/// once.
void Jacobian::find_least_sizes() {
  constexpr double share = 1e-5;
  const Owned<Vec> noise = layout().create_vector();
  const Owned<Vec> change = layout().create_vector();
  const Owned<Vec> image = layout().create_vector();
  fill_with_noise(noise, 7);
  check(VecPointwiseMult(change, noise, u_));
  for (int block = 0; block < system_->size(); ++block) {
    if (uses()[block].empty()) continue;
    const auto own = layout().write(image, block);
    system_->add_coupling(block, change, own);
    const double push = norm_of(own, NORM_INFINITY);
    blocks_[block].multiply(layout().read(noise, block), own);
    const double size = share * push / norm_of(own, NORM_INFINITY);
    system_->set_least_size(block, std::isfinite(size) ? size : 0);
  }
  for (const std::vector<int>& circle : in_order_of_use(uses())) {
    for (std::size_t pass = 0; pass < circle.size(); ++pass) {
      for (const int block : circle) pass_on_least_sizes(block);
    }
  }
}

/// What an unknown at rest drives is no better known than that one is.
void Jacobian::pass_on_least_sizes(int block) {
  for (const int from : uses()[block]) {
    if (from == block || variations_[from] == 0 || variations_[from] >= system_->least_size(from))
      continue;
    const Owned<Vec> push = layout().space(block).create_vector();
    const Owned<Vec> response = layout().space(block).create_vector();
    system_->add_coupling(block, from, layout().read(u_, from), push);
    blocks_[block].precondition(push, response);
    const double driven = std::min(variations_[block], norm_of(response, NORM_INFINITY));
    system_->set_least_size(block,
                            std::max(system_->least_size(block),
                                     driven * system_->least_size(from) / variations_[from]));
  }
}

bool Jacobian::hides_error(Vec u, const std::vector<double>& residuals) {
  bool hides = false;
  for (int block = 0; block < system_->size(); ++block)
    hides |= blocks_[block].hides_error(layout().read(u, block), residuals[block]);
  return hides;
}

bool Jacobian::solve(Vec b, Vec x) {
  if (!blocks_[0].is_usable() && !solver(0).user().flag("-snes_mf")) {
    throw InputError(
        "the -snes_ options keep the Jacobian from being computed, and the preconditioner with it. "
        "Leave out -snes_fd and -snes_lag_jacobian; -snes_mf_operator takes differences");
  }
  if (solver(0).user().flag("-snes_ksp_ew") && !solver(0).user().has("-ksp_rtol")) {
    KSP ksp = nullptr;
    check(SNESGetKSP(snes_, &ksp));
    check(KSPGetTolerances(ksp, &reduction_, nullptr, nullptr, nullptr));
  }
  try {
    last_solve_failed_ = !(block_solver_ ? solve_coupled(b, x) : solve_alone(b, x));
  } catch (const StateError&) {
    return false;  // the next update() says why
  }
  if (last_solve_failed_) ++failures_;
  for (int block = 0; block < system_->size(); ++block) {
    Equation& equation = (*system_)[block];
    if (SteppedVariable* stepped = equation.stepped())
      stepped->to_stepped_change(equation.mass(), layout().write(x, block));
  }
  return !last_solve_failed_;
}

bool Jacobian::solve_alone(Vec b, Vec x) {
  Vec y = nullptr;
  check(SNESGetSolution(snes_, &y));
  Vec u = system_->state_of(y);
  if (!blocks_[0].is_usable()) {
    // Under -snes_mf, SNES calls for no Jacobian, and its differences have about so many digits.
    blocks_[0].renew(u);
    reduction_ = solver(0).user().has("-ksp_rtol") ? solver(0).tolerances().relative : 1e-6;
  }
  return blocks_[0].solve(u, b, x, reduction_);
}

bool Jacobian::solve_coupled(Vec b, Vec x) {
  if (!block_solver_->solve(b, x, reduction_)) return false;
  if (shift_ == 0) return true;
  if (!levels_) levels_.emplace(*this);
  constexpr double margin = 30;  // over the error that the solve may have left
  levels_->balance(b, x, block_solver_->scales(),
                   margin * reduction_ * block_solver_->scaled_norm(x));
  return true;
}

bool Jacobian::solve_block(int block, Vec b, Vec x, double reduction) {
  return blocks_[block].solve(layout().read(u_, block), b, x,
                              blocks_[block].reduction_for(reduction));
}

bool Jacobian::renew() {
  bool renewed = false;
  for (int block = 0; block < system_->size(); ++block)
    renewed |= blocks_[block].renew(layout().read(u_, block));
  return renewed;
}

int Jacobian::renewals() const {
  int sum = 0;
  for (const BlockJacobian& block : blocks_) sum += block.renewals();
  return sum;
}

void Jacobian::note_iterations(double iterations, double reduction) {
  for (BlockJacobian& block : blocks_) block.note_iterations(iterations, reduction);
}

CellCoupling Jacobian::cell_coupling() {
  CellCoupling coupling{{}, uses(), [this](int block, int from, Vec x, Vec y) {
                          system_->add_coupling(block, from, blocks_[from].to_state_change(x), y,
                                                true);
                        }};
  for (BlockJacobian& block : blocks_) coupling.blocks.push_back(&block.solver().system());
  return coupling;
}

void Jacobian::from_solvers_unknowns(int block, Vec x) {
  check(VecCopy(blocks_[block].to_state_change(x), x));
}

SolverRecord Jacobian::take_record() {
  if (!block_solver_) return solver(0).take_record();
  SolverRecord record = block_solver_->take_record();
  for (int block = 0; block < system_->size(); ++block) {
    constexpr double noise = 1e-4;  // of the least size, to which Newton's method has solved for it
    if (variations_[block] < noise * system_->least_size(block))
      record.at_rest.push_back(system_->role(block).number);
  }
  return record;
}

}  // namespace vmsdg
