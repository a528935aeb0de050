#include "mesh/located_points.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "mesh/box_tree.hpp"
#include "mesh/mapping.hpp"
#include "petsc/error.hpp"

namespace vmsdg {

LocatedPoints::LocatedPoints(const Mesh& mesh, std::span<const Point> targets, double tolerance)
    : sharers(targets.size()), outside(targets.size(), std::numeric_limits<double>::max()) {
  if (targets.empty()) return;
  const BoxTree tree(targets.size(), [&](std::size_t i) {
    return points::Bounds{targets[i], targets[i]};
  });
  for (int cell = 0; cell < mesh.owned; ++cell) {
    const Cell& c = mesh.cells[cell];
    points::Bounds box = points::bounds_of(mesh.nodes_of(c));
    box.widen(points::scaled(c.order > 1 ? 0.25 : 3 * outside_tolerance, box.size()));
    tree.search(box, [&](std::size_t point) {
      if (!box.meets({targets[point], targets[point]})) return true;
      const auto reference = reference_point(mesh, c, targets[point]);
      if (!reference) return true;
      const double beyond = std::max(distance_outside(c.shape, *reference), 0.0);
      outside[point] = std::min(outside[point], beyond);
      if (beyond <= tolerance)
        places.push_back({static_cast<int>(point), cell, *reference, beyond});
      return true;
    });
  }
  const auto count = static_cast<int>(targets.size());
  MPI_Allreduce(MPI_IN_PLACE, outside.data(), count, MPI_DOUBLE, MPI_MIN, mesh.comm);
  std::erase_if(places, [&](const Place& place) {
    return place.outside > outside[place.point] + on_face_tolerance;
  });
  for (const Place& place : places) ++sharers[place.point];
  MPI_Allreduce(MPI_IN_PLACE, sharers.data(), count, MPI_INT, MPI_SUM, mesh.comm);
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
