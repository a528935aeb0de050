#pragma once

#include <functional>

#include "mesh/adapt/part_vertices.hpp"
#include "mesh/adapt/vertex_names.hpp"

namespace vmsdg {

/// How often a cell is to be halved, at least.
struct Demand {
  static constexpr int most = 24;

  std::uint8_t everywhere = 0;
  std::uint8_t at_vertex = 0;  ///< for the parts that touch `vertex`
  std::uint8_t vertex = 0;
};

/// Gives each cell of a simplex mesh its first cut, across its longest edge, unless it has one.
/// Collective.
void choose_cuts(Mesh& mesh);

/// The coarsest conforming refinement that meets the demands on the owned cells, as yet without
/// geometry. There is only one, so it does not depend on the ranks. Collective throughout.
class Bisection {
 public:
  /// The cells must have their cuts.
  Bisection(const Mesh& mesh, const PartVertices& vertices, std::span<const Demand> demands);

  /// Goes on from conforming pieces of `mesh`. `is_wanted` is asked once for each piece, and for
  /// both halves of those that it wants halved. `shared` marks the vertices that other ranks know.
  Bisection(const Mesh& mesh, std::vector<VertexName> names, std::vector<bool> shared,
            std::vector<Piece> pieces, const std::function<bool(const Piece&)>& is_wanted);

  /// One part of each first piece has its place, and the others follow.
  const std::vector<Piece>& pieces() const { return pieces_; }
  const VertexNames& vertices() const { return vertices_; }
  std::int64_t global_pieces() const { return global_pieces_; }

 private:
  std::int32_t middle_of(std::int32_t a, std::int32_t b);
  bool has_split_edge(const Piece& piece, std::size_t since) const;
  void halve(std::size_t piece);
  void close_locally();
  bool learn_splits();

  const Mesh* mesh_;
  int corners_;
  VertexNames vertices_;
  std::size_t old_vertices_;
  std::vector<bool> shared_;
  /// By vertex: the number of vertices when an edge from it was last split.
  std::vector<std::size_t> last_split_;
  std::vector<Piece> pieces_;
  std::vector<std::size_t> checked_;  ///< the number of vertices when a piece last conformed
  std::int64_t global_pieces_ = 0;
};

}  // namespace vmsdg
