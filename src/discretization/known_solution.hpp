#pragma once

#include "discretization/weak_form.hpp"

namespace vmsdg {

/// The u of u′ = u − ū: the exact solution, or a solution of higher degree on the same mesh.
class KnownSolution {
 public:
  explicit KnownSolution(const ExactSolution& exact) : exact_(&exact) {}
  explicit KnownSolution(const DiscreteFunction& reference) : reference_(&reference) {}

  /// At the mapped points of an owned or ghost cell.
  Vector values(int cell, const Mapping& mapping) const {
    if (exact_ != nullptr) return mapping.evaluate_continuous(exact_->value);
    return mapping.set().basis(reference_->space().degree()).value * reference_->on(cell);
  }

  /// A row a point, from the cell's own side.
  Matrix gradients(int cell, const Mapping& mapping) const {
    if (exact_ == nullptr) {
      return mapping.gradient(mapping.set().basis(reference_->space().degree()),
                              reference_->on(cell));
    }
    Matrix gradients(mapping.size(), mapping.dimension());
    for (int i = 0; i < mapping.dimension(); ++i) {
      mapping.evaluate(exact_->gradient[i],
                       {gradients.col(i).data(), static_cast<std::size_t>(mapping.size())});
    }
    return gradients;
  }

  /// ν∇u·n on a face, per unit of reference measure.
  Vector normal_flux(int cell, const Mapping& face, const PointTable& nu) const {
    const Matrix slopes = gradients(cell, face);
    Vector flux = Vector::Zero(face.size());
    for (int q = 0; q < face.size(); ++q) {
      const Point conormal = diffuse(nu, q, face.normal(q), face.dimension());
      for (int i = 0; i < face.dimension(); ++i)
        flux[q] += face.scale(q) * conormal[i] * slopes(q, i);
    }
    return flux;
  }

  /// a·n u − ν∇u·n, likewise, from the side of the face's own cell.
  Vector total_flux(int cell, const FaceTerms& face) const {
    return face.advective.column(2, face.size()).cwiseProduct(values(cell, face.own.mapping)) -
           normal_flux(cell, face.own.mapping, face.own.nu);
  }

 private:
  const ExactSolution* exact_ = nullptr;
  const DiscreteFunction* reference_ = nullptr;
};

}  // namespace vmsdg
