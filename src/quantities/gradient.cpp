#include "quantities/gradient.hpp"

#include <fmt/format.h>

#include <cmath>
#include <limits>

#include "base/words.hpp"
#include "formula/builtins.hpp"
#include "formula/lookup_table.hpp"
#include "petsc/findings.hpp"
#include "petsc/log.hpp"
#include "problem/formulas.hpp"
#include "quantities/rules/point_formula.hpp"
#include "quantities/slope.hpp"
#include "solver/algebra/shell.hpp"
#include "solver/steady/adjoint.hpp"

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

/// J − zᵀR at a fixed ū and z, as the problem's constants vary.
class Lagrangian {
 public:
  Lagrangian(const Gradient::Request& request, const Mesh& mesh, const Solution& solution, Vec load,
             Vec adjoint)
      : request_(&request),
        mesh_(&mesh),
        dg_(solution.discretization),
        u_(solution.u.vector()),
        adjoint_(adjoint),
        jitter_(dg_->space().create_vector()),
        terms_(dg_->space().create_vector()) {
    fill_with_noise(jitter_, 6);
    check(VecPointwiseMult(jitter_, jitter_, u_));
    check(VecCopy(u_, terms_));
    terms_of_goal_ = weighted_size(load);
  }

  /// None if the problem refuses that value.
  std::optional<RoundedValue> at(const std::string& name, double value) {
    const Findings discarded;  // the problem is not the user's
    ProblemSettings settings = request_->problem;
    settings.constants[name] = fmt::format("{:.17g}", value);
    try {
      return evaluate(settings);
    } catch (const InputError&) {
      return std::nullopt;
    }
  }

 private:
  RoundedValue evaluate(const ProblemSettings& settings) {
    Equation equation(dg_, make_problem(settings, *mesh_), Course::steady);
    equation.set_linearisation_point(u_);
    const Solution held = equation.solution(u_, false);
    const double goal = Quantities(request_->quantities, settings, dg_->mesh(),
                                   std::array{PosedUnknown{equation.given(), dg_->scheme()}},
                                   request_->to_be_refined)
                            .values(std::array{Snapshot::of(held)})
                            .back()
                            .value;
    equation.residual(u_, terms_);
    double weighted = 0;
    check(VecDot(adjoint_, terms_, &weighted));

    // The terms that cancel in R are as large as its load, and as its response to a jitter of ū.
    double size = std::abs(goal) + std::abs(weighted) + terms_of_goal_;
    equation.linearise(u_);
    equation.multiply(jitter_, terms_);
    size += weighted_size(adjoint_);
    check(VecCopy(equation.system().load(), terms_));
    size += weighted_size(adjoint_);
    return {goal - weighted, 2 * std::numeric_limits<double>::epsilon() * size};
  }

  /// Overwrites `terms_`.
  double weighted_size(Vec weights) {
    check(VecPointwiseMult(terms_, terms_, weights));
    return norm_of(terms_);
  }

  const Gradient::Request* request_;
  const Mesh* mesh_;
  std::shared_ptr<const Discretization> dg_;
  Owned<Vec> u_;
  Vec adjoint_;
  Owned<Vec> jitter_, terms_;
  double terms_of_goal_ = 0;
};

}  // namespace

Gradient::Gradient(Request request, Mesh mesh, const std::shared_ptr<const Discretization>& dg)
    : request_(std::move(request)), mesh_(std::move(mesh)) {
  Quantities::Definitions& quantities = request_.quantities;
  while (!quantities.empty() && quantities.back().first != request_.goal) quantities.pop_back();
  for (const std::string& name : request_.constants) {
    values_.push_back(value_of_constant(request_.problem, name));
    refuse_moved_jumps(request_.problem, name, dg->form().rules().adaptive);
  }
  const Findings discarded;  // the solve will tell them
  if (needs_newton(dg->given()))
    require_adjoint(Equation(dg, dg->given(), Course::steady), gradient_option);
}

std::vector<NamedValue> Gradient::at(const Solution& solution, SteadySolver& solver) const {
  constexpr double tolerance = 1e-11;
  const LogEvent event("DGGradient");
  const auto& dg = solution.discretization;
  std::optional<Findings> discarded(std::in_place);  // the monitors will tell them
  const Owned<Vec> load = std::move(
      Quantities(request_.quantities, request_.problem, dg->mesh(),
                 std::array{PosedUnknown{dg->given(), dg->scheme()}}, request_.to_be_refined)
          .derivative(request_.goal, std::array{Snapshot::of(solution)})[0]);
  std::optional<Equation> equation;
  if (needs_newton(dg->given())) equation.emplace(dg, dg->given(), Course::steady);
  discarded.reset();
  if (!std::isfinite(norm_of(load))) {
    throw InputError(fmt::format("{}: {} has no finite derivative by u at this solution",
                                 gradient_option, request_.goal));
  }
  const Owned<Vec> adjoint =
      equation ? solve_transposed(*equation, solution.u.vector(), solver.linear().user(), load,
                                  tolerance, gradient_option)
               : solver.solve_adjoint(load, tolerance);
  equation.reset();

  Lagrangian lagrangian(request_, mesh_, solution, load, adjoint);
  std::vector<NamedValue> gradient;
  for (std::size_t i = 0; i < values_.size(); ++i) {
    const std::string& name = request_.constants[i];
    const std::optional<double> slope =
        slope_at([&](double value) { return lagrangian.at(name, value); }, values_[i]);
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
