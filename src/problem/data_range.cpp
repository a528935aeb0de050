#include "problem/data_range.hpp"

#include "mesh/mapping.hpp"
#include "petsc/error.hpp"
#include "petsc/parallel.hpp"
#include "problem/dependence.hpp"

namespace vmsdg {

ValueRange ValueRange::over(MPI_Comm comm) const {
  return {min_over(comm, low), max_over(comm, high)};
}

ValueRange range_of(Vec u) {
  ValueRange range;
  check(VecMin(u, nullptr, &range.low));
  check(VecMax(u, nullptr, &range.high));
  return range;
}

namespace {

/// On this rank: the initial and Dirichlet values, and Robin's G; or those over the solubility.
std::pair<ValueRange, ValueRange> sample_data(const Mesh& mesh, const Problem& given, Course course,
                                              bool as_activity, std::optional<int> region = {}) {
  constexpr int rule = 3;
  const Problem problem = at_time(given, 0);
  ValueRange held;
  ValueRange ambient;
  collectively(mesh.comm, [&] {
    Mapping mapping;
    const auto sample = [&](const Field& field, const Cell& cell, const PointSet& points,
                            ValueRange& range) {
      if (field.uses_partners()) return;
      const double unit = as_activity ? problem.solubility(cell) : 1;
      if (const auto value = field.constant()) return range.include(*value / unit);
      mapping.map(mesh, cell, points);
      for (const double value : mapping.evaluate_continuous(field)) range.include(value / unit);
    };
    for (const Cell& cell : std::span(mesh.cells).first(mesh.owned)) {
      if (cell.region != region.value_or(cell.region)) continue;
      const std::optional<Field>& initial = problem.materials[cell.region].initial;
      if (initial || course == Course::in_time)
        sample(initial.value_or(Field()).at(0), cell, cell_points(cell.shape, rule), held);
      for (int f = 0; f < std::ssize(cell.links()); ++f) {
        if (!cell.faces[f].on_boundary()) continue;
        const BoundaryCondition& condition = problem.boundaries[cell.faces[f].region];
        if (condition.kind == BoundaryCondition::Kind::flux || condition.value.uses_state())
          continue;
        sample(condition.value, cell, face_points(cell.shape, f, rule),
               condition.kind == BoundaryCondition::Kind::dirichlet ? held : ambient);
      }
    }
  });
  return {held, ambient};
}

}  // namespace

ValueRange range_of_data(const Mesh& mesh, const Problem& given, Course course,
                         std::optional<int> region) {
  const auto [held, ambient] = sample_data(mesh, given, course, false, region);
  ValueRange range = held.over(mesh.comm);
  if (range.empty()) range = ambient.over(mesh.comm);
  if (range.empty() && !region) range.include(given.mean.value_or(0));
  return range;
}

ValueRange range_of_activity(const Mesh& mesh, const Problem& given, Course course) {
  const auto [held, ambient] = sample_data(mesh, given, course, true);
  return ValueRange{std::min(held.low, ambient.low), std::max(held.high, ambient.high)}.over(
      mesh.comm);
}

std::array<Point, 8> corners_around(const Mesh& mesh) {
  points::Bounds box;
  for (const Cell& cell : std::span(mesh.cells).first(mesh.owned)) {
    for (const Point& node : mesh.nodes_of(cell)) box.include(mesh.frame.to_world(node));
  }
  MPI_Allreduce(MPI_IN_PLACE, box.lower.data(), 3, MPI_DOUBLE, MPI_MIN, mesh.comm);
  MPI_Allreduce(MPI_IN_PLACE, box.upper.data(), 3, MPI_DOUBLE, MPI_MAX, mesh.comm);
  return corners_of(box);
}

}  // namespace vmsdg
