#pragma once

#include "discretization/discretization.hpp"

namespace vmsdg {

/// How the operator of a solve stands to the system that its preconditioner is made for.
enum class OperatorKind : std::uint8_t {
  same,
  symmetric,  ///< another, which is symmetric and definite if the system is
  general
};

/// All that the choice of a solver depends on, but for the options.
struct SolverFacts {
  // Of the mesh and the scheme.
  int ranks = 1;
  int dimension = 2;
  int degree = 2;
  double unknowns = 0, vertices = 0;
  double h = 1, extent = 1;
  bool solid_simplices = false;  ///< or prisms or pyramids, all harder to smooth than hexahedra
  bool even_blocks = true;       ///< every cell has as many unknowns, and its rows are plain
  bool downwind = false;         ///< the order of the cells
  bool factors_fit = true;
  bool penalised = true;
  double penalty_excess = 1;  ///< roughly how many times stiffer than interior penalty's faces are
  bool central_flux = false;
  bool needs_factors = false;  ///< a projector's matrix defeats the smoothers
  bool needs_entries = false;  ///< the tables lack the rows of -bc_strong

  // Of the coefficients.
  Regime regime{};
  bool peaked_capacity = false;  ///< it uses u, and so may vary much within a cell

  // Of the matrix.
  OperatorKind kind = OperatorKind::same;
  bool symmetric = true, definite = true;
  bool own_terms = false;  ///< see LinearSystem
  double stability = 1;
};

/// Those of the mesh and the scheme. Collective.
SolverFacts facts_of(const Discretization& dg, OperatorKind kind);

}  // namespace vmsdg
