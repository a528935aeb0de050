#include "matrix_free/nonlinear/laws.hpp"

#include <algorithm>

#include "problem/contact.hpp"

namespace vmsdg {

bool has_same_flux_beyond(const Problem& problem, const Mesh& mesh, int cell, int face) {
  const FaceLink& link = mesh.cells[cell].faces[face];
  if (link.on_boundary()) return false;
  return std::ranges::equal(problem.materials[mesh.cells[cell].region].flux,
                            problem.materials[mesh.cells[link.neighbour].region].flux, {},
                            &Field::origin, &Field::origin);
}

Laws::Laws(const Problem& problem) : uses(dependence_of(problem)) {
  are_losses_in_cells = !uses.diffusion_of_state && !uses.flux && !uses.boundary_of_state &&
                        !uses.contact_of_state && !problem.partitions();
  for (const Material& material : problem.materials) {
    Law& law = materials.emplace_back(material).law;
    diffusion_width = std::max(diffusion_width, static_cast<int>(law.diffusion.size()));
    law.for_each_field([&](const Field& field) { use_position |= field.uses_position(); });
    may_jump |= std::ranges::any_of(law.diffusion, &Field::may_jump) ||
                std::ranges::any_of(law.flux, &Field::may_jump);
    flux_uses_unknowns |= std::ranges::any_of(law.flux, &Field::uses_unknowns);
    const std::vector<Field>& first = problem.materials[0].flux;
    flux_varies |= law.flux.size() != first.size() ||
                   (!first.empty() && law.flux[0].origin() != first[0].origin()) ||
                   std::ranges::any_of(law.flux, &Field::uses_position);
  }
  for (const BoundaryCondition& condition : problem.boundaries) {
    const auto [rate, supply] = condition.loss();
    boundaries.emplace_back(Law{.reaction = rate, .source = supply});
    dirichlet.emplace_back();
    if (condition.kind == BoundaryCondition::Kind::dirichlet) dirichlet.back() = condition.value;
  }
  for (const InterfaceCondition& condition : problem.interfaces) {
    const Field contact = condition.two_sided.value_or(Field());
    contacts.push_back({contact, contact.slope()});
    use_position |= condition.two_sided && contact_at(contact, nullptr).uses_position();
  }
}

}  // namespace vmsdg
