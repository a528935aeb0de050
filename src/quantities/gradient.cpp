#include "quantities/gradient.hpp"

#include <fmt/format.h>

#include <cmath>
#include <limits>

#include "base/words.hpp"
#include "formula/builtins.hpp"
#include "formula/compile.hpp"
#include "formula/lookup_table.hpp"
#include "petsc/findings.hpp"
#include "petsc/log.hpp"
#include "petsc/scoped_options.hpp"
#include "problem/coupling.hpp"
#include "problem/formulas.hpp"
#include "quantities/rules/point_formula.hpp"
#include "quantities/slope.hpp"
#include "solver/algebra/shell.hpp"
#include "solver/steady/adjoint.hpp"
#include "solver/steady/system_adjoint.hpp"
#include "system/joint_equations.hpp"

namespace vmsdg {
namespace {

constexpr const char* gradient_option = "-monitor_gradient";

double value_of_constant(const ProblemSettings& settings, const std::string& name) {
  Formulas formulas(settings);
  if (!settings.constants.contains(name)) {
    std::vector<std::string> known;
    for (const auto& constant : settings.constants) {
      if (!formulas.varies(constant.first)) known.push_back(constant.first);
    }
    throw InputError(
        fmt::format("{}: {} is no constant of -pde_param, which has {}. Define it there, and use "
                    "it in formulas",
                    gradient_option, in_quotes(name), known.empty() ? "none" : listed(known)));
  }
  if (formulas.varies(name)) {
    throw InputError(
        fmt::format("{}: {} is the formula {}, and no constant. Name a constant in it, or a factor",
                    gradient_option, name, in_quotes(settings.constants.at(name))));
  }
  return formulas.graph().constant_value(formulas.parse(gradient_option, name)).value();
}

bool is_jump(const FormulaGraph& graph, const FormulaStep& step) {
  if (step.op == FormulaOp::table) return graph.table_of(step)->jumps();
  if (step.op == FormulaOp::builtin) return builtins()[step.detail].jumps;
  return step.op >= FormulaOp::less && step.op != FormulaOp::select;
}

/// Fixed points sample a coefficient, and do not feel a small move of its jump. Only a source is
/// integrated up to the jump itself.
void refuse_moved_jumps(ProblemSettings settings, const std::string& name, bool adaptive_rules) {
  const std::string open_name = "open_" + name + "_";
  const auto open = std::make_shared<Slot>(Slot::Kind::quantity, 0);
  settings.constants[name] = open_name;
  settings.fields[open_name] = open;
  Formulas formulas(settings);
  const FormulaGraph& graph = formulas.graph();
  const auto is_moved = [&](Expr e) {
    if (!is_jump(graph, graph.step(e))) return false;
    bool by_constant = false;
    bool in_space = false;
    for (const Expr part : graph.steps_of(e)) {
      if (graph.step(part).op != FormulaOp::variable) continue;
      (graph.input_at(part) == open.get() ? by_constant : in_space) = true;
    }
    return by_constant && in_space;
  };
  for (const Setting& setting : formulas.read(settings.data, 1)) {
    if (setting.base == "-pde_initial" || (setting.base == "-pde_source" && adaptive_rules))
      continue;
    for (const Expr entry : setting.entries) {
      if (std::ranges::none_of(graph.steps_of(entry), is_moved)) continue;
      throw InputError(fmt::format(
          "{}: {} moves a jump of {}, which the mesh does not follow. Smooth the jump, as with "
          "tanh, or compare two runs",
          gradient_option, name, setting.name));
    }
  }
}

/// The same for a jump that another unknown moves.
void refuse_jumps_with_partners(Problem problem) {
  for_each_field(problem, [](const Field& field) {
    if (!field.uses_partners()) return;
    FormulaGraph graph;
    for (const Expr e : graph.steps_of(expression_of(graph, field))) {
      if (!is_jump(graph, graph.step(e)) || (graph.variables_of(e) & partner_bit) == 0) continue;
      throw InputError(fmt::format(
          "{}: {} jumps with an unknown, and the mesh does not follow that jump. Smooth it, as "
          "with tanh",
          gradient_option, field.origin()));
    }
  });
}

/// The coupling is exact for the plain scheme, in the values and slopes within a cell. It is not in
/// σ̄, in what a velocity takes of its partners across faces, in liftings, or in a method's terms.
bool has_exact_adjoint(const System& system, const Quantities::Uses& goal) {
  for (int n = 0; n < system.size(); ++n) {
    const std::set<UnknownPart> parts = partners_in(system.posed()[n].problem);
    const Discretization& dg = *system.discretization(n);
    const bool is_plain =
        dg.methods().empty() && !dg.scheme().has_subgrid_model() && !dg.scheme().traits.wide;
    if (!parts.empty() && (!is_plain || !std::ranges::all_of(parts, &UnknownPart::is_plain)))
      return false;
  }
  return goal.fluxes.empty();
}

/// The goal, as the constants of a solved system vary. Each function is none for a value that the
/// problem refuses.
class ShiftedGoal {
 public:
  ShiftedGoal(const Gradient::Request& request, const Mesh& mesh, const System& system,
              std::span<const Owned<Vec>> loads)
      : request_(&request), mesh_(&mesh), system_(&system), solutions_(system.all_solutions()) {
    for (std::size_t n = 0; n < loads.size(); ++n)
      terms_of_goal_ += weighted_size(solutions_[n].u.vector(), loads[n]);
  }

