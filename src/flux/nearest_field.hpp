#pragma once

#include <Eigen/Cholesky>

#include "discretization/discretization.hpp"
#include "flux/raviart_thomas.hpp"

namespace vmsdg {

/// a u + F(u) − ν∇u, a row a point, along the mesh's axes. Leaves the sampled ν in `nu`.
Matrix law_flux(const Law& law, const Mapping& mapping, const Vector& u, const Matrix& gradient,
                PointTable& nu);

/// Finds in each cell the RaviartThomas field with given moments that is nearest to the law's flux
/// of ū, in the norm of ν⁻¹, or in L² where ν is singular. It points to its arguments.
class NearestField {
 public:
  NearestField(const Solution& solution, std::span<const Material> laws)
      : solution_(&solution), laws_(laws) {}

  /// On a revolved mesh, the moments against gradients have the radius in their measure.
  Vector in(int cell, const Vector& moments);

 private:
  Vector in_uniform_cell(int cell, const RaviartThomas& space, const Vector& moments);
  /// Returns whether the norm is that of ν⁻¹.
  bool find_metrics();
  Matrix weighted(const Matrix& vectors) const;
  Matrix gram(const std::array<Matrix, 3>& fields) const;
  Vector revolved(const RaviartThomas& space, const Vector& moments, const Matrix& wanted) const;
  void factorise(const RaviartThomas& space);

  const Solution* solution_;
  std::span<const Material> laws_;  ///< by region
  Mapping mapping_;
  PointTable nu_, velocity_;
  Vector nodal_, gap_, pull_;
  bool uniform_ = false;
  std::vector<Eigen::Matrix3d> metrics_;  ///< of the norm, for reference fields; one if uniform

  // Like cells in a row share their factors.
  const RaviartThomas* factorised_space_ = nullptr;
  Eigen::Matrix3d factorised_metric_ = Eigen::Matrix3d::Zero();
  Eigen::LDLT<Matrix> factors_;
};

}  // namespace vmsdg
