#include "mesh/point_tracker.hpp"

#include "mesh/periodic_face.hpp"
#include "petsc/parallel.hpp"

namespace vmsdg {
namespace {

/// A hexagon has three pairs of sides. Partners that are turned have a shift for each face.
constexpr std::size_t most_periods = 3;

/// The shifts between periodic faces, one for each pair of sides. None if there are too many.
std::vector<Point> periods_of(const Mesh& mesh) {
  std::vector<Point> periods;
  const auto add = [&](const Point& shift) {
    const auto is_same = [&](const Point& period) {
      return std::min(points::distance(period, shift),
                      points::distance(period, points::scaled(-1, shift))) < 1e-6 * mesh.extent;
    };
    if (periods.size() <= most_periods && std::ranges::none_of(periods, is_same))
      periods.push_back(shift);
  };
  for (const Cell& cell : std::span(mesh.cells).first(mesh.owned)) {
    for (int f = 0; f < std::ssize(cell.links()); ++f) {
      const FaceLink& link = cell.faces[f];
      if (link.on_boundary() || !is_periodic_face(mesh, cell, f)) continue;
      add(points::minus(face_middle(mesh, cell, f),
                        face_middle(mesh, mesh.cells[link.neighbour], link.neighbour_face)));
    }
  }
  const std::vector<std::vector<Point>> copies(size_of(mesh.comm), periods);
  periods.clear();
  for (const std::vector<Point>& found : vmsdg::exchange(mesh.comm, copies))
    std::ranges::for_each(found, add);
  if (periods.size() > most_periods) periods.clear();
  return periods;
}

}  // namespace

PointTracker::PointTracker(const Mesh& mesh) : mesh_(&mesh), cells_(tree_of_cells(mesh)) {
  if (!mesh.periodic) return;
  periods_ = periods_of(mesh);
  points::Bounds box = points::bounds_of(mesh.nodes);
  MPI_Allreduce(MPI_IN_PLACE, box.lower.data(), 3, MPI_DOUBLE, MPI_MIN, mesh.comm);
  MPI_Allreduce(MPI_IN_PLACE, box.upper.data(), 3, MPI_DOUBLE, MPI_MAX, mesh.comm);
  centre_ = box.centre();
}

void PointTracker::add_images(Point x, std::vector<Point>& images) const {
  // Oblique periods take several rounds. Each brings the point nearer to the centre.
  for (bool moved = true; moved;) {
    moved = false;
    for (const Point& period : periods_) {
      const double turns =
          points::dot(points::minus(x, centre_), period) / points::dot(period, period);
      const bool is_away = std::abs(turns) > 0.6 && std::abs(turns) < 1e12;
      if (!is_away) continue;
      points::add_scaled(x, -std::round(turns), period);
      moved = true;
    }
  }
  const std::size_t first = images.size();
  images.push_back(x);
  for (const Point& period : periods_) {
    for (std::size_t i = first, end = images.size(); i < end; ++i) {
      images.push_back(points::minus(images[i], period));
      images.push_back(points::minus(images[i], points::scaled(-1, period)));
    }
  }
}

bool PointTracker::may_cut_a_cell(const Point& from, const Point& to) const {
  const double length = points::distance(from, to);
  std::vector<Point> images;
  add_images(from, images);
  bool cuts = false;
  for (const Point& image : images) {
    points::Bounds region{image, image};
    region.widen({length, length, length});
    cells_.search(region, [&](std::size_t cell) {
      cuts = cuts || length > 2 * LocatedPoints::outside_tolerance * mesh_->cells[cell].diameter;
      return !cuts;
    });
  }
  return cuts;
}

LocatedPoints PointTracker::locate(std::span<const Point> targets) const {
  if (periods_.empty() || targets.empty()) return {*mesh_, cells_, targets};
  std::vector<Point> images;
  for (const Point& x : targets) add_images(x, images);
  const std::size_t each = images.size() / targets.size();
  LocatedPoints found(*mesh_, cells_, images);

  // On a periodic face, the cells of both sides share the point.
  std::vector<double> outside(targets.size(), std::numeric_limits<double>::max());
  std::vector<int> sharers(targets.size());
  for (std::size_t i = 0; i < images.size(); ++i)
    outside[i / each] = std::min(outside[i / each], found.outside[i]);
  const auto is_farther = [&](std::size_t image) {
    return found.outside[image] > outside[image / each] + LocatedPoints::on_face_tolerance;
  };
  for (std::size_t i = 0; i < images.size(); ++i)
    sharers[i / each] += is_farther(i) ? 0 : found.sharers[i];
  std::erase_if(found.places, [&](const auto& place) { return is_farther(place.point); });
  for (LocatedPoints::Place& place : found.places) place.point /= static_cast<int>(each);
  found.outside = std::move(outside);
  found.sharers = std::move(sharers);
  return found;
}

}  // namespace vmsdg
