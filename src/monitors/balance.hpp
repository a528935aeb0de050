#pragma once

#include "monitors/fluxes.hpp"

namespace vmsdg {

/// The equation tested with w = 1: source = sink + storage + outflow. Every scheme conserves its
/// own fluxes, so what is left over shows a solve that stopped early or lost its digits.
struct Balance {
  double source = 0;    ///< ∫ f
  double sink = 0;      ///< ∫ (c − ∇·a) u, with the modelled u′ and the jumps of a·n
  double storage = 0;   ///< ∫ m ∂u/∂t
  double outflow = 0;   ///< through the whole boundary
  double unmet = 0;     ///< the rest, as a share of all that enters and leaves
  double turnover = 0;  ///< all that
  double terms = 0;     ///< the size of those that cancel in it
};

/// For the `unknowns` of the solution's method. Collective.
Balance sum_balance(const Solution& solution, const DiscreteFunction& unknowns,
                    const Outflow& outflow);
/// The same, with a warning if it is not met.
Balance check_balance(const Solution& solution, const DiscreteFunction& unknowns,
                      const Outflow& outflow);

}  // namespace vmsdg
