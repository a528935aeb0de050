#pragma once

#include <memory>

#include "discretization/space/point_table.hpp"
#include "discretization/space/space.hpp"
#include "integration/adaptive.hpp"
#include "problem/problem.hpp"

namespace vmsdg {

struct FaceTerms;

/// The u of u′ = u − ū: the exact solution, or a solution of higher degree on the same mesh.
class KnownSolution {
 public:
  explicit KnownSolution(const ExactSolution& exact) : exact_(&exact) {}
  /// A model's u′ at the mapped points of a cell, and then its derivatives.
  using FineScales = std::function<Matrix(int cell, const Mapping& mapping)>;
  explicit KnownSolution(const DiscreteFunction& reference, FineScales fine = {},
                         const DiscreteFunction* rate = nullptr)
      : reference_(&reference), rate_(rate), fine_(std::move(fine)) {}

  bool is_exact() const { return exact_ != nullptr; }
  /// The owned cells in which a rule may miss a layer, with u and ∇u for fields. Collective.
  RoughPlaces rough_cells(const Mesh& mesh, int rule_degree) const;
  /// The same u for integrals that are linear in it, by rules of this degree or more: in rough
  /// cells and on rough faces it is a Fit, and its values there mean nothing else. Collective.
  KnownSolution for_integrals(const Mesh& mesh, int rule_degree) const;
  bool is_fitted(int cell, int face) const { return fits_of(cell, face) != nullptr; }

  /// At the mapped points of an owned or ghost cell.
  Vector values(int cell, const Mapping& mapping) const;
  Vector rates(int cell, const Mapping& mapping) const;  ///< ∂u/∂t
  /// A row a point, from the cell's own side.
  Matrix gradients(int cell, const Mapping& mapping) const;
  /// ν∇u·n on a face, per unit of reference measure.
  Vector normal_flux(int cell, const Mapping& face, const PointTable& nu) const;
  /// a·n u − ν∇u·n, likewise, from the side of the face's own cell.
  Vector total_flux(int cell, const FaceTerms& face) const;

  /// The largest |u′| at a cell's nodes, but for those where u is not finite.
  double largest_at_nodes(int cell, const DiscreteFunction& u, Mapping& mapping) const;

 private:
  FieldTable fields(const Mesh& mesh) const;
  const Fits* fits_of(int cell, int face) const;

  const ExactSolution* exact_ = nullptr;
  const DiscreteFunction* reference_ = nullptr;
  const DiscreteFunction* rate_ = nullptr;           ///< of the reference, in a run in time
  FineScales fine_;                                  ///< of the reference, if it has any
  std::shared_ptr<const std::array<Fits, 2>> fits_;  ///< of cells and of faces
};

}  // namespace vmsdg
