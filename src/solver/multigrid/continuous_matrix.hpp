#pragma once

#include "matrix_free/operator.hpp"
#include "solver/multigrid/continuous_space.hpp"

namespace vmsdg {

/// What algebraic multigrid needs of a matrix, and gets by a change to it.
enum class CoarseFix : std::uint8_t {
  none,
  m_matrix,  ///< as much diffusion as makes an M-matrix
  definite   ///< a negative reaction changes its sign
};

/// Adds `share` times τ (a·∇w, a·∇u) for the vertex functions of a cell, at its centre. `terms` is
/// scratch.
void add_streamline_diffusion(const WeakForm& form, int cell, double share, CellTerms& terms,
                              Matrix& element);

/// The DG operator between continuous functions, as a matrix. At degree 1, streamline diffusion
/// times `upwinding` takes the place of the upwinding that they do not feel. Collective.
Owned<Mat> continuous_matrix(const WeakForm& form, Operator<double>& dg,
                             const ContinuousSpace& space, double upwinding = 1,
                             CoarseFix fix = CoarseFix::none);

}  // namespace vmsdg
