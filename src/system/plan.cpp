#include "system/plan.hpp"

#include <fmt/format.h>

#include "base/words.hpp"
#include "discretization/space/rules.hpp"
#include "petsc/error.hpp"
#include "problem/coupling.hpp"
#include "problem/dependence.hpp"
#include "system/named_findings.hpp"

namespace vmsdg {
namespace {

bool is_value(const UnknownPart& part) { return !part.is_flux() && part.order() == 0; }

/// Whether another equation of its set uses its value, and so may fix its level.
bool is_held_by_partners(std::span<const PosedUnknown> unknowns, const SolutionPlan& plan,
                         int own) {
  const auto sets = in_order_of_use(plan.uses);
  const auto set = std::ranges::find_if(
      sets, [&](const std::vector<int>& members) { return std::ranges::count(members, own) > 0; });
  return std::ranges::any_of(*set, [&](int other) {
    // One that stores would only drift.
    const bool stores = unknowns[other].problem.unknown.stores && !plan.stepped.empty();
    return !stores &&
           std::ranges::any_of(partners_in(unknowns[other].problem), [&](const UnknownPart& part) {
             return part.unknown == own && is_value(part);
           });
  });
}

void refuse_circle_of_fluxes(std::span<const PosedUnknown> unknowns) {
  std::vector<std::set<int>> uses;
  for (const PosedUnknown& unknown : unknowns) {
    std::set<int>& own = uses.emplace_back();
    for (const UnknownPart& part : partners_in(unknown.problem)) {
      if (part.is_flux()) own.insert(part.unknown);
    }
  }
  for (const std::vector<int>& circle : in_order_of_use(uses)) {
    if (circle.size() == 1) continue;
    std::vector<std::string> names;
    for (const int number : circle) names.push_back(unknowns[number].name());
    throw InputError(fmt::format(
        "the total fluxes of {} are defined by each other. If an option without a prefix has one, "
        "give the others their own; else use derivatives, as in {}_dx, for one of them",
        listed(names), names[0]));
  }
}

/// Formulas see ū alone, which is far from u in a modelled layer.
void refuse_use_of_layers(std::span<const PosedUnknown> unknowns, const PosedUnknown& user) {
  std::set<UnknownPart> at_walls = partners_in(Problem{{}, user.problem.boundaries, {}});
  for (const UnknownPart& part : partners_in(user.problem)) {
    if (!unknowns[part.unknown].scheme.wall_layers || (is_value(part) && !at_walls.contains(part)))
      continue;
    const std::string& name = unknowns[part.unknown].name();
    throw InputError(fmt::format(
        "{0} uses the derivatives, the flux or the boundary values of {1}, and under -vms_boundary "
        "layer those lie in the model's fine scales, which formulas do not see. Give "
        "-{1}_vms_boundary none, and refine the mesh at the wall",
        user.name(), name));
  }
}

}  // namespace

SolutionPlan::SolutionPlan(std::span<const PosedUnknown> unknowns, Course course) {
  for (const PosedUnknown& unknown : unknowns) {
    std::set<int>& own = uses.emplace_back();
    for (const UnknownPart& part : partners_in(unknown.problem)) {
      own.insert(part.unknown);
      if (part.is_flux()) fluxes.insert(part.unknown);
    }
  }
  const auto changes = [&](int number) {
    const Problem& problem = unknowns[number].problem;
    return problem.unknown.stores || dependence_of(problem).in_time() ||
           std::ranges::any_of(stepped, [&](int other) { return uses[number].contains(other); });
  };
  for (std::vector<int>& set : in_order_of_use(uses)) {
    if (course == Course::in_time && std::ranges::any_of(set, changes))
      stepped.insert(stepped.end(), set.begin(), set.end());
    else
      steady.push_back(std::move(set));
  }
}

bool SolutionPlan::is_alone(int unknown) const {
  return std::ranges::count(steady, std::vector{unknown}) > 0 && !uses[unknown].contains(unknown);
}

void check_system(const Mesh& mesh, std::span<const PosedUnknown> unknowns, Course course) {
  if (unknowns[0].name().empty()) return;  // make_problem() has checked it
  const SolutionPlan plan(unknowns, course);
  if (course == Course::in_time) {
    std::vector<Problem> problems;
    for (const PosedUnknown& unknown : unknowns) problems.push_back(unknown.problem);
    require_some_storage(problems);
  }
  refuse_circle_of_fluxes(unknowns);
  for (int number = 0; const PosedUnknown& unknown : unknowns) {
    refuse_use_of_layers(unknowns, unknown);
    const bool anchored = is_held_by_partners(unknowns, plan, number++);
    on_behalf_of(unknown.name(), [&] {
      require_fixed_level(mesh, unknown.problem, course == Course::in_time, anchored);
    });
  }
}

void share_rules(const Mesh& mesh, std::span<PosedUnknown> unknowns) {
  std::vector<std::set<int>> links(unknowns.size());
  for (int number = 0; number < std::ssize(unknowns); ++number) {
    unknowns[number].scheme.shared_rule.reset();
    for (const Law& law : unknowns[number].problem.materials) {
      for (const UnknownPart& part : partners_in(law.reaction + law.source)) {
        if (!is_value(part)) continue;
        links[number].insert(part.unknown);
        links[part.unknown].insert(number);
      }
    }
  }
  for (std::vector<int>& set : in_order_of_use(links)) {
    std::erase_if(set, [&](int number) {
      return std::ranges::all_of(unknowns[number].problem.materials, [](const Law& law) {
        return law.reaction.is_zero() && law.source.is_zero();
      });
    });
    if (set.size() < 2) continue;
    int rule = 0;
    for (const int number : set) {
      const auto& [problem, scheme] = unknowns[number];
      std::optional<Mesh> revolved;
      if (problem.radial_power > 0) revolve(revolved.emplace(mesh), problem.radial_power);
      const Space space(revolved ? *revolved : mesh, scheme.degree);
      rule = std::max(rule, choose_rules(space, problem, scheme).deformed);
    }
    for (const int number : set) unknowns[number].scheme.shared_rule = rule;
  }
}

}  // namespace vmsdg
