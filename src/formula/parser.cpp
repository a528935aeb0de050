#include "formula/parser.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <numbers>
#include <utility>

#include "base/words.hpp"
#include "formula/builtins.hpp"
#include "formula/lexer.hpp"
#include "formula/lookup_table.hpp"
#include "petsc/error.hpp"

namespace vmsdg {
namespace {

constexpr std::string_view variable_names[] = {"x", "y", "z", "nx", "ny", "nz"};

int variable_number(std::string_view name) {
  const auto* found = std::find(std::begin(variable_names), std::end(variable_names), name);
  return found == std::end(variable_names) ? -1 : static_cast<int>(found - variable_names);
}

bool continues_character(char c) { return (c & 0xC0) == 0x80; }

/// Our spelling of a function.
std::string function_name(std::string_view typed) {
  std::string name = lower_case(typed);
  if (name == "ln") return "log";
  if (name == "fabs") return "abs";
  if (name.starts_with("arc")) name.erase(1, 2);
  return name;
}

/// What to write for another language's operator or word; empty for anything else.
std::string_view advice_on_habit(std::string_view typed) {
  constexpr std::pair<std::string_view, std::string_view> habits[] = {
      {"[",
       "Group with round parentheses, write a list bare, as 1,0, and the coordinates as x, y and "
       "z"},
      {"{", "Group with round parentheses"},
      {".", "Write *, / and ^ without a dot, and a number with one point at most"},
      {"\\", "Write a formula without LaTeX, as in sin(pi*x)/2"},
      {"%", "Write mod(a,b) for a remainder"},
      {"²", "Write a power as ^2"},
      {"³", "Write a power as ^3"},
      {"√", "Write sqrt(...)"},
      {"÷", "Write /"},
      {"≤", "Write <="},
      {"≥", "Write >="},
      {",", "Write a list bare, as 1,0, and decimals with a point"},
      {";", "Write a list with commas"},
      {"and", "Write &&"},
      {"or", "Write ||"},
      {"if", "Write a choice as condition ? a : b"},
      {"where", "Write a choice as condition ? a : b"},
      {"conditional", "Write a choice as condition ? a : b"},
      {"piecewise", "Write a choice as condition ? a : b"},
      {"heaviside", "Write a step as (x > 0)"}};
  for (const auto& [habit, advice] : habits) {
    if (same_but_for_case(typed, habit)) return advice;
  }
  return {};
}

/// By its exact name, or by the one name that differs only in letter case.
template <class Value>
const Value* find_named(const std::map<std::string, Value>* all, std::string_view name) {
  if (all == nullptr) return nullptr;
  if (const auto exact = all->find(std::string(name)); exact != all->end()) return &exact->second;
  const Value* found = nullptr;
  for (const auto& [candidate, value] : *all) {
    if (!same_but_for_case(candidate, name)) continue;
    if (found != nullptr) return nullptr;
    found = &value;
  }
  return found;
}

std::vector<std::string> names_among_tokens(std::string_view text, bool called) {
  std::vector<std::string> names;
  for (FormulaToken token = token_at(text, 0); token.kind != FormulaToken::Kind::end;) {
    const FormulaToken next = token_at(text, token.end);
    if (token.kind == FormulaToken::Kind::name && (next.text == "(") == called)
      names.emplace_back(token.text);
    token = next;
  }
  return names;
}

/// Recursive descent, one function for each level of precedence from the loosest down.
class FormulaParser {
 public:
  FormulaParser(FormulaGraph& graph, std::string_view text, const FormulaScope& scope,
                const std::string& origin)
      : graph_(graph), text_(text), scope_(scope), origin_(origin), token_(token_at(text, 0)) {}

  Expr whole() {
    const Expr value = conditional();
    if (token_.kind != Kind::end) refuse_continuation("an operator");
    return value;
  }

 private:
  using Kind = FormulaToken::Kind;
  using enum FormulaOp;

