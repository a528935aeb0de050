#pragma once

#include "discretization/space/space.hpp"
#include "mesh/mapping.hpp"
#include "problem/problem.hpp"

namespace vmsdg {

struct FaceTerms;

/// Flux and Robin faces through which the flow enters. No layer forms there, so their condition
/// binds u however small ν is. Its natural term has only the strength of ν and H, though, and the
/// flow would carry in whatever the cell's polynomial has beyond the face. So the term is
/// multiplied until it is as strong as upwinding. It stays consistent, and unchanged on a mesh that
/// resolves ν. In a material with F, the NonlinearTerms do that, as the speed changes with u.
///
/// A total flux needs none of that where the flow enters, as it is the upwind flux. Where the flow
/// runs against it, u piles up in a layer, and a cell that is too thick for the layer would be
/// unstable. The term ℓ ⟨∂w/∂n, σ·n + g⟩, with ℓ = depth − ν/a·n, holds the layer's content as the
/// projection of a sheet on the face. It is consistent, and changes no flux.
class FreeInflow {
 public:
  /// A smaller share of the speed is the leak of a wall, or round-off.
  static constexpr double leaked_share = 1e-3;

  FreeInflow(const Space& space, const Problem& problem);

  /// Strengthens the natural terms of a face, before the advective ones are added.
  void hold(FaceTerms& terms) const;

  /// a + F′(u) at the points of a face.
  std::vector<Point> velocities(const FaceTerms& terms, const Vector& u) const;
  /// At each of them, the ν whose natural term is as strong as upwinding. Empty where no flow
  /// enters.
  Vector wanted_diffusion(const Mapping& face, const std::vector<Point>& velocities) const;
  /// For one side of any face: |a·n| times that depth where a + F′ enters, at the problem's state.
  Vector upwind_diffusion(const Mapping& face) const;
  /// For a total flux or a partition: the ν whose layer would be as thick as that depth. Empty
  /// where none forms.
  Vector resolved_diffusion(const FaceTerms& terms, const Vector& u) const;
  /// The depth over which that ν acts: the cell's polynomials feel its face as a layer this thick.
  double depth(const Mapping& face, int q) const;

 private:
  void hold_layer(FaceTerms& terms) const;

  const Space* space_;
  const Problem* problem_;
  std::vector<std::vector<Field>> flux_slopes_;  ///< F′, by material
  std::vector<Field> data_slopes_;               ///< g′ of the flux conditions, by region
};

/// Whether this rank strengthens a condition that says more than ∂u/∂n = 0, in a problem without
/// u, or has a flow between solubilities. Such terms need the flow and ν together. If the flow
/// `turns`, its direction does not count.
bool strengthens_data(const Mesh& mesh, const Problem& problem, int degree, bool turns);

}  // namespace vmsdg
