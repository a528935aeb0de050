#include "app/loaded_system.hpp"

#include "base/words.hpp"
#include "solver/algebra/shell.hpp"
#include "solver/time/events.hpp"

namespace vmsdg {
namespace {

/// A file holds ū alone, so the unknowns on the faces are solved for again.
Solution with_traces(Solution saved) {
  constexpr double same = 1e-6;
  const Outcome outcome = SteadySolver(saved.discretization, {}).solve();
  if (!outcome.solution) throw ConvergenceError("for -load, " + outcome.solver.failure);
  const Owned<Vec> change = outcome.solution->u.vector();
  const double size = norm_of(change);
  check(VecAXPY(change, -1, saved.u.vector()));
  if (norm_of(change) > same * size) {
    throw InputError(
        "-load: the saved u does not solve the equations of -dg_method hdg closely enough to "
        "recover its fluxes. Solve anew, with the default -ksp_rtol");
  }
  saved.further = outcome.solution->further;
  return saved;
}

/// Error control ends a step just before a jump in the data.
double time_of_data(const SavedRun& saved, const Discretizations& unknowns) {
  const double time = saved.time->time;
  const bool fixed = std::ranges::any_of(saved.options, [](const SavedOption& option) {
    return is_one_of(option.name, {"-ts_dt", "-ts_time_step"});
  });
  double earliest = time;
  for (const auto& dg : fixed ? Discretizations() : unknowns)
    earliest = std::min(earliest, TimeEvents(dg->given(), 0, time).before_jump(time));
  return earliest;
}

std::vector<Solution> solutions_of(System& system, const std::vector<int>& set,
                                   const SavedRun& saved, Course course) {
  const CoupledUnknowns unknowns = system.coupled(set);
  std::vector<Solution> plain;
  for (const int number : set)
    plain.push_back(
        from_former_order(system.discretization(number), saved.unknowns[number].coefficients));
  const Discretization& first = *unknowns.each[0];
  if (first.scheme().hybrid) return {with_traces(std::move(plain[0]))};
  if (course == Course::steady && set.size() == 1 && !needs_newton(first.given())) return plain;
  EquationSystem equations(unknowns, course);
  const Owned<Vec> u = equations.layout().create_vector();
  for (int block = 0; block < equations.size(); ++block)
    check(VecCopy(plain[block].u.vector(), equations.layout().write(u, block)));
  if (course == Course::in_time) equations.move_to(time_of_data(saved, unknowns.each));
  equations.set_linearisation_point(u);
  return equations.solutions(u);
}

}  // namespace

Coefficients coefficients_of(const SavedRun& saved) {
  Coefficients all;
  for (const SavedUnknown& unknown : saved.unknowns) all.emplace_back(unknown.coefficients);
  return all;
}

void take_saved_solutions(System& system, const SavedRun& saved) {
  const SolutionPlan& plan = system.plan();
  for (const std::vector<int>& set : plan.steady)
    system.take(set, solutions_of(system, set, saved, Course::steady));
  if (!plan.stepped.empty())
    system.take(plan.stepped, solutions_of(system, plan.stepped, saved, Course::in_time));
}

}  // namespace vmsdg
