#pragma once

#include <string>

#include "discretization/discretization.hpp"
#include "solver/time/time_settings.hpp"

namespace vmsdg {

/// How fast the modes of a problem change, from its coefficients at the cells' centres.
struct ModeRates {
  double fastest = 0;       ///< about the largest eigenvalue of M⁻¹A
  double transport = 0;     ///< what the flow alone gives in an average cell
  double through_flow = 0;  ///< the mean speed over the domain's size, if the flow passes through
  bool diffuses = false;
};

enum class Treatment : std::uint8_t {
  explicitly,
  implicitly,
  split  ///< a and F explicitly, and the rest implicitly
};

struct TimeMethod {
  std::string type;     ///< of the TS
  std::string tableau;  ///< the default of an rk or arkimex
  Treatment treatment;
  ModeRates rates;  ///< the largest of a few times
};

TimeMethod implicit_default(const ModeRates& rates);

/// Whether implicit steps would be much quicker for the time that is `left`, now that the fastest
/// mode has this rate.
bool has_become_stiff(const ModeRates& rates, double fastest, double left);

/// What that choice needs of each unknown.
struct SteppedUnknown {
  const Mesh* mesh;
  const Problem* given;
  const Scheme* scheme;
};

/// The user's method, or else the one that suits the problem. Refuses a TS that cannot be used.
/// Collective.
TimeMethod choose_method(std::span<const SteppedUnknown> unknowns, const TimeSettings& settings,
                         bool bounded);

}  // namespace vmsdg
