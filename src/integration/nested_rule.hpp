#pragma once

#include <functional>

#include "integration/cube_map.hpp"

namespace vmsdg {

/// Some functions to integrate over a cell or face. Matrices have a row for each point.
struct Integrand {
  std::span<const Field> fields;  ///< all that may be rough
  /// Turns the values of the fields and then of the companions into those of the functions. Without
  /// it the functions are the fields.
  std::function<Matrix(const Matrix&)> combine{};
  /// Smooth functions that `combine` needs, at mapped points. They are interpolated.
  std::function<Matrix(const Mapping&)> companions{};
  int degree = 0;         ///< of the polynomials that the functions hold or are tested with
  int moment_degree = 0;  ///< of the latter
  bool inside = false;    ///< as in CubeMap::map()
  bool hurried = false;   ///< two or three digits will do
  /// The functions are a small difference of fields and companions, so even faint features matter.
  bool cancels = false;
};

/// The mean sizes in the whole domain, beside which small parts need no effort.
struct TypicalSizes {
  std::vector<double> fields, functions;
};

struct Integrals {
  /// Against the cube's Legendre polynomials, for each function in turn; so the integrals come
  /// first.
  std::vector<double> moments;
  std::vector<double> sizes;   ///< of the absolute values
  std::vector<double> errors;  ///< estimates
  double work = 0;
};

/// Nests one-dimensional Gauss rules, each on pieces that follow the features. A thin layer or a
/// jump then costs the same at any angle. The work, in pieces, stays near `allowance` and is
/// bounded.
Integrals integrate_nested(const Mesh& mesh, Place place, const Integrand& integrand,
                           const TypicalSizes& typical, double allowance);

}  // namespace vmsdg
