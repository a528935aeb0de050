#pragma once

#include <array>
#include <cstdint>
#include <functional>
#include <optional>
#include <string_view>
#include <unordered_map>
#include <vector>

#include "formula/field.hpp"
#include "formula/named_tables.hpp"
#include "formula/operation.hpp"
#include "vmsdg/functions.hpp"

namespace vmsdg {

/// An expression: the number of its last step in a FormulaGraph.
using Expr = std::int32_t;

struct FormulaStep {
  FormulaOp op = FormulaOp::constant;
  int detail = 0;
  std::array<Expr, 3> arguments{};  ///< earlier steps; those not used are the constant 0
  double value = 0;                 ///< of a constant
};

/// The numbers of variables, after 0 to 5 for x, y, z, nx, ny and nz.
enum Variable : std::uint8_t { time_variable = 6, state_variable, first_input };
/// See FormulaGraph::variables_of().
inline constexpr unsigned unknown_bit = 2U << first_input, partner_bit = 4U << first_input;

/// Expressions that share their common parts. Building one folds its constants and drops additions
/// of 0 and factors of 1, but never reorders it: it overflows only where it would as typed.
class FormulaGraph {
 public:
  static constexpr Expr zero = 0;
  static constexpr Expr one = 1;

  FormulaGraph();

  Expr constant(double value);
  Expr variable(int number);
  Expr input(std::shared_ptr<const Input> input);
  /// A step from FormulaOp::negate on, but for the power.
  Expr apply(FormulaOp op, Expr a, Expr b = zero, Expr c = zero);
  Expr power(Expr base, Expr exponent);
  Expr builtin(std::string_view name, Expr u, Expr v = zero);
  Expr table(std::shared_ptr<const LookupTable> table, Expr argument);
  /// A C++ function of position. Its derivatives are differences over `spacing`.
  Expr external(const Function& function, double spacing);
  /// The same function at another point.
  Expr external_at(int number, const std::array<Expr, 3>& point);

  /// The last step of an expression, on other arguments.
  Expr with_arguments(Expr e, const std::array<Expr, 3>& arguments) {
    return intern({steps_[e].op, steps_[e].detail, arguments});
  }

  /// An expression of any graph, this one too, with `value` in place of the variable `replaced`.
  Expr copy(const FormulaGraph& from, Expr root, int replaced = -1, Expr value = zero);
  /// The same with what `replace` gives for a variable's number, if anything.
  Expr copy(const FormulaGraph& from, Expr root,
            const std::function<std::optional<Expr>(int variable)>& replace);

  FormulaStep step(Expr e) const { return steps_[e]; }
  std::optional<double> constant_value(Expr e) const;
  const Function& function(int number) const { return externals_[number].function; }
  double spacing(int number) const { return externals_[number].spacing; }
  std::shared_ptr<const LookupTable> table_of(const FormulaStep& step) const {
    return tables_[step.detail];
  }

  /// The steps that an expression needs, in an order in which they can be taken.
  std::vector<Expr> steps_of(Expr root) const;
  /// A bit for each variable that it uses; all inputs have that of the first, and foreign ones also
  /// that of x. An UnknownInput has `unknown_bit`, and if it is a partner `partner_bit`.
  unsigned variables_of(Expr root) const;
  bool uses(Expr root, Variable variable) const {
    return (variables_of(root) >> variable & 1) != 0;
  }
  const std::shared_ptr<const Input>& input_of(int variable) const {
    return inputs_[variable - first_input];
  }
  /// Null unless the step is an input.
  const Input* input_at(Expr e) const;
  bool may_jump(Expr root) const;
  std::optional<int> polynomial_degree(Expr root) const;

 private:
  struct External {
    Function function;
    double spacing;
  };
  struct Hash {
    std::size_t operator()(const FormulaStep& step) const;
  };
  struct Same {
    bool operator()(const FormulaStep& a, const FormulaStep& b) const;
  };
  Expr intern(const FormulaStep& step);
  Expr folded(const FormulaStep& step);
  std::optional<Expr> shortcut(FormulaOp op, Expr a, Expr b, Expr c);

  std::vector<FormulaStep> steps_;
  std::unordered_map<FormulaStep, Expr, Hash, Same> known_;
  std::vector<External> externals_;
  std::vector<std::shared_ptr<const Input>> inputs_;
  std::vector<std::shared_ptr<const LookupTable>> tables_;
};

}  // namespace vmsdg
