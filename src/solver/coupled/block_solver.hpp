#pragma once

#include "solver/coupled/block_system.hpp"

namespace vmsdg {

/// Solves with a BlockSystem. Where its coupling runs one way, the blocks are solved in turn.
/// Otherwise a Krylov method runs under PCFIELDSPLIT, and hands over to a MonolithicPreconditioner
/// if that is slow, as with stiff reactions. Each block's rows are weighted, so that its residual
/// stands for its error over its own scale. Collective throughout.
class BlockSolver {
 public:
  /// Whether it would, and so leave the -ksp_ options to the blocks.
  static bool solves_in_turn(const std::vector<std::set<int>>& uses, const SolverSettings& user);

  /// The system must outlive it.
  BlockSolver(BlockSystem& system, SolverSettings user, ResidualWatcher watch);
  BlockSolver(const BlockSolver&) = delete;
  BlockSolver& operator=(const BlockSolver&) = delete;
  ~BlockSolver() = default;

  /// Returns whether it has gained that `reduction`. If not, worst_block() has not.
  bool solve(Vec b, Vec x, double reduction);
  /// z ≈ J⁻¹ r
  void precondition(Vec r, Vec z);

  /// Those of the last solve. A block that had neither a scale nor a change has zero.
  const std::vector<double>& scales() const { return scales_; }
  /// The weighted norm of a residual with these norms. A block without a scale is left out, unless
  /// it is `strict`, when any residual there is too much.
  double weighted(const std::vector<double>& norms, bool strict = false);
  /// The largest entry of a vector in those scales.
  double scaled_norm(Vec x) const;

  bool failed() const { return failed_; }
  int worst_block() const { return worst_block_; }
  SolverRecord take_record();
  void view(PetscViewer viewer) const;

 private:
  bool solve_in_turn(Vec b, Vec x, double reduction);
  void sweep(Vec r, Vec z, const std::function<void(int block, Vec r, Vec z)>& invert);
  void invert_block(int block, Vec r, Vec z);
  void set_up();
  void split_fields(PC pc);
  void follow_renewals();
  bool hand_over();
  bool iterate(Vec b, Vec x, double reduction);
  void start(Vec b, Vec x);
  void take_scales(Vec x);
  void find_gains();
  bool sweeps_stall();
  KSPConvergedReason judge(int iteration, double norm);

  BlockSystem* system_;
  const BlockLayout* layout_;
  SolverSettings user_, settings_;
  ResidualWatcher watch_;
  std::vector<int> order_;  ///< each block after those that it uses, as far as can be
  bool in_turn_, may_hand_over_;

  std::vector<double> scales_;
  std::vector<double> gains_;    ///< the largest error for a unit of the residual
  std::vector<double> weights_;  ///< of the rows of `weighted_`
  int gains_at_ = -1, tried_at_ = -1, monolithic_at_ = -1;  ///< by BlockSystem::renewals()
  std::optional<MonolithicPreconditioner> monolithic_;
  Owned<Mat> weighted_, nest_;
  Owned<KSP> ksp_;
  Owned<Vec> right_, residual_, image_, work_;
  double first_norm_ = 0, start_norm_ = 0, last_norm_ = 0, target_ = 0;
  int iterations_ = 0, worst_block_ = 0;
  bool failed_ = false;
};

}  // namespace vmsdg
