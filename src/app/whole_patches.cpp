#include "app/whole_patches.hpp"

#include "base/words.hpp"
#include "discretization/regime.hpp"
#include "discretization/state.hpp"
#include "discretization/ties.hpp"
#include "petsc/error.hpp"

namespace vmsdg {
namespace {

/// The other ranks are waiting, so an ordinary mesh gets no more than a look at some of its cells.
bool may_have_patches(const Mesh& whole, const ProblemSettings& settings) {
  const bool tensor = std::ranges::any_of(settings.data, [](const GivenData& data) {
    return data.base == "-pde_diffusion" && data.texts.size() + data.functions.size() > 1;
  });
  if (tensor) return true;
  constexpr int stride = 7;  // shares no factor with the cells of a brick
  Regime sample;
  Mapping centre;
  PointTable unit;
  unit.resize(1, 1);
  unit(0, 0) = 1;
  for (int cell = 0; cell < whole.owned; cell += stride) {
    centre.map(whole, whole.cells[cell], cell_points(whole.cells[cell].shape, 1));
    sample.tied.add(ties_of(whole.cells[cell], centre, unit, {}, 0));
  }
  // With a margin for what the sample misses.
  sample.tied = {2.0 * stride * sample.tied.loosely, 2.0 * stride * sample.tied.tightly};
  sample.cells = whole.owned;
  return sample.has_patches();
}

/// The coefficients alone, so that the conditions are judged once, on the final mesh. They are
/// taken at u = 1, where few vanish or fail.
ProblemSettings coefficients_of(ProblemSettings settings) {
  std::erase_if(settings.data, [](const GivenData& data) {
    return !is_one_of(data.base, {"-pde_diffusion", "-pde_velocity", "-pde_reaction"});
  });
  settings.axisymmetric = false;
  settings.data.push_back({.name = "-bc_dirichlet", .base = "-bc_dirichlet", .texts = {"1"}});
  return settings;
}

}  // namespace

std::vector<std::int32_t> patches_to_keep_whole(const Mesh& whole,
                                                const ProblemSettings& settings) {
  if (!may_have_patches(whole, settings)) return {};
  try {
    const Problem problem =
        rough_likeness(whole, make_problem(coefficients_of(settings), whole), 0);
    if (!measure_regime(whole, problem).has_patches()) return {};
    return label_patches(whole, find_ties(whole, problem));
  } catch (const InputError&) {
    return {};  // the real problem is refused with its own words, if at all
  }
}

}  // namespace vmsdg
