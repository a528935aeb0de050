#include "mesh/located_points.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "mesh/box_tree.hpp"
#include "mesh/mapping.hpp"
#include "petsc/error.hpp"

namespace vmsdg {
namespace {

points::Bounds reach_of(const Mesh& mesh, const Cell& cell) {
  points::Bounds box = points::bounds_of(mesh.nodes_of(cell));
  box.widen(
      points::scaled(cell.order > 1 ? 0.25 : 3 * LocatedPoints::outside_tolerance, box.size()));
  return box;
}

}  // namespace

BoxTree tree_of_cells(const Mesh& mesh) {
  return {static_cast<std::size_t>(mesh.owned),
          [&](std::size_t cell) { return reach_of(mesh, mesh.cells[cell]); }};
}

LocatedPoints::LocatedPoints(const Mesh& mesh, std::span<const Point> targets, double tolerance)
    : sharers(targets.size()), outside(targets.size(), std::numeric_limits<double>::max()) {
  if (targets.empty()) return;
  const BoxTree tree(targets.size(), [&](std::size_t i) {
    return points::Bounds{targets[i], targets[i]};
  });
  for (int cell = 0; cell < mesh.owned; ++cell) {
    const points::Bounds box = reach_of(mesh, mesh.cells[cell]);
    tree.search(box, [&](std::size_t point) {
      if (box.meets({targets[point], targets[point]}))
        try_cell(mesh, cell, static_cast<int>(point), targets[point], tolerance);
      return true;
    });
  }
  keep_nearest(mesh.comm);
}

LocatedPoints::LocatedPoints(const Mesh& mesh, const BoxTree& cells, std::span<const Point> targets)
    : sharers(targets.size()), outside(targets.size(), std::numeric_limits<double>::max()) {
  for (int point = 0; point < std::ssize(targets); ++point) {
    const Point& x = targets[point];
    cells.search({x, x}, [&](std::size_t cell) {
      if (reach_of(mesh, mesh.cells[cell]).meets({x, x}))
        try_cell(mesh, static_cast<int>(cell), point, x, outside_tolerance);
      return true;
    });
  }
  std::ranges::stable_sort(places, {}, &Place::cell);
  keep_nearest(mesh.comm);
}

void LocatedPoints::try_cell(const Mesh& mesh, int cell, int point, const Point& target,
                             double tolerance) {
  const auto reference = reference_point(mesh, mesh.cells[cell], target);
  if (!reference) return;
  const double beyond = std::max(distance_outside(mesh.cells[cell].shape, *reference), 0.0);
  outside[point] = std::min(outside[point], beyond);
  if (beyond <= tolerance) places.push_back({point, cell, *reference, beyond});
}

void LocatedPoints::keep_nearest(MPI_Comm comm) {
  const auto count = static_cast<int>(outside.size());
  MPI_Allreduce(MPI_IN_PLACE, outside.data(), count, MPI_DOUBLE, MPI_MIN, comm);
  std::erase_if(places, [&](const Place& place) {
    return place.outside > outside[place.point] + on_face_tolerance;
  });
  for (const Place& place : places) ++sharers[place.point];
  MPI_Allreduce(MPI_IN_PLACE, sharers.data(), count, MPI_INT, MPI_SUM, comm);
}

std::string point_text(const Point& point, int dimension) {
  return fmt::format("({})", fmt::join(std::span(point).first(dimension), ", "));
}

std::vector<Point> points_of(std::span<const double> coordinates, int dimension,
                             const char* option) {
  const std::size_t d = dimension;
  if (coordinates.size() % d != 0) {
    throw InputError(fmt::format("{} has {} numbers; a {}-D mesh needs {} for each point", option,
                                 coordinates.size(), d, d));
  }
  std::vector<Point> targets(coordinates.size() / d);
  for (std::size_t i = 0; i < coordinates.size(); ++i) targets[i / d][i % d] = coordinates[i];
  return targets;
}

}  // namespace vmsdg
