#pragma once

#include <optional>

#include "solver/coupled/monolithic_matrix.hpp"
#include "solver/multigrid/continuous_space.hpp"

namespace vmsdg {

/// The continuous linear functions of every unknown, with all those of a vertex together. They are
/// the same for each, so they hold both what a reaction conserves and its equilibrium. Collective
/// throughout.
class MonolithicCoarseLevel {
 public:
  /// The layout and the fine matrix must outlive it.
  MonolithicCoarseLevel(const BlockLayout& layout, const CellCoupling& coupling,
                        const MonolithicMatrix& fine);
  MonolithicCoarseLevel(const MonolithicCoarseLevel&) = delete;
  MonolithicCoarseLevel& operator=(const MonolithicCoarseLevel&) = delete;
  ~MonolithicCoarseLevel() = default;

  /// The Galerkin product. Streamline diffusion times `upwinding` takes the place of the upwinding
  /// that continuous functions do not feel.
  void fill(const CellCoupling& coupling, double upwinding);

  Mat interpolation() const { return interpolation_; }
  Mat entries() const { return matrix_; }

 private:
  void make_interpolation();
  void make_pattern();
  std::vector<PetscInt> vertices_of(int cell) const;
  void add_upwinding(int block, const WeakForm& form, double share);

  const BlockLayout* layout_;
  const MonolithicMatrix* fine_;
  std::optional<Mesh> opened_;
  ContinuousSpace linear_;
  Owned<Mat> interpolation_, product_, matrix_;
};

}  // namespace vmsdg
