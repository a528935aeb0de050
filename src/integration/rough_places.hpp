#pragma once

#include "integration/cube_map.hpp"

namespace vmsdg {

/// The fields of each region, equally many in all.
using FieldTable = std::vector<std::vector<Field>>;

struct RegionPlace : Place {
  int region = 0;  ///< into a FieldTable
};

/// Where a fixed rule may miss something of some fields.
struct RoughPlaces {
  FieldTable fields;
  std::vector<RegionPlace> places;  ///< of owned cells
  std::int64_t global_count = 0;
  /// If there are any: each field's mean size, and the measure of all that was searched.
  std::vector<double> typical{};
  double measure = 0;
  /// The part of the usual work that a small mesh is allowed for them.
  double effort = 1;

  bool any() const { return global_count > 0; }
};

/// Those of the first `count` cells in which a field is rough at all, for a rule of this degree. A
/// smooth formula is cleared for large boxes of cells at once.
std::vector<RegionPlace> cells_with_features(const Mesh& mesh, int count, const FieldTable& fields,
                                             int rule_degree);

/// The owned cells where that rough part is not lost beside the whole field. Collective.
RoughPlaces rough_cells(const Mesh& mesh, FieldTable fields, int rule_degree);

/// The same for fields that are integrated as they are, where `parts` of them are rough. On a
/// revolved mesh the measure cancels a division by the radius.
RoughPlaces rough_data_cells(const Mesh& mesh, FieldTable fields, const FieldTable& parts,
                             int rule_degree);

/// The same among some faces. Collective.
RoughPlaces rough_faces(const Mesh& mesh, FieldTable fields, const FieldTable& parts,
                        const std::vector<RegionPlace>& faces, int rule_degree);

}  // namespace vmsdg
