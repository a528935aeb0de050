#pragma once

#include <span>

#include "integration/point_tree.hpp"

namespace vmsdg {

/// Gauss rules in a box that the zeros of smooth functions cut, by the method of height functions
/// (Saye, 2015). Where the surface is a graph over the outer axes, each integral is split at its
/// roots, and the integrands are smooth between them.

/// How the zeros of some level functions lie in a box.
struct BoxCut {
  enum class Kind : std::uint8_t {
    none,     ///< they pass it by
    graph,    ///< the rule keeps its order
    kinked,   ///< the innermost lines find them, but an outer integrand has kinks
    unknown,  ///< they may fall between the points
  };
  Kind kind = Kind::none;
  AxisOrder order{0, 1, 2};
  std::vector<const Field*> levels{};  ///< those that may have zeros
};

BoxCut examine_cut(const CubeMap& box, std::span<const Field* const> levels);

struct IteratedRule {
  std::array<PointLevel, 3> levels;  ///< the innermost first
  Matrix positions;                  ///< of its points
};

/// With `gauss` between the roots along each axis.
IteratedRule iterated_rule(const CubeMap& box, const BoxCut& cut, const Rule& gauss);

}  // namespace vmsdg
