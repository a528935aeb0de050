#pragma once

#include <petscmat.h>

#include "discretization/weak_form.hpp"

namespace vmsdg {

/// The cell terms as a matrix between the Lagrange functions of some degree.
Matrix cell_matrix(const CellTerms& terms, int degree, bool conservative);

struct Assembly {
  Owned<Mat> matrix;
  double stability = 0;  ///< the least FaceTerms::stability of this rank
};

/// The Jacobian, by blocks into a matrix that is preallocated exactly. Takes the volumetric
/// model's load from `load`, unless that is null. Collective.
Assembly assemble(const WeakForm& form, MatType type, Vec load);

}  // namespace vmsdg
