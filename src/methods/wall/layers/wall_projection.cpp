#include "methods/wall/layers/wall_projection.hpp"

#include <algorithm>
#include <bit>

#include "mesh/points.hpp"

namespace vmsdg {
namespace {

VertexMask mask_of(const std::vector<int>& vertices) {
  VertexMask mask = 0;
  for (const int v : vertices) mask |= 1U << v;
  return mask;
}

/// The vertices that are at most one edge away from these.
VertexMask with_neighbours(Shape shape, VertexMask mask) {
  if (is_simplex(shape)) return ~0U;
  VertexMask grown = mask;
  for (const ReferenceFace& face : reference_cell(shape).faces) {
    for (std::size_t i = 0; i < face.vertices.size(); ++i) {
      const VertexMask edge =
          1U << face.vertices[i] | 1U << face.vertices[(i + 1) % face.vertices.size()];
      if ((edge & mask) != 0) grown |= edge;
    }
  }
  return grown;
}

/// Where a vertex goes on `part`: to the middle of the nearest vertices. A vertex of another wall
/// stays on that wall, so that one wall's layer does not undo the other's boundary value.
VertexMask landing(Shape shape, int vertex, VertexMask part, std::span<const VertexMask> walls) {
  for (const VertexMask wall : walls) {
    if (has_bit(wall, vertex) && (part & wall) != 0) part &= wall;
  }
  VertexMask near = 1U << vertex;
  while ((near & part) == 0) near = with_neighbours(shape, near);
  return near & part;
}

Foot make_foot(Shape shape, int degree, unsigned set, VertexMask shared,
               std::span<const VertexMask> walls) {
  Foot foot{set, CellPart(shape, shared), {}, {}, {}};
  const auto& corners = reference_cell(foot.part.shape).vertices;
  foot.targets.setZero(std::ssize(reference_cell(shape).vertices), 3);
  for (int v = 0; v < foot.targets.rows(); ++v) {
    const VertexMask target = landing(shape, v, shared, walls);
    for (std::size_t i = 0; i < corners.size(); ++i) {
      for (int a = 0; a < 3 && has_bit(target, foot.part.vertices[i]); ++a)
        foot.targets(v, a) += corners[i][a] / std::popcount(target);
    }
  }
  const std::vector<Point>& all = lagrange_nodes(shape, degree);
  for (const Point& node : foot.part.nodes(degree)) {
    const auto apart = [&](const Point& x) { return points::length(points::minus(x, node)); };
    foot.nodes.push_back(static_cast<int>(std::ranges::min_element(all, {}, apart) - all.begin()));
  }
  return foot;
}

Jets stacked(const Tabulation& table, int dimension) {
  const Eigen::Index count = table.value.rows();
  Jets jets((1 + dimension) * count, table.value.cols());
  jets.topRows(count) = table.value;
  for (int a = 0; a < dimension; ++a) jets.middleRows((1 + a) * count, count) = table.gradient[a];
  return jets;
}

/// A part's basis at the feet of `count` points, by the chain rule.
Jets at_feet(const Foot& foot, int degree, const Jets& vertices, Eigen::Index count) {
  const Jets feet = product(vertices, foot.targets);
  std::vector<Point> points(count);
  for (Eigen::Index q = 0; q < count; ++q) points[q] = {feet(q, 0), feet(q, 1), feet(q, 2)};
  const Tabulation table = tabulate_part(foot.part.shape, degree, points);
  Jets jets = Jets::Zero(vertices.rows(), table.value.cols());
  jets.topRows(count) = table.value;
  for (Eigen::Index first = count; first < jets.rows(); first += count) {
    for (int b = 0; b < reference_cell(foot.part.shape).dimension; ++b)
      jets.middleRows(first, count) +=
          feet.col(b).segment(first, count).asDiagonal() * table.gradient[b];
  }
  return jets;
}

}  // namespace

Tabulation tabulate_part(Shape shape, int degree, std::span<const Point> points) {
  return shape == Shape::point ? tabulate_orthonormal(shape, 0, points)
                               : tabulate(shape, degree, points);
}

CellPart::CellPart(Shape cell_shape, VertexMask mask) : cell(cell_shape) {
  for (const ReferenceFace& face : reference_cell(cell).faces) {
    if (mask_of(face.vertices) != mask) continue;
    shape = face.shape;
    vertices = face.vertices;
    return;
  }
  for (int v = 0; v < max_vertices; ++v) {
    if (has_bit(mask, v)) vertices.push_back(v);
  }
  shape = vertices.size() == 1 ? Shape::point : Shape::segment;
}

Point CellPart::to_cell(const Point& point) const {
  const auto weights = vertex_weights(shape, point);
  Point image{};
  for (std::size_t i = 0; i < vertices.size(); ++i)
    points::add_scaled(image, weights[i], reference_cell(cell).vertices[vertices[i]]);
  return image;
}

std::vector<Point> CellPart::nodes(int degree) const {
  if (shape == Shape::point) return {to_cell({})};
  std::vector<Point> images;
  for (const Point& node : lagrange_nodes(shape, degree)) images.push_back(to_cell(node));
  return images;
}

WallProjection::WallProjection(Shape cell_shape, int basis_degree,
                               std::span<const VertexMask> walls)
    : shape(cell_shape), degree(basis_degree) {
  for (unsigned set = 1; set < 1U << walls.size(); ++set) {
    VertexMask shared = ~0U;
    for (int j = 0; j < std::ssize(walls); ++j) shared &= has_bit(set, j) ? walls[j] : ~0U;
    if (shared != 0) feet.push_back(make_foot(shape, degree, set, shared, walls));
  }
  std::ranges::stable_sort(feet, {}, [](const Foot& foot) { return std::popcount(foot.walls); });
  for (Foot& foot : feet) {
    for (const int node : foot.nodes) {
      const auto place = std::ranges::find(wall_nodes, node) - wall_nodes.begin();
      if (place == std::ssize(wall_nodes)) wall_nodes.push_back(node);
      foot.places.push_back(static_cast<int>(place));
    }
  }
}

FootTable WallProjection::tabulate_at(Rule rule, int face) const {
  const int dimension = reference_cell(shape).dimension;
  FootTable table{PointSet(shape, std::move(rule), face), {}, {}, {}, {}};
  const std::vector<Point>& points = table.points.points();
  const Eigen::Index count = std::ssize(points);
  if (count == 0) return table;
  table.basis = stacked(tabulate(shape, degree, points), dimension);
  if (feet.empty()) return table;

  const Jets linear = stacked(table.points.basis(1), dimension);
  table.vertices.resize(linear.rows(), linear.cols());
  for (int v = 0; v < linear.cols(); ++v)
    table.vertices.col(v) = linear.col(vertex_node(shape, 1, v));
  // These vanish exactly on the walls, where a thin layer would magnify round-off.
  for (Eigen::Index q = 0; q < count; ++q) {
    const auto weights = vertex_weights(shape, points[q]);
    for (int v = 0; v < linear.cols(); ++v) table.vertices(q, v) = weights[v];
  }
  for (const Foot& foot : feet) {
    table.feet.push_back(at_feet(foot, degree, table.vertices, count));
    if (std::has_single_bit(foot.walls))
      table.rates.push_back(at_feet(foot, rate_degree(degree), table.vertices, count));
  }
  return table;
}

std::size_t FootTable::bytes() const {
  auto numbers = static_cast<std::size_t>(basis.size() + 2 * vertices.size());
  for (const auto* list : {&feet, &rates}) {
    for (const Jets& jets : *list) numbers += jets.size();
  }
  return numbers * sizeof(double);
}

}  // namespace vmsdg