  /// The position counts characters from 1. Of a long formula, shows only the part around it.
  [[noreturn]] void refuse(const FormulaToken& at, const std::string& what) const {
    const std::string_view before = text_.substr(0, at.start);
    const auto position =
        before.size() + 1 - std::count_if(before.begin(), before.end(), continues_character);
    std::size_t from = at.start > 60 ? at.start - 40 : 0;
    std::size_t to = std::min(text_.size(), at.start + 40);
    while (from > 0 && continues_character(text_[from])) --from;
    while (to < text_.size() && continues_character(text_[to])) ++to;
    const std::string shown =
        fmt::format("{}{}{}", from > 0 ? "..." : "", text_.substr(from, to - from),
                    to < text_.size() ? "..." : "");
    throw InputError(
        fmt::format("{}: at position {} of {}: {}", origin_, position, in_quotes(shown), what));
  }

  void refuse_if_habit(const FormulaToken& token) const {
    const std::string_view advice = advice_on_habit(token.text);
    if (advice.empty()) return;
    refuse(token, fmt::format("{} is not understood here. {}", in_quotes(token.text), advice));
  }

  [[noreturn]] void refuse_continuation(const std::string& expected) const {
    if (token_.kind == Kind::end) refuse(token_, "the formula ends, but needs " + expected);
    refuse_if_habit(token_);
    const std::string found = in_quotes(token_.text);
    if (token_.kind != Kind::symbol || at("(")) {
      refuse(token_, "there is no operator before " + found +
                         ". Write a product with *, and a list with commas");
    }
    if (at("=") || at("&") || at("|")) {
      refuse(token_, fmt::format("{0} is no operator. Write {1}{1}", found, token_.text));
    }
    if (at(")") && depth_ == 0) refuse(token_, "this ')' has no '(' before it");
    refuse(token_, fmt::format("expected {}, not {}", expected, found));
  }

  bool at(std::string_view symbol) const {
    return token_.kind == Kind::symbol && token_.text == symbol;
  }

  FormulaToken take() { return std::exchange(token_, token_at(text_, token_.end)); }

  bool skip(std::string_view symbol) {
    const bool found = at(symbol);
    if (found) take();
    return found;
  }

  void expect(std::string_view symbol) {
    if (!skip(symbol)) refuse_continuation(in_quotes(symbol));
  }

  /// Every recursion passes through here.
  Expr nested(Expr (FormulaParser::*level)(), std::string_view closing = {}) {
    if (++depth_ > max_formula_nesting) {
      refuse(token_, fmt::format("the nesting is deeper than {} levels", max_formula_nesting));
    }
    const Expr value = (this->*level)();
    if (!closing.empty()) expect(closing);
    --depth_;
    return value;
  }

  Expr is_false(Expr e) { return graph_.apply(equal, e, FormulaGraph::zero); }
  Expr is_true(Expr e) { return graph_.apply(select, e, FormulaGraph::one, FormulaGraph::zero); }

  Expr conditional() {
    const Expr condition = disjunction();
    if (!skip("?")) return condition;
    const Expr yes = nested(&FormulaParser::conditional, ":");
    return graph_.apply(select, condition, yes, nested(&FormulaParser::conditional));
  }

  Expr disjunction() {
    Expr value = conjunction();
    while (skip("||")) {
      value = graph_.apply(select, value, FormulaGraph::one, is_true(conjunction()));
    }
    return value;
  }

  Expr conjunction() {
    Expr value = comparison();
    while (skip("&&")) {
      value = graph_.apply(select, value, is_true(comparison()), FormulaGraph::zero);
    }
    return value;
  }

  bool at_comparison() const {
    return at("<") || at("<=") || at(">") || at(">=") || at("==") || at("!=");
  }

  Expr comparison() {
    const Expr left = sum();
    if (!at_comparison()) return left;
    const std::string_view sign = take().text;
    const Expr right = sum();
    // In C, 0 < x < 1 is not what it is on paper.
    if (at_comparison()) refuse(token_, "comparisons do not chain. Write a < x && x < b");
    if (sign == "==") return graph_.apply(equal, left, right);
    if (sign == "!=") return is_false(graph_.apply(equal, left, right));
    const FormulaOp op = sign.size() == 1 ? less : less_equal;
    return sign[0] == '<' ? graph_.apply(op, left, right) : graph_.apply(op, right, left);
  }

  Expr sum() {
    Expr value = product();
    while (at("+") || at("-")) {
      const FormulaOp op = take().text == "+" ? add : subtract;
      value = graph_.apply(op, value, product());
    }
    return value;
  }

