#pragma once

#include <span>

#include "mesh/mesh.hpp"
#include "problem/formulas.hpp"
#include "problem/problem.hpp"

namespace vmsdg {

class Coefficient;

enum class Rank : std::uint8_t { scalar, vector, tensor };

/// An option that adds a term to the equation.
struct Term {
  std::string_view option;
  Rank rank;
  bool may_use_state;
  void (*add)(Law& law, const Coefficient& value);
};

std::span<const Term> equation_terms();

/// For each of those, its setting in one region, or null.
using TermSettings = std::vector<const Setting*>;

/// Where a law's formulas live.
struct LawContext {
  FormulaGraph& graph;
  const Mesh& mesh;
  int radial_power;  ///< see revolve()
  double round_off;  ///< how far below zero ν may fall where it is meant to vanish
  const UnknownRole& unknown;
  /// By the number of the unknown, where it has one; empty without -unknowns.
  const std::vector<std::optional<Expr>>& exact_unknowns;
};

/// Without a -pde_source, it has the source that makes `exact` its solution.
Law make_law(const LawContext& context, const TermSettings& given, std::optional<Expr> exact);

}  // namespace vmsdg
