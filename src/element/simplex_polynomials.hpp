#pragma once

#include "element/basis.hpp"

namespace vmsdg {

/// The Proriol-Koornwinder-Dubiner polynomials, by rising total degree. They are those of
/// PetscDTPKDEvalJet(), which is too slow for the graded rules of layers and rough data.
Tabulation simplex_polynomials(Shape shape, int degree, std::span<const Point> points);

}  // namespace vmsdg