  Expr product() {
    Expr value = signed_power();
    while (at("*") || at("/")) {
      const FormulaOp op = take().text == "*" ? multiply : divide;
      value = graph_.apply(op, value, signed_power());
    }
    return value;
  }

  Expr signed_power() {
    if (skip("-")) return graph_.apply(negate, nested(&FormulaParser::signed_power));
    if (skip("+")) return nested(&FormulaParser::signed_power);
    if (skip("!")) return is_false(nested(&FormulaParser::signed_power));
    const Expr base = primary();
    return skip("^") ? graph_.power(base, nested(&FormulaParser::signed_power)) : base;
  }

  Expr primary() {
    for (const ReadPart& part : scope_.read) {
      if (part.start != token_.start) continue;
      token_ = token_at(text_, part.end);
      return part.value;
    }
    if (skip("(")) return nested(&FormulaParser::conditional, ")");
    const FormulaToken token = take();
    if (token.kind == Kind::name) return at("(") ? call(token) : named_value(token);
    const auto number = token.kind == Kind::number ? to_number(token.text) : std::nullopt;
    if (!number) refuse_operand(token);
    return graph_.constant(*number);
  }

  [[noreturn]] void refuse_operand(const FormulaToken& token) const {
    if (token.kind == Kind::end) refuse(token, "the formula ends, but needs a number or a name");
    if (token.kind == Kind::number) {
      refuse(token, in_quotes(token.text) + " is beyond the range of double precision");
    }
    refuse_if_habit(token);
    refuse(token, "expected a number, a name or '(', not " + in_quotes(token.text));
  }

  Expr call(const FormulaToken& token) {
    const std::string name = function_name(token.text);
    const int number = builtin_number(name);
    const auto* lookup = number < 0 ? find_named(scope_.tables, token.text) : nullptr;
    if (number < 0 && lookup == nullptr) refuse_function(token);

    take();
    std::vector<Expr> arguments;
    do {
      arguments.push_back(nested(&FormulaParser::conditional));
    } while (skip(","));
    expect(")");

    const std::size_t wanted = lookup != nullptr ? 1 : builtins()[number].arguments();
    const bool folds = name == "min" || name == "max";
    if (folds ? arguments.size() < wanted : arguments.size() != wanted) {
      refuse_arguments(token, wanted, arguments.size());
    }
    if (lookup != nullptr) return table_value(*lookup, arguments[0]);
    if (wanted == 1) return graph_.builtin(name, arguments[0]);
    Expr value = arguments[0];
    for (std::size_t i = 1; i < arguments.size(); ++i) {
      value = graph_.builtin(name, value, arguments[i]);
    }
    return value;
  }

  /// A constant argument leaves no trace in the formula, so it is checked here.
  Expr table_value(const std::shared_ptr<const LookupTable>& lookup, Expr argument) {
    const auto at = graph_.constant_value(argument);
    if (at && lookup->distance_beyond(*at) > 0) warn_beyond_ends(*lookup, *at, origin_);
    return graph_.table(lookup, argument);
  }

  [[noreturn]] void refuse_arguments(const FormulaToken& token, std::size_t wanted,
                                     std::size_t given) const {
    refuse(token, fmt::format("{} takes {}, not {}", token.text,
                              wanted == 1 ? "1 argument" : "2 arguments", given));
  }

  [[noreturn]] void refuse_function(const FormulaToken& token) const {
    if (find_constant(token.text) || !is_free_name(token.text)) {
      refuse(token, in_quotes(token.text) + " is not a function. Write a product with *");
    }
    refuse_if_habit(token);
    std::vector<std::string> names{"ln"};
    for (const Builtin& function : builtins()) names.emplace_back(function.name);
    std::sort(names.begin(), names.end());
    std::vector<std::string> tables;
    if (scope_.tables != nullptr) {
      for (const auto& entry : *scope_.tables) tables.push_back(entry.first);
    }
    refuse(token,
           fmt::format("there is no function {}. {}The functions are {}", in_quotes(token.text),
                       tables.empty() ? "" : "The tables are " + listed(tables) + ". ",
                       listed(names)));
  }

