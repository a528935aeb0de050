#pragma once

#include <map>
#include <string>
#include <string_view>
#include <vector>

#include "formula/graph.hpp"
#include "options/options.hpp"
#include "vmsdg/functions.hpp"

namespace vmsdg {

/// What a -pde_ or -bc_ option, or the C++ functions of its name, gives.
struct Setting {
  std::string name;                ///< the whole option
  std::string_view base;           ///< the option without its GROUP
  std::string group;               ///< as typed; may be empty
  std::vector<std::string> texts;  ///< the entries of its list
  std::vector<Expr> entries;
};

/// The formulas of one problem, in one graph, with the constants of -pde_param.
class Formulas {
 public:
  explicit Formulas(const Options& options);

  FormulaGraph& graph() { return graph_; }
  Expr parse(const std::string& origin, std::string_view text);

  /// Every coefficient and condition, in the order given. An option overrides functions of its
  /// name, which are differenced over `spacing`.
  std::vector<Setting> read_settings(const Options& options, const Functions& functions,
                                     double spacing);

 private:
  FormulaGraph graph_;
  std::map<std::string, Expr> constants_;
};

/// Warns of the constants of -pde_param that no formula uses: a misspelt one would change nothing.
void report_idle_constants(const Options& options);

/// Refuses a setting whose list has none of the `allowed` lengths. `wanted` says what it takes.
void require_entries(const Setting& setting, const std::vector<int>& allowed,
                     const std::string& wanted);

}  // namespace vmsdg
