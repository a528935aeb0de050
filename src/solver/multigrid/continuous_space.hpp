#pragma once

#include <span>

#include "discretization/space/space.hpp"

namespace vmsdg {

/// The continuous functions among those of a DG space: the nodes that cells share become one.
/// A rank's local numbers are its owned nodes and then copies of other ranks'.
class ContinuousSpace {
 public:
  ContinuousSpace(const Mesh& mesh, int degree);  ///< collective

  const Mesh& mesh() const { return *mesh_; }
  int degree() const { return degree_; }
  PetscInt owned_size() const { return owned_; }
  PetscInt local_size() const { return owned_ + static_cast<PetscInt>(ghost_globals_.size()); }
  PetscInt global(PetscInt local) const {
    return local < owned_ ? first_global_ + local : ghost_globals_[local - owned_];
  }
  /// The local numbers of an owned cell's nodes; the next cell's follow.
  std::span<const std::int32_t> nodes_of(int cell) const {
    return {nodes_.data() + offsets_[cell], nodes_.data() + offsets_[cell + 1]};
  }
  std::span<const std::int32_t> all_nodes() const { return nodes_; }
  Shape shape_of(int cell) const { return shapes_[cell]; }
  /// From the owned nodes to their copies.
  const StarForest& ghosts() const { return ghosts_; }

 private:
  const Mesh* mesh_;
  int degree_;
  PetscInt owned_ = 0;
  PetscInt first_global_ = 0;
  std::vector<std::size_t> offsets_{0};
  std::vector<std::int32_t> nodes_;
  std::vector<Shape> shapes_;  ///< apart from the mesh's cells, which are too large for a hot loop
  std::vector<PetscInt> ghost_globals_;
  StarForest ghosts_;
};

}  // namespace vmsdg
