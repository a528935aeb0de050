#pragma once

#include <optional>

#include "mesh/mesh.hpp"

namespace vmsdg {

/// Where a boundary face of one cell lies against or inside another cell.
struct Contact {
  std::int32_t cell = 0;
  std::int32_t other = 0;
  Point position{};
};

/// Looks for parts of a whole, linked mesh that touch or overlap without sharing their nodes.
std::optional<Contact> find_contact(const Mesh& whole);

}  // namespace vmsdg
