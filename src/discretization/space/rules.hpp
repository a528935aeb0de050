#pragma once

#include "discretization/space/scheme.hpp"
#include "discretization/space/space.hpp"
#include "problem/problem.hpp"

namespace vmsdg {

/// The exactness of each quadrature rule. The operator's are the least that integrate its
/// polynomial terms exactly, since they set the cost of every iteration.
struct RuleDegrees {
  int affine_simplex = 0;  ///< the operator in cells
  int affine_other = 0;
  int deformed = 0;
  int face = 0;     ///< the operator on faces; one degree, so that neighbours share their points
  int data = 0;     ///< sources and boundary values
  int monitor = 0;  ///< integrals with the exact solution

  bool adaptive = false;  ///< rough data get adaptive rules, as the user has not fixed the degree
  bool in_boxes = true;   ///< see Integrand::in_boxes
  double effort = 1;      ///< see RoughPlaces::effort
  bool reacts = false;    ///< the operator has a term c ū that the source may balance
  bool reaction_is_exact = true;  ///< on affine cells

  bool operator==(const RuleDegrees&) const = default;

  /// f = c u must share the error of the rule for c ū, or a large c would magnify it.
  int of_source(const Cell& cell) const {
    if (!reacts) return data;
    return cell.affine && reaction_is_exact ? std::max(data, of(cell)) : of(cell);
  }
  int of(const Cell& cell) const {
    if (!cell.affine) return deformed;
    return is_simplex(cell.shape) ? affine_simplex : affine_other;
  }
};

/// The same on every rank. Collective.
RuleDegrees choose_rules(const Space& space, const Problem& problem, const Scheme& scheme);

}  // namespace vmsdg
