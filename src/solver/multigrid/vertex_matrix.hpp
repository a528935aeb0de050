#pragma once

#include "matrix_free/operator.hpp"
#include "solver/multigrid/continuous_space.hpp"

namespace vmsdg {

/// The DG operator between the continuous functions of degree 1, as a matrix. Streamline diffusion
/// takes the place of the upwinding that they do not feel. `monotone` adds as much diffusion as
/// makes an M-matrix, on which algebraic multigrid is safe. Collective.
Owned<Mat> vertex_matrix(const WeakForm& form, Operator<double>& dg, const ContinuousSpace& linear,
                         bool monotone = false);

}  // namespace vmsdg
