#pragma once

#include <petscksp.h>

#include <memory>

#include "solver/algebra/linear_system.hpp"
#include "solver/algebra/solver_settings.hpp"

namespace vmsdg {

/// What a PC needs beside its matrix. It must outlive the PC's solves. Collective throughout.
struct Preconditioner {
  virtual ~Preconditioner() = default;
  /// Follows an update of the LinearSystem. Spaces, transfers and PETSc's objects stay.
  virtual void update() {}
  /// Sets x to a first guess for A x = b, if the options ask for one. Returns its iterations.
  virtual int guess(Vec /*b*/, Vec /*x*/) { return 0; }
};

/// Readies `pc` for the options, which PETSc must see, if they name a type that needs us. PCMG gets
/// its levels: DG of degree p, and continuous spaces below.
std::unique_ptr<Preconditioner> provide_preconditioner(PC pc, LinearSystem& system,
                                                       const SolverSettings& settings);

}  // namespace vmsdg
