#pragma once

#include <unordered_map>

#include "mesh/adapt/cut.hpp"
#include "mesh/adapt/part_vertices.hpp"

namespace vmsdg {

/// How often a cell is to be halved, at least.
struct Demand {
  static constexpr int most = 24;

  std::uint8_t everywhere = 0;
  std::uint8_t at_vertex = 0;  ///< for the parts that touch `vertex`
  std::uint8_t vertex = 0;
};

/// A part of a cell.
struct Piece {
  std::int32_t parent = 0;
  std::array<std::int32_t, 4> vertices{};  ///< into Bisection's
  Cut cut;
  std::uint8_t depth = 0;
  std::uint64_t sides = 0;  ///< bit i is the side of Cut::of_half() that bisection i took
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

  const std::vector<Piece>& pieces() const { return pieces_; }
  std::int64_t global_pieces() const { return global_pieces_; }

  struct Numbering {
    std::vector<std::int64_t> numbers;
    std::int64_t count = 0;
  };
  /// The global numbers of the pieces' vertices. Old ones keep theirs.
  Numbering number_vertices() const;

 private:
  struct Vertex {
    Rendezvous::Key name;        ///< the same on all ranks
    bool shared = false;         ///< other ranks may have it
    std::size_t last_split = 0;  ///< the number of vertices when an edge from it was last split
  };

  std::int32_t middle_of(std::int32_t a, std::int32_t b);
  bool has_split_edge(const Piece& piece, std::size_t since) const;
  void halve(std::size_t piece);
  void close_locally();
  bool learn_splits();

  const Mesh* mesh_;
  int corners_;
  std::size_t old_vertices_;
  std::vector<Vertex> vertices_;
  std::unordered_map<std::uint64_t, std::int32_t> middles_;  ///< by the ends of their edges
  std::vector<Piece> pieces_;
  std::vector<std::size_t> checked_;  ///< the number of vertices when a piece last conformed
  std::int64_t global_pieces_ = 0;
};

}  // namespace vmsdg
