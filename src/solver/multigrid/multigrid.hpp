#pragma once

#include <petscksp.h>

#include <memory>

#include "solver/algebra/linear_system.hpp"
#include "solver/algebra/petsc_options.hpp"

namespace vmsdg {

/// What a preconditioner's shells point to. It must outlive the PC.
struct Preconditioner {
  virtual ~Preconditioner() = default;
};

/// Makes `pc` a PCMG: DG of degree p, continuous of degrees p, p/2 and 1, and on that a coarse
/// solver. With `assembled` the levels are Galerkin products of the PC's matrix, which
/// any smoother can use; otherwise they are matrix-free. Collective.
std::unique_ptr<Preconditioner> set_multigrid(PC pc, LinearSystem& system, bool assembled,
                                              DefaultOptions& defaults);

/// Makes `pc` downwind block Gauss-Seidel sweeps. Collective.
std::unique_ptr<Preconditioner> set_sweeps(PC pc, LinearSystem& system);

}  // namespace vmsdg
