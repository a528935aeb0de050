#include "problem/boundaries.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <numeric>
#include <set>
#include <utility>

#include "base/words.hpp"
#include "formula/compile.hpp"
#include "formula/unknown_input.hpp"
#include "mesh/axis.hpp"
#include "petsc/error.hpp"
#include "petsc/findings.hpp"
#include "petsc/parallel.hpp"
#include "problem/contact.hpp"

namespace vmsdg {
namespace {

/// For each group, the regions of faces that it has a share in.
std::vector<std::vector<int>> regions_by_group(const Mesh& mesh) {
  std::vector<std::vector<int>> regions(mesh.groups.size());
  for (int r = 0; r < std::ssize(mesh.face_regions); ++r) {
    for (const int g : mesh.face_regions[r]) regions[g].push_back(r);
  }
  return regions;
}

/// Whether a setting is for the interior faces of its groups. Refuses one that fits neither kind.
bool goes_inside(const Mesh& mesh, const RegionCounts& counts, const Setting& setting,
                 const std::vector<int>& groups, const std::vector<std::vector<int>>& regions_of) {
  std::set<int> regions;
  for (const int g : groups) regions.insert(regions_of[g].begin(), regions_of[g].end());
  std::int64_t outside = 0;
  std::int64_t sides = 0;
  std::int64_t periodic = 0;
  for (const int r : regions) {
    outside += counts.boundary_faces[r];
    sides += counts.interior_sides[r];
    periodic += counts.periodic_sides[r];
  }
  const std::string group = in_quotes(mesh.groups[groups[0]].label());
  const auto refuse = [&](const char* has, const char* advice) {
    throw InputError(fmt::format("{}: the group {} has {}. {}", setting.name, group, has, advice));
  };
  const char* drop = "Drop the option, or choose another group";
  const bool contact = setting.base == "-bc_contact";
  if (outside + sides == 0) refuse("no faces", drop);
  if (outside > 0 && !contact) {
    if (sides > 0) {
      warn(Concern::conditions,
           fmt::format("{} applies to the {} boundary faces of {}, and not to its interior faces",
                       setting.name, outside, group));
    }
    return false;
  }
  if (periodic > 0) refuse("periodic faces, which take no condition", drop);
  if (sides == 0)
    refuse("only faces on the boundary, and a contact lies between two cells",
           "Use -bc_robin, or make the parts share their nodes");
  if (setting.base == "-bc_robin")
    refuse("only interior faces", "For a resistance between their two sides, use -bc_contact");
  return true;
}

std::string shortened(const std::string& formula) {
  std::size_t end = 60;
  if (formula.size() <= end) return formula;
  while (end > 0 && (formula[end] & 0xC0) == 0x80) --end;
  return formula.substr(0, end) + "...";
}

BoundaryCondition condition_from(FormulaGraph& graph, const Setting& setting) {
  using enum BoundaryCondition::Kind;
  require_usable(setting);
  const Field value = compile_field(graph, setting.entries.back(), setting.name);
  const std::string text = shortened(setting.texts.back());
  if (setting.base == "-bc_dirichlet") return {dirichlet, value, {}, "Dirichlet, u = " + text};
  if (setting.base == "-bc_flux") return {flux, value, {}, "flux, nu grad(u).n = " + text};
  if (setting.base == "-bc_total_flux")
    return {flux, value, {}, "total flux inwards, " + text, false, true};
  return {robin, value, compile_field(graph, setting.entries[0], setting.name),
          fmt::format("Robin, H = {}, G = {}", shortened(setting.texts[0]), text)};
}

BoundaryCondition default_condition(const std::optional<ExactSolution>& exact) {
  using enum BoundaryCondition::Kind;
  if (exact) return {dirichlet, exact->value, {}, "Dirichlet, from the exact solution"};
  return {flux, {}, {}, "zero flux, by default"};
}

/// With each unknown's mean over the two sides of a face in its place.
Expr with_averages(FormulaGraph& graph, Expr value) {
  if ((graph.variables_of(value) & unknown_bit) == 0) return value;
  return graph.copy(graph, value, [&](int variable) -> std::optional<Expr> {
    const UnknownInput* input =
        variable >= first_input ? as_unknown(graph.input_of(variable).get()) : nullptr;
    if (input == nullptr) return std::nullopt;
    UnknownPart part = input->part();
    part.averaged = true;
    return graph.input(std::make_shared<UnknownInput>(input->unknown_name(), part));
  });
}

/// One formula serves both sides, so it cannot use what tells them apart.
InterfaceCondition interface_from(FormulaGraph& graph, Setting setting, double extent,
                                  const std::string& unknown) {
  require_usable(setting);
  setting.entries[0] = with_averages(graph, setting.entries[0]);
  const bool contact = setting.base == "-bc_contact";
  const unsigned one_sided = 0b111000U | (contact ? 0 : 1U << state_variable);
  const Expr value = setting.entries[0];
  if ((graph.variables_of(value) & one_sided) != 0) {
    throw InputError(fmt::format(
        "{}: {} cannot use {}nx, ny or nz, which differ between the two sides of an interior face",
        setting.name, in_quotes(setting.texts[0]),
        contact ? "" : (unknown.empty() ? "u" : unknown) + ", "));
  }
  if (!contact) return {{}, compile_field(graph, value, setting.name)};
  if (graph.uses(value, state_variable) || find_other_side(graph, value))
    return two_sided_contact(graph, setting, extent);
  const Expr conducts = graph.apply(FormulaOp::less_equal, FormulaGraph::zero, value);
  return {compile_field(graph, value, setting.name,
                        {{conducts, "is negative", "A contact's H must be zero or positive"}}),
          {}};
}

void set_interior_conditions(const Mesh& mesh, const RegionCounts& counts, FormulaGraph& graph,
                             const std::vector<const Setting*>& by_region, Problem& problem) {
  for (std::size_t r = 0; r < by_region.size(); ++r) {
    const Setting* setting = by_region[r];
    const std::int64_t faces = counts.interior_sides[r] / 2;
    if (setting == nullptr || faces == 0) continue;
    std::string& description = problem.boundaries[r].description;
    std::string what;
    if (setting->base == "-bc_dirichlet" || setting->base == "-bc_total_flux") {
      problem.boundaries[r] = condition_from(graph, *setting);
      problem.boundaries[r].inside = true;
      what = std::exchange(description, "");
    } else {
      problem.interfaces.resize(by_region.size());
      problem.interfaces[r] = interface_from(graph, *setting, mesh.extent, problem.unknown.name);
      const bool contact = problem.interfaces[r].contact.has_value();
      what = (contact ? "contact, H = " : "source per area, ") + shortened(setting->texts[0]);
    }
    description += fmt::format("{}{} ({} interior {}): {}", description.empty() ? "" : "; ",
                               region_label(mesh, mesh.face_regions[r]), faces,
                               faces == 1 ? "face" : "faces", what);
  }
}

/// Whether a region of faces is nothing but the centre of a cylinder or a sphere.
bool is_centre(const Mesh& mesh, const Problem& problem, std::size_t region) {
  if (problem.radial_power == 0 || mesh.dimension > 1) return false;
  bool has_area = false;
  for (const Cell& cell : std::span(mesh.cells).first(mesh.owned)) {
    for (int end = 0; end < 2; ++end) {
      has_area |= cell.faces[end].on_boundary() && std::cmp_equal(cell.faces[end].region, region) &&
                  !lies_at_zero_radius(mesh, cell, end);
    }
  }
  return !any_rank(mesh.comm, has_area);
}

/// In place of any other, whose data need not be finite there, as sin(x)/x is not.
BoundaryCondition condition_at_centre(const Setting* own) {
  if (own != nullptr && (own->base == "-bc_dirichlet" || own->entries[0] != FormulaGraph::zero)) {
    warn(
        Concern::conditions,
        fmt::format("{} has no effect at the centre, which has no area. Only symmetry holds there. "
                    "For a source there, give -pde_point_source",
                    own->name));
  }
  BoundaryCondition condition;
  condition.description = "the centre, symmetry";
  return condition;
}

}  // namespace

void set_conditions(const Mesh& mesh, const RegionCounts& counts, FormulaGraph& graph,
                    const std::vector<Setting>& settings, Problem& problem) {
  const GroupFinder finder(mesh, mesh.dimension - 1);
  const std::vector<std::vector<int>> regions_of = regions_by_group(mesh);
  std::vector<const Setting*> given;
  std::vector<const Setting*> general;
  std::vector<const Setting*> inside;
  for (const Setting& setting : settings) {
    if (!setting.base.starts_with("-bc_")) continue;
    const bool robin = setting.base == "-bc_robin";
    require_entries(setting, {robin ? 2 : 1}, robin ? "two: H,G" : "one");
    if (!setting.group.empty()) {
      const std::vector<int> groups = finder.match(setting.group, setting.name);
      (goes_inside(mesh, counts, setting, groups, regions_of) ? inside : given).push_back(&setting);
    } else if (setting.base == "-bc_contact") {
      throw InputError(
          fmt::format("{0} needs a group of interior faces, as in {0}_GROUP", setting.name));
    } else {
      general.push_back(&setting);
    }
  }
  if (std::ranges::any_of(general, &Setting::own))
    std::erase_if(general, [](const Setting* setting) { return !setting->own; });
  given.insert(given.end(), general.begin(), general.end());
  const auto by_region = finder.by_region(given, counts.boundary_faces);
  const auto clash = find_clash(general);
  const auto all_faces =
      std::accumulate(counts.boundary_faces.begin(), counts.boundary_faces.end(), std::int64_t{0});

  std::vector<BoundaryCondition>& conditions = problem.boundaries;
  conditions.resize(mesh.face_regions.size());
  for (std::size_t r = 0; r < conditions.size(); ++r) {
    const std::int64_t faces = counts.boundary_faces[r];
    if (faces == 0) continue;
    const Setting* setting = by_region[r];
    if (setting == nullptr && clash) {
      throw InputError(fmt::format(
          "{} and {} both apply to the faces that no other option covers. Drop one, or name its "
          "group, as in {}_GROUP",
          clash->first->name, clash->second->name, clash->second->name));
    }
    if (setting == nullptr && !general.empty()) setting = general.back();
    conditions[r] =
        setting != nullptr ? condition_from(graph, *setting) : default_condition(problem.exact);
    if (is_centre(mesh, problem, r)) conditions[r] = condition_at_centre(by_region[r]);

    const Region& region = mesh.face_regions[r];
    const std::string label =
        region.empty() && faces == all_faces ? "the whole boundary" : region_label(mesh, region);
    conditions[r].description = fmt::format(
        "{} ({} {}): {}", label, faces, faces == 1 ? "face" : "faces", conditions[r].description);
  }
  set_interior_conditions(mesh, counts, graph, finder.by_region(inside, counts.interior_sides),
                          problem);
}

}  // namespace vmsdg
