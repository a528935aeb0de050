#pragma once

#include <petscmat.h>

#include "discretization/weak_form.hpp"
#include "models/boundary/wall_model.hpp"
#include "solver/algebra/band_solver.hpp"

namespace vmsdg {

/// What the wall model adds to the plain scheme's Jacobian: a few blocks in the band of cells along
/// the walls. The system's unknowns are then the q of WallCell. Collective throughout.
class WallCorrection {
 public:
  /// Adds the model's part to `load`. Null if no cell has a layer.
  static std::shared_ptr<WallCorrection> make(const WeakForm& form, Vec load);
  WallCorrection(const WeakForm& form, Vec load);

  void add_product(Vec x, Vec y);
  void add_entries(Mat matrix) const;
  /// z += A⁻¹ r in the cells with layers: cell by cell where those are thin, and else together.
  void relax(Vec r, Vec z);
  /// Whether some are wide, on any rank.
  bool has_wide_layers() const { return has_wide_layers_; }
  /// Turns q into ū.
  void project(Vec unknowns) const;
  /// With ū = Π q + π, these turn ū into q, a change of ū into one of q, and a residual that is
  /// tested by q's functions into one that is tested by ū's.
  enum class Change : std::uint8_t { values, differences, residual };
  void undo_projection(Change change, Vec vector);

 private:
  using Nodes = const std::vector<int>*;  ///< some of a cell's, or null for all

  struct Block {
    int row_cell, column_cell;
    Nodes rows, columns;
    Matrix entries;
    PetscInt ghost_place = -1;  ///< of the columns in `ghost_values_`
  };
  struct LayeredCell {
    int cell;
    Matrix inverse;  ///< of its block of the whole Jacobian; empty if `wide_` holds the cell
    Matrix projection;
    Matrix unprojection{};  ///< Π⁻¹, once it has been needed
  };
  void add_block(int row_cell, int column_cell, Matrix block);
  void link_ghosts();

  const Space* space_;
  const WallModel* model_;
  std::vector<Block> blocks_;
  std::vector<LayeredCell> layered_;
  BandSolver wide_;
  bool has_wide_layers_ = false;
  StarForest ghosts_;
  std::vector<double> ghost_values_;
};

}  // namespace vmsdg
