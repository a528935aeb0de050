#include "mesh/load/box.hpp"

#include <algorithm>
#include <cmath>

namespace vmsdg {
namespace {

constexpr int brick_centre = 8;

/// The cells of one brick. Bit a of a corner's number is its coordinate a.
std::vector<std::vector<int>> brick_cells(Shape shape) {
  switch (shape) {
    case Shape::triangle:
      return {{0, 1, 3}, {0, 2, 3}};
    case Shape::quadrilateral:
      return {{0, 1, 3, 2}};
    case Shape::tetrahedron:  // Kuhn's: one for each path along the edges from 0 to 7
      return {{0, 1, 3, 7}, {0, 1, 5, 7}, {0, 2, 3, 7}, {0, 2, 6, 7}, {0, 4, 5, 7}, {0, 4, 6, 7}};
    case Shape::hexahedron:
      return {{0, 1, 3, 2, 4, 5, 7, 6}};
    case Shape::prism:
      return {{0, 1, 3, 4, 5, 7}, {0, 2, 3, 4, 6, 7}};
    case Shape::pyramid:
      return {{0, 2, 6, 4, brick_centre}, {1, 3, 7, 5, brick_centre}, {0, 1, 5, 4, brick_centre},
              {2, 3, 7, 6, brick_centre}, {0, 1, 3, 2, brick_centre}, {4, 5, 7, 6, brick_centre}};
    default:
      return {{0, 1}};
  }
}

/// Side 2a + s lies at the lower (s = 0) or upper end of axis a.
std::vector<Group> box_sides(int dimension) {
  if (dimension == 1) return {{0, 1, "left"}, {0, 2, "right"}};
  if (dimension == 2) return {{1, 4, "left"}, {1, 2, "right"}, {1, 1, "bottom"}, {1, 3, "top"}};
  return {{2, 6, "left"}, {2, 5, "right"},  {2, 3, "front"},
          {2, 4, "back"}, {2, 1, "bottom"}, {2, 2, "top"}};
}

/// Adds the sides that are not periodic as groups, and returns each side's region.
std::array<int, 6> add_side_groups(SerialMesh& mesh, const Box& box) {
  const std::vector<Group> sides = box_sides(mesh.dimension);
  std::array<int, 6> regions{};
  for (int number = 1; number <= std::ssize(sides); ++number) {
    const auto side = std::ranges::find(sides, number, &Group::number) - sides.begin();
    if (box.periodic[side / 2]) continue;
    regions[side] = static_cast<int>(mesh.face_regions.size());
    mesh.face_regions.push_back({static_cast<int>(mesh.groups.size())});
    mesh.groups.push_back(sides[side]);
  }
  return regions;
}

/// The side of the brick on which a face lies, or -1.
int brick_side(const std::vector<int>& corners, const ReferenceFace& face, int dimension) {
  for (int side = 0; side < 2 * dimension; ++side) {
    const auto on_side = [&](int v) {
      return corners[v] != brick_centre && (corners[v] >> (side / 2) & 1) == side % 2;
    };
    if (std::ranges::all_of(face.vertices, on_side)) return side;
  }
  return -1;
}

template <class Visit>
void for_each_index(const std::array<std::int64_t, 3>& sizes, const Visit& visit) {
  for (std::int64_t k = 0; k < sizes[2]; ++k) {
    for (std::int64_t j = 0; j < sizes[1]; ++j) {
      for (std::int64_t i = 0; i < sizes[0]; ++i) visit(std::array{i, j, k});
    }
  }
}

}  // namespace

ShapeCounts Box::cell_counts() const {
  ShapeCounts counts{};
  double& count = counts[static_cast<int>(shape)];
  count = static_cast<double>(brick_cells(shape).size());
  for (const std::int64_t along : bricks) count *= static_cast<double>(along);
  return counts;
}

SerialMesh box_mesh(const Box& box) {
  const ReferenceCell& reference = reference_cell(box.shape);
  const int dimension = reference.dimension;
  SerialMesh mesh;
  mesh.dimension = dimension;
  mesh.has_frame = true;
  mesh.join_periodic = true;
  mesh.source = "the box of " + std::to_string(box.bricks[0]);
  for (int a = 1; a < dimension; ++a) mesh.source += "x" + std::to_string(box.bricks[a]);
  const auto regions = add_side_groups(mesh, box);

  std::array<std::int64_t, 3> grid{1, 1, 1};
  for (int a = 0; a < dimension; ++a) grid[a] = box.bricks[a] + 1;
  const std::array<std::int64_t, 3> strides{1, grid[0], grid[0] * grid[1]};
  std::vector<Point> points;
  const auto add_point = [&](const auto& index, double shift) {
    Point& x = points.emplace_back();
    for (int a = 0; a < dimension; ++a) {
      x[a] =
          std::lerp(box.lower[a], box.upper[a],
                    (static_cast<double>(index[a]) + shift) / static_cast<double>(box.bricks[a]));
    }
    return std::ssize(points) - 1;
  };
  for_each_index(grid, [&](const auto& index) {
    const std::int64_t vertex = add_point(index, 0);
    for (int a = 0; a < dimension; ++a) {
      if (box.periodic[a] && index[a] == 0) {
        mesh.periodic_pairs.push_back({vertex, vertex + box.bricks[a] * strides[a]});
      }
    }
  });

  const auto patterns = brick_cells(box.shape);
  std::vector<std::array<int, max_faces>> sides(patterns.size());
  for (std::size_t p = 0; p < patterns.size(); ++p) {
    for (std::size_t f = 0; f < reference.faces.size(); ++f) {
      sides[p][f] = brick_side(patterns[p], reference.faces[f], dimension);
    }
  }
  mesh.cells.reserve(patterns.size() * box.bricks[0] * box.bricks[1] * box.bricks[2]);
  mesh.nodes.reserve(mesh.cells.capacity() * reference.vertices.size());
  for_each_index(box.bricks, [&](const auto& index) {
    std::array<std::int64_t, brick_centre + 1> corners{};
    for (int corner = 0; corner < 1 << dimension; ++corner) {
      for (int a = 0; a < dimension; ++a)
        corners[corner] += (index[a] + (corner >> a & 1)) * strides[a];
    }
    if (box.shape == Shape::pyramid) corners[brick_centre] = add_point(index, 0.5);
    for (std::size_t p = 0; p < patterns.size(); ++p) {
      std::array<std::int64_t, max_vertices> vertices{};
      for (std::size_t v = 0; v < patterns[p].size(); ++v) vertices[v] = corners[patterns[p][v]];
      Cell& cell = mesh.add_cell(box.shape, vertices, points);
      for (std::size_t f = 0; f < reference.faces.size(); ++f) {
        const int side = sides[p][f];
        if (side >= 0 && index[side / 2] == (side % 2) * (box.bricks[side / 2] - 1)) {
          cell.faces[f].region = regions[side];
        }
      }
    }
  });
  return mesh;
}

}  // namespace vmsdg
