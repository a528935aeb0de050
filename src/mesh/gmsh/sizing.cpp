#include "mesh/gmsh/sizing.hpp"

#include <algorithm>

namespace vmsdg {

void Sizing::apply(const GmshSdk& gmsh) const {
  const double factor = gmsh.option("Mesh.MeshSizeFactor");
  gmsh.set_option("Mesh.MeshSizeMin", least / factor);
  gmsh.set_option("Mesh.MeshSizeMax", largest / factor);
  if (!keep_point_sizes) gmsh.set_option("Mesh.MeshSizeFromPoints", 0);
}

Sizing find_sizing(const GmshSdk& gmsh, double size) {
  Sizing sizing{
      std::min(gmsh.option("Mesh.MeshSizeMin") * gmsh.option("Mesh.MeshSizeFactor"), size), size};
  const auto nodes_on_curves = [&](double largest) {
    Sizing{std::min(sizing.least, largest), largest, sizing.keep_point_sizes}.apply(gmsh);
    gmsh.clear_mesh();
    gmsh.generate(1);
    return gmsh.node_count();
  };
  const std::size_t without = nodes_on_curves(unlimited_mesh_size);
  if (nodes_on_curves(size) == without) {
    sizing.keep_point_sizes = false;
    sizing.moves_curves = nodes_on_curves(size) != nodes_on_curves(size / 2);
  }
  gmsh.clear_mesh();
  return sizing;
}

}  // namespace vmsdg
