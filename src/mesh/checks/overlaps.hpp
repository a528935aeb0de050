#pragma once

#include <functional>
#include <optional>

#include "mesh/mesh.hpp"

namespace vmsdg {

/// Where a boundary face of one cell lies against or inside another cell.
struct Overlap {
  std::int32_t cell = 0;
  std::int32_t other = 0;
  Point position{};
};

/// Looks for parts of a whole, linked mesh that touch or overlap without sharing their nodes.
std::optional<Overlap> find_overlap(const Mesh& whole);

/// Calls `visit` with a point's index and a cell, for each straight cell that holds or touches it.
void visit_cells_at(const Mesh& whole, std::span<const Point> positions,
                    const std::function<void(std::int32_t point, std::int32_t cell)>& visit);

}  // namespace vmsdg
