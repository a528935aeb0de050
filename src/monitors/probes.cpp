#include "monitors/probes.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <limits>
#include <numeric>

#include "mesh/mapping.hpp"
#include "mesh/points.hpp"
#include "petsc/log.hpp"

namespace vmsdg {
namespace {

// In reference coordinates. A point on a curved boundary lies a little outside its mesh.
constexpr double on_face_tolerance = 1e-8;
constexpr double silent_tolerance = 1e-3;
constexpr double outside_tolerance = 0.05;

}  // namespace

Probes::Probes(const Mesh& mesh, const std::vector<double>& coordinates)
    : count_(coordinates.size() / mesh.dimension) {
  const std::size_t d = mesh.dimension;
  if (coordinates.size() % d != 0) {
    throw InputError(
        fmt::format("-monitor_probe has {} numbers; a {}-D mesh needs {} for each point",
                    coordinates.size(), d, d));
  }
  std::vector<Point> targets(count_);
  for (std::size_t i = 0; i < coordinates.size(); ++i) targets[i / d][i % d] = coordinates[i];
  std::vector<int> by_x(count_);
  std::iota(by_x.begin(), by_x.end(), 0);
  const auto x_of = [&](int probe) { return targets[probe][0]; };
  std::ranges::sort(by_x, {}, x_of);

  std::vector<double> nearest(count_, std::numeric_limits<double>::max());
  for (int cell = 0; count_ > 0 && cell < mesh.owned; ++cell) {
    const Cell& c = mesh.cells[cell];
    points::Bounds box;
    for (const Point& node : mesh.nodes_of(c)) box.include(node);
    const Point size = box.size();
    points::add_scaled(box.lower, -0.25, size);
    points::add_scaled(box.upper, 0.25, size);
    for (auto probe = std::ranges::lower_bound(by_x, box.lower[0], {}, x_of);
         probe != by_x.end() && x_of(*probe) <= box.upper[0]; ++probe) {
      if (!box.meets({targets[*probe], targets[*probe]})) continue;
      const auto reference = reference_point(mesh, c, targets[*probe]);
      if (!reference) continue;
      const double outside = std::max(distance_outside(c.shape, *reference), 0.0);
      nearest[*probe] = std::min(nearest[*probe], outside);
      if (outside <= outside_tolerance) places_.push_back({*probe, cell, *reference, outside});
    }
  }
  MPI_Allreduce(MPI_IN_PLACE, nearest.data(), static_cast<int>(count_), MPI_DOUBLE, MPI_MIN,
                mesh.comm);
  std::erase_if(places_, [&](const Place& place) {
    return place.outside > nearest[place.probe] + on_face_tolerance;
  });

  for (std::size_t probe = 0; probe < count_; ++probe) {
    if (nearest[probe] <= silent_tolerance) continue;
    const std::string point =
        fmt::format("({})", fmt::join(std::span(targets[probe]).first(d), ", "));
    if (nearest[probe] > outside_tolerance) {
      throw InputError(
          fmt::format("-monitor_probe: the point {} lies outside the mesh; give a point inside it "
                      "or on its boundary",
                      point));
    }
    warn(fmt::format(
        "-monitor_probe: the point {} lies just outside the mesh, so its value is extrapolated",
        point));
  }
}

std::vector<double> Probes::moved_inside(const Mesh& mesh, std::vector<double> coordinates) const {
  // Of the nearest cells, that of the lowest number moves the point.
  std::vector<std::int64_t> movers(count_, std::numeric_limits<std::int64_t>::max());
  for (const Place& place : places_)
    movers[place.probe] = std::min(movers[place.probe], mesh.cells[place.cell].number);
  MPI_Allreduce(MPI_IN_PLACE, movers.data(), static_cast<int>(count_), MPI_INT64_T, MPI_MIN,
                mesh.comm);
  std::vector<double> shifts(coordinates.size());
  for (const Place& place : places_) {
    const Cell& cell = mesh.cells[place.cell];
    if (place.outside <= on_face_tolerance || cell.number != movers[place.probe]) continue;
    Point inside = place.reference;
    for (double& x : inside) x = std::max(x, 0.0);
    const PointSet set(
        cell.shape,
        {{points::scaled(1 / std::max(inside[0] + inside[1] + inside[2], 1.0), inside)}, {}});
    Mapping mapping;
    mapping.map(mesh, cell, set);
    for (int a = 0; a < mesh.dimension; ++a) {
      const int i = place.probe * mesh.dimension + a;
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
  std::vector<double> sums(2 * count_);
  for (const Place& place : places_) {
    const PointSet point(mesh.cells[place.cell].shape, {{place.reference}, {}});
    sums[place.probe] += point.basis(u.space().degree()).value.row(0).dot(u.on(place.cell));
    if (fine) {
      Mapping mapping;
      mapping.map(mesh, mesh.cells[place.cell], point);
      sums[place.probe] += fine(place.cell, mapping)(0, 0);
    }
    sums[count_ + place.probe] += 1;
  }
  MPI_Allreduce(MPI_IN_PLACE, sums.data(), static_cast<int>(sums.size()), MPI_DOUBLE, MPI_SUM,
                mesh.comm);
  for (std::size_t probe = 0; probe < count_; ++probe) sums[probe] /= sums[count_ + probe];
  sums.resize(count_);
  return sums;
}

}  // namespace vmsdg
