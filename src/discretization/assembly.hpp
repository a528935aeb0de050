#pragma once

#include <petscmat.h>

#include "discretization/weak_form.hpp"

namespace vmsdg {

/// The cell terms as a matrix between the Lagrange functions of some degree.
Matrix cell_matrix(const CellTerms& terms, int degree, bool conservative);

/// An empty matrix with exactly the room that the Jacobian needs. Collective.
Owned<Mat> preallocate(const WeakForm& form, MatType type);

/// Fills that matrix with the Jacobian, whatever it held. Takes the volumetric model's load from
/// `load`, unless that is null. Collective.
void assemble(const WeakForm& form, Mat matrix, Vec load);

}  // namespace vmsdg
