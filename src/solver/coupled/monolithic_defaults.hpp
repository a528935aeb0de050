#pragma once

#include "solver/algebra/solver_settings.hpp"
#include "solver/facts.hpp"

namespace vmsdg {

/// The options of the MonolithicPreconditioner begin so.
inline const std::string monolithic_prefix = "-monolithic_";

/// All that its choice depends on, but for the options.
struct MonolithicFacts {
  std::vector<SolverFacts> blocks;
  bool factors_fit = true;  ///< those of all blocks together
  /// Whether all blocks that are ordered downwind have the same order.
  bool one_flow = true;
  // What has been found out by trying.
  bool needs_factors = false, needs_pivoting = false;
};

/// The user's options, and a default for each part that they leave open.
SolverSettings with_monolithic_defaults(SolverSettings user, const MonolithicFacts& facts);

/// Whether the PC whose options have this start is a factorisation.
bool is_factorisation(const SolverSettings& settings, const std::string& start);

}  // namespace vmsdg
