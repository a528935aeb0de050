#pragma once

#include <span>
#include <vector>

#include "discretization/cell_faces.hpp"
#include "solver/algebra/linear_system.hpp"

namespace vmsdg {

/// The terms of the Balance of a linear system. They come from the weak form and not from the
/// operator, so their sum checks that too. They are tabulated, and then cost a product with each
/// unknown that they use. Collective throughout.
class LinearBalance {
 public:
  /// The places of the terms. The outflows of all regions of faces follow.
  enum Term : std::uint8_t { source, sink, storage, first_outflow };

  /// Adds this rank's share. It tabulates again if the `revision` of the operator is new.
  void add(const LinearSystem& system, int revision, Vec u, std::span<double> terms);

 private:
  /// Factors of the unknowns of one cell in one term.
  struct Row {
    int term, size;
    PetscInt first_unknown;
  };

  void tabulate(const WeakForm& form);
  void tabulate_boundary(const WeakForm& form, int cell);
  void tabulate_lifted_boundary(const WeakForm& form, int cell, CellFaces& faces);
  void add_row(int term, const Space& space, int cell, const Eigen::Ref<const Vector>& factors);
  void measure_data(const LinearSystem& system);

  int revision_ = -1, load_revision_ = -1;
  std::vector<int> boundary_cells_;
  std::vector<Row> rows_;
  std::vector<double> factors_;  ///< of the rows, in turn
  Vector sink_;                  ///< the factors of all unknowns; empty if it is zero
  bool needs_ghosts_ = false;
  std::vector<double> data_;  ///< the terms for u = 0
  FaceTerms face_;
  Vector row_, weighted_;
};

}  // namespace vmsdg