  /// A named formula T or U leaves t and u what they are.
  std::optional<Expr> find_constant(std::string_view name) const {
    const Expr* found = find_named(scope_.constants, name);
    if (found == nullptr) return std::nullopt;
    const bool stays_variable = is_one_of(name, {"t", "u"}) && !graph_.constant_value(*found) &&
                                !scope_.constants->contains(std::string(name));
    return stays_variable ? std::nullopt : std::optional(*found);
  }

  Expr named_value(const FormulaToken& token) {
    const int variable = variable_number(token.text);
    if (variable >= 0) {
      if (!scope_.position) refuse(token, in_quotes(token.text) + " varies, and this must not");
      if (variable >= 3 && !scope_.normal) {
        refuse(token, in_quotes(token.text) + " exists only in boundary conditions");
      }
      return graph_.variable(variable);
    }
    if (token.text == "pi") return graph_.constant(std::numbers::pi);
    const std::string name(token.text);
    if (scope_.fields != nullptr && scope_.fields->contains(name) &&
        !scope_.constants->contains(name))
      return scope_.fields->at(name);
    if (const auto value = find_constant(token.text)) return *value;
    if (token.text == "π" || lower_case(token.text) == "pi") {
      return graph_.constant(std::numbers::pi);
    }
    if (token.text != "t" && token.text != "u") refuse_name(token);
    if (!scope_.position) refuse(token, in_quotes(token.text) + " varies, and this must not");
    return graph_.variable(token.text == "t" ? time_variable : state_variable);
  }

  [[noreturn]] void refuse_name(const FormulaToken& token) const {
    const std::string name = in_quotes(token.text);
    const FormulaToken member = token_at(text_, token_.end);
    if (at(".") && member.kind == Kind::name) {
      refuse(token, fmt::format("names have no module here. Write {} without {}", member.text,
                                in_quotes(std::string(token.text) + ".")));
    }
    if (at(":") && member.text == ":") {
      refuse(token, "names have no namespace here. Leave out " +
                        in_quotes(std::string(token.text) + "::"));
    }
    if (is_builtin_name(token.text)) {
      if (at("[") || at("{")) {
        refuse(token_, fmt::format("a function takes round parentheses. Write {}(...)",
                                   function_name(token.text)));
      }
      if (at("^")) refuse(token_, fmt::format("write a function's power as {}(x)^2", token.text));
      refuse(token, name + " is a function. Put its argument in parentheses");
    }
    if (find_named(scope_.tables, token.text) != nullptr) {
      refuse(token,
             fmt::format("{} is a table. Give it an argument, as in {}(t)", name, token.text));
    }
    if (token.text == "e") refuse(token, "the name 'e' is unknown. Write exp(...) for its powers");
    std::vector<std::string> known(variable_names, variable_names + (scope_.normal     ? 6
                                                                     : scope_.position ? 3
                                                                                       : 0));
    if (scope_.position) known.insert(known.end(), {"t", "u"});
    known.emplace_back("pi");
    for (const auto* names : {scope_.fields, scope_.constants}) {
      if (names == nullptr) continue;
      for (const auto& entry : *names) known.push_back(entry.first);
    }
    refuse(token, fmt::format("the name {} is unknown. Use {}, or define it with -pde_param", name,
                              listed(known)));
  }

  FormulaGraph& graph_;
  std::string_view text_;
  const FormulaScope& scope_;
  const std::string& origin_;
  FormulaToken token_;
  int depth_ = 0;
};

}  // namespace

Expr parse_formula(FormulaGraph& graph, std::string_view text, const FormulaScope& scope,
                   const std::string& origin) {
  if (text.size() > max_formula_length) {
    throw InputError(fmt::format("{}: the formula has {} characters, and the limit is {}", origin,
                                 text.size(), max_formula_length));
  }
  return FormulaParser(graph, text, scope, origin).whole();
}

std::vector<std::string> names_in_formula(std::string_view text) {
  return names_among_tokens(text, false);
}

std::vector<std::string> calls_in_formula(std::string_view text) {
  return names_among_tokens(text, true);
}

bool is_builtin_name(std::string_view name) { return builtin_number(function_name(name)) >= 0; }

bool is_free_name(std::string_view name) {
  const FormulaToken token = token_at(name, 0);
  return token.kind == FormulaToken::Kind::name && token.text == name && name != "pi" &&
         variable_number(name) < 0;
}

}  // namespace vmsdg
