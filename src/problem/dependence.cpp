#include "problem/dependence.hpp"

#include <algorithm>

namespace vmsdg {
namespace {

using ConditionKind = BoundaryCondition::Kind;

template <class Visit>
void for_each_field(Problem& problem, const Visit& visit) {
  for (Material& material : problem.materials) {
    for (std::vector<Field>* list : {&material.diffusion, &material.velocity, &material.flux})
      std::ranges::for_each(*list, visit);
    for (Field* field :
         {&material.reaction, &material.source, &material.capacity, &material.flux_divergence})
      visit(*field);
    if (material.divergence) visit(*material.divergence);
  }
  for (BoundaryCondition& condition : problem.boundaries) {
    visit(condition.value);
    visit(condition.transfer);
  }
  for (InterfaceCondition& condition : problem.interfaces) {
    visit(condition.source);
    if (condition.contact) visit(*condition.contact);
  }
  for (PointSource& source : problem.point_sources) visit(source.strength);
}

void add_characteristic_speed(Material& material) {
  material.velocity.resize(std::max(material.velocity.size(), material.flux.size()));
  for (std::size_t i = 0; i < material.flux.size(); ++i)
    material.velocity[i] = material.velocity[i] + material.flux[i].slope();
  material.flux.clear();
}

void linearise_loss(Material& material, const Field& loss) {
  material.reaction = loss.slope();
  material.source = material.reaction * Field::state() - loss;
}

/// As a Robin condition, whose H may not vanish, since G has it for a divisor.
void linearise_condition(BoundaryCondition& condition) {
  if (condition.kind == ConditionKind::dirichlet || !loss_of(condition).uses_state()) return;
  constexpr double no_transfer = 1e-100;
  const Field loss = loss_of(condition).value();
  condition.kind = ConditionKind::robin;
  condition.transfer = larger_of(loss.slope(), Field(no_transfer));
  condition.value = Field::state() - loss / condition.transfer;
}

}  // namespace

Dependence dependence_of(const Problem& problem) {
  Dependence found;
  for (const Material& material : problem.materials) {
    for (const auto* list : {&material.diffusion, &material.velocity, &material.flux})
      found.coefficients_in_time |= std::ranges::any_of(*list, &Field::uses_time);
    found.coefficients_in_time |= material.reaction.uses_time();
    found.data_in_time |= material.source.uses_time();
    found.capacity_in_time |= material.capacity.uses_time();
    found.diffusion_of_state |= std::ranges::any_of(material.diffusion, &Field::uses_state);
    found.losses_of_state |= loss_of(material).uses_state();
    found.flux |= !material.flux.empty();
  }
  for (const BoundaryCondition& condition : problem.boundaries) {
    found.coefficients_in_time |= condition.transfer.uses_time();
    found.data_in_time |= condition.value.uses_time();
    found.boundary_of_state |= condition.value.uses_state() || condition.transfer.uses_state();
  }
  for (const InterfaceCondition& condition : problem.interfaces) {
    found.coefficients_in_time |= condition.contact && condition.contact->uses_time();
    found.data_in_time |= condition.source.uses_time();
  }
  for (const PointSource& source : problem.point_sources)
    found.data_in_time |= source.strength.uses_time();
  return found;
}

Problem at_time(Problem problem, double time) {
  const auto bind = [time](Field& field) { field = field.at(time); };
  for_each_field(problem, bind);
  if (auto& exact = problem.exact) {
    bind(exact->value);
    bind(exact->rate);
    std::ranges::for_each(exact->gradient, bind);
  }
  return problem;
}

Problem with_state(Problem problem, const std::shared_ptr<const Input>& state) {
  for_each_field(problem, [&](Field& field) { field = field.with_state(state); });
  if (problem.modelled)
    problem.modelled = std::make_shared<Problem>(with_state(*problem.modelled, state));
  return problem;
}

std::vector<Field> parts_in_time(const Problem& problem) {
  std::vector<Field> parts;
  Problem visited = problem;
  for_each_field(visited, [&](const Field& field) {
    for (Field& part : field.parts_in_time()) parts.push_back(std::move(part));
  });
  return parts;
}

Problem linearised(Problem problem) {
  for (Material& material : problem.materials) {
    if (loss_of(material).uses_state() || !material.flux_divergence.is_zero())
      linearise_loss(material, loss_of(material).value() + material.flux_divergence);
    if (!material.flux.empty()) material.divergence.reset();
    material.flux_divergence = {};
    add_characteristic_speed(material);
  }
  std::ranges::for_each(problem.boundaries, linearise_condition);
  return problem;
}

Problem for_corrections(const Problem& problem, double shift, bool along_characteristics) {
  Problem tangent = problem;
  for (Material& material : tangent.materials) {
    if (along_characteristics) break;
    material.flux_divergence = {};
    add_characteristic_speed(material);
  }
  tangent = linearised(std::move(tangent));
  for (Material& material : tangent.materials) {
    material.reaction = material.reaction + Field(shift) * material.capacity;
    material.source = {};
  }
  tangent.modelled = std::make_shared<Problem>(linearised(problem));
  return tangent;
}

Problem held_at_level(Problem problem, double rate) {
  for (Material& material : problem.materials) material.reaction = material.reaction + Field(rate);
  problem.mean.reset();
  return problem;
}

Problem transport_alone(Problem problem) {
  problem.interfaces.clear();
  problem.point_sources.clear();
  for (Material& material : problem.materials) {
    material.diffusion = {Field()};
    material.reaction = material.source = {};
  }
  for (BoundaryCondition& condition : problem.boundaries) {
    if (condition.kind != ConditionKind::dirichlet) condition = {};
  }
  return problem;
}

Problem without_transport(Problem problem) {
  for (Material& material : problem.materials) {
    material.velocity.clear();
    material.flux.clear();
    material.divergence = material.flux_divergence = {};
  }
  return problem;
}

Loss loss_of(const Material& material) { return {material.reaction, material.source}; }

Loss loss_of(const BoundaryCondition& condition) {
  if (condition.kind == ConditionKind::dirichlet) return {};
  if (condition.kind == ConditionKind::flux) return {{}, condition.value};
  return {condition.transfer, condition.transfer * condition.value};
}

}  // namespace vmsdg
