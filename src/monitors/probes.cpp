#include "monitors/probes.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <limits>

#include "mesh/mapping.hpp"
#include "mesh/points.hpp"
#include "petsc/findings.hpp"

namespace vmsdg {

Probes::Probes(const Mesh& mesh, const std::vector<double>& coordinates)
    : Probes(mesh,
             std::span<const Point>(points_of(coordinates, mesh.dimension, "-monitor_probe"))) {}

Probes::Probes(const Mesh& mesh, std::span<const Point> targets) : found_(mesh, targets) {
  for (std::size_t probe = 0; probe < targets.size(); ++probe) {
    if (found_.outside[probe] <= LocatedPoints::silent_tolerance) continue;
    const std::string point = point_text(targets[probe], mesh.dimension);
    if (found_.sharers[probe] == 0) {
      throw InputError(
          fmt::format("-monitor_probe: the point {} lies outside the mesh; give a point inside it "
                      "or on its boundary",
                      point));
    }
    warn(
        Concern::monitors,
        fmt::format(
            "-monitor_probe: the point {} lies just outside the mesh, so its value is extrapolated",
            point));
  }
}

std::vector<double> Probes::moved_inside(const Mesh& mesh, std::vector<double> coordinates) const {
  // Of the nearest cells, that of the lowest number moves the point.
  std::vector<std::int64_t> movers(found_.sharers.size(), std::numeric_limits<std::int64_t>::max());
  for (const auto& place : found_.places)
    movers[place.point] = std::min(movers[place.point], mesh.cells[place.cell].number);
  MPI_Allreduce(MPI_IN_PLACE, movers.data(), static_cast<int>(movers.size()), MPI_INT64_T, MPI_MIN,
                mesh.comm);
  std::vector<double> shifts(coordinates.size());
  for (const auto& place : found_.places) {
    const Cell& cell = mesh.cells[place.cell];
    if (place.outside <= LocatedPoints::on_face_tolerance || cell.number != movers[place.point])
      continue;
    Point inside = place.reference;
    for (double& x : inside) x = std::max(x, 0.0);
    const PointSet set(
        cell.shape,
        {{points::scaled(1 / std::max(inside[0] + inside[1] + inside[2], 1.0), inside)}, {}});
    Mapping mapping;
    mapping.map(mesh, cell, set);
    for (int a = 0; a < mesh.dimension; ++a) {
      const int i = place.point * mesh.dimension + a;
      shifts[i] = mapping.position(0)[a] - coordinates[i];
    }
  }
  MPI_Allreduce(MPI_IN_PLACE, shifts.data(), static_cast<int>(shifts.size()), MPI_DOUBLE, MPI_SUM,
                mesh.comm);
  for (std::size_t i = 0; i < shifts.size(); ++i) coordinates[i] += shifts[i];
  return coordinates;
}

std::vector<double> Probes::values(const DiscreteFunction& u,
                                   const KnownSolution::FineScales& fine) const {
  const Mesh& mesh = u.space().mesh();
  std::vector<double> sums(found_.sharers.size());
  for (const auto& place : found_.places) {
    const PointSet point(mesh.cells[place.cell].shape, {{place.reference}, {}});
    sums[place.point] += point.basis(u.space().degree()).value.row(0).dot(u.on(place.cell));
    if (fine) {
      Mapping mapping;
      mapping.map(mesh, mesh.cells[place.cell], point);
      sums[place.point] += fine(place.cell, mapping)(0, 0);
    }
  }
  MPI_Allreduce(MPI_IN_PLACE, sums.data(), static_cast<int>(sums.size()), MPI_DOUBLE, MPI_SUM,
                mesh.comm);
  for (std::size_t probe = 0; probe < sums.size(); ++probe) sums[probe] /= found_.sharers[probe];
  return sums;
}

}  // namespace vmsdg
