#pragma once

#include <string>
#include <unordered_map>

#include "integration/nested_rule.hpp"
#include "integration/rough_places.hpp"

namespace vmsdg {

/// Completes the integrand of a place, which comes with its fields.
using Describe = std::function<void(const RegionPlace&, Integrand&)>;

struct RoughIntegrals {
  std::vector<Integrals> places;
  /// For each function, the estimated error as a share of its integral over the whole domain.
  std::vector<double> errors;
};

/// Integrates over each rough place. The work has a bound that grows with the mesh, and goes where
/// the errors are. `typical` has the functions' mean sizes. Collective.
RoughIntegrals integrate_rough(const Mesh& mesh, const RoughPlaces& rough,
                               const std::vector<double>& typical, const Describe& describe);

/// Warns that `subject` has lost accuracy if its estimated relative error is large.
void warn_if_inaccurate(const std::string& subject, double error);

/// Rough functions as test functions see them: in each rough place, their projections on the
/// polynomials of some degree. A fixed rule that is exact for twice that degree then gives their
/// true integrals against such polynomials.
class Fits {
 public:
  Fits() = default;
  /// `describe` sets the degree as Integrand::moment_degree. There are as many functions as fields.
  /// Warns where the bound on the work shows. Collective.
  Fits(const Mesh& mesh, const RoughPlaces& rough, const Describe& describe);

  bool has(int cell, int face = -1) const {
    return !fits_.empty() && fits_.contains(key(cell, face));
  }
  /// At the points of a mapped cell or face that has a fit; a column a function.
  Matrix at(int cell, const Mapping& mapping) const;

 private:
  struct Fit {
    int degree;
    Matrix coefficients;  ///< in the orthonormal basis, of the functions times Mapping::scale()
  };
  static std::int64_t key(std::int64_t cell, int face) { return cell * (max_faces + 1) + face + 1; }

  std::unordered_map<std::int64_t, Fit> fits_;
};

}  // namespace vmsdg
