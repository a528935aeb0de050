#include "quantities/calls.hpp"

#include <fmt/format.h>

#include "base/words.hpp"
#include "formula/lexer.hpp"
#include "petsc/error.hpp"

namespace vmsdg {
namespace {

/// The place of the first `wanted` character outside parentheses, or the text's size.
std::size_t find_outside(std::string_view text, char wanted) {
  int depth = 0;
  for (std::size_t at = 0; at < text.size(); ++at) {
    if (depth == 0 && text[at] == wanted) return at;
    depth += static_cast<int>(text[at] == '(') - static_cast<int>(text[at] == ')');
  }
  return text.size();
}

/// Removes it and its comma from the list.
std::string take_argument(std::string_view& list) {
  const std::size_t comma = find_outside(list, ',');
  const std::string_view argument = trimmed(list.substr(0, comma));
  list.remove_prefix(std::min(comma + 1, list.size()));
  return std::string(argument);
}

std::string unquoted(std::string_view word) {
  word = trimmed(word);
  const bool quoted =
      word.size() > 1 && word.front() == word.back() && (word[0] == '"' || word[0] == '\'');
  return std::string(quoted ? word.substr(1, word.size() - 2) : word);
}

void read_arguments(FunctionalCall& call, std::string_view list, const std::string& origin,
                    bool in_system) {
  const auto refuse = [&](const std::string& fault) {
    throw InputError(fmt::format("{}: {} {}", origin, in_quotes(call.text), fault));
  };
  const bool has_more = find_outside(list, ',') < list.size();
  if (call.name != "outflow") {
    call.formula = take_argument(list);
    if (call.formula.empty()) refuse("needs a formula, such as u, as its first argument");
    if (const auto inner = calls_in(call.formula, origin); !inner.empty()) {
      refuse(fmt::format("holds {}. Make that a quantity of its own, and use its name here",
                         in_quotes(inner[0].text)));
    }
  }
  if (call.name == "at") {
    while (!trimmed(list).empty()) call.coordinates.push_back(take_argument(list));
    return;
  }
  const std::size_t comma = list.rfind(',');
  if (call.name == "outflow" && in_system && comma != std::string_view::npos &&
      list.find_first_of("\"'", comma) == std::string_view::npos) {
    call.unknown = trimmed(list.substr(comma + 1));
    list = list.substr(0, comma);
  }
  call.group = unquoted(list);
  if (call.group.empty() && (has_more || call.name == "outflow")) refuse("needs a group's name");
}

}  // namespace

std::vector<FunctionalCall> calls_in(std::string_view formula, const std::string& origin,
                                     bool in_system) {
  std::vector<FunctionalCall> calls;
  for (FormulaToken token = token_at(formula, 0); token.kind != FormulaToken::Kind::end;) {
    const FormulaToken next = token_at(formula, token.end);
    const std::string name = lower_case(token.text);
    if (next.text != "(" || !is_one_of(name, {"integral", "maximum", "minimum", "at", "outflow"})) {
      token = next;
      continue;
    }
    std::string_view list = formula.substr(next.end);
    list = list.substr(0, find_outside(list, ')'));
    FunctionalCall& call = calls.emplace_back(
        FunctionalCall{name, token.start, std::min(next.end + list.size() + 1, formula.size())});
    call.text = formula.substr(call.start, call.end - call.start);
    read_arguments(call, list, origin, in_system);
    token = token_at(formula, call.end);
  }
  return calls;
}

}  // namespace vmsdg