  /// J − zᵀR at a fixed ū and z.
  std::optional<RoundedValue> lagrangian(const std::string& name, double value, Vec adjoint) {
    return shifted(name, value, [&](const Posed& posed) -> std::optional<RoundedValue> {
      JointEquations joint(posed.unknowns, solutions_);
      EquationSystem& equations = joint.system();
      Vec u = joint.point();
      const double goal = goal_of(posed, equations.solutions(u));
      const Owned<Vec> terms = equations.layout().create_vector();
      equations.residual(u, terms);
      double weighted = 0;
      check(VecDot(adjoint, terms, &weighted));

      // The terms that cancel in R are as large as its load, and as its response to a jitter of ū.
      double size = std::abs(goal) + std::abs(weighted) + terms_of_goal_;
      const Owned<Vec> jitter = equations.layout().create_vector();
      fill_with_noise(jitter, 6);
      check(VecPointwiseMult(jitter, jitter, u));
      equations.linearise(u);
      equations.multiply(jitter, terms);
      size += weighted_size(terms, adjoint);
      for (int n = 0; n < equations.size(); ++n)
        check(VecCopy(equations[n].system().load(), equations.layout().write(terms, n)));
      size += weighted_size(terms, adjoint);
      return RoundedValue{goal - weighted, 2 * std::numeric_limits<double>::epsilon() * size};
    });
  }

  /// J itself, after a solve.
  std::optional<RoundedValue> solved(const std::string& name, double value) {
    constexpr double solvers_error = 1e-11;
    const ScopedOptions defaults({});  // the user's tolerances may be too loose for differences
    return shifted(name, value, [&](const Posed& posed) -> std::optional<RoundedValue> {
      System other(*system_, posed.unknowns);
      Coefficients guesses;
      for (const Solution& own : solutions_)
        guesses.emplace_back(as_guess(own, own.u.space().degree()));
      const SolverRecord record = other.solve_steady({}, {}, guesses);
      if (!record.converged) {
        throw ConvergenceError(
            fmt::format("{}: with {} = {:g}, {}", gradient_option, name, value, record.failure));
      }
      const double goal = goal_of(posed, other.all_solutions());
      return RoundedValue{goal, solvers_error * (std::abs(goal) + terms_of_goal_)};
    });
  }

 private:
  struct Posed {
    std::vector<ProblemSettings> settings;
    std::vector<PosedUnknown> unknowns{};
  };

  /// Overwrites the terms.
  static double weighted_size(Vec terms, Vec weights) {
    check(VecPointwiseMult(terms, terms, weights));
    return norm_of(terms);
  }

  std::optional<RoundedValue> shifted(
      const std::string& name, double value,
      const std::function<std::optional<RoundedValue>(const Posed&)>& evaluate) const {
    const Findings discarded;  // the problem is not the user's
    try {
      Posed posed{request_->problems};
      for (int n = 0; ProblemSettings & settings : posed.settings) {
        settings.constants[name] = fmt::format("{:.17g}", value);
        posed.unknowns.push_back({make_problem(settings, *mesh_), system_->posed()[n++].scheme});
      }
      return evaluate(posed);
    } catch (const InputError&) {
      return std::nullopt;
    }
  }

