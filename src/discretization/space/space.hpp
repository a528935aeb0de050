#pragma once

#include <petscvec.h>

#include <vector>

#include "base/dense.hpp"
#include "element/basis.hpp"
#include "mesh/mesh.hpp"
#include "petsc/handle.hpp"
#include "petsc/star_forest.hpp"

namespace vmsdg {

/// From the owned cells to their ghosts on other ranks. Collective.
StarForest ghost_forest(const Mesh& mesh);

/// The discontinuous space of one degree. A Vec holds each owned cell's values at its
/// lagrange_nodes(), one cell after another. The mesh must outlive it and keep its order.
class Space {
 public:
  Space(const Mesh& mesh, int degree);  ///< collective

  const Mesh& mesh() const { return *mesh_; }
  int degree() const { return degree_; }
  /// For owned and ghost cells.
  int size_of(int cell) const { return static_cast<int>(offsets_[cell + 1] - offsets_[cell]); }
  PetscInt offset(int cell) const { return offsets_[cell]; }
  PetscInt global_offset(int cell) const;
  PetscInt owned_size() const { return offsets_[mesh_->owned]; }
  std::int64_t global_size() const { return global_size_; }
  /// The unknowns of a cell if all cells have as many, else 1.
  int block_size() const { return block_size_; }

  Owned<Vec> create_vector() const;
  /// Fills the ghosts' part of an array that runs over all local cells. Collective.
  void update_ghosts(std::vector<double>& values) const;

 private:
  const Mesh* mesh_;
  int degree_;
  int block_size_ = 1;
  PetscInt first_global_ = 0;
  std::int64_t global_size_ = 0;
  std::vector<PetscInt> offsets_;
  std::vector<PetscInt> ghost_global_offsets_;
};

/// The points at which a function is integrated, and beside its nodes searched for its extremes.
inline const PointSet& summary_points(const Cell& cell, int degree) {
  const int dimension = reference_cell(cell.shape).dimension;
  return cell_points(cell.shape, std::max(2 * degree, degree + dimension * cell.order - 1));
}

/// A function of a Space on the owned and the ghost cells.
class DiscreteFunction {
 public:
  DiscreteFunction(const Space& space, Vec vector);                        ///< collective
  DiscreteFunction(const Space& space, std::vector<double> owned_values);  ///< collective

  const Space& space() const { return *space_; }
  Owned<Vec> vector() const;  ///< a copy of the owned values; collective
  std::span<const double> owned() const { return std::span(values_).first(space_->owned_size()); }
  Eigen::Map<const Vector> on(int cell) const {
    return {values_.data() + space_->offset(cell), space_->size_of(cell)};
  }

 private:
  const Space* space_;
  std::vector<double> values_;
};

}  // namespace vmsdg
