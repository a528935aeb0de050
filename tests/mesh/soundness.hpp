#pragma once

#include <map>
#include <string>

#include "mesh/mesh.hpp"

namespace vmsdg::test {

/// Integrals over a mesh, the same on all ranks.
struct Measures {
  double volume = 0;
  double boundary = 0;
  std::map<std::string, double> groups;  ///< by label; an inner face counts from both sides
  std::uint64_t fingerprint = 0;         ///< of the cells' numbers, vertices and neighbours
};

/// Requires all that Mesh promises, and that both sides of each face are the same surface, up to
/// a shift if the mesh is periodic.
Measures require_sound(const Mesh& mesh, bool periodic = false);

}  // namespace vmsdg::test
