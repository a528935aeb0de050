#include "system/system.hpp"

#include <fmt/format.h>

#include "base/words.hpp"
#include "discretization/mass/initial_value.hpp"
#include "discretization/state.hpp"
#include "flux/conservative_flux.hpp"
#include "methods/wall/wall_method.hpp"
#include "problem/storage_curve.hpp"
#include "solver/caveats.hpp"
#include "solver/time/method.hpp"
#include "system/named_findings.hpp"

namespace vmsdg {
namespace {

/// Until they have values, partners stand in the middle of their data.
std::vector<PosedUnknown> with_guesses(const Mesh& mesh, std::vector<PosedUnknown> unknowns,
                                       Course course) {
  if (unknowns[0].name().empty()) return unknowns;
  std::vector<std::shared_ptr<const UnknownValues>> guesses;
  for (const auto& [problem, scheme] : unknowns) {
    const ValueRange data =
        range_of_data(mesh, problem, problem.unknown.stores ? course : Course::steady);
    guesses.push_back(std::make_shared<UnknownGuess>((data.low + data.high) / 2, scheme.degree));
  }
  const UnknownReplacer bind = binder_of(guesses, true);
  for (PosedUnknown& unknown : unknowns) {
    unknown.problem = with_unknowns(std::move(unknown.problem), bind);
    for (Material& material : unknown.problem.materials) {
      if (material.initial) material.initial = with_unknowns(*material.initial, bind);
    }
  }
  share_rules(mesh, unknowns);
  return unknowns;
}

std::vector<PosedUnknown> with_schemes(std::vector<PosedUnknown> unknowns,
                                       const std::function<Scheme(const Scheme&)>& scheme_for) {
  for (PosedUnknown& unknown : unknowns) unknown.scheme = scheme_for(unknown.scheme);
  return unknowns;
}

Course course_of(const SolutionPlan& plan) {
  return plan.stepped.empty() ? Course::steady : Course::in_time;
}

std::set<UnknownPart> partners_in_initial_value(const Problem& problem) {
  std::set<UnknownPart> parts;
  for (const Material& material : problem.materials)
    parts.merge(partners_in(material.initial.value_or(Field())));
  return parts;
}

void bind_initial_value(Problem& problem, const UnknownStates& states) {
  const UnknownReplacer bind = binder_of({states.begin(), states.end()}, false);
  for (Material& material : problem.materials) {
    if (material.initial) material.initial = with_unknowns(*material.initial, bind);
  }
}

[[noreturn]] void refuse_flux(const std::string& name, const MissingFlux& missing) {
  const std::string text =
      fmt::format("a formula uses {}_total_flux, and there is none: {}", name, missing.text);
  if (missing.reason == MissingFlux::Reason::imbalance) throw ConvergenceError(text);
  throw InputError(text);
}

}  // namespace

PiolaComponents flux_of_iterate(const Solution& solution, double time) {
  return ConservativeFlux::of_iterate(solution, time).components();
}

System::System(Mesh mesh, std::vector<PosedUnknown> unknowns, Course course,
               const TimeSettings* steps)
    : mesh_(std::move(mesh)),
      posed_(with_guesses(*mesh_, std::move(unknowns), course)),
      plan_(posed_, course),
      steps_(steps != nullptr ? std::optional(*steps) : std::nullopt),
      discretizations_(size()),
      solvers_(size()),
      solutions_(size()),
      known_(size()) {
  discretize(plan_.steady.empty() ? plan_.stepped : plan_.steady[0]);
}

System::System(const System& other, const std::function<Scheme(const Scheme&)>& scheme_for)
    : System(other, with_schemes(other.posed_, scheme_for)) {}

System::System(const System& other, std::vector<PosedUnknown> unknowns)
    : like_(other.discretizations_),
      posed_(with_guesses(other.first()->mesh(), std::move(unknowns), course_of(other.plan_))),
      plan_(posed_, course_of(other.plan_)),
      discretizations_(size()),
      solvers_(size()),
      solutions_(size()),
      known_(size()) {
  discretize(plan_.steady.empty() ? plan_.stepped : plan_.steady[0]);
}

System::System(const System& other, Mesh mesh)
    : System(std::move(mesh), other.posed_, course_of(other.plan_),
             other.steps_ ? &*other.steps_ : nullptr) {}

std::vector<Solution> System::all_solutions() const {
  std::vector<Solution> all;
  for (const std::optional<Solution>& solution : solutions_) all.push_back(solution.value());
  return all;
}

const std::shared_ptr<const Discretization>& System::first() const {
  return discretizations_[plan_.steady.empty() ? plan_.stepped[0] : plan_.steady[0][0]];
}

/// In a steady set an initial value is only a guess, and so may use any.
std::vector<int> System::in_order_of_initial_values(const std::vector<int>& set) const {
  std::vector<std::set<int>> uses(size());
  for (const int number : set) {
    for (const UnknownPart& part : partners_in_initial_value(posed_[number].problem)) {
      if (std::ranges::count(set, part.unknown) == 0) continue;
      const PosedUnknown& used = posed_[part.unknown];
      if (set == plan_.stepped && (part.is_flux() || !used.problem.unknown.stores)) {
        throw InputError(fmt::format(
            "the -pde_initial of {} uses {}{}, which is known only once all initial values are. "
            "Solve for it in a steady run, and give that with -pde_field",
            posed_[number].name(), used.name(), part.is_flux() ? "_total_flux" : ""));
      }
      uses[number].insert(part.unknown);
    }
  }
  std::vector<int> order;
  for (const std::vector<int>& circle : in_order_of_use(uses)) {
    if (circle.size() > 1 || uses[circle[0]].contains(circle[0])) {
      throw InputError(
          fmt::format("the -pde_initial of {} depends on itself. Give it a formula of its own",
                      posed_[circle[0]].name()));
    }
    if (std::ranges::count(set, circle[0]) > 0) order.push_back(circle[0]);
  }
  return order;
}

void System::discretize(const std::vector<int>& set) {
  if (discretizations_[set[0]]) return;
  const Mesh& mesh = mesh_ ? *mesh_ : like_[set[0]]->mesh();
  std::vector<Problem> problems(size());
  std::vector<SteppedUnknown> stepped;
  std::set<int> used_at_start;
  for (const int number : set) {
    const auto& [posed, scheme] = posed_[number];
    Problem& problem = problems[number] = with_states(posed, known_, false);
    bind_initial_value(problem, known_);
    for (const UnknownPart& part : partners_in_initial_value(problem))
      used_at_start.insert(part.unknown);
    if (!problem.unknown.name.empty())
      on_behalf_of(problem.unknown.name, [&] { settle_storage(mesh, problem); });
    if (dependence_of(problem).storage_of_state && scheme.has_subgrid_model()) {
      throw InputError(
          "-vms_volume and -vms_boundary do not go with a capacity that depends on u: their fine "
          "scales store in proportion to u. Leave the model out");
    }
    if (scheme.wall_layers) check_wall_problem(posed);
    stepped.push_back({&mesh, &problem, &scheme});
  }
  const bool sweeps = !steps_ || set != plan_.stepped ||
                      choose_method(stepped, *steps_, false).treatment == Treatment::implicitly;
  UnknownStates initial(size());
  for (const int number : in_order_of_initial_values(set)) {
    const PosedUnknown& unknown = posed_[number];
    Problem& problem = problems[number];
    bind_initial_value(problem, initial);
    std::shared_ptr<Discretization> dg;
    on_behalf_of(unknown.name(), [&] {
      if (!mesh_) {
        dg = std::make_shared<Discretization>(
            *like_[number], initial_linearisation(like_[number]->mesh(), problem, 0),
            unknown.scheme);
        return dg->update_given(std::move(problem));
      }
      const bool is_last = std::ranges::count(discretizations_, nullptr) == 1;
      dg = std::make_shared<Discretization>(is_last ? *std::exchange(mesh_, {}) : *mesh_,
                                            std::move(problem), unknown.scheme, sweeps);
    });
    discretizations_[number] = dg;
    if (const auto lack =
            plan_.fluxes.contains(number) ? ConservativeFlux::lack_of(*dg) : std::nullopt)
      refuse_flux(unknown.name(), *lack);
    if (used_at_start.contains(number))
      initial[number] = std::make_shared<UnknownState>(
          dg, DiscreteFunction(dg->space(), project_initial_value(*dg)));
  }
}

CoupledUnknowns System::coupled(const std::vector<int>& set) {
  discretize(set);
  CoupledUnknowns unknowns{{}, flux_of_iterate};
  for (const int number : set) unknowns.each.push_back(discretizations_[number]);
  return unknowns;
}

SteadySolver& System::solver(int unknown, const SolverSettings& settings, ResidualWatcher watch) {
  if (!solvers_[unknown]) {
    solvers_[unknown] = std::make_unique<SteadySolver>(
        discretizations_[unknown], settings.of_unknown(posed_[unknown].name()), std::move(watch));
  }
  return *solvers_[unknown];
}

void System::free_solvers() {
  for (auto& solver : solvers_) solver.reset();
}

JointOutcome System::solve_set(const std::vector<int>& set, const SolverSettings& settings,
                               const ResidualWatcher& watch, const Coefficients& guesses) {
  const CoupledUnknowns unknowns = coupled(set);
  std::deque<Solution> given;
  std::vector<const DiscreteFunction*> starts;
  for (const int number : set) {
    if (number < std::ssize(guesses) && guesses[number])
      starts.push_back(
          &given.emplace_back(from_former_order(discretizations_[number], *guesses[number])).u);
    else
      starts.push_back(solutions_[number] ? &solutions_[number]->u : nullptr);
  }
  if (!plan_.is_alone(set[0])) {
    for (const auto& dg : unknowns.each) warn_of_caveat(dg->scheme());
    return solve_nonlinear(unknowns, settings, watch, starts);
  }
  const std::string& name = posed_[set[0]].name();
  Outcome outcome;
  on_behalf_of(name, [&] { outcome = solver(set[0], settings, watch).solve(starts[0]); });
  if (size() > 1) solvers_[set[0]].reset();  // to make room for the next
  JointOutcome joint{{}, named_record(std::move(outcome.solver), name)};
  if (outcome.solution) joint.solutions.push_back(std::move(*outcome.solution));
  return joint;
}

SolverRecord System::solve_steady(const SolverSettings& settings, const ResidualWatcher& watch,
                                  const Coefficients& guesses) {
  SolverRecord record;
  for (const std::vector<int>& set : plan_.steady) {
    JointOutcome outcome = solve_set(set, settings, watch, guesses);
    add_to_record(record, outcome.solver);
    if (!record.converged) break;
    take(set, std::move(outcome.solutions));
  }
  return record;
}

void System::take(const std::vector<int>& set, std::vector<Solution> solutions) {
  for (auto next = solutions.begin(); const int number : set) {
    const Solution& solution = solutions_[number].emplace(std::move(*next++));
    bool is_used = false;
    bool flux_is_used = false;
    for (int other = 0; other < size() && set != plan_.stepped; ++other) {
      if (std::ranges::count(set, other) > 0) continue;
      std::set<UnknownPart> parts = partners_in(posed_[other].problem);
      parts.merge(partners_in_initial_value(posed_[other].problem));
      for (const UnknownPart& part : parts) {
        is_used |= part.unknown == number;
        flux_is_used |= part.unknown == number && part.is_flux();
      }
    }
    if (!is_used) continue;
    PiolaComponents flux;
    if (flux_is_used) {
      const auto found = ConservativeFlux::find(solution);
      if (const auto* missing = std::get_if<MissingFlux>(&found))
        refuse_flux(posed_[number].name(), *missing);
      flux = std::get<ConservativeFlux>(found).components();
    }
    known_[number] = std::make_shared<UnknownState>(solution.discretization, solution.u, flux);
  }
}

void add_to_record(SolverRecord& record, const SolverRecord& later) {
  record.iterations += later.iterations;
  record.first_guess_iterations += later.first_guess_iterations;
  record.newton_iterations += later.newton_iterations;
  if (!record.description.empty() && !later.description.empty()) record.description += "; then ";
  record.description += later.description;
  record.options.insert(record.options.end(), later.options.begin(), later.options.end());
  record.at_rest.insert(record.at_rest.end(), later.at_rest.begin(), later.at_rest.end());
  if (!later.converged) record.fail(later.failure);
}

SolverRecord named_record(SolverRecord record, const std::string& name) {
  if (name.empty()) return record;
  if (!record.description.empty()) record.description += " for " + name;
  add_options_of_block(std::exchange(record.options, {}), name, true, record.options);
  if (!record.converged && record.failure.find(" for " + name) == std::string::npos)
    record.failure = "for " + name + ", " + record.failure;
  return record;
}

}  // namespace vmsdg
