#include "solver/steady/system_adjoint.hpp"

#include "discretization/space/activity.hpp"
#include "petsc/findings.hpp"
#include "petsc/log.hpp"
#include "solver/algebra/shell.hpp"

namespace vmsdg {

SystemAdjoint::SystemAdjoint(EquationSystem& system, Vec u, SolverSettings settings)
    : system_(&system), settings_(std::move(settings)), uses_(system.size()) {
  const Findings discarded;  // the solve has told them
  settings_.options.erase("-ksp_rtol");
  system.linearise(u);
  for (int block = 0; block < system.size(); ++block) {
    for (const int used : system.uses()[block]) uses_[used].insert(block);
  }
  const bool in_turn = BlockSolver::solves_in_turn(uses_, settings_);
  for (int block = 0; block < system.size(); ++block) {
    Equation& equation = system[block];
    const Space& space = layout().space(block);
    Block& own = blocks_.emplace_back();
    own.varying = space.create_vector();
    own.image = space.create_vector();
    if (equation.given().mean) own.level.emplace(equation.base());
    own.matrix = shell_matrix(layout().comm(), "matrix-free transposed Jacobian",
                              space.owned_size(), space.block_size(),
                              [this, block](Vec z, Vec y) { multiply_block(block, z, y); });
    own.solver.emplace(settings_.of_unknown(name(block), !in_turn), ResidualWatcher(), own.matrix,
                       OperatorKind::general, Sense::transposed);
    Scheme scheme = equation.base().scheme();
    scheme.quadrature_effort = 0;
    Problem tangent = equation.tangent(layout().read(u, block), 0, system.linearised_states());
    own.solver->update(
        std::make_shared<Discretization>(equation.base(), std::move(tangent), scheme));
  }
}

Owned<Vec> SystemAdjoint::solve(Vec load, double tolerance) {
  const LogEvent event("DGAdjoint");
  const Owned<Vec> b = layout().create_vector();
  check(VecCopy(load, b));
  for (int block = 0; block < system_->size(); ++block) scale_rows(block, layout().write(b, block));
  Owned<Vec> z = layout().create_vector();
  BlockSolver all(*this, settings_, {});
  if (norm_of(b) > 0 && !all.solve(b, z, tolerance)) {
    throw ConvergenceError("for the adjoint problem, the solver did not converge" +
                           system_->for_unknown(all.worst_block()));
  }
  return z;
}

void SystemAdjoint::scale_rows(int block, Vec y) const {
  from_activity(layout().space(block), (*system_)[block].base().problem(), y);
}

void SystemAdjoint::multiply(Vec z, Vec y) {
  for (int block = 0; block < system_->size(); ++block) {
    const auto own = layout().write(y, block);
    multiply_block(block, layout().read(z, block), own);
    for (const int from : uses_[block]) add_coupling(block, from, layout().read(z, from), own);
  }
}

void SystemAdjoint::multiply_block(int block, Vec z, Vec y) {
  (*system_)[block].multiply_transposed(z, y);
  scale_rows(block, y);
}

void SystemAdjoint::add_transposed(int block, int from, Vec z, Vec y, bool within_cells) {
  // Under -pde_mean the coupling's sum is spread over the domain, so the mean of z does not see it.
  if (const Block& source = blocks_[from]; source.level && !within_cells) {
    check(VecCopy(z, source.varying));
    check(VecShift(source.varying, -source.level->mean_of(z)));
    z = source.varying;
  }
  Vec image = blocks_[block].image;
  check(VecZeroEntries(image));
  (*system_)[from].coupling()->add_transposed_product(z, system_->role(block).number,
                                                      layout().space(block), image, within_cells);
  scale_rows(block, image);
  check(VecAXPY(y, 1, image));
}

CellCoupling SystemAdjoint::cell_coupling() {
  CellCoupling coupling{{}, uses_, [this](int block, int from, Vec z, Vec y) {
                          add_transposed(block, from, z, y, true);
                        }};
  for (Block& block : blocks_) coupling.blocks.push_back(&block.solver->system());
  return coupling;
}

}  // namespace vmsdg
