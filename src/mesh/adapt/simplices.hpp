#pragma once

#include "mesh/mesh.hpp"

namespace vmsdg {

/// What becomes of a warped face between two straight cells of one region, if it is in no group.
enum class InnerFaces : std::uint8_t {
  flattened,  ///< into two planar triangles, unless that would spoil a cell anywhere
  kept
};

/// Cuts the cells of a linked mesh into simplices, on their own ranks, and links those. They keep
/// their groups, and all but the inner faces keep their surfaces. The cells are numbered anew, from
/// 1 in their parents' order. Leaves a mesh of simplices as it is, and returns whether it cut.
/// Collective.
bool cut_into_simplices(Mesh& mesh, InnerFaces inner = InnerFaces::flattened);

}  // namespace vmsdg
