#include "problem/groups.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <clocale>
#include <cwctype>

#include "base/encoding.hpp"
#include "base/words.hpp"
#include "mesh/periodic_face.hpp"
#include "petsc/error.hpp"
#include "petsc/findings.hpp"

namespace vmsdg {
namespace {

char32_t lower_character(char32_t c) {
  static const locale_t unicode = newlocale(LC_CTYPE_MASK, "C.UTF-8", nullptr);
  return unicode != nullptr ? towlower_l(c, unicode) : std::towlower(c);
}

/// The plain letter of an accented small one from U+00E0 to U+017F.
char32_t without_accent(char32_t c) {
  constexpr std::string_view letters =
      "aaaaaa.ceeeeiiii.nooooo.ouuuuy.y"
      "aaaaaaccccccccddddeeeeeeeeeegggggggghhhhiiiiiiiiii..jjkk.llllllllll"
      "nnnnnn...oooooo..rrrrrrssssssssttttttuuuuuuuuuuuuwwyyyzzzzzzs";
  static_assert(letters.size() == 0x180 - 0xE0);
  return c >= 0xE0 && c < 0x180 && letters[c - 0xE0] != '.' ? letters[c - 0xE0] : c;
}

/// A name in small letters with _ for a space. Bytes that are not UTF-8 are read as Latin-1.
std::u32string group_key(std::string_view name, bool keep_accents) {
  std::u32string key;
  for (name = trimmed(name); !name.empty();) {
    const auto byte = static_cast<unsigned char>(name[0]);
    const char32_t c = lower_character(take_utf8(name).value_or(byte));
    const bool combining_accent = c >= 0x300 && c < 0x370;
    if (c <= ' ' || c == 0xA0) {
      key += '_';
    } else if (keep_accents || !combining_accent) {
      key += keep_accents ? c : without_accent(c);
    }
  }
  return key;
}

std::string name_and_number(const Group& group) {
  return group.name.empty() ? std::to_string(group.number)
                            : fmt::format("{} ({})", in_quotes(group.name), group.number);
}

}  // namespace

GroupFinder::GroupFinder(const Mesh& mesh, int dimension) : mesh_(mesh), dimension_(dimension) {
  for (int g = 0; g < std::ssize(mesh.groups); ++g) {
    const Group& group = mesh.groups[g];
    if (group.dimension != dimension) continue;
    by_name_[group_key(group.name, true)].push_back(g);
    by_number_[group_key(std::to_string(group.number), true)].push_back(g);
    by_plain_name_[group_key(group.name, false)].push_back(g);
  }
}

/// By name; else by number; else by the name without its accents, which also joins the two ways in
/// which Unicode writes them.
std::vector<int> GroupFinder::called(const std::string& word) const {
  for (const Index* index : {&by_name_, &by_number_, &by_plain_name_}) {
    const auto found = index->find(group_key(word, index != &by_plain_name_));
    if (found != index->end()) return found->second;
  }
  return {};
}

void GroupFinder::refuse_unknown(const std::string& word, const std::string& option) const {
  const bool of_cells = dimension_ == mesh_.dimension;
  const char* wanted = of_cells ? "cells" : "faces";
  std::vector<std::string> real;
  for (const Group& group : mesh_.groups) {
    if (group.dimension == dimension_) real.push_back(name_and_number(group));
  }
  std::string fault = fmt::format("{} has no group {}", mesh_.source, in_quotes(word));
  for (int other = 0; other <= mesh_.dimension; ++other) {
    if (GroupFinder(mesh_, other).called(word).empty()) continue;
    if (other < mesh_.dimension - 1) {
      fault =
          fmt::format("{0} is a group of {1} in {2}, and {1} take no {3}", in_quotes(word),
                      other == 0 ? "points" : "edges", mesh_.source,
                      of_cells ? "coefficient" : "condition: give it to a small group of faces");
      continue;
    }
    const char* kind = other == mesh_.dimension ? "cells" : "faces";
    fault = fmt::format("{} is a group of {} in {}, not of {}", in_quotes(word), kind, mesh_.source,
                        wanted);
  }
  throw InputError(fmt::format(
      "{}: {}. {}", option, fault,
      real.empty() ? fmt::format("It has no groups of {}: define physical groups in Gmsh, or give "
                                 "the option without a group",
                                 wanted)
                   : fmt::format("Its groups of {} are {}", wanted, listed(real))));
}

std::vector<int> GroupFinder::match(const std::string& word, const std::string& option) const {
  std::vector<int> found = called(word);
  if (found.empty()) refuse_unknown(word, option);
  const Group& first = mesh_.groups[found[0]];
  for (const int g : found) {
    if (const std::string& fault = mesh_.groups[g].fault; !fault.empty()) {
      throw InputError(fmt::format("{}: the group {} of {} cannot be used: {}", option,
                                   in_quotes(mesh_.groups[g].label()), mesh_.source, fault));
    }
    if (mesh_.groups[g].name == first.name) continue;
    throw InputError(fmt::format("{}: {} fits both {} and {}. Give the group by its number", option,
                                 in_quotes(word), name_and_number(first),
                                 name_and_number(mesh_.groups[g])));
  }
  const auto numbered = by_number_.find(group_key(word, true));
  if (numbered != by_number_.end() && mesh_.groups[numbered->second[0]].number != first.number) {
    warn(Concern::conditions,
         fmt::format("{} goes to the group named {}, not to the group {}", option,
                     name_and_number(first), name_and_number(mesh_.groups[numbered->second[0]])));
  }
  return found;
}

std::vector<const Setting*> GroupFinder::by_region(const std::vector<const Setting*>& settings,
                                                   const std::vector<std::int64_t>& counts) const {
  std::vector<const Setting*> own;
  std::vector<const Setting*> shared;
  for (const Setting* setting : settings) (setting->own ? own : shared).push_back(setting);
  const bool own_everywhere =
      std::ranges::any_of(own, [](const Setting* setting) { return setting->group.empty(); });
  std::vector<const Setting*> chosen = among_equals(own, counts);
  std::vector<std::int64_t> left = counts;
  for (std::size_t r = 0; r < chosen.size(); ++r) {
    if (own_everywhere || chosen[r] != nullptr) left[r] = 0;
  }
  const std::vector<const Setting*> otherwise = among_equals(shared, left);
  for (std::size_t r = 0; r < chosen.size(); ++r) {
    if (!own_everywhere && chosen[r] == nullptr) chosen[r] = otherwise[r];
  }
  return chosen;
}

std::vector<const Setting*> GroupFinder::among_equals(
    const std::vector<const Setting*>& settings, const std::vector<std::int64_t>& counts) const {
  const bool of_cells = dimension_ == mesh_.dimension;
  const auto refuse = [&](const Setting& a, const Setting& b, const std::string& place) {
    throw InputError(fmt::format("{} and {} both apply to the {} of {}, and differ. Drop one{}",
                                 a.name, b.name, of_cells ? "cells" : "faces", place,
                                 a.group == b.group ? "" : ", or keep the groups apart"));
  };
  const auto agree = [](const Setting& a, const Setting& b) {
    return a.base == b.base && a.entries == b.entries;
  };

  std::vector<std::vector<const Setting*>> rivals(mesh_.groups.size());
  for (const Setting* setting : settings) {
    if (setting->group.empty()) continue;
    for (const int g : match(setting->group, setting->name)) rivals[g].push_back(setting);
  }
  std::vector<const Setting*> by_group(mesh_.groups.size());
  for (std::size_t g = 0; g < rivals.size(); ++g) {
    if (const auto clash = find_clash(rivals[g])) {
      refuse(*clash->first, *clash->second, in_quotes(mesh_.groups[g].label()));
    }
    if (!rivals[g].empty()) by_group[g] = rivals[g].back();
  }

  const std::vector<Region>& regions = of_cells ? mesh_.cell_regions : mesh_.face_regions;
  std::vector<const Setting*> chosen(regions.size());
  for (std::size_t r = 0; r < regions.size(); ++r) {
    for (const int g : regions[r]) {
      if (by_group[g] == nullptr) continue;
      if (chosen[r] != nullptr && counts[r] > 0 && !agree(*chosen[r], *by_group[g])) {
        refuse(*chosen[r], *by_group[g], region_label(mesh_, regions[r]));
      }
      chosen[r] = by_group[g];
    }
  }
  return chosen;
}

std::optional<std::pair<const Setting*, const Setting*>> find_clash(
    const std::vector<const Setting*>& rivals) {
  std::map<int, const Setting*> by_place;
  for (const Setting* setting : rivals) {
    // A group's name and its number spell the same option, so the later one wins anywhere.
    const Setting* earlier = std::exchange(by_place[setting->place], setting);
    if (earlier != nullptr && earlier->base != setting->base) return std::pair(earlier, setting);
  }
  return std::nullopt;
}

std::string region_label(const Mesh& mesh, const Region& region) {
  std::string label;
  for (const int g : region) label += (label.empty() ? "" : " and ") + mesh.groups[g].label();
  return label.empty() ? "no group" : label;
}

RegionCounts count_regions(const Mesh& mesh) {
  const std::vector<std::int64_t> no_faces(mesh.face_regions.size());
  RegionCounts counts{std::vector<std::int64_t>(mesh.cell_regions.size()), no_faces, no_faces,
                      no_faces};
  for (std::int32_t c = 0; c < mesh.owned; ++c) {
    const Cell& cell = mesh.cells[c];
    ++counts.cells[cell.region];
    const std::size_t faces = reference_cell(cell.shape).faces.size();
    for (std::size_t f = 0; f < faces; ++f) {
      const FaceLink& link = cell.faces[f];
      if (link.on_boundary()) {
        ++counts.boundary_faces[link.region];
      } else if (link.region != 0) {
        ++counts.interior_sides[link.region];
        if (mesh.periodic && is_periodic_face(mesh, cell, static_cast<int>(f)))
          ++counts.periodic_sides[link.region];
      }
    }
  }
  for (auto* list :
       {&counts.cells, &counts.boundary_faces, &counts.interior_sides, &counts.periodic_sides}) {
    MPI_Allreduce(MPI_IN_PLACE, list->data(), static_cast<int>(list->size()), MPI_INT64_T, MPI_SUM,
                  mesh.comm);
  }
  return counts;
}

}  // namespace vmsdg
