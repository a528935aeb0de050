#include "discretization/space/rules.hpp"

#include <algorithm>

#include "petsc/parallel.hpp"

namespace vmsdg {
namespace {

constexpr int absent_term = -100;
constexpr int not_polynomial = 1000;

int highest_degree(std::span<const Field> fields) {
  int degree = absent_term;
  for (const Field& field : fields) {
    if (!field.is_zero())
      degree = std::max(degree, field.polynomial_degree().value_or(not_polynomial));
  }
  return degree;
}

/// Of the conservative fluxes that carry u.
int carrying_degree(const Law& law) {
  int degree = absent_term;
  for (const std::vector<Field>* entries : {&law.velocity, &law.flux}) {
    for (const Field& entry : *entries)
      degree = std::max(degree, entry.flux_degree().value_or(absent_term));
  }
  return degree;
}

/// Small problems have large cells, in which quadrature errors show, and time to spare.
int spare_degrees(const Space& space) {
  const bool solid = space.mesh().dimension == 3;
  if (space.global_size() <= 20'000) return solid ? 4 : 10;
  return space.global_size() <= 200'000 ? 2 : 0;
}

}  // namespace

RuleDegrees choose_rules(const Space& space, const Problem& problem, const Scheme& scheme) {
  const Mesh& mesh = space.mesh();
  int geometry = 0;  // 0 if all cells are affine, else the highest order of a map
  for (const Cell& cell : mesh.cells)
    geometry = std::max<int>(geometry, cell.affine ? 0 : cell.order);
  geometry = max_over(mesh.comm, geometry);

  int diffusion = 0;
  int velocity = absent_term;
  int reaction = absent_term;
  int transfer = 0;
  int carrier = absent_term;
  for (const Material& material : problem.materials) {
    carrier = std::max(carrier, carrying_degree(material));
    diffusion = std::max(diffusion, highest_degree(material.diffusion));
    velocity = std::max(velocity, highest_degree(material.velocity));
    reaction = std::max(reaction, highest_degree({&material.reaction, 1}));
    // The terms that depend on u take the operator's rules.
    if (!material.flux.empty()) velocity = not_polynomial;
    if (material.source.uses_solution()) reaction = not_polynomial;
  }
  for (const BoundaryCondition& condition : problem.boundaries) {
    transfer = std::max(transfer, highest_degree({&condition.transfer, 1}));
    if (condition.value.uses_state() || condition.value.uses_unknowns()) transfer = not_polynomial;
  }

  for (const InterfaceCondition& condition : problem.interfaces)
    transfer =
        std::max(transfer,
                 highest_degree(std::array{condition.source, condition.contact.value_or(Field())}));

  const int mass = 2 * space.degree();
  const int spare = spare_degrees(space);
  const auto given = scheme.quadrature_degree;
  // The second keeps a uniform flux in balance on a deformed cell.
  const int least = std::max(mass + std::max(1, mesh.radial_power),
                             space.degree() + (mesh.dimension - 1) * geometry);
  // Transport in a conservative flux conserves, and is stable, if (w, a·∇ū) is exact.
  const int inexact =
      given ? std::max(*given, mass) : std::max(least + spare, mass + carrier + mesh.radial_power);
  const auto affordable = [&](int exact) {
    return exact <= (given ? inexact : std::max(inexact, mass + 3)) ? exact : inexact;
  };

  RuleDegrees rules;
  rules.affine_simplex = affordable(mass + std::max({diffusion - 2, velocity - 1, reaction}));
  rules.affine_other = affordable(mass + std::max({diffusion, velocity, reaction}));
  rules.deformed = std::max(inexact, rules.affine_other);
  rules.face = affordable(mass + std::max({diffusion, velocity, transfer}));
  // |a·n| is no polynomial where the flow turns.
  if (geometry > 0 || (given && velocity > 0)) rules.face = std::max(rules.face, inexact);
  rules.data = given.value_or(std::max(mass + 2 + spare, inexact));
  rules.monitor = given.value_or(std::max(mass + 4 + spare, inexact));
  rules.adaptive = !given && scheme.revision >= Revision::rough_data;
  rules.in_boxes = scheme.revision >= Revision::inflows;
  rules.effort = scheme.quadrature_effort;
  rules.reacts = rules.adaptive && reaction != absent_term;
  rules.reaction_is_exact = affordable(mass + reaction) == mass + reaction;
  if (scheme.shared_rule) {
    rules.affine_simplex = rules.affine_other = rules.deformed = *scheme.shared_rule;
    rules.reacts = true;
    rules.reaction_is_exact = false;
  }
  return rules;
}

}  // namespace vmsdg
