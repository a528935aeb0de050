#pragma once

#include "mesh/gmsh/gmsh_sdk.hpp"

namespace vmsdg {

/// Gmsh's options under which no cell is larger than -mesh_size.
struct Sizing {
  double least = 0;
  double largest = 0;
  bool keep_point_sizes = true;
  bool moves_curves = true;  ///< false if Transfinite commands or fields decide all their nodes

  void apply(const GmshSdk& gmsh) const;
};

/// Finer sizes at points are kept as a grading, unless they would leave `size` without effect.
/// Tries that out on the model's curves, and leaves it without a mesh.
Sizing find_sizing(const GmshSdk& gmsh, double size);

}  // namespace vmsdg
