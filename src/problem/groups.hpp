#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "mesh/mesh.hpp"
#include "problem/formulas.hpp"

namespace vmsdg {

/// The groups of one dimension that the GROUP of an option stands for, as indices into
/// Mesh::groups. Refuses a word that names none, or leaves a doubt.
std::vector<int> match_groups(const Mesh& mesh, int dimension, const std::string& word,
                              const std::string& option);

/// For each region, the one among `settings` that names a group of it; or null. Refuses two that
/// differ on a region whose count, of cells or of boundary faces, is not zero.
std::vector<const Setting*> settings_by_region(const Mesh& mesh, int dimension,
                                               const std::vector<const Setting*>& settings,
                                               const std::vector<std::int64_t>& counts);

/// The names of a region's groups.
std::string region_label(const Mesh& mesh, const Region& region);

/// How many cells and faces each region has, over all ranks.
struct RegionCounts {
  std::vector<std::int64_t> cells;
  std::vector<std::int64_t> boundary_faces;
  std::vector<std::int64_t> interior_sides;
};

RegionCounts count_regions(const Mesh& mesh);

}  // namespace vmsdg
