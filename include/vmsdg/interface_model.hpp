#pragma once

#include <functional>
#include <string>

namespace vmsdg {

/// The coarse scales ū on a face, seen from one of its cells: vectors are given by their component
/// along that cell's outward normal. Where ν jumps, the averages are weighted. On a Dirichlet face
/// the jump is ū − u_D and the averages are one-sided.
struct CoarseTrace {
  double jump = 0;                  ///< [ū]
  double average_gradient = 0;      ///< {∇ū}
  double gradient_jump = 0;         ///< [∇ū]
  double average_face_lifting = 0;  ///< {r_F[ū]}, the lifting of this face's jump alone
  /// {L} and [L], where L lifts {ū} + {u′} − ū from all faces of a cell: r[ū] if {u′} = 0.
  double average_lifting = 0;
  double lifting_jump = 0;
};

/// What a model says of the fine scales u′ on that face, seen from the same cell.
struct FineScaleTrace {
  double average = 0;           ///< {u′}
  double average_gradient = 0;  ///< {∇u′}
};

struct FaceParameters {
  double eta = 0;   ///< η
  double h = 0;     ///< the mean diameter of the face's cells
  double beta = 0;  ///< -dg_ldg_beta along the normal; zero on the boundary
};

/// What a model may base its η on.
struct PenaltyScales {
  int degree = 0;
  int faces = 0;                ///< the most faces that either cell has
  double interior_penalty = 0;  ///< an η with which interior penalty is stable on this face
  double relative_h = 0;        ///< h over the size of the domain
};

/// A DG method, as a model of the fine scales on faces. `fine_scales` must be linear in the coarse
/// trace, and {u′} may not depend on the liftings.
struct InterfaceModel {
  std::string name;  ///< for -dg_method
  std::function<FineScaleTrace(const CoarseTrace&, const FaceParameters&)> fine_scales{};
  /// η where the user gives none. Empty if the model has no η.
  std::function<double(const PenaltyScales&)> default_eta{};
  /// The η above which the method is known to be stable. Empty if any positive one will do.
  std::function<double(const PenaltyScales&)> stable_eta{};
  /// A warning for this degree, or an empty string.
  std::function<std::string(int degree)> caveat{};
};

}  // namespace vmsdg
