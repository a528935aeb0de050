#pragma once

#include <set>

#include "solver/coupled/block_layout.hpp"
#include "solver/coupled/monolithic.hpp"
#include "solver/linear_solver.hpp"

namespace vmsdg {

/// A matrix with a block for each unknown, and a solver for each of those on its diagonal, as a
/// BlockSolver needs it. Collective throughout.
class BlockSystem {
 public:
  virtual ~BlockSystem() = default;

  virtual const BlockLayout& layout() const = 0;
  virtual const std::string& name(int block) const = 0;
  /// For each block of rows, the blocks of its coupling. That may have a part on the diagonal too.
  virtual const std::vector<std::set<int>>& uses() const = 0;
  /// What an error in a block is to be small beside; zero if that is not known.
  virtual double scale(int block) const = 0;

  virtual void multiply(Vec x, Vec y) = 0;
  /// Without the coupling.
  virtual void multiply_block(int block, Vec x, Vec y) = 0;
  virtual void add_coupling(int block, int from, Vec x, Vec y) = 0;

  virtual LinearSolver& solver(int block) = 0;
  virtual bool solve_block(int block, Vec b, Vec x, double reduction) = 0;
  virtual void precondition_block(int block, Vec r, Vec z) = 0;
  /// Brings preconditioners that lag up to date, and returns whether there were any.
  virtual bool renew() { return false; }
  /// Counts the times that any has been made anew.
  virtual int renewals() const { return 0; }
  virtual void note_iterations(double /*iterations*/, double /*reduction*/) {}

  /// For a MonolithicPreconditioner, and the way from its unknowns to those of multiply().
  virtual CellCoupling cell_coupling() = 0;
  virtual void from_solvers_unknowns(int block, Vec x) = 0;
};

}  // namespace vmsdg
