#include "quantities/domain.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "base/words.hpp"
#include "mesh/periodic_face.hpp"
#include "petsc/error.hpp"
#include "petsc/parallel.hpp"
#include "problem/groups.hpp"

namespace vmsdg {
namespace {

/// The two sides of a periodic face lie apart, each on its own side of the domain.
bool is_interior_face(const Mesh& mesh, const Cell& cell, int face) {
  return cell.faces[face].beyond() >= 0 && !(mesh.periodic && is_periodic_face(mesh, cell, face));
}

Point normal_of(const Mesh& mesh, Place place) {
  const Cell& cell = mesh.cells[place.cell];
  Mapping mapping;
  mapping.map(mesh, cell, face_points(cell.shape, place.face, 1));
  return mapping.normal(0);
}

bool lies_in(const Mesh& mesh, int cell, int group) {
  return std::ranges::binary_search(mesh.cell_regions[mesh.cells[cell].region], group);
}

[[noreturn]] void refuse_group(const Mesh& mesh, const std::string& word,
                               const std::string& origin) {
  std::vector<std::string> names;
  for (const Group& group : mesh.groups) {
    if (group.dimension >= mesh.dimension - 1) names.push_back(in_quotes(group.label()));
  }
  throw InputError(fmt::format(
      "{}: {} has no group of cells or faces {}. {}", origin, mesh.source, in_quotes(word),
      names.empty() ? "Define physical groups in Gmsh" : "Its groups are " + listed(names)));
}

}  // namespace

Domain::Domain(const Mesh& mesh, const std::string& group, bool uses_normal,
               const std::string& origin) {
  const GroupFinder cells(mesh, mesh.dimension);
  const GroupFinder faces(mesh, mesh.dimension - 1);
  const bool names_cells = !cells.called(group).empty();
  const bool names_faces = !faces.called(group).empty();
  if (!names_cells && !names_faces) refuse_group(mesh, group, origin);
  if (names_cells && names_faces && !uses_normal) {
    throw InputError(
        fmt::format("{}: {} is both a group of cells and one of faces in {}. Give the name or the "
                    "number that only one of them has",
                    origin, in_quotes(group), mesh.source));
  }
  of_faces_ = names_faces;
  groups_ = (of_faces_ ? faces : cells).match(group, origin);
  if (!any_rank(mesh.comm, !find_places(mesh).empty())) {
    throw InputError(fmt::format("{}: the group {} of {} has no {}", origin, in_quotes(group),
                                 mesh.source, of_faces_ ? "faces" : "cells"));
  }
  if (of_faces_ && uses_normal) orient(mesh, group, origin);
}

bool Domain::holds(const Region& region) const {
  return groups_.empty() || std::ranges::find_first_of(region, groups_) != region.end();
}

std::span<const CountedPlace> Domain::places(const Mesh& mesh) {
  if (mesh_ == &mesh && cells_ == mesh.global_cells) return places_;
  mesh_ = &mesh, cells_ = mesh.global_cells;
  places_ = find_places(mesh);
  Mapping mapping;
  for (CountedPlace& place : places_) {
    const Cell& cell = mesh.cells[place.cell];
    if (!cell.affine || of_faces_) continue;
    mapping.map(mesh, cell, cell_points(cell.shape, 1));
    place.scale = mapping.scale(0);
  }
  return places_;
}

std::vector<CountedPlace> Domain::find_places(const Mesh& mesh) const {
  std::vector<bool> chosen;
  for (const Region& region : of_faces_ ? mesh.face_regions : mesh.cell_regions)
    chosen.push_back(holds(region));
  std::vector<CountedPlace> found;
  for (int cell = 0; cell < mesh.owned; ++cell) {
    const Cell& c = mesh.cells[cell];
    if (!of_faces_ && chosen[c.region]) found.push_back({{cell}});
    for (int f = 0; of_faces_ && f < std::ssize(c.links()); ++f) {
      if (!chosen[c.faces[f].region]) continue;
      CountedPlace& side = found.emplace_back(CountedPlace{{cell, f}});
      if (!is_interior_face(mesh, c, f)) continue;
      side.share = 0.5;
      if (direction_ && points::dot(normal_of(mesh, side), *direction_) < 0) side.sign = -1;
      if (inner_group_ && !lies_in(mesh, cell, *inner_group_)) side.sign = -1;
    }
  }
  return found;
}

void Domain::orient(const Mesh& mesh, const std::string& group, const std::string& origin) {
  std::vector<CountedPlace> sides = find_places(mesh);
  std::erase_if(sides, [](const CountedPlace& side) { return side.share == 1; });
  if (!any_rank(mesh.comm, !sides.empty())) return;

  // In a plane, each entry of the normals has one size. The largest is to be positive.
  constexpr double flat = 1e-6;
  Point least{1, 1, 1};
  Point most{};
  for (const CountedPlace& side : sides) {
    const Point normal = normal_of(mesh, side);
    for (int a = 0; a < 3; ++a) most[a] = std::max(most[a], std::abs(normal[a]));
  }
  for (double& entry : most) entry = max_over(mesh.comm, entry);
  int axis = 0;
  while (most[axis] < std::ranges::max(most) - flat) ++axis;
  most = {-1, -1, -1};
  for (const CountedPlace& side : sides) {
    const Point normal = normal_of(mesh, side);
    for (int a = 0; a < 3; ++a) {
      least[a] = std::min(least[a], normal[axis] < 0 ? -normal[a] : normal[a]);
      most[a] = std::max(most[a], normal[axis] < 0 ? -normal[a] : normal[a]);
    }
  }
  double spread = 0;
  for (int a = 0; a < 3; ++a)
    spread = std::max(spread, max_over(mesh.comm, most[a]) - min_over(mesh.comm, least[a]));
  if (spread < flat) {
    direction_.emplace()[axis] = 1;
    return;
  }

  for (int g = 0; g < std::ssize(mesh.groups); ++g) {
    const auto parts = [&](const CountedPlace& side) {
      const int beyond = mesh.cells[side.cell].faces[side.face].beyond();
      return lies_in(mesh, side.cell, g) != lies_in(mesh, beyond, g);
    };
    if (all_ranks(mesh.comm, std::ranges::all_of(sides, parts)) &&
        (!inner_group_ || mesh.groups[g].number < mesh.groups[*inner_group_].number))
      inner_group_ = g;
  }
  if (inner_group_) return;
  throw InputError(
      fmt::format("{}: the normal of {} has no side to point to, as these interior faces neither "
                  "lie in a plane nor bound a group of cells. Put the cells on one side in a group",
                  origin, in_quotes(group)));
}

}  // namespace vmsdg
