#pragma once

#include <functional>
#include <map>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "formula/graph.hpp"

namespace vmsdg {

inline constexpr std::size_t max_formula_length = 20000000;
inline constexpr int max_formula_nesting = 500;

/// Bytes of a formula that the caller has read itself, and that count as one operand.
struct ReadPart {
  std::size_t start, end;
  Expr value;
};

/// The names that a formula may use beside pi and the functions.
struct FormulaScope {
  bool position = true;  ///< x, y, z, and t and u unless they name constants
  bool normal = false;   ///< nx, ny, nz
  const std::map<std::string, Expr>* constants = nullptr;  ///< and named formulas
  const std::map<std::string, Expr>* fields = nullptr;     ///< their letter case matters
  const NamedTables* tables = nullptr;
  std::span<const ReadPart> read{};
};

/// Throws an InputError that names `origin`, and shows the position of the fault.
Expr parse_formula(FormulaGraph& graph, std::string_view text, const FormulaScope& scope,
                   const std::string& origin);

/// The names that a formula uses, functions aside.
std::vector<std::string> names_in_formula(std::string_view text);

/// The names of the functions and tables that it calls.
std::vector<std::string> calls_in_formula(std::string_view text);

/// Whether a name is that of a built-in function, in any of its spellings.
bool is_builtin_name(std::string_view name);

/// Whether a constant may have this name: it is a name, and not a variable's or pi.
bool is_free_name(std::string_view name);

}  // namespace vmsdg
