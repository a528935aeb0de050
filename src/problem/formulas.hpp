#pragma once

#include <map>
#include <string>
#include <string_view>
#include <vector>

#include "formula/graph.hpp"
#include "problem/settings.hpp"

namespace vmsdg {

/// A coefficient or condition with its formulas read.
struct Setting : GivenData {
  std::vector<Expr> entries{};
};

/// The formulas of one problem, in one graph, with the constants of -pde_param.
class Formulas {
 public:
  explicit Formulas(const ProblemSettings& settings);

  FormulaGraph& graph() { return graph_; }
  /// `origin` starts with the option's name, which decides what the formula may use.
  Expr parse(const std::string& origin, std::string_view text);

  /// C++ functions are differenced over `spacing`.
  std::vector<Setting> read(const std::vector<GivenData>& data, double spacing);

 private:
  bool in_time_;
  FormulaGraph graph_;
  std::map<std::string, Expr> constants_, fields_;
};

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
