#include "problem/coupling.hpp"

#include <algorithm>

#include "formula/definition.hpp"
#include "petsc/error.hpp"
#include "problem/dependence.hpp"

namespace vmsdg {
namespace {

std::set<UnknownPart> gather_parts(Problem problem,
                                   std::set<UnknownPart> (*parts_in)(const Field&)) {
  for (Material& material : problem.materials) material.flux_divergence = {};
  std::set<UnknownPart> parts;
  for_each_field(problem, [&](const Field& field) { parts.merge(parts_in(field)); });
  for (const Material& material : problem.materials) {
    if (material.stored) parts.merge(parts_in(*material.stored));
  }
  return parts;
}

bool is_affine(const Field& field) {
  return !field.slope().uses_solution() &&
         std::ranges::all_of(partners_in(field), [&](const UnknownPart& part) {
           return part.is_plain() && !slope_by(field, part).uses_solution();
         });
}

/// A jump has no slope, and yet is not affine.
bool switches_with_solution(const Field& field) {
  if (!field.uses_solution()) return false;
  FormulaGraph graph;
  return std::ranges::any_of(graph.steps_of(expression_of(graph, field)), [&](Expr e) {
    const FormulaOp op = graph.step(e).op;
    const bool is_function = op == FormulaOp::builtin || op == FormulaOp::table ||
                             (op >= FormulaOp::less && op != FormulaOp::select);
    return is_function && (graph.variables_of(e) & (partner_bit | 1U << state_variable)) != 0;
  });
}

}  // namespace

std::set<UnknownPart> unknowns_in(const Problem& problem) {
  return gather_parts(problem, unknowns_in);
}

std::set<UnknownPart> partners_in(const Problem& problem) {
  return gather_parts(problem, partners_in);
}

UnknownReplacer binder_of(std::vector<std::shared_ptr<const UnknownValues>> values,
                          bool stay_partners) {
  return [values = std::move(values), stay_partners](const UnknownInput& old) {
    const auto number = static_cast<std::size_t>(old.part().unknown);
    if (number >= values.size() || !values[number] || !old.is_partner())
      return std::shared_ptr<const Input>();
    return std::shared_ptr<const Input>(std::make_shared<UnknownInput>(
        old.unknown_name(), old.part(), values[number], stay_partners));
  };
}

Problem with_unknowns(Problem problem, const UnknownReplacer& replace) {
  // Regions that share a formula still do. The old ones are kept, so that no address is used twice.
  std::map<const Field::Definition*, std::array<Field, 2>> done;
  const auto bind = [&](Field& field) {
    if (!field.uses_unknowns()) return;
    const auto [entry, is_new] = done.try_emplace(&definition_of(field));
    if (is_new) entry->second = {field, with_unknowns(field, replace)};
    field = entry->second[1];
  };
  for_each_field(problem, bind);
  for (Material& material : problem.materials) {
    bind(material.expansion);
    if (material.stored) bind(*material.stored);
  }
  return problem;
}

void require_some_storage(std::span<const Problem> problems) {
  if (std::ranges::any_of(problems, [](const Problem& problem) { return problem.unknown.stores; }))
    return;
  throw InputError(
      "-pde_capacity is 0 for all of -unknowns, so none has a rate to follow in time. Give one a "
      "capacity, or leave out -ts_max_time");
}

bool is_affine(const Problem& problem) {
  const Dependence uses = dependence_of(problem);
  if (uses.flux || uses.diffusion_of_state || uses.storage_of_state || uses.contact_of_state)
    return false;
  const auto is_affine_loss = [](const Field& rate, const Field& supply) {
    return !rate.uses_solution() && !switches_with_solution(supply) && is_affine(supply);
  };
  return std::ranges::all_of(problem.materials,
                             [&](const Law& law) {
                               return is_affine_loss(law.reaction, law.source) &&
                                      !law.capacity.uses_partners() &&
                                      std::ranges::none_of(law.velocity, &Field::uses_partners);
                             }) &&
         std::ranges::all_of(problem.boundaries,
                             [&](const BoundaryCondition& condition) {
                               return is_affine_loss(condition.transfer, condition.value);
                             }) &&
         std::ranges::none_of(problem.interfaces, [](const InterfaceCondition& condition) {
           return condition.source.uses_partners() ||
                  condition.contact.value_or(Field()).uses_partners();
         });
}

/// There are few, so the closure of the uses is cheap. What reaches fewer comes first.
std::vector<std::vector<int>> in_order_of_use(const std::vector<std::set<int>>& uses) {
  const auto count = static_cast<int>(uses.size());
  std::vector<std::set<int>> reached = uses;
  for (int via = 0; via < count; ++via) {
    reached[via].insert(via);
    for (int i = 0; i < count; ++i) {
      if (i != via && reached[i].contains(via))
        reached[i].insert(reached[via].begin(), reached[via].end());
    }
  }
  std::vector<std::vector<int>> sets;
  for (int i = 0; i < count; ++i) {
    const auto same = std::ranges::find_if(
        sets, [&](const std::vector<int>& set) { return reached[set[0]] == reached[i]; });
    (same == sets.end() ? sets.emplace_back() : *same).push_back(i);
  }
  std::ranges::stable_sort(sets, {},
                           [&](const std::vector<int>& set) { return reached[set[0]].size(); });
  return sets;
}

}  // namespace vmsdg
