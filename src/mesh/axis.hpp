#pragma once

#include "mesh/periodic_face.hpp"

namespace vmsdg {

inline bool lies_at_zero_radius(const Mesh& mesh, const Cell& cell, int face) {
  return mesh.frame.to_world(face_middle(mesh, cell, face))[0] < 1e-8 * cell.diameter;
}

/// Whether a face is on the axis or the centre of a revolved mesh. It has no area, so no condition
/// holds there.
inline bool lies_on_axis(const Mesh& mesh, const Cell& cell, int face) {
  return mesh.radial_power > 0 && lies_at_zero_radius(mesh, cell, face);
}

}  // namespace vmsdg
