#include "matrix_free/nonlinear/laws.hpp"

#include <algorithm>
#include <cmath>

namespace vmsdg {
namespace {

Laws::Losses losses_of(const Loss& loss) {
  if (!loss.uses_state()) return {};
  const auto if_nonlinear = [](const Field& field) { return field.uses_state() ? field : Field(); };
  return {{if_nonlinear(loss.rate), if_nonlinear(loss.supply)},
          loss.rate.slope() * Field::state() - loss.supply.slope()};
}

std::vector<Field> slopes_of(const std::vector<Field>& fields) {
  std::vector<Field> slopes;
  for (const Field& field : fields) slopes.push_back(field.slope());
  return slopes;
}

}  // namespace

Laws::Laws(const Problem& problem) : uses(dependence_of(problem)) {
  const auto depends = [](const Material& material) {
    return std::ranges::any_of(material.diffusion, &Field::uses_state);
  };
  std::size_t flux_width = 0;
  const Material* first_flux = nullptr;
  for (const Material& material : problem.materials) {
    if (depends(material))
      diffusion_width = std::max(diffusion_width, static_cast<int>(material.diffusion.size()));
    flux_width = std::max(flux_width, material.flux.size());
    if (first_flux == nullptr) first_flux = &material;
    flux_varies |=
        material.flux.size() != first_flux->flux.size() ||
        (!material.flux.empty() && material.flux[0].origin() != first_flux->flux[0].origin());
  }
  const auto diagonal_step = static_cast<int>(std::lround(std::sqrt(diffusion_width))) + 1;
  for (const Material& material : problem.materials) {
    InCells& law = materials.emplace_back();
    static_cast<Losses&>(law) = losses_of(loss_of(material));
    law.diffusion.resize(diffusion_width);
    for (int entry = 0; depends(material) && entry < diffusion_width; ++entry) {
      if (material.diffusion.size() > 1)
        law.diffusion[entry] = material.diffusion[entry];
      else if (entry % diagonal_step == 0)
        law.diffusion[entry] = material.diffusion[0];
    }
    law.flux = material.flux;
    law.flux.resize(flux_width);
    law.diffusion_slope = slopes_of(law.diffusion);
    law.flux_slope = slopes_of(law.flux);
    for (const std::vector<Field>* list : {&law.diffusion, &law.flux}) {
      use_position |= std::ranges::any_of(*list, &Field::uses_position);
      may_jump |= std::ranges::any_of(*list, &Field::may_jump);
    }
    use_position |= law.loss.rate.uses_position() || law.loss.supply.uses_position();
    flux_varies |= std::ranges::any_of(law.flux, &Field::uses_position);
  }
  for (const BoundaryCondition& condition : problem.boundaries) {
    OnBoundary& law = boundaries.emplace_back();
    static_cast<Losses&>(law) = losses_of(loss_of(condition));
    law.dirichlet = condition.kind == BoundaryCondition::Kind::dirichlet;
    if (law.dirichlet) law.value = condition.value;
  }
}

}  // namespace vmsdg
