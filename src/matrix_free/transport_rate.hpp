#pragma once

#include <array>
#include <vector>

#include "discretization/mass/mass.hpp"
#include "matrix_free/evaluators/panel_matrix.hpp"
#include "matrix_free/operator.hpp"

namespace vmsdg {

/// u̇ = M⁻¹(b − A u) in one pass, for an operator without diffusion on cells with few unknowns. Each
/// cell keeps its block of M⁻¹A, and needs only the values on its neighbours' faces. Explicit steps
/// spend their time here.
class TransportRate {
 public:
  using Pack = Simd<double>;

  /// Whether this rank's part is of that kind.
  static bool covers(const WeakForm& form, const Operator<double>& dg, const Mass& mass);

  /// For the operator's tables as they are now.
  TransportRate(Operator<double>& dg, const Mass& mass);

  /// `forcing` is M⁻¹b, or null for none. Collective.
  void compute(Vec u, Vec forcing, Vec rate);

 private:
  struct Tables {
    std::array<PanelMatrix<double>, max_faces> to_face;
    PanelMatrix<double> lift;  ///< from fluxes on all faces, by the reference cell's M⁻¹
  };

  void produce(const Batch<double>& batch, const double* u);
  void consume(const Batch<double>& batch, const double* u, double* rate);
  std::span<const Pack> numbers_of(const Batch<double>& batch) const;

  Operator<double>* dg_;
  std::array<Tables, shape_count> tables_;
  /// For each batch the block by rows, and then the factors of ū⁺; all with −1 over the mass's
  /// scale.
  std::vector<Pack> numbers_;
  std::vector<std::size_t> offsets_{0};
  std::vector<Pack> nodal_, result_, traces_;
};

}  // namespace vmsdg
