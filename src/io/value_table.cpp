#include "io/value_table.hpp"

#include <fmt/format.h>

#include "io/files/atomic_file.hpp"
#include "io/files/quoting.hpp"
#include "io/point_file.hpp"
#include "io/views/samples.hpp"
#include "mesh/load/source.hpp"
#include "mesh/points.hpp"
#include "petsc/parallel.hpp"

namespace vmsdg {

ValueTable::ValueTable(const Mesh& mesh, const ValueTableSettings& settings) {
  if (settings.point_file)
    read_points(mesh, *settings.point_file);
  else
    trace_line(mesh, settings);
  if (std::ssize(mesh.first_places) != mesh.owned) return;
  for (LocatedPoints::Place& place : found_->places) place.cell = mesh.first_places[place.cell];
}

void ValueTable::trace_line(const Mesh& mesh, const ValueTableSettings& settings) {
  const std::vector<Point> corners = points_of(settings.corners, mesh.dimension, "-monitor_line");
  std::vector<double> reached{0};
  for (std::size_t i = 1; i < corners.size(); ++i)
    reached.push_back(reached.back() + points::distance(corners[i], corners[i - 1]));
  if (reached.back() == 0) throw InputError("-monitor_line needs two different points, or more");
  for (std::size_t leg = 0; std::ssize(points_) < settings.count;) {
    const double distance = distances_.emplace_back(
        reached.back() * (static_cast<double>(points_.size()) / (settings.count - 1)));
    while (leg + 2 < reached.size() &&
           (reached[leg + 1] < distance || reached[leg + 1] == reached[leg]))
      ++leg;
    points::add_scaled(points_.emplace_back(corners[leg]),
                       (distance - reached[leg]) / (reached[leg + 1] - reached[leg]),
                       points::minus(corners[leg + 1], corners[leg]));
  }
  if (std::ranges::max(found_.emplace(mesh, points_, LocatedPoints::silent_tolerance).sharers) == 0)
    throw InputError("-monitor_line lies wholly outside the mesh");
}

void ValueTable::read_points(const Mesh& mesh, const std::filesystem::path& path) {
  std::string bytes;
  collectively(mesh.comm, [&] {
    if (rank_of(mesh.comm) == 0) bytes = read_input_file("-monitor_points", path);
  });
  broadcast(mesh.comm, bytes);
  const int axes = varying_coordinates(mesh);
  const PointFile file = parse_point_file(bytes, "-monitor_points: " + path.string(), axes);
  std::size_t lost = file.points.size();
  for (const Point& world : file.points) {
    Point& own = points_.emplace_back(mesh.frame.from_world(world));
    std::fill(own.begin() + mesh.dimension, own.end(), 0);
    const Point gap = points::minus(mesh.frame.to_world(own), world);
    if (std::ranges::any_of(std::span(gap).first(axes),
                            [&](double off) { return std::abs(off) > 1e-6 * mesh.extent; }))
      lost = std::min(lost, points_.size() - 1);
  }
  const std::vector<int>& sharers = found_.emplace(mesh, points_).sharers;
  lost = std::min<std::size_t>(lost, std::ranges::find(sharers, 0) - sharers.begin());
  if (lost == points_.size()) return;
  throw InputError(
      fmt::format("-monitor_points: {}, line {}: the point {} lies outside the mesh; give points "
                  "inside it or on its boundary",
                  path.string(), file.lines[lost], point_text(file.points[lost], axes)));
}

std::vector<double> ValueTable::sample(const Results& results, int axes) const {
  const Space& space = results.solution->space();
  const Mesh& mesh = space.mesh();
  const std::size_t width = 1 + axes + results.point_arrays.size();
  std::vector<double> table(width * points_.size());
  collectively(mesh.comm, [&] {
    Mapping mapping;
    for (auto first = found_->places.begin(); first != found_->places.end();) {
      const bool reordered = std::ssize(mesh.present_places) == mesh.owned;
      const int cell = reordered ? mesh.present_places[first->cell] : first->cell;
      const auto end = std::find_if(first, found_->places.end(),
                                    [&](const auto& place) { return place.cell != first->cell; });
      Rule rule;
      for (auto place = first; place != end; ++place) rule.points.push_back(place->reference);
      const PointSet set(mesh.cells[cell].shape, std::move(rule));
      mapping.map(mesh, mesh.cells[cell], set);
      Matrix columns(set.size(), width);
      columns.col(0) = set.basis(space.degree()).value * results.solution->on(cell);
      columns.middleCols(1, axes) = sample_or_nan(results.flux, cell, mapping, 3)
                                        .reshaped(3, set.size())
                                        .topRows(axes)
                                        .transpose();
      for (int k = 1 + axes; const PointArray& array : results.point_arrays)
        columns.col(k++) = sample_or_nan(array, cell, mapping);
      for (int q = 0; first != end; ++first, ++q)
        Eigen::Map<Vector>(&table[width * first->point], columns.cols()) +=
            columns.row(q) / found_->sharers[first->point];
    }
  });
  MPI_Allreduce(MPI_IN_PLACE, table.data(), static_cast<int>(table.size()), MPI_DOUBLE, MPI_SUM,
                mesh.comm);
  return table;
}

void ValueTable::write(const std::filesystem::path& path, std::span<const Results> unknowns) const {
  const Mesh& mesh = unknowns[0].mesh();
  const int axes = varying_coordinates(mesh);
  std::vector<std::vector<double>> tables;
  std::string text = distances_.empty() ? "" : "distance,";
  text += std::string("x,y,z").substr(0, 2 * axes - 1);
  for (const Results& results : unknowns) {
    tables.push_back(sample(results, axes));
    const auto add = [&](const std::string& array) {
      text += ',' + csv_field(array_name(results.name, array));
    };
    add("u");
    for (int i = 0; i < axes; ++i) add(fmt::format("flux_{}", "xyz"[i]));
    for (const PointArray& array : results.point_arrays) add(array.name);
  }
  const auto out = std::back_inserter(text);
  for (std::size_t point = 0; rank_of(mesh.comm) == 0 && point < points_.size(); ++point) {
    text += '\n';
    if (!distances_.empty()) fmt::format_to(out, "{},", distances_[point]);
    for (int i = 0; i < axes; ++i)
      fmt::format_to(out, "{}{}", i > 0 ? "," : "", mesh.frame.to_world(points_[point])[i]);
    for (const std::vector<double>& table : tables) {
      const std::size_t width = table.size() / points_.size();
      for (std::size_t k = 0; k < width; ++k) {
        text += ',';
        if (found_->sharers[point] > 0) fmt::format_to(out, "{}", table[width * point + k]);
      }
    }
  }
  write_text(mesh.comm, path, text + '\n');
}

}  // namespace vmsdg
