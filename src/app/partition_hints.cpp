#include "app/partition_hints.hpp"

#include "base/words.hpp"
#include "discretization/centre_values.hpp"
#include "discretization/connections.hpp"
#include "discretization/regime.hpp"
#include "discretization/state.hpp"
#include "petsc/error.hpp"

namespace vmsdg {
namespace {

/// The other ranks are waiting, so an ordinary mesh gets no more than a look at some of its cells.
constexpr int stride = 7;  // shares no factor with the cells of a brick

bool may_have_patches(const Mesh& whole, const ProblemSettings& settings) {
  const bool tensor = std::ranges::any_of(settings.data, [](const GivenData& data) {
    return data.base == "-pde_diffusion" && data.texts.size() + data.functions.size() > 1;
  });
  if (tensor) return true;
  Regime sample;
  Mapping centre;
  PointTable unit;
  unit.resize(1, 1);
  unit(0, 0) = 1;
  for (int cell = 0; cell < whole.owned; cell += stride) {
    centre.map(whole, whole.cells[cell], cell_points(whole.cells[cell].shape, 1));
    sample.anisotropic.add(connections_of(whole.cells[cell], centre, unit, {}, 0));
  }
  // With a margin for what the sample misses.
  sample.anisotropic = {2.0 * stride * sample.anisotropic.moderate,
                        2.0 * stride * sample.anisotropic.extreme};
  sample.cells = whole.owned;
  return sample.has_patches();
}

/// The coefficients alone, so that the conditions are judged once, on the final mesh. They are
/// taken at u = 1, where few vanish or fail.
ProblemSettings coefficients_of(ProblemSettings settings) {
  std::erase_if(settings.data, [](const GivenData& data) {
    return !is_one_of(data.base, {"-pde_diffusion", "-pde_velocity", "-pde_reaction"});
  });
  settings.radial_power = 0;
  settings.data.push_back({.name = "-bc_dirichlet", .base = "-bc_dirichlet", .texts = {"1"}});
  return settings;
}

/// A sweep carries an error around a closed streamline only as far as the next border of ranks. So
/// a flow that goes around an axis is best cut across that axis.
std::optional<Point> cut_costs(const Mesh& whole, const Problem& problem) {
  constexpr double net_share = 0.3;    // of the speed, in a flow that mostly comes back
  constexpr double quiet_share = 0.3;  // along such an axis
  constexpr double halo_share = 0.02;  // what a cut costs that no flow crosses
  CentreValues centre;
  Point net{};
  Point speeds{};
  double diffusion = 0;
  for (int cell = 0; cell < whole.owned; cell += stride) {
    centre.sample(whole, problem, whole.cells[cell]);
    const double volume = centre.mapping.weight(0);
    points::add_scaled(net, volume, centre.velocity);
    for (int i = 0; i < 3; ++i) speeds[i] += volume * std::abs(centre.velocity[i]);
    diffusion += volume * mean_diffusion(centre.nu, 0, 3) / whole.cells[cell].diameter;
  }
  const auto [slowest, fastest] = std::ranges::minmax(speeds);
  if (fastest <= diffusive_peclet * diffusion || points::length(net) > net_share * fastest ||
      slowest > quiet_share * fastest)
    return std::nullopt;
  for (double& speed : speeds) speed = speed / fastest + halo_share;
  return speeds;
}

}  // namespace

std::optional<PartitionHints> partition_hints(const Mesh& whole, const ProblemSettings& settings) {
  const bool may_circle = whole.dimension == 3 &&
                          std::ranges::count(settings.data, "-pde_velocity", &GivenData::base) > 0;
  const bool may_tie = may_have_patches(whole, settings);
  if (!may_circle && !may_tie) return {};
  try {
    const Problem problem =
        initial_linearisation(whole, make_problem(coefficients_of(settings), whole), 0);
    if (may_tie && measure_regime(whole, problem).has_patches())
      return PartitionHints{label_patches(whole, find_connections(whole, problem)), {}};
    const auto costs = may_circle ? cut_costs(whole, problem) : std::nullopt;
    if (!costs) return {};
    return PartitionHints{{}, costs};
  } catch (const InputError&) {
    return {};  // the real problem is refused with its own words, if at all
  }
}

}  // namespace vmsdg
