#pragma once

#include <span>
#include <vector>

#include "discretization/cell_faces.hpp"
#include "solver/nonlinear/equation.hpp"

namespace vmsdg {

/// The terms of an equation's Balance at a stage of a step. They come from the weak form and not
/// from the operator, so their sum checks that too. Those of the linear part are tabulated, and
/// then cost a product with each unknown that they use. Collective throughout.
class StageBalance {
 public:
  /// The places of the terms. The outflows of all regions of faces follow.
  enum Term : std::uint8_t { source, sink, storage, first_outflow };

  explicit StageBalance(Equation& equation) : equation_(&equation) {}

  /// Fills in this rank's share. The equation's last residual must be that of u. The storage is
  /// there only if m uses t.
  void measure(Vec u, Vec rate, std::span<double> terms);

 private:
  /// Factors of the unknowns of one cell in one term.
  struct Row {
    int term, size;
    PetscInt first_unknown;
  };

  void measure_with_models(Vec u, std::span<double> terms);
  void tabulate(const WeakForm& form);
  void tabulate_boundary(const WeakForm& form, int cell);
  void tabulate_lifted_boundary(const WeakForm& form, int cell, CellFaces& faces);
  void add_row(int term, const Space& space, int cell, const Eigen::Ref<const Vector>& factors);
  void measure_data(const LinearSystem& system);

  Equation* equation_;
  int revision_ = -1;
  double time_ = 0;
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
