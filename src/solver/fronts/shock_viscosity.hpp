#pragma once

#include <memory>
#include <vector>

#include "discretization/unknowns/unknown_state.hpp"
#include "matrix_free/operator.hpp"
#include "problem/data_range.hpp"

namespace vmsdg {

/// A viscosity for the shocks of a flux that is not convex, where Godunov's flux alone lets a wrong
/// one stand. It acts inside each cell, so it changes no face's flux. It grows with the jumps of ū
/// around the cell up to that of a first-order scheme, and is zero where they are small, where F is
/// convex over the range of u, or where ν does as much. Collective throughout.
class ShockViscosity {
 public:
  /// Null if F is quadratic in u, or there is none.
  static std::unique_ptr<ShockViscosity> of(const Discretization& base, const Problem& given);

  explicit ShockViscosity(const Discretization& base);

  /// Takes the range of u, and with it the speeds and the convexity, from this state.
  void fit(Vec state, double time, const UnknownStates& partners);

  void add_residual(Vec u, Vec r);
  /// Makes add_product() apply the derivative at u.
  void linearise(Vec u);
  void add_product(Vec x, Vec y);
  /// About the same as a ν, at the u of linearise(). For preconditioners.
  Field as_diffusion() const;

 private:
  using Pack = Simd<double>;
  using Packs = std::vector<Pack>;

  /// In a metric that treats all of a reference cell's vertices alike.
  struct Reference {
    Matrix stiffness;
    Matrix inverse_metric;
    Vector means;  ///< of the basis functions
  };
  /// What is kept for a batch.
  struct Cells {
    std::size_t first_point = 0;
    Pack strongest{};  ///< the factor of the stiffness at a shock
    // At the u of linearise(): that factor, its derivative by the mean square jump, and the
    // stiffness times u.
    Pack factor{}, slope{};
    Packs stiffened{};
  };

  void find_jumps(const double* u, Packs& jumps);
  Pack mean_product(std::size_t batch, const Packs& a, const Packs& b) const;
  /// The factor and its slope.
  std::pair<Pack, Pack> strength(std::size_t batch, const Packs& jumps) const;
  /// Leaves the stiffness times a batch's entries in `result_`.
  void stiffen(const Batch<double>& batch, const double* u);
  void add_result(const Batch<double>& batch, double* r);

  const Discretization* base_;
  bool varies_in_time_;
  Operator<double> traces_;  ///< only for its batches and their exchange
  std::map<Shape, Reference> references_;
  std::vector<Cells> batches_;
  Packs weights_;  ///< at all face points, for the mean over a cell's faces; zero on the boundary
  Packs jumps_, linearised_jumps_;
  ValueRange range_;
  bool acts_ = false, linearised_ = false;
  Packs nodal_, result_, points_;
};

}  // namespace vmsdg
