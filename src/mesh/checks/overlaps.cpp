#include "mesh/checks/overlaps.hpp"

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
  normal = points::scaled(1 / points::length(normal), normal);
  const int count = basis_size(shape, 1);
  double depth = 0;
  for (int i = 0; i < count; ++i) depth += points::dot(points::minus(plane.centre, x[i]), normal);
  plane.normal = points::scaled(depth < 0 ? -1 : 1, normal);
  plane.depth = std::abs(depth) / count;
  return plane;
}

/// A k-d tree of points just outside the boundary faces.
class ProbeTree {
 public:
  explicit ProbeTree(std::vector<Overlap> probes)
      : probes_(std::move(probes)), bounds_(probes_.size() / 2 + 2) {
    build(1, probes_);
  }

  template <class Visit>
  void visit(const points::Bounds& box, const Visit& visitor) {
    visit(1, probes_, box, visitor);
  }

 private:
  static constexpr std::size_t leaf_size = 8;

  void build(std::size_t node, std::span<Overlap> probes) {
    for (const Overlap& probe : probes) bounds_[node].include(probe.position);
    if (probes.size() <= leaf_size) return;
    const Point size = bounds_[node].size();
    const auto axis = std::ranges::max_element(size) - size.begin();
    std::ranges::nth_element(probes, probes.begin() + std::ssize(probes) / 2, {},
                             [&](const Overlap& probe) { return probe.position[axis]; });
    build(2 * node, probes.first(probes.size() / 2));
    build(2 * node + 1, probes.subspan(probes.size() / 2));
  }

  template <class Visit>
  void visit(std::size_t node, std::span<Overlap> probes, const points::Bounds& box,
             const Visit& visitor) {
    if (!bounds_[node].meets(box)) return;
    if (probes.size() > leaf_size) {
      visit(2 * node, probes.first(probes.size() / 2), box, visitor);
      visit(2 * node + 1, probes.subspan(probes.size() / 2), box, visitor);
      return;
    }
    for (const Overlap& probe : probes) {
      if (box.meets({probe.position, probe.position})) visitor(probe);
    }
  }

  std::vector<Overlap> probes_;
  std::vector<points::Bounds> bounds_;
};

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
void search_cells(const Mesh& whole, std::vector<Overlap> probes, double tolerance,
                  const Found& found) {
  ProbeTree tree(std::move(probes));
  // Long, slanted cells have many probes in their boxes. The search gives up before it gets slow.
  std::int64_t budget = 1000000 + 100 * std::ssize(whole.cells);
  bool done = false;
  for (std::int32_t c = 0; c < std::ssize(whole.cells) && !done && budget > 0; ++c) {
    const Cell& cell = whole.cells[c];
    const auto vertices = vertex_positions(whole, cell);
    points::Bounds box;
    for (int v = basis_size(cell.shape, 1) - 1; v >= 0; --v) box.include(vertices[v]);
    points::add_scaled(box.lower, -tolerance * cell.diameter, {1, 1, 1});
    points::add_scaled(box.upper, tolerance * cell.diameter, {1, 1, 1});
    tree.visit(box, [&](const Overlap& probe) {
      --budget;
      bool inside = probe.cell != c;
      for (int f = 0; inside && f < std::ssize(reference_cell(cell.shape).faces); ++f) {
        const FacePlane plane = face_plane(cell.shape, vertices, f);
        inside = points::dot(points::minus(probe.position, plane.centre), plane.normal) <=
                 tolerance * plane.depth;
      }
      if (inside && found(probe, c)) done = true;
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
  search_cells(whole, std::move(probes), touching, [&](const Overlap& probe, std::int32_t cell) {
    visit(probe.other, cell);
    return false;
  });
}

}  // namespace vmsdg
