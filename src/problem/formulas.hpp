#pragma once

#include <map>
#include <set>
#include <string>
#include <string_view>
#include <vector>

#include "formula/parser.hpp"
#include "problem/settings.hpp"

namespace vmsdg {

/// A coefficient or condition with its formulas read.
struct Setting : GivenData {
  std::vector<Expr> entries{};
  /// Why this unknown cannot take a shared option, which one of its own may yet override.
  std::string fault{};
};

/// Refuses a setting that holds somewhere, and has a fault.
void require_usable(const Setting& setting);

/// The formulas of one problem, in one graph, with the constants and named formulas of -pde_param.
class Formulas {
 public:
  explicit Formulas(const ProblemSettings& settings);

  FormulaGraph& graph() { return graph_; }
  /// `origin` starts with the option's name, which decides what the formula may use.
  Expr parse(const std::string& origin, std::string_view text, std::span<const ReadPart> read = {});
  /// Adds a name for the formulas to come, unless the user has defined it. Returns whether it has.
  bool define(const std::string& name, Expr value) {
    return !constants_.contains(name) && fields_.try_emplace(name, value).second;
  }

  /// C++ functions are differenced over `spacing`.
  std::vector<Setting> read(const std::vector<GivenData>& data, double spacing);

  /// Whether a name of -pde_param is a named formula, and no constant.
  bool varies(const std::string& name) const { return !graph_.constant_value(constants_.at(name)); }
  /// The names in a formula, and in the named formulas that it uses.
  std::set<std::string> names_behind(std::string_view text) const;

 private:
  Expr parse_for(std::string_view option, const std::string& origin, std::string_view text,
                 std::span<const ReadPart> read = {});
  /// Why the equation's own unknown may not stand in a formula as it does, or nothing.
  std::string fault_of_own(std::string_view option, const std::string& origin,
                           std::string_view text, Expr value) const;
  void define_unknown(const std::string& name, int number, bool is_own);
  void define_parameters();
  /// Those of -pde_param that a name in a formula may stand for.
  std::vector<std::string> parameters_for(const std::string& name) const;
  bool is_written_as_constant(const std::string& name) const;
  /// The definition of a named formula in the text that has one of these variables, or nothing.
  std::string route_of(std::string_view text, unsigned variables) const;

  bool in_time_;
  std::string own_name_;  ///< of the unknown that u stands for, in a system
  FormulaGraph graph_;
  std::map<std::string, Expr> constants_, fields_;
  std::map<std::string, std::string> texts_;  ///< of the constants
  NamedTables tables_;
};

/// Of an option that takes no group: the unknown's own, else the shared one, else null.
template <class Data>
const Data* in_force(const std::vector<Data>& data, std::string_view base) {
  const Data* found = nullptr;
  for (const Data& given : data) {
    if (given.base == base && (found == nullptr || given.own || !found->own)) found = &given;
  }
  return found;
}

/// Whether the formulas of this option may use u.
bool may_use_state(std::string_view option);

/// Whether a problem is nonlinear, or has a flux.
bool uses_state(const ProblemSettings& settings);

/// The value of an entry that must be a finite constant.
double constant_entry(const FormulaGraph& graph, const Setting& setting, int entry);

/// Refuses a setting whose list has none of the `allowed` lengths. `wanted` says what it takes.
void require_entries(const Setting& setting, const std::vector<int>& allowed,
                     const std::string& wanted);

}  // namespace vmsdg
