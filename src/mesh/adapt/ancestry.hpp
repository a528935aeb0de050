#pragma once

#include "mesh/adapt/vertex_names.hpp"
#include "mesh/mesh.hpp"

namespace vmsdg {

/// A cell of a Forest.
struct Leaf {
  std::int64_t root = 0;  ///< a cell of the first mesh, counted through the ranks in turn
  Path path;
};

/// The binary trees that lead to a rank's leaves. Collective throughout.
class Ancestry {
 public:
  /// `first` is the first mesh, with its cuts.
  Ancestry(const Mesh& first, std::span<const Leaf> leaves);

  /// Copies of the cells of the first mesh that the leaves lie in, which are the pieces' parents.
  const Mesh& roots() const { return roots_; }
  const VertexNames& vertices() const { return vertices_; }
  /// Whether other ranks know each vertex too.
  const std::vector<bool>& shared() const { return shared_; }

  const Piece& piece(int leaf) const { return nodes_[leaves_[leaf]].piece; }
  /// The piece of this depth on the way to a leaf.
  const Piece& ancestor(int leaf, int depth) const { return nodes_[node_above(leaf, depth)].piece; }

  /// Raises the depth at which each leaf's path is to end as little as makes those pieces a
  /// conforming mesh. The leaves must be one.
  void close(std::vector<std::uint8_t>& depths) const;

 private:
  struct Node {
    Piece piece;
    std::int32_t above = -1;
    std::int32_t halves = -1;      ///< the first of the two
    std::int32_t middle = -1;      ///< the vertex at which it is halved
    std::int32_t next_alike = -1;  ///< another that is halved there
  };

  void plant_roots();
  std::int32_t halves_of(std::int32_t node);
  std::int32_t node_above(int leaf, int depth) const;

  Mesh roots_;
  VertexNames vertices_;
  std::vector<bool> shared_;
  std::vector<Node> nodes_;  ///< the roots come first
  std::vector<std::int32_t> leaves_;
  std::vector<std::int32_t> halved_at_;  ///< by vertex: one such node, or -1
};

}  // namespace vmsdg
