#pragma once

#include <optional>

#include "solver/algebra/solver_settings.hpp"
#include "solver/facts.hpp"

namespace vmsdg {

/// The user's options, and a default for each part of the solver that they leave open. A default
/// follows the facts and the parts that hold it, whoever chose those. docs/solvers.md has the
/// tables. Refuses options that cannot work together.
SolverSettings with_defaults(SolverSettings user, const SolverFacts& facts,
                             const std::string& fallback = "");

/// The -pc_type to try as a `fallback` after the `failed` solver, if there is one. PCLU
/// stands for any factorisation.
std::optional<std::string> fallback_after(const SolverSettings& failed, const SolverSettings& user,
                                          const SolverFacts& facts);

/// Whether a Krylov method allows a preconditioner that is not linear.
bool is_flexible(std::string_view ksp_type);

/// The -pc_type of the best sparse factorisation that this PETSc has.
std::string factorisation_type(bool symmetric, const std::string& package, int ranks);

/// The defaults below the PC whose options begin with `start`, such as "-mg_coarse_".
void choose_parts_of_pc(SolverSettings& settings, const std::string& start, int dimension);

}  // namespace vmsdg
