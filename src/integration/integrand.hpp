#pragma once

#include <algorithm>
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
  bool in_boxes = true;  ///< or else by nested rules alone, whose errors a saved run may have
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

/// The work that a place may take at most, if it should take about `allowance`.
inline double work_limit(double allowance) { return std::clamp(50 * allowance, 3e4, 4e6); }

/// What is smooth in an integrand, as Legendre series on the cube: the measure, a face's normal,
/// the companions, and u if the fields use it.
struct Channels {
  Channels(const Mesh& mesh, Place place, const Integrand& integrand);

  std::vector<double> series;  ///< `width` numbers for each polynomial
  int grid = 0;                ///< polynomials along an axis
  int width = 0;
};

/// The functions times the measure and the `weights`, from the positions and the channels at some
/// points. What is not finite counts as zero, since rounding can put a point on a singularity.
Matrix weighted_functions(const Mesh& mesh, const Integrand& integrand, Place place,
                          const Matrix& positions, const Matrix& channels,
                          std::span<const double> weights);

}  // namespace vmsdg
