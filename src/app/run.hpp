#pragma once

#include "io/report.hpp"
#include "options/options.hpp"
#include "petsc/findings.hpp"
#include "vmsdg/vmsdg.hpp"

namespace vmsdg {

/// What the command line asks of a Simulation. A solver that does not converge leaves that in the
/// report, and no file but -report. Collective.
Report simulate(MPI_Comm comm, Options& options, Findings& findings,
                const Extensions& extensions = {}, const CycleWatcher& watch = {});

}  // namespace vmsdg
