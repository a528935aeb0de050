#include "mesh/checks/strays.hpp"

#include <fmt/format.h>

#include "base/words.hpp"
#include "mesh/checks/overlaps.hpp"

namespace vmsdg {
namespace {

bool has_face_in(const Mesh& mesh, const Cell& cell, int group) {
  return std::ranges::any_of(cell.links(), [&](const FaceLink& link) {
    return std::ranges::binary_search(mesh.face_regions[link.region], group);
  });
}

}  // namespace

std::string judge_strays(Mesh& whole, std::span<const StrayElement> strays) {
  const std::string advice = fmt::format(
      "Embed the {0} in the domain with BooleanFragments{1}, and put all of the domain in a "
      "physical group",
      std::array{"point", "curve", "surface"}[whole.dimension - 1],
      std::array{"", " or Curve In Surface", " or Surface In Volume"}[whole.dimension - 1]);
  std::vector<bool> has_faces(whole.groups.size());
  for (const Region& region : whole.face_regions) {
    for (const int group : region) has_faces[group] = true;
  }
  std::vector<Point> centres;
  for (const StrayElement& stray : strays) {
    centres.push_back(whole.frame.from_world(stray.centre));
    for (const int group : stray.groups) {
      if (has_faces[group]) continue;
      whole.groups[group].fault = "its elements are no faces of any cell. " + advice;
    }
  }
  visit_cells_at(whole, centres, [&](std::int32_t stray, std::int32_t cell) {
    for (const int group : strays[stray].groups) {
      std::string& fault = whole.groups[group].fault;
      // A second copy of a surface that is in the group already takes nothing away.
      if (!fault.empty() || has_face_in(whole, whole.cells[cell], group)) continue;
      fault = fmt::format("its element {} lies in the domain but is no face of any cell. {}",
                          strays[stray].number, advice);
    }
  });
  return fmt::format(
      "{}: {} elements of physical groups, such as element {} of {}, are no face of any cell and "
      "are ignored. {}",
      whole.source, strays.size(), strays[0].number,
      in_quotes(whole.groups[strays[0].groups[0]].label()), advice);
}

}  // namespace vmsdg
