#include "app/settings/adapt_settings.hpp"

#include <fmt/format.h>

#include <cmath>

#include "discretization/space/scheme.hpp"
#include "petsc/error.hpp"

namespace vmsdg {

std::optional<AdaptSettings> read_adapt_settings(const Options& options) {
  AdaptSettings settings;
  settings.tolerance = options.real("-adapt_tolerance");
  if (settings.tolerance && *settings.tolerance <= 0) {
    throw InputError(
        fmt::format("-adapt_tolerance must be above zero, and is {:g}. To refine as far as "
                    "possible, give only -adapt_max_dofs",
                    *settings.tolerance));
  }
  if (const auto dofs = options.real("-adapt_max_dofs")) {
    if (*dofs < 1 || *dofs != std::floor(*dofs))
      throw InputError(
          fmt::format("-adapt_max_dofs must be a whole number of 1 or more, and is {:g}", *dofs));
    constexpr double beyond_any_machine = 1e18;
    settings.max_dofs = static_cast<std::int64_t>(std::min(*dofs, beyond_any_machine));
  }
  const auto norm = options.choice("-adapt_norm", {"l2", "h1"});
  if (norm == "h1") settings.norm = ErrorNorm::h1;
  if (settings.tolerance || settings.max_dofs) {
    settings.reference_degree = options.integer("-monitor_reference_degree", 1, max_degree);
    return settings;
  }
  if (norm)
    throw InputError("-adapt_norm alone refines nothing. Add -adapt_tolerance or -adapt_max_dofs");
  return std::nullopt;
}

}  // namespace vmsdg
