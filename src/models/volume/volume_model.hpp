#pragma once

#include <memory>
#include <optional>
#include <span>
#include <string>

#include "element/basis.hpp"
#include "mesh/mesh.hpp"
#include "problem/problem.hpp"

namespace vmsdg {

/// A model of (L*w, u′) on one cell, affine in the cell's ū and in u′ on its boundary:
///     own ū + boundary u′ + load,
/// with a row for each test function. The columns of `boundary` are the points of
/// face_points(shape, face, face_rule_degree), face after face. There the discretization puts
/// u′ = {ū} − ū inside, u_D − ū on a Dirichlet face and 0 on the others, or a projector's values.
struct CellClosure {
  Matrix own;
  Matrix boundary;
  Vector load;
};

/// What the discretization tells a volumetric model.
struct VolumeSetting {
  const Mesh* mesh = nullptr;
  const Problem* problem = nullptr;
  int degree = 0;
  int face_rule_degree = 0;              ///< at least 2 degree
  int data_rule_degree = 0;              ///< for the source
  bool projected = false;                ///< whether a projector gives the boundary values of u′
  std::optional<double> green_weight{};  ///< -vms_green_weight
  bool green_bubbles = false;            ///< -vms_green_boundary zero
};

/// A residual-based model of the fine scales inside cells. Its calls do not communicate.
class VolumeModel {
 public:
  virtual ~VolumeModel() = default;

  /// Fills `closure` for an owned cell, reusing its storage. False where the term vanishes.
  virtual bool close(int cell, CellClosure& closure) = 0;

  /// The model's u′ at reference points, from ū and the boundary values of u′.
  virtual Vector fine_scales(int cell, const Eigen::Ref<const Vector>& coarse,
                             const Vector& boundary_values, const PointSet& points) = 0;
};

/// The model `tau`, `tau_gamma` or `green`. Refuses what it does not cover. Collective.
std::unique_ptr<VolumeModel> make_volume_model(const std::string& name,
                                               const VolumeSetting& setting);

}  // namespace vmsdg
