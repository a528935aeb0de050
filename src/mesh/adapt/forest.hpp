#pragma once

#include <functional>
#include <memory>

#include "mesh/adapt/ancestry.hpp"
#include "mesh/adapt/placement.hpp"
#include "mesh/adapt/rebalance.hpp"
#include "mesh/points.hpp"

namespace vmsdg {

class MeshChange;

/// A first mesh, and the bisections that lead from it to the present one. That mesh, with its
/// numbers, follows from the set of leaves alone, whatever the history and the ranks. A value that
/// is cheap to copy. Collective throughout.
class Forest {
 public:
  /// Wishes beyond this depth are cut. Conformity may add one bisection.
  static constexpr int deepest = Path::longest - 1;

  /// Simplices, not yet fitted_to() a problem. If they are revolved, all later meshes are.
  explicit Forest(Mesh first);
  /// `mesh` has a cell for each leaf, as make_cells() gives it. `first` needs no links.
  Forest(std::shared_ptr<const Mesh> first, std::vector<Leaf> leaves, Mesh mesh);

  const std::shared_ptr<const Mesh>& first() const { return state_->first; }
  /// Linked, with ghosts. A cell below is an owned one in this order.
  const Mesh& mesh() const { return state_->mesh; }
  const std::vector<Leaf>& leaves() const { return state_->leaves; }
  /// The bisections from its root.
  int depth(int cell) const { return leaves()[cell].path.depth; }

  const Ancestry& ancestry() const { return state_->ancestry; }
  /// Where the vertices of a cell's piece stand in the cell.
  const Places& places(int cell) const { return state_->places[cell]; }
  /// Where a piece beneath a cell lies in it.
  Placement placement(int cell, const Path& path, const Places& places = same_places) const {
    return {ancestry().piece(cell).cut, path.after(depth(cell)), this->places(cell), places};
  }

  /// How many more bisections a piece wants, which lies `below` bisections beneath a cell and has
  /// this box along the mesh's axes. If any, it is halved once, and both halves are asked. For
  /// `below` = 0 a negative number says how many may be undone.
  using Wish = std::function<int(int cell, int below, const points::Bounds& box)>;
  /// The coarsest conforming mesh that meets all wishes, as yet without geometry.
  MeshChange plan(const Wish& wish) const;

 private:
  struct State {
    std::shared_ptr<const Mesh> first;
    std::vector<Leaf> leaves;
    Mesh mesh;
    Ancestry ancestry;
    std::vector<Places> places;
  };

  points::Bounds box_of(int cell, const Path& path) const;

  std::shared_ptr<const State> state_;
};

/// Takes data from the cells of one mesh of a forest to those of the next. A family is the larger
/// of an old and a new cell that overlap. Collective throughout.
class MeshTransfer {
 public:
  const Forest& from() const;
  const Forest& to() const;

  /// Values at lagrange_nodes(), from old cells to new ones: a copy, an interpolation, or the L²
  /// projection.
  std::vector<double> project(int degree, std::span<const double> values) const;

  /// By old cell, the sums over the old cells of its family, of `width` numbers a cell.
  std::vector<double> sum_among_old(std::span<const double> by_old_cell, int width = 1) const;
  /// The same by new cell.
  std::vector<double> sum_over_old(std::span<const double> by_old_cell, int width = 1) const;
  /// By new cell, the sums over the new cells of its family.
  std::vector<double> sum_over_new(std::span<const double> by_new_cell, int width = 1) const;

  /// Whether an old cell is in the new mesh too, and the reverse.
  bool keeps_old(int cell) const;
  bool keeps_new(int cell) const;

 private:
  friend class MeshChange;
  struct State;
  explicit MeshTransfer(std::shared_ptr<const State> state) : state_(std::move(state)) {}

  std::shared_ptr<const State> state_;
};

/// The next mesh of a forest. Collective throughout.
class MeshChange {
 public:
  std::int64_t global_cells() const { return global_cells_; }
  bool changes_mesh() const { return changes_mesh_; }

  /// By old cell, the squared L² norm of what the projection on the new mesh would lose there.
  std::vector<double> losses(int degree, std::span<const double> values) const;

  struct Result {
    Forest forest;
    MeshTransfer transfer;
  };
  /// Makes the cells, and shares them out among the ranks.
  Result carry_out(const BalanceHints& hints = {}) const;

 private:
  friend class Forest;
  MeshChange(Forest from, VertexNames vertices, std::vector<Piece> pieces,
             std::vector<std::uint8_t> depths);

  Forest from_;
  VertexNames vertices_;
  /// The new cells. The parent of each is an old cell: the one it lies in, or the first in it.
  std::vector<Piece> pieces_;
  std::vector<std::uint8_t> depths_;  ///< of each old cell's family
  std::int64_t global_cells_;
  bool changes_mesh_;
};

}  // namespace vmsdg
