#pragma once

#include <petscmat.h>

#include <optional>
#include <string>

#include "discretization/cell_order.hpp"
#include "discretization/weak_form.hpp"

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
  std::string matrix_type;
  bool single_precision = false;
};

/// The solver that suits the problem, unless PETSc's options ask for another. Collective.
Strategy choose_strategy(const WeakForm& form, const Flow& flow);

/// What to try after a default solver fails, or in its place if the penalty is too small. Nothing
/// if the user's options shape the solver.
std::optional<Strategy> fallback_strategy(const WeakForm& form, const Flow& flow,
                                          const Strategy& failed);

}  // namespace vmsdg
