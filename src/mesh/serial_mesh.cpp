#include "mesh/serial_mesh.hpp"

namespace vmsdg {

Cell& SerialMesh::add_cell(Shape shape, std::span<const std::int64_t> vertices,
                           std::span<const Point> points) {
  Cell& cell = cells.emplace_back();
  cell.shape = shape;
  cell.number = static_cast<std::int64_t>(cells.size()) - 1;
  cell.first_node = nodes.size();
  const int count = basis_size(shape, 1);
  nodes.resize(nodes.size() + count);
  for (int v = 0; v < count; ++v) {
    cell.vertices[v] = vertices[v];
    nodes[cell.first_node + vertex_node(shape, 1, v)] = points[vertices[v]];
  }
  return cell;
}

}  // namespace vmsdg
