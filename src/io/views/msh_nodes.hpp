#pragma once

#include "mesh/gmsh/gmsh_elements.hpp"
#include "mesh/mesh.hpp"
#include "petsc/rendezvous.hpp"

namespace vmsdg {

/// Gathers the nodes of a rank's elements, and numbers those of all ranks from 1. Where periodic
/// faces are joined, each side gets its own nodes again. Collective but for add().
class MshNodes {
 public:
  /// The nodes lie on a lattice of this order in each cell.
  MshNodes(const Mesh& mesh, int order);

  /// Returns a handle for the node at this reference point of an owned cell.
  std::size_t add(int cell, const Point& reference, const Point& position);

  struct Listing {
    std::vector<std::int64_t> numbers;  ///< by handle
    /// Each node and each periodic pair is with one rank only.
    std::vector<std::pair<std::int64_t, Point>> nodes;
    std::vector<std::array<std::int64_t, 2>> pairs;
  };
  Listing list() const;

 private:
  const Mesh* mesh_;
  int order_;
  std::vector<std::array<std::int64_t, max_vertices>> vertices_;  ///< unjoined, by owned cell
  std::vector<Rendezvous::Key> keys_;
  std::vector<Point> positions_;
};

}  // namespace vmsdg
