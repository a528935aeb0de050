#pragma once

#include <vector>

#include "problem/problem.hpp"

namespace vmsdg {

/// Whether it has contacts, or solubilities that differ.
bool has_jumps_inside(const Problem& problem);

/// Faces with a condition may divide the cells around a vertex into sides, and a layer keeps to the
/// side of its wall.
class VertexSides {
 public:
  enum class Divider : std::uint8_t {
    sheets,  ///< internal boundaries, which end what the flow carries
    jumps    ///< also contacts and changes of solubility: all faces on which u jumps
  };
  VertexSides(const Mesh& mesh, const Problem& problem, Divider divider);  ///< collective

  /// Whether the problem has such faces.
  bool divided() const { return divided_; }
  /// Of an owned or ghost cell's vertex. Cells on one side of it have the same number.
  std::int64_t at(int cell, int vertex) const { return divided_ ? sides_[cell][vertex] : 0; }

 private:
  /// Lowers a cell's numbers to those of its neighbour. Returns whether any changed.
  bool join(const Mesh& mesh, int cell, int face);

  bool divided_;
  std::vector<std::array<std::int64_t, max_vertices>> sides_;
};

}  // namespace vmsdg
