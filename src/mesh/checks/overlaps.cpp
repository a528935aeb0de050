#include "mesh/checks/overlaps.hpp"

#include "mesh/box_tree.hpp"
#include "mesh/cell_geometry.hpp"
#include "mesh/points.hpp"

namespace vmsdg {
namespace {

/// The mean plane of a face of the straight cell.
struct FacePlane {
  Point centre{};
  Point normal{};    ///< outward, of length 1
  double depth = 0;  ///< of the cell's centre behind it
};

FacePlane face_plane(Shape shape, std::span<const Point> x, int face) {
  const std::vector<int>& v = reference_cell(shape).faces[face].vertices;
  FacePlane plane;
  plane.centre = x[v[0]];
  for (const int vertex : v) {
    points::add_scaled(plane.centre, 1.0 / std::ssize(v), points::minus(x[vertex], x[v[0]]));
  }
  Point normal{1, 0, 0};
  if (v.size() == 2) normal = points::cross(points::minus(x[v[1]], x[v[0]]), {0, 0, 1});
  if (v.size() > 2) {
    normal = points::cross(points::minus(x[v[2]], x[v[0]]), points::minus(x[v.back()], x[v[1]]));
  }
  normal = points::unit(normal);
  const int count = basis_size(shape, 1);
  double depth = 0;
  for (int i = 0; i < count; ++i) depth += points::dot(points::minus(plane.centre, x[i]), normal);
  plane.normal = points::scaled(depth < 0 ? -1 : 1, normal);
  plane.depth = std::abs(depth) / count;
  return plane;
}

std::vector<Overlap> boundary_probes(const Mesh& mesh) {
  std::vector<Overlap> probes;
  for (std::int32_t c = 0; c < std::ssize(mesh.cells); ++c) {
    const Cell& cell = mesh.cells[c];
    for (int f = 0; f < std::ssize(reference_cell(cell.shape).faces); ++f) {
      if (!cell.faces[f].on_boundary()) continue;
      FacePlane plane = face_plane(cell.shape, vertex_positions(mesh, cell), f);
      points::add_scaled(plane.centre, 1e-5 * plane.depth, plane.normal);
      probes.push_back({c, c, plane.centre});
    }
  }
  return probes;
}

/// Hands `found` the probes in each cell, or beyond it by `tolerance` times its depth, until it
/// returns true.
template <class Found>
void search_cells(const Mesh& whole, const std::vector<Overlap>& probes, double tolerance,
                  const Found& found) {
  const auto box_of = [&](std::size_t p) {
    return points::Bounds{probes[p].position, probes[p].position};
  };
  const BoxTree tree(probes.size(), box_of);
  // Long, slanted cells have many probes in their boxes. The search gives up before it gets slow.
  std::int64_t budget = 1000000 + 100 * std::ssize(whole.cells);
  bool done = false;
  for (std::int32_t c = 0; c < std::ssize(whole.cells) && !done && budget > 0; ++c) {
    const Cell& cell = whole.cells[c];
    const auto vertices = vertex_positions(whole, cell);
    points::Bounds box = points::bounds_of(std::span(vertices).first(basis_size(cell.shape, 1)));
    box.widen(points::scaled(tolerance * cell.diameter, {1, 1, 1}));
    tree.search(box, [&](std::size_t p) {
      if (!box.meets(box_of(p))) return true;
      const Overlap& probe = probes[p];
      --budget;
      bool inside = probe.cell != c;
      for (int f = 0; inside && f < std::ssize(reference_cell(cell.shape).faces); ++f) {
        const FacePlane plane = face_plane(cell.shape, vertices, f);
        inside = points::dot(points::minus(probe.position, plane.centre), plane.normal) <=
                 tolerance * plane.depth;
      }
      done = inside && found(probe, c);
      return !done;
    });
  }
}

}  // namespace

std::optional<Overlap> find_overlap(const Mesh& whole) {
  std::optional<Overlap> overlap;
  search_cells(whole, boundary_probes(whole), 1e-9, [&](const Overlap& probe, std::int32_t cell) {
    overlap = Overlap{probe.cell, cell, probe.position};
    return true;
  });
  return overlap;
}

void visit_cells_at(const Mesh& whole, std::span<const Point> positions,
                    const std::function<void(std::int32_t point, std::int32_t cell)>& visit) {
  constexpr double touching = 1e-5;  // allows for coordinates that were saved with few digits
  std::vector<Overlap> probes;
  for (std::int32_t p = 0; p < std::ssize(positions); ++p) probes.push_back({-1, p, positions[p]});
  search_cells(whole, probes, touching, [&](const Overlap& probe, std::int32_t cell) {
    visit(probe.other, cell);
    return false;
  });
}

}  // namespace vmsdg
