#include "problem/groups.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <clocale>
#include <cwctype>
#include <functional>

#include "base/encoding.hpp"
#include "base/words.hpp"
#include "petsc/error.hpp"
#include "petsc/log.hpp"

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

/// By name; else by number; else by the name without its accents, which also joins the two ways in
/// which Unicode writes them.
std::vector<int> groups_called(const Mesh& mesh, int dimension, const std::string& word) {
  const std::u32string exact = group_key(word, true);
  const std::u32string plain = group_key(word, false);
  const std::function<bool(const Group&)> tests[] = {
      [&](const Group& group) { return group_key(group.name, true) == exact; },
      [&](const Group& group) { return std::to_string(group.number) == word; },
      [&](const Group& group) { return group_key(group.name, false) == plain; }};
  std::vector<int> found;
  for (const auto& test : tests) {
    for (std::size_t g = 0; g < mesh.groups.size(); ++g) {
      const Group& group = mesh.groups[g];
      if (group.dimension == dimension && test(group)) found.push_back(static_cast<int>(g));
    }
    if (!found.empty()) break;
  }
  return found;
}

std::string name_and_number(const Group& group) {
  return group.name.empty() ? std::to_string(group.number)
                            : fmt::format("{} ({})", in_quotes(group.name), group.number);
}

[[noreturn]] void refuse_unknown_group(const Mesh& mesh, int dimension, const std::string& word,
                                       const std::string& option) {
  const bool of_cells = dimension == mesh.dimension;
  const char* wanted = of_cells ? "cells" : "faces";
  std::vector<std::string> real;
  for (const Group& group : mesh.groups) {
    if (group.dimension == dimension) real.push_back(name_and_number(group));
  }
  std::string fault = fmt::format("{} has no group {}", mesh.source, in_quotes(word));
  for (int other = 0; other <= mesh.dimension; ++other) {
    if (groups_called(mesh, other, word).empty()) continue;
    const char* kind = other == mesh.dimension       ? "cells"
                       : other == mesh.dimension - 1 ? "faces"
                                                     : "points or edges";
    fault = fmt::format("{} is a group of {} in {}, not of {}", in_quotes(word), kind, mesh.source,
                        wanted);
  }
  throw InputError(fmt::format(
      "{}: {}. {}", option, fault,
      real.empty() ? fmt::format("It has no groups of {}: define physical groups in Gmsh, or give "
                                 "the option without a group",
                                 wanted)
                   : fmt::format("Its groups of {} are {}", wanted, listed(real))));
}

}  // namespace

std::vector<int> match_groups(const Mesh& mesh, int dimension, const std::string& word,
                              const std::string& option) {
  std::vector<int> found = groups_called(mesh, dimension, word);
  if (found.empty()) refuse_unknown_group(mesh, dimension, word, option);
  const Group& first = mesh.groups[found[0]];
  for (const int g : found) {
    if (const std::string& fault = mesh.groups[g].fault; !fault.empty()) {
      throw InputError(fmt::format("{}: the group {} of {} cannot be used: {}", option,
                                   in_quotes(mesh.groups[g].label()), mesh.source, fault));
    }
    if (mesh.groups[g].name == first.name) continue;
    throw InputError(fmt::format("{}: {} fits both {} and {}. Give the group by its number", option,
                                 in_quotes(word), name_and_number(first),
                                 name_and_number(mesh.groups[g])));
  }
  for (const Group& group : mesh.groups) {
    if (group.dimension == dimension && std::to_string(group.number) == word &&
        group.number != first.number) {
      warn(fmt::format("{} goes to the group named {}, not to the group {}", option,
                       name_and_number(first), name_and_number(group)));
    }
  }
  return found;
}

std::vector<const Setting*> settings_by_region(const Mesh& mesh, int dimension,
                                               const std::vector<const Setting*>& settings,
                                               const std::vector<std::int64_t>& counts) {
  const bool of_cells = dimension == mesh.dimension;
  const auto refuse = [&](const Setting& a, const Setting& b, const std::string& place) {
    throw InputError(fmt::format("{} and {} both apply to the {} of {}, and differ. Drop one{}",
                                 a.name, b.name, of_cells ? "cells" : "faces", place,
                                 a.group == b.group ? "" : ", or keep the groups apart"));
  };
  const auto agree = [](const Setting& a, const Setting& b) {
    return a.base == b.base && a.entries == b.entries;
  };

  std::vector<const Setting*> by_group(mesh.groups.size());
  for (const Setting* setting : settings) {
    if (setting->group.empty()) continue;
    for (const int g : match_groups(mesh, dimension, setting->group, setting->name)) {
      // A group's name and its number spell the same option, so the later one wins.
      if (by_group[g] != nullptr && by_group[g]->base != setting->base) {
        refuse(*by_group[g], *setting, in_quotes(mesh.groups[g].label()));
      }
      by_group[g] = setting;
    }
  }

  const std::vector<Region>& regions = of_cells ? mesh.cell_regions : mesh.face_regions;
  std::vector<const Setting*> by_region(regions.size());
  for (std::size_t r = 0; r < regions.size(); ++r) {
    for (const int g : regions[r]) {
      if (by_group[g] == nullptr) continue;
      if (by_region[r] != nullptr && counts[r] > 0 && !agree(*by_region[r], *by_group[g])) {
        refuse(*by_region[r], *by_group[g], region_label(mesh, regions[r]));
      }
      by_region[r] = by_group[g];
    }
  }
  return by_region;
}

std::string region_label(const Mesh& mesh, const Region& region) {
  std::string label;
  for (const int g : region) label += (label.empty() ? "" : " and ") + mesh.groups[g].label();
  return label.empty() ? "no group" : label;
}

RegionCounts count_regions(const Mesh& mesh) {
  const std::vector<std::int64_t> no_faces(mesh.face_regions.size());
  RegionCounts counts{std::vector<std::int64_t>(mesh.cell_regions.size()), no_faces, no_faces};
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
      }
    }
  }
  for (auto* list : {&counts.cells, &counts.boundary_faces, &counts.interior_sides}) {
    MPI_Allreduce(MPI_IN_PLACE, list->data(), static_cast<int>(list->size()), MPI_INT64_T, MPI_SUM,
                  mesh.comm);
  }
  return counts;
}

}  // namespace vmsdg
