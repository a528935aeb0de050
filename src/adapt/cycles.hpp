#pragma once

#include "adapt/cycle_record.hpp"
#include "solver/steady_solver.hpp"

namespace vmsdg {

/// The last cycle that was completed, or the failure of the first.
struct Adapted {
  Outcome outcome;
  std::optional<std::vector<double>> estimate;  ///< by owned cell
};

/// Refuses a mesh that cannot be bisected or is past the limit already, and else chooses its first
/// cuts. Collective.
void prepare_to_adapt(Mesh& mesh, int degree, const AdaptSettings& settings);

/// Solves, estimates, marks and refines, and tells `done` of each cycle. Only the last cycle's
/// warnings stay, and one more if it falls short of the tolerance. Collective.
Adapted solve_adaptively(std::shared_ptr<const Discretization> dg, const AdaptSettings& settings,
                         const SolverSettings& solver, const ResidualWatcher& watch,
                         const CycleWatcher& done);

}  // namespace vmsdg
