#include "app/partition_hints.hpp"

#include "base/words.hpp"
#include "discretization/connections.hpp"
#include "discretization/regime.hpp"
#include "discretization/state.hpp"
#include "mesh/mapping.hpp"
#include "petsc/error.hpp"
#include "system/balance_hints.hpp"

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
    const auto costs = may_circle ? cut_costs(whole, problem, stride) : std::nullopt;
    if (!costs) return {};
    return PartitionHints{{}, costs};
  } catch (const InputError&) {
    return {};  // the real problem is refused with its own words, if at all
  }
}

}  // namespace vmsdg
