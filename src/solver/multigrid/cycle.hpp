#pragma once

#include <cstdint>
#include <vector>

#include "solver/smoothers/block_kind.hpp"

namespace vmsdg {

/// How the DG level is smoothed.
enum class Smoothing : std::uint8_t {
  chebyshev,  ///< over cell-block Jacobi
  downwind,   ///< Gauss-Seidel over cells, without a matrix
  patches     ///< Gauss-Seidel over patches of tied cells
};

/// What solves the coarsest level.
enum class CoarseSolver : std::uint8_t {
  factorisation,
  serial_factorisation,  ///< on the first rank, for a positive matrix
  algebraic,             ///< one cycle of algebraic multigrid
  stretched_algebraic,   ///< the same, but wary of the couplings of flat cells
  incomplete,            ///< GMRES with ILU on overlapping subdomains
  monotone_algebraic,    ///< GMRES with algebraic multigrid on an M-matrix
  definite_algebraic     ///< the same on a matrix whose reaction is positive
};

/// The parts of a multigrid cycle.
struct Cycle {
  std::vector<int> degrees;  ///< of the continuous levels, rising
  Smoothing smoothing = Smoothing::chebyshev;
  int sweeps = 0;        ///< of Gauss-Seidel
  bool cascade = false;  ///< smooths only after the coarse correction
  bool lags = false;     ///< the sweeps' penalty on outflow faces
  double inertia = 0;    ///< of the sweeps' view of other ranks
  bool cell_constants = false;
  bool open_contacts = false;  ///< the continuous levels may jump there
  CoarseSolver coarse = CoarseSolver::algebraic;
  double upwinding = 1;  ///< the share of streamline diffusion on the coarsest level

  bool solves_coarsest() const {
    return coarse == CoarseSolver::factorisation || coarse == CoarseSolver::serial_factorisation;
  }
  BlockKind blocks(bool symmetric) const {
    if (smoothing == Smoothing::downwind) return lags ? BlockKind::lagging : BlockKind::advective;
    return symmetric ? BlockKind::symmetric : BlockKind::diffusive;
  }
  bool operator==(const Cycle&) const = default;
};

}  // namespace vmsdg
