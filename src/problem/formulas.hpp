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
  explicit Formulas(const std::map<std::string, std::string>& texts);

  FormulaGraph& graph() { return graph_; }
  Expr parse(const std::string& origin, std::string_view text);

  /// C++ functions are differenced over `spacing`.
  std::vector<Setting> read(const std::vector<GivenData>& data, double spacing);

 private:
  FormulaGraph graph_;
  std::map<std::string, Expr> constants_;
};

/// Refuses a setting whose list has none of the `allowed` lengths. `wanted` says what it takes.
void require_entries(const Setting& setting, const std::vector<int>& allowed,
                     const std::string& wanted);

}  // namespace vmsdg
