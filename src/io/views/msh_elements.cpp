#include "io/views/msh_elements.hpp"

#include <map>

#include "mesh/cell_geometry.hpp"
#include "mesh/periodic_face.hpp"

namespace vmsdg {
namespace {

/// Gmsh's nodes of a cell, or of one of its faces, in the cell's coordinates.
struct MshPattern {
  int code = 0;
  PointSet points;
};

MshPattern make_pattern(Shape shape, int order, int face, bool mirrored) {
  const int code = gmsh_code(shape_of(shape, face), order);
  Rule rule{reference_nodes(*gmsh_type(code)), {}};
  for (Point& x : rule.points) {
    if (face >= 0) x = face_to_cell(shape, face, x);
    if (mirrored) x = reflected(shape, x);
  }
  return {code, {shape, std::move(rule)}};
}

/// Of the two sides of a periodic face, by x, then y, then z.
bool comes_first(const Mesh& mesh, const Cell& cell, int face) {
  const FaceLink& link = cell.faces[face];
  const Point own = face_middle(mesh, cell, face);
  const Point other = face_middle(mesh, mesh.cells[link.beyond()], link.neighbour_face);
  int axis = 0;
  while (std::abs(own[axis] - other[axis]) < 1e-6 * points::distance(own, other)) ++axis;
  return own[axis] < other[axis];
}

}  // namespace

MshElements gather_elements(const Mesh& mesh, int order, MshNodes& nodes) {
  std::map<std::tuple<Shape, int, bool>, MshPattern> patterns;
  MshElements elements;
  Mapping mapping;
  for (int c = 0; c < mesh.owned; ++c) {
    const Cell& cell = mesh.cells[c];
    const auto vertices = vertex_positions(mesh, cell);
    const auto add = [&](int face, bool mirrored, MshElement element) {
      const std::tuple key(cell.shape, face, mirrored);
      if (!patterns.contains(key))
        patterns.emplace(key, make_pattern(cell.shape, order, face, mirrored));
      const auto& [code, points] = patterns.at(key);
      mapping.map(mesh, cell, points);
      const std::vector<Point>& corners = reference_cell(cell.shape).vertices;
      for (int n = 0; n < points.size(); ++n) {
        // Vertices keep all their digits.
        const auto corner = std::ranges::find(corners, points.points()[n]);
        const Point x =
            corner != corners.end() ? vertices[corner - corners.begin()] : mapping.position(n);
        const std::size_t handle = nodes.add(c, points.points()[n], mesh.frame.to_world(x));
        if (n == 0) element.first_node = handle;
      }
      element.code = code;
      element.nodes = points.size();
      elements.list.push_back(element);
    };
    mapping.map(mesh, cell, cell_points(cell.shape, 1));
    add(-1, mapping.determinant(0) < 0,
        {.number = cell.number,
         .entity = cell.region + 1,
         .groups = &mesh.cell_regions[cell.region]});
    for (int f = 0; f < std::ssize(cell.links()); ++f) {
      const FaceLink& link = cell.faces[f];
      int entity = link.region;
      if (mesh.periodic && link.beyond() >= 0 && is_periodic_face(mesh, cell, f)) {
        const int side = comes_first(mesh, cell, f) ? 1 : 0;
        entity += (side + 1) * static_cast<int>(mesh.face_regions.size());
        elements.periodic_entities[side] = std::max(elements.periodic_entities[side], entity);
      } else if (link.beyond() >= 0 && cell.number > mesh.cells[link.beyond()].number) {
        continue;
      }
      if (link.region != 0)
        add(f, false, {.number = {}, .entity = entity, .groups = &mesh.face_regions[link.region]});
    }
  }
  for (int& entity : elements.periodic_entities) entity = max_over(mesh.comm, entity);
  return elements;
}

}  // namespace vmsdg
