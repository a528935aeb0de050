#include "system/finer_system.hpp"

#include "system/joint_equations.hpp"

namespace vmsdg {

FinerSystem::FinerSystem(const System& solved, int more_degrees, const SolverSettings& settings,
                         std::optional<double> effort)
    : system(solved, [&](const Scheme& own) {
        Scheme scheme = reference_scheme(own, own.degree + more_degrees);
        scheme.strong = false;
        if (effort) scheme.quadrature_effort = *effort;
        return scheme;
      }) {
  std::vector<std::vector<double>> raised;
  Coefficients guesses(system.size());
  for (int n = 0; n < system.size(); ++n) {
    const auto& [problem, scheme] = system.posed()[n];
    raised.push_back(as_guess(solved.solutions()[n].value(), scheme.degree));
    if (dependence_of(problem).nonlinear() || !system.plan().is_alone(n)) guesses[n] = raised[n];
  }
  const SolverRecord record = system.solve_steady(settings, {}, guesses);
  if (!record.converged) throw ConvergenceError("for the error estimate, " + record.failure);
  fine = system.all_solutions();
  for (int n = 0; n < system.size(); ++n)
    coarse.push_back(from_former_order(fine[n].discretization, raised[n]).u);
}

std::int64_t dofs_of(const System& system) {
  std::int64_t dofs = 0;
  for (int n = 0; n < system.size(); ++n) dofs += system.discretization(n)->space().global_size();
  return dofs;
}

}  // namespace vmsdg
