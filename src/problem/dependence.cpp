#include "problem/dependence.hpp"

#include <algorithm>

#include "formula/series_input.hpp"
#include "formula/unknown_input.hpp"
#include "problem/contact.hpp"

namespace vmsdg {
namespace {

/// `in_form` is true of a term that NonlinearTerms does not evaluate.
void note_partners(const Field& field, bool in_operator, bool in_form, Dependence& found) {
  if (!field.uses_partners()) return;
  found.partners = true;
  found.partners_in_operator |= in_operator;
  found.partners_in_form |=
      in_form || !std::ranges::all_of(partners_in(field), &UnknownPart::is_plain);
}

void note_partners(const Problem& problem, Dependence& found) {
  bool flows = false;
  for (const Law& law : problem.materials) {
    for (const Field& entry : law.diffusion) note_partners(entry, true, false, found);
    for (const Field& entry : law.flux) note_partners(entry, true, false, found);
    for (const Field& entry : law.velocity) note_partners(entry, true, true, found);
    note_partners(law.reaction, true, false, found);
    note_partners(law.source, false, false, found);
    note_partners(law.capacity, true, true, found);
    found.partners_in_capacity |= law.capacity.uses_partners();
    flows = flows || !law.velocity.empty();
  }
  for (const BoundaryCondition& condition : problem.boundaries) {
    const bool dirichlet = condition.kind == BoundaryCondition::Kind::dirichlet;
    note_partners(condition.value, dirichlet ? found.diffusion_of_state : flows, dirichlet, found);
    note_partners(condition.transfer, true, false, found);
  }
  for (const InterfaceCondition& condition : problem.interfaces) {
    note_partners(condition.source, false, true, found);
    if (condition.contact) note_partners(*condition.contact, true, true, found);
  }
}

}  // namespace

void for_each_field(Problem& problem, const std::function<void(Field&)>& visit) {
  for (Material& material : problem.materials) {
    material.for_each_field(visit);
    if (!material.storage) continue;
    std::ranges::for_each(material.storage->parameters, visit);
    visit(material.storage->change);
  }
  for (BoundaryCondition& condition : problem.boundaries) {
    visit(condition.value);
    visit(condition.transfer);
  }
  for (InterfaceCondition& condition : problem.interfaces) {
    visit(condition.source);
    if (condition.contact) visit(*condition.contact);
    if (condition.two_sided) visit(*condition.two_sided);
  }
  for (PointSource& source : problem.point_sources) {
    visit(source.strength);
    for (Field& coordinate : source.coordinates) visit(coordinate);
  }
}

Dependence dependence_of(const Problem& problem) {
  Dependence found;
  for (const Material& material : problem.materials) {
    for (const auto* list : {&material.diffusion, &material.velocity, &material.flux})
      found.coefficients_in_time |= std::ranges::any_of(*list, &Field::uses_time);
    found.coefficients_in_time |= material.reaction.uses_time();
    found.data_in_time |= material.source.uses_time();
    found.capacity_in_time |=
        material.capacity.uses_time() ||
        (material.storage && std::ranges::any_of(material.storage->parameters, &Field::uses_time));
    found.storage_of_state |= material.storage.has_value();
    found.diffusion_of_state |= material.diffuses_nonlinearly();
    found.losses_of_state |= material.loss().uses_solution();
    found.flux |= !material.flux.empty();
    for (const Field& entry : material.flux)
      found.partition_of_state |= problem.partitions() && entry.slope().uses_state();
  }
  for (const BoundaryCondition& condition : problem.boundaries) {
    found.coefficients_in_time |= condition.transfer.uses_time();
    found.data_in_time |= condition.value.uses_time();
    found.boundary_of_state |= condition.kind != BoundaryCondition::Kind::dirichlet &&
                               Loss{condition.transfer, condition.value}.uses_solution();
  }
  for (const InterfaceCondition& condition : problem.interfaces) {
    found.coefficients_in_time |= condition.contact && condition.contact->uses_time();
    found.data_in_time |= condition.source.uses_time();
    found.contact_of_state |= condition.two_sided.has_value();
  }
  for (const PointSource& source : problem.point_sources)
    found.data_in_time |=
        source.strength.uses_time() || std::ranges::any_of(source.coordinates, &Field::uses_time);
  note_partners(problem, found);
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
  for (InterfaceCondition& condition : problem.interfaces) {
    if (condition.two_sided) condition.contact = contact_at(*condition.two_sided, state);
  }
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

std::vector<const SeriesInput*> series_in(const Problem& problem) {
  std::vector<const SeriesInput*> found;
  const auto add = [&](const Field& field) {
    std::ranges::copy(series_in(field), std::back_inserter(found));
  };
  Problem visited = problem;
  for_each_field(visited, add);
  if (problem.exact) add(problem.exact->value);
  return found;
}

Problem linearised(Problem problem, FluxForm form) {
  for (Law& law : problem.materials) law.linearise(form);
  std::ranges::for_each(problem.boundaries, &BoundaryCondition::linearise);
  return problem;
}

Problem for_corrections(const Problem& problem, double shift, FluxForm form) {
  Problem tangent = linearised(problem, form);
  for (Material& material : tangent.materials) {
    material.reaction = material.reaction + Field(shift) * material.capacity;
    material.source = {};
  }
  tangent.modelled = std::make_shared<Problem>(linearised(problem));
  return tangent;
}

Problem with_weak_reaction(Problem problem, double rate) {
  for (Material& material : problem.materials) material.reaction = material.reaction + Field(rate);
  problem.mean.reset();
  return problem;
}

Problem transport_alone(Problem problem) {
  problem.interfaces.clear();
  problem.point_sources.clear();
  const bool isotropic = std::ranges::all_of(
      problem.materials, [](const Law& law) { return law.diffusion.size() == 1; });
  std::ranges::for_each(problem.materials, &Law::keep_transport);
  for (BoundaryCondition& condition : problem.boundaries) {
    using enum BoundaryCondition::Kind;
    if (condition.total) {
      condition = {flux, {}, {}, {}, condition.inside, true};
      continue;
    }
    // Zero flux says that ∂u/∂n = 0 where the flow enters. A Robin face with H = 0 says nothing.
    const bool level = isotropic && condition.kind == flux && condition.value.is_zero();
    if (condition.kind != dirichlet && !level) condition = {robin, {}, {}, {}};
  }
  return problem;
}

Problem without_transport(Problem problem) {
  std::ranges::for_each(problem.materials, &Law::drop_transport);
  return problem;
}

}  // namespace vmsdg
