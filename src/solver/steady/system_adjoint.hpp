#pragma once

#include "solver/coupled/block_solver.hpp"
#include "solver/nonlinear/equation_system.hpp"

namespace vmsdg {

/// The transpose of a steady EquationSystem's Jacobian, and the solves with it. Matrices act on the
/// activity, so its rows have the factor K of -pde_solubility. Collective throughout.
class SystemAdjoint final : public BlockSystem {
 public:
  /// Linearises the system, which must outlive it, at its linearisation point u.
  SystemAdjoint(EquationSystem& system, Vec u, SolverSettings settings);

  /// Solves (∂R/∂ū)ᵀ z = load. Throws a ConvergenceError if it fails.
  Owned<Vec> solve(Vec load, double tolerance);

  const BlockLayout& layout() const override { return system_->layout(); }
  const std::string& name(int block) const override { return system_->role(block).name; }
  const std::vector<std::set<int>>& uses() const override { return uses_; }
  double scale(int /*block*/) const override { return 0; }
  void multiply(Vec z, Vec y) override;
  void multiply_block(int block, Vec z, Vec y) override;
  void add_coupling(int block, int from, Vec z, Vec y) override {
    add_transposed(block, from, z, y, false);
  }
  LinearSolver& solver(int block) override { return *blocks_[block].solver; }
  bool solve_block(int block, Vec b, Vec z, double reduction) override {
    return solver(block).solve(b, z, {reduction, 0});
  }
  void precondition_block(int block, Vec r, Vec z) override { solver(block).precondition(r, z); }
  CellCoupling cell_coupling() override;
  void from_solvers_unknowns(int /*block*/, Vec /*z*/) override {}

 private:
  struct Block {
    Owned<Mat> matrix;
    std::optional<LinearSolver> solver;
    std::optional<MeanConstraint> level;
    Owned<Vec> varying, image;
  };

  void add_transposed(int block, int from, Vec z, Vec y, bool within_cells);
  void scale_rows(int block, Vec y) const;

  EquationSystem* system_;
  SolverSettings settings_;
  std::vector<std::set<int>> uses_;
  std::deque<Block> blocks_;
};

}  // namespace vmsdg
