#include <cstdio>

#include "app/process/session.hpp"
#include "app/simulation.hpp"
#include "petsc/parallel.hpp"
#include "vmsdg/vmsdg.hpp"

namespace vmsdg {

int run(int argc, char** argv, const Extensions& extensions) {
  return run_session(argc, argv, extensions.options, [&](Options& options) {
    const Report report = simulate(PETSC_COMM_WORLD, options, extensions);
    if (rank_of(PETSC_COMM_WORLD) == 0) std::fputs(report_summary(report).c_str(), stdout);
    std::fflush(stdout);
    if (report.solver && !report.solver->converged) throw ConvergenceError(report.solver->failure);
  });
}

}  // namespace vmsdg
