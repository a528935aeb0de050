#pragma once

#include "solver/coupled/block_levels.hpp"
#include "solver/coupled/block_solver.hpp"
#include "solver/nonlinear/block_jacobian.hpp"
#include "solver/nonlinear/equation_system.hpp"

namespace vmsdg {

/// Gives a SNES the exact Jacobian of an EquationSystem, without a matrix, and the solves with it:
/// those of its one BlockJacobian, or of a BlockSolver. It must outlive the SNES's solves. With a
/// SteppedVariable, the SNES's unknown is y, and the linear solver's is still the change of ū.
/// Collective throughout.
class Jacobian final : public BlockSystem {
 public:
  Jacobian(SNES snes, EquationSystem& system, const SolverSettings& settings,
           ResidualWatcher watch);

  Mat matrix() const { return matrix_ != nullptr ? Mat(matrix_) : blocks_[0].matrix(); }
  /// Null unless the system is coupled.
  BlockSolver* block_solver() { return block_solver_ ? &*block_solver_ : nullptr; }
  /// The work of a Jacobian callback. `moved` is u's relative change since the last, and
  /// `reduction` what the next solve needs of the residual.
  void update(Vec u, Vec rate, double shift, double moved, double reduction);
  int failures() const { return failures_; }
  bool last_solve_failed() const { return last_solve_failed_; }
  /// That the last solve was asked for.
  double reduction() const { return reduction_; }
  /// See BlockJacobian::hides_error(), for the norms of the blocks' residuals.
  bool hides_error(Vec u, const std::vector<double>& residuals);
  SolverRecord take_record();

  const BlockLayout& layout() const override { return system_->layout(); }
  const std::string& name(int block) const override { return system_->role(block).name; }
  const std::vector<std::set<int>>& uses() const override { return system_->uses(); }
  double scale(int block) const override {
    return std::max(variations_[block], system_->least_size(block));
  }
  void multiply(Vec x, Vec y) override;
  void multiply_block(int block, Vec x, Vec y) override { blocks_[block].multiply(x, y); }
  void add_coupling(int block, int from, Vec x, Vec y) override {
    system_->add_coupling(block, from, x, y);
  }
  LinearSolver& solver(int block) override { return blocks_[block].solver(); }
  bool solve_block(int block, Vec b, Vec x, double reduction) override;
  void precondition_block(int block, Vec r, Vec z) override { blocks_[block].precondition(r, z); }
  bool renew() override;
  int renewals() const override;
  void note_iterations(double iterations, double reduction) override;
  CellCoupling cell_coupling() override;
  void from_solvers_unknowns(int block, Vec x) override;

 private:
  void multiply_stepped(Vec x, Vec y);
  bool solve(Vec b, Vec x);
  bool solve_alone(Vec b, Vec x);
  bool solve_coupled(Vec b, Vec x);
  void find_least_sizes();
  void pass_on_least_sizes(int block);

  SNES snes_;
  EquationSystem* system_;
  std::deque<BlockJacobian> blocks_;
  Owned<Mat> matrix_;  ///< null if the one block's serves
  Owned<Vec> u_, work_;
  std::optional<BlockSolver> block_solver_;
  std::optional<BlockLevels> levels_;
  std::vector<double> variations_;  ///< of each unknown; zero if that is
  double shift_ = 0, reduction_ = 0;
  int updates_ = 0, failures_ = 0;
  bool last_solve_failed_ = false;
};

}  // namespace vmsdg
