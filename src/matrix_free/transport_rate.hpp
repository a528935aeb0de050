#pragma once

#include <map>
#include <vector>

#include "discretization/mass/mass.hpp"
#include "matrix_free/evaluators/panel_matrix.hpp"
#include "matrix_free/operator.hpp"

namespace vmsdg {

/// u̇ = M⁻¹(b − A u) in one pass, for an operator without diffusion. It needs no gradients of u, and
/// the reference cell's M⁻¹ is part of its test functions. Explicit steps spend their time here.
class TransportRate {
 public:
  using Pack = Simd<double>;

  /// Whether this rank's part is of that kind, with cells small enough for dense matrices.
  static bool covers(const WeakForm& form, const Operator<double>& dg, const Mass& mass);

  /// The operator's tables may change later, but not its rules.
  TransportRate(Operator<double>& dg, const Mass& mass);

  /// `forcing` is M⁻¹b, or null for none. Collective.
  void compute(Vec u, Vec forcing, Vec rate);

 private:
  struct Tables {
    PanelMatrix<double> to_faces, to_cell;
    /// From the factors of w and ∇w in the cell, and of w on the faces; with and without the first.
    std::array<PanelMatrix<double>, 2> test;
  };

  void consume(const Batch<double>& batch, const Tables& tables);

  Operator<double>* dg_;
  std::map<const Evaluator<double>*, Tables> tables_;
  std::vector<Pack> scales_;  ///< −1 over each cell's factor of the mass
  std::vector<Pack> nodal_, result_, own_, points_;
};

}  // namespace vmsdg
