#pragma once

#include <optional>
#include <string>

#include "discretization/discretization.hpp"
#include "solver/algebra/solver_settings.hpp"
#include "solver/multigrid/cycle.hpp"

namespace vmsdg {

enum class Method : std::uint8_t {
  direct,
  multigrid,
  assembled_multigrid,
  sweeps,
  incomplete,  ///< block ILU on overlapping subdomains
  chosen       ///< the user's -pc_type
};

struct Strategy {
  Method method = Method::direct;
  /// The type of the matrix that the preconditioner needs; empty if it needs no entries.
  std::string matrix_type{};
  bool single_precision = false;
  Cycle cycle{};

  bool operator==(const Strategy&) const = default;
};

/// The solver that suits the problem, unless the settings ask for another. Collective.
Strategy choose_strategy(const Discretization& dg, const SolverSettings& settings);

/// A factorisation if it fits, else an incomplete one. Collective.
Strategy robust_strategy(const Discretization& dg, const SolverSettings& settings);

/// What to try after a solver fails, if anything. Collective.
std::optional<Strategy> fallback_strategy(const Discretization& dg, const SolverSettings& settings,
                                          const Strategy& failed);

}  // namespace vmsdg
