#pragma once

#include <memory>
#include <vector>

#include "discretization/space/point_table.hpp"
#include "discretization/space/rules.hpp"

namespace vmsdg {

/// A cell in which ν jumps or has a sharp feature. Its energy is what the operator's rule sees of
/// ν, so its trace constants come from that and vary along its faces.
class CutCell {
 public:
  /// From ν at the operator's points, and on each face with that face's constant for a uniform ν.
  struct Sample {
    Mapping mapping;
    PointTable nu;
    double bound = 0;
  };
  CutCell(int degree, const Sample& inside, std::span<const Sample> faces, bool jumps);

  /// At the points of a face, cuts `nu` down to what the cell's energy can hold, and gives the ν
  /// with which a uniform cell would have the same trace constant.
  void adjust(const Mapping& face, PointTable& nu, PointTable& equivalent) const;

 private:
  /// The derivatives of the modes along a vector at each point.
  Matrix slopes(const Mapping& face, const PointTable* nu) const;

  int degree_;
  double most_excess_;
  double factor_ = 1;
  Matrix modes_;     ///< orthonormal in the energy of ν = 1, and orthogonal in the real one
  Vector energies_;  ///< the real ones
};

/// The trace inequality of one cell: Σ_F ‖ν∇u·n‖²_F / (ν face[F]) ≤ (ν∇u, ∇u) for all u of the
/// space, where ν is constant. A penalty above these constants makes interior penalty coercive.
struct TraceBound {
  std::array<double, max_faces> face{};
  double least_diffusion = 0;  ///< where ν varies, the constants grow by ν on the face over this
  std::unique_ptr<const CutCell> cut;  ///< instead, where it varies sharply
};

/// For owned and ghost cells. Throws on some ranks only.
std::vector<TraceBound> trace_bounds(const Space& space, const Problem& problem,
                                     const RuleDegrees& rules, Revision revision);

}  // namespace vmsdg
