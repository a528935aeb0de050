#include "problem/boundaries.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <numeric>
#include <set>

#include "base/words.hpp"
#include "formula/compile.hpp"
#include "petsc/error.hpp"
#include "petsc/log.hpp"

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

void require_boundary_faces(const Mesh& mesh, const RegionCounts& counts, const Setting& setting,
                            const std::vector<int>& groups,
                            const std::vector<std::vector<int>>& regions_of) {
  std::set<int> regions;
  for (const int g : groups) regions.insert(regions_of[g].begin(), regions_of[g].end());
  std::int64_t outside = 0;
  std::int64_t sides = 0;
  for (const int r : regions) {
    outside += counts.boundary_faces[r];
    sides += counts.interior_sides[r];
  }
  const std::string group = in_quotes(mesh.groups[groups[0]].label());
  if (outside == 0) {
    throw InputError(fmt::format(
        "{}: the group {} has {}, and a boundary condition needs faces on the boundary. Drop the "
        "option, or choose another group",
        setting.name, group, sides > 0 ? "only interior or periodic faces" : "no faces"));
  }
  if (sides > 0) {
    warn(fmt::format("{} applies to the {} boundary faces of {}, and not to its interior faces",
                     setting.name, outside, group));
  }
}

std::string shortened(const std::string& formula) {
  std::size_t end = 60;
  if (formula.size() <= end) return formula;
  while (end > 0 && (formula[end] & 0xC0) == 0x80) --end;
  return formula.substr(0, end) + "...";
}

BoundaryCondition condition_from(FormulaGraph& graph, const Setting& setting) {
  using enum BoundaryCondition::Kind;
  const Field value = compile_field(graph, setting.entries.back(), setting.name);
  const std::string text = shortened(setting.texts.back());
  if (setting.base == "-bc_dirichlet") return {dirichlet, value, {}, "Dirichlet, u = " + text};
  if (setting.base == "-bc_flux") return {flux, value, {}, "flux, nu grad(u).n = " + text};
  return {robin, value, compile_field(graph, setting.entries[0], setting.name),
          fmt::format("Robin, H = {}, G = {}", shortened(setting.texts[0]), text)};
}

BoundaryCondition default_condition(const std::optional<ExactSolution>& exact) {
  using enum BoundaryCondition::Kind;
  if (exact) return {dirichlet, exact->value, {}, "Dirichlet, from the exact solution"};
  return {flux, {}, {}, "zero flux, by default"};
}

}  // namespace

std::vector<BoundaryCondition> make_boundaries(const Mesh& mesh, const RegionCounts& counts,
                                               FormulaGraph& graph,
                                               const std::vector<Setting>& settings,
                                               const std::optional<ExactSolution>& exact) {
  const GroupFinder finder(mesh, mesh.dimension - 1);
  const std::vector<std::vector<int>> regions_of = regions_by_group(mesh);
  std::vector<const Setting*> given;
  std::vector<const Setting*> general;
  for (const Setting& setting : settings) {
    if (!setting.base.starts_with("-bc_")) continue;
    const bool robin = setting.base == "-bc_robin";
    require_entries(setting, {robin ? 2 : 1}, robin ? "two: H,G" : "one");
    if (!setting.group.empty()) {
      require_boundary_faces(mesh, counts, setting, finder.match(setting.group, setting.name),
                             regions_of);
    }
    (setting.group.empty() ? general : given).push_back(&setting);
  }
  const auto by_region = finder.by_region(given, counts.boundary_faces);
  const auto clash = find_clash(general);
  const auto all_faces =
      std::accumulate(counts.boundary_faces.begin(), counts.boundary_faces.end(), std::int64_t{0});

  std::vector<BoundaryCondition> conditions(mesh.face_regions.size());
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
    conditions[r] = setting != nullptr ? condition_from(graph, *setting) : default_condition(exact);

    const Region& region = mesh.face_regions[r];
    const std::string label =
        region.empty() && faces == all_faces ? "the whole boundary" : region_label(mesh, region);
    conditions[r].description = fmt::format(
        "{} ({} {}): {}", label, faces, faces == 1 ? "face" : "faces", conditions[r].description);
  }
  return conditions;
}

}  // namespace vmsdg
