#pragma once

#include "discretization/cell_faces.hpp"
#include "methods/wall/coarse_projector.hpp"
#include "methods/wall/wall_face.hpp"

namespace vmsdg {

/// What the wall model adds to the equations of one cell, for the unknowns q.
struct WallRows {
  Matrix own;
  std::array<Matrix, max_faces> beyond;  ///< for each neighbour's q; empty where nothing is added
  Vector load;
  /// These two only in a cell with layers: the plain scheme's block, and CoarseProjector's.
  Matrix plain_own;
  Matrix projection;
};

/// The weak form for v and for test functions of the same kind, less the plain one for q. Every
/// term of that difference holds a layer, so only the layers need quadrature points.
class WallTerms {
 public:
  WallTerms(const WeakForm& form, const WallModel& model);
  /// For a cell of the band.
  WallRows rows(int cell);
  /// After rows() for a cell with layers: the plain scheme's block for a neighbour.
  Matrix plain_beyond(int face) const {
    return plain_tested_[face].rightCols(plain_faces_[face].other_basis->cols());
  }

 private:
  void add_cell(int cell, WallRows& rows);
  void add_face(int cell, int face, WallRows& rows);
  void evaluate_plain_faces(int cell);

  const WeakForm* form_;
  const WallModel* model_;
  WallFace face_;
  CoarseProjector projector_;
  CellTerms graded_cell_, plain_cell_;
  CellFaces plain_faces_, plain_data_;
  std::vector<WeakForm::PointLoad> point_loads_;
  int plain_faces_of_ = -1;
  std::array<Matrix, max_faces> plain_tested_;
};

}  // namespace vmsdg
