#pragma once

#include <optional>

#include "io/views/msh_nodes.hpp"

namespace vmsdg {

/// A cell or a face, with its nodes' handles from `first_node` on.
struct MshElement {
  std::optional<std::int64_t> number;  ///< a cell's own
  int code = 0;
  int entity = 0;
  const Region* groups = nullptr;
  std::size_t first_node = 0;
  std::size_t nodes = 0;
};

/// A rank's cells, and the faces that are in groups. The entity of a cell is its region plus 1, and
/// that of a face its region plus a multiple of the number of regions.
struct MshElements {
  std::vector<MshElement> list;
  /// Gmsh keeps periodic pairs only between two entities, so joined faces get one for either side.
  /// These are of the copies and of the originals, and in groups if any is. The same on all ranks.
  std::array<int, 2> periodic_entities{};
};

/// Collective.
MshElements gather_elements(const Mesh& mesh, int order, MshNodes& nodes);

}  // namespace vmsdg
