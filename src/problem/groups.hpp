#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "mesh/mesh.hpp"
#include "problem/formulas.hpp"

namespace vmsdg {

/// Finds a mesh's groups of one dimension by the GROUP of an option.
class GroupFinder {
 public:
  GroupFinder(const Mesh& mesh, int dimension);

  /// Indices into Mesh::groups. Refuses a word that names none, or leaves a doubt.
  std::vector<int> match(const std::string& word, const std::string& option) const;

  /// The same without the checks; it may be empty.
  std::vector<int> called(const std::string& word) const;

  /// For each region, the one among `settings` that names a group of it; or null. Refuses two that
  /// differ on a region whose count, of cells or of boundary faces, is not zero. An unknown's own
  /// go first, and one of those without a group leaves no room for the shared ones.
  std::vector<const Setting*> by_region(const std::vector<const Setting*>& settings,
                                        const std::vector<std::int64_t>& counts) const;

 private:
  using Index = std::map<std::u32string, std::vector<int>>;

  std::vector<const Setting*> among_equals(const std::vector<const Setting*>& settings,
                                           const std::vector<std::int64_t>& counts) const;
  [[noreturn]] void refuse_unknown(const std::string& word, const std::string& option) const;

  const Mesh& mesh_;
  int dimension_;
  Index by_name_;
  Index by_number_;
  Index by_plain_name_;
};

/// Of settings for the same cells or faces, in the order given, the last overrides the others. But
/// two kinds of condition in one file, or on the command line, are a mistake: returns such a pair.
std::optional<std::pair<const Setting*, const Setting*>> find_clash(
    const std::vector<const Setting*>& rivals);

/// The names of a region's groups.
std::string region_label(const Mesh& mesh, const Region& region);

/// How many cells and faces each region has, over all ranks.
struct RegionCounts {
  std::vector<std::int64_t> cells;
  std::vector<std::int64_t> boundary_faces;
  std::vector<std::int64_t> interior_sides;
  std::vector<std::int64_t> periodic_sides;  ///< among those
};

RegionCounts count_regions(const Mesh& mesh);

}  // namespace vmsdg
