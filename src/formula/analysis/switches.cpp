#include "formula/analysis/switches.hpp"

#include <limits>
#include <ranges>

#include "base/words.hpp"
#include "formula/builtins.hpp"
#include "formula/calculus.hpp"
#include "formula/compile.hpp"

namespace vmsdg {
namespace {

/// A step jumps where its gap, argument − level, falls to zero from above.
struct Jump {
  Expr step;
  Expr argument;
  Expr level = FormulaGraph::zero;
  bool takes_mean = false;  ///< at the jump it has neither side's value, but their mean
};

std::string_view builtin_name(const FormulaStep& step) {
  return step.op == FormulaOp::builtin ? builtins()[step.detail].name : "";
}

std::optional<Jump> jump_at(FormulaGraph& graph, Expr e) {
  using enum FormulaOp;
  const FormulaStep step = graph.step(e);
  const Expr a = step.arguments[0];
  const Expr b = step.arguments[1];
  const auto below_whole_number = [&](Expr x) {
    return Jump{e, graph.apply(negate, x), graph.apply(negate, graph.builtin("ceil", x))};
  };
  const std::string_view name = builtin_name(step);
  if (step.op == less) return Jump{e, graph.apply(subtract, b, a)};
  if (step.op == less_equal) return Jump{e, graph.apply(subtract, a, b)};
  if (name == "sign") return Jump{e, graph.builtin("abs", a), FormulaGraph::zero, true};
  if (name == "floor") return below_whole_number(a);
  if (name == "ceil") return below_whole_number(graph.apply(negate, a));
  if (name == "mod") return below_whole_number(graph.apply(divide, a, b));
  if (name == "round")
    return below_whole_number(graph.apply(add, graph.builtin("abs", a), graph.constant(0.5)));
  return std::nullopt;
}

std::vector<Jump> jumps_in_state(FormulaGraph& graph, Expr root) {
  std::vector<Jump> jumps;
  for (const Expr e : graph.steps_of(root)) {
    const auto jump = jump_at(graph, e);
    if (jump && derivative(graph, jump->argument, state_variable) != FormulaGraph::zero)
      jumps.push_back(*jump);
  }
  return jumps;
}

/// Near a jump, blends the value with that at the jump.
Expr ramped(FormulaGraph& graph, Expr root, double width, double share_of_state) {
  using enum FormulaOp;
  constexpr Expr zero = FormulaGraph::zero;
  const Expr u = graph.variable(state_variable);
  const auto times = [&](double factor, Expr e) {
    return graph.apply(multiply, graph.constant(factor), e);
  };
  const Expr round_off = times(4 * std::numeric_limits<double>::epsilon(), graph.builtin("abs", u));
  const Expr growth = share_of_state > 0 ? times(share_of_state, graph.builtin("abs", u)) : zero;
  const Expr steepness =
      graph.apply(divide, FormulaGraph::one, graph.apply(add, graph.constant(width), growth));
  std::unordered_map<Expr, Expr> used = conditions_of_use(graph, root);
  // Of the nearest jump: its distance in widths, the u beyond it, and the share of the value there.
  Expr nearest = FormulaGraph::one;
  Expr beyond = u;
  Expr share = zero;
  for (const Jump& jump : jumps_in_state(graph, root)) {
    const Expr slope = derivative(graph, jump.argument, state_variable);
    const auto gap_at = [&](Expr state) {
      return graph.apply(subtract, graph.copy(graph, jump.argument, state_variable, state),
                         jump.level);
    };
    const auto mirrored = [&](Expr state) {
      const Expr way = graph.apply(add, times(2, graph.apply(divide, gap_at(state), slope)),
                                   graph.apply(multiply, graph.builtin("sign", slope), round_off));
      return graph.apply(subtract, state, way);
    };
    const Expr gap = gap_at(u);
    const Expr offset = graph.apply(divide, gap, slope);
    const Expr distance = graph.apply(multiply, steepness, graph.builtin("abs", offset));
    // Round-off or a curved argument may leave this short of the jump.
    const Expr at_jump = graph.apply(subtract, u, offset);
    const Expr past = jump.takes_mean
                          ? mirrored(u)
                          : graph.apply(select, graph.apply(less, zero, gap_at(at_jump)),
                                        mirrored(at_jump), at_jump);
    const Expr near = graph.apply(select, graph.apply(less, zero, gap),
                                  graph.apply(less, distance, nearest), zero);
    const Expr counts = graph.apply(select, used[jump.step], near, zero);
    const Expr rest = graph.apply(subtract, FormulaGraph::one, distance);
    nearest = graph.apply(select, counts, distance, nearest);
    beyond = graph.apply(select, counts, past, beyond);
    share = graph.apply(select, counts, times(jump.takes_mean ? 0.5 : 1, rest), share);
  }
  const Expr change = graph.apply(subtract, graph.copy(graph, root, state_variable, beyond), root);
  return graph.apply(add, root, graph.apply(chain, share, change));
}

}  // namespace

std::unordered_map<Expr, Expr> conditions_of_use(FormulaGraph& graph, Expr root) {
  using enum FormulaOp;
  constexpr Expr no = FormulaGraph::zero;
  constexpr Expr yes = FormulaGraph::one;
  std::unordered_map<Expr, Expr> used{{root, yes}};
  const std::vector<Expr> order = graph.steps_of(root);
  for (const Expr e : std::vector(order.rbegin(), order.rend())) {
    const FormulaStep step = graph.step(e);
    for (int i = 0; i < 3; ++i) {
      Expr here = used[e];
      if (step.op == select && i > 0) {
        const Expr taken =
            graph.apply(select, step.arguments[0], i == 1 ? yes : no, i == 1 ? no : yes);
        here = graph.apply(select, here, taken, no);
      }
      Expr& anywhere = used[step.arguments[i]];
      anywhere = graph.apply(select, anywhere, yes, here);
    }
  }
  return used;
}

bool jumps_with_state(const Field& field) {
  if (!field.uses_state() || !field.may_jump()) return false;
  FormulaGraph graph;
  return !jumps_in_state(graph, expression_of(graph, field)).empty();
}

bool switches_with_state(const Field& field) {
  if (!field.uses_state()) return false;
  FormulaGraph graph;
  const auto has = [&](Expr root, const auto& is_wanted) {
    return std::ranges::any_of(graph.steps_of(root), [&](Expr e) {
      return is_wanted(graph.step(e)) && graph.uses(e, state_variable);
    });
  };
  const auto is_exponential = [](const FormulaStep& step) { return builtin_name(step) == "exp"; };
  const auto is_switch = [&](const FormulaStep& step) {
    const bool logistic = step.op == FormulaOp::divide && has(step.arguments[1], is_exponential);
    return logistic || step.op == FormulaOp::table ||
           is_one_of(builtin_name(step), {"abs", "max", "min", "tanh", "erf", "erfc", "atan"});
  };
  return jumps_with_state(field) || has(expression_of(graph, field), is_switch);
}

Field with_ramps(const Field& field, double width, double share) {
  if (!jumps_with_state(field)) return field;
  FormulaGraph graph;
  std::vector<FieldConstraint> constraints = constraints_of(graph, field);
  for (FieldConstraint& constraint : constraints) {
    if (constraint.tidied) constraint.tidied = ramped(graph, *constraint.tidied, width, share);
  }
  const Expr value = ramped(graph, expression_of(graph, field), width, share);
  return compile_field(graph, value, field.origin(), constraints);
}

}  // namespace vmsdg
