#pragma once

#include <petscksp.h>

#include <memory>

#include "solver/algebra/default_options.hpp"
#include "solver/algebra/linear_system.hpp"
#include "solver/multigrid/cycle.hpp"

namespace vmsdg {

/// What a preconditioner's shells point to. It must outlive the PC.
struct Preconditioner {
  virtual ~Preconditioner() = default;
  /// Follows an update of the LinearSystem. Spaces, transfers and PETSc's objects stay. Collective.
  virtual void update() = 0;
  /// A first guess for A x = b, if it has a cheap one.
  virtual bool guess(Vec /*b*/, Vec /*x*/) { return false; }
};

/// Makes `pc` a PCMG: DG of degree p, continuous levels, and below them a coarse solver. With
/// `assembled` the levels are Galerkin products of the PC's matrix, which any smoother can use;
/// otherwise they are matrix-free. Collective.
std::unique_ptr<Preconditioner> set_multigrid(PC pc, LinearSystem& system, const Cycle& cycle,
                                              bool assembled, const SolverSettings& settings,
                                              DefaultOptions& defaults);

/// Makes `pc` downwind block Gauss-Seidel sweeps. Collective.
std::unique_ptr<Preconditioner> set_sweeps(PC pc, LinearSystem& system);

}  // namespace vmsdg