  double goal_of(const Posed& posed, std::span<const Solution> solutions) const {
    return Quantities(request_->quantities, posed.settings[0], system_->first()->mesh(),
                      posed.unknowns, request_->to_be_refined)
        .value(request_->goal, snapshots_of(solutions));
  }

  const Gradient::Request* request_;
  const Mesh* mesh_;
  const System* system_;
  std::vector<Solution> solutions_;
  double terms_of_goal_ = 0;
};

/// In the layout of all unknowns.
Owned<Vec> adjoint_of(System& system, const SolverSettings& settings,
                      std::span<const Owned<Vec>> loads) {
  constexpr double tolerance = 1e-11;
  const std::vector<Solution> solutions = system.all_solutions();
  const auto& dg = solutions[0].discretization;
  if (!system.is_coupled() && !needs_newton(dg->given()))
    return system.solver(0, settings).solve_adjoint(loads[0], tolerance);
  std::optional<Findings> discarded(std::in_place);  // the solve has told them
  if (!system.is_coupled()) {
    Equation equation(dg, dg->given(), Course::steady);
    discarded.reset();
    return solve_transposed(equation, solutions[0].u.vector(),
                            system.solver(0, settings).linear().user(), loads[0], tolerance,
                            gradient_option);
  }
  JointEquations joint(system.posed(), solutions);
  discarded.reset();
  SystemAdjoint adjoint(joint.system(), joint.point(), settings);
  for (int n = 0; n < system.size(); ++n) require_adjoint(joint.system()[n], gradient_option);
  return adjoint.solve(joint.joined(loads), tolerance);
}

}  // namespace

Gradient::Gradient(Request request, Mesh mesh, const System& system)
    : request_(std::move(request)), mesh_(std::move(mesh)) {
  Quantities::Definitions& quantities = request_.quantities;
  while (!quantities.empty() && quantities.back().first != request_.goal) quantities.pop_back();
  for (const std::string& name : request_.constants)
    values_.push_back(value_of_constant(request_.problems[0], name));
  for (int n = 0; n < system.size(); ++n) {
    const auto& dg = system.discretization(n);
    const bool adaptive =
        dg ? dg->form().rules().adaptive : !system.posed()[n].scheme.quadrature_degree;
    for (const std::string& name : request_.constants)
      refuse_moved_jumps(request_.problems[n], name, adaptive);
    refuse_jumps_with_partners(system.posed()[n].problem);
  }
  const Findings discarded;  // the solve will tell them
  if (const auto& dg = system.first(); !system.is_coupled() && needs_newton(dg->given()))
    require_adjoint(Equation(dg, dg->given(), Course::steady), gradient_option);
}

std::vector<NamedValue> Gradient::at(System& system, const SolverSettings& settings) const {
  const LogEvent event("DGGradient");
  std::optional<Findings> discarded(std::in_place);  // the monitors will tell them
  Quantities quantities(request_.quantities, request_.problems[0], system.first()->mesh(),
                        system.posed(), request_.to_be_refined);
  const std::vector<Owned<Vec>> loads =
      quantities.derivative(request_.goal, snapshots_of(system.all_solutions()));
  discarded.reset();
  for (Vec load : loads) {
    if (std::isfinite(norm_of(load))) continue;
    throw InputError(fmt::format("{}: {} has no finite derivative by u at this solution",
                                 gradient_option, request_.goal));
  }
  Owned<Vec> adjoint;
  if (has_exact_adjoint(system, quantities.uses(request_.goal)))
    adjoint = adjoint_of(system, settings, loads);

  ShiftedGoal goal(request_, mesh_, system, loads);
  std::vector<NamedValue> gradient;
  for (std::size_t i = 0; i < values_.size(); ++i) {
    const std::string& name = request_.constants[i];
    const std::optional<double> slope = slope_at(
        [&](double value) {
          return adjoint != nullptr ? goal.lagrangian(name, value, adjoint)
                                    : goal.solved(name, value);
        },
        values_[i]);
    if (!slope) {
      throw InputError(fmt::format(
          "{}: {} has no derivative by {} at {:g}, as the discrete problem jumps there. That "
          "happens at a switch in a formula, and with a point or a jump on a face of the mesh. "
          "Change {} a little",
          gradient_option, request_.goal, name, values_[i], name));
    }
    gradient.push_back({name, *slope});
  }
  return gradient;
}

}  // namespace vmsdg
