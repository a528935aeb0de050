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
  bool assembled_action = false;  ///< the solver needs more of the Jacobian than its products
};

/// The solver that suits the problem, unless PETSc's options ask for another. Collective.
Strategy choose_strategy(const WeakForm& form, const Flow& flow);

/// A factorisation if it fits, else an incomplete one. Collective.
Strategy robust_strategy(const WeakForm& form);

/// Whether the user's options shape the solver, so that no other may take its place.
bool user_shapes_solver();

/// What to try after a solver fails, if anything. Collective.
std::optional<Strategy> fallback_strategy(const WeakForm& form, const Flow& flow,
                                          const Strategy& failed);

}  // namespace vmsdg
