#include "mesh/frame.hpp"

#include <fmt/format.h>

#include <optional>
#include <utility>

#include "mesh/points.hpp"
#include "petsc/error.hpp"

namespace vmsdg {
namespace {

/// The coordinate axes: the `dimension` along which `size` is largest come first, in their order.
std::array<int, 3> widest_axes(const Point& size, int dimension) {
  std::array order{0, 1, 2};
  std::ranges::stable_sort(order, [&](int a, int b) { return size[a] > (1 + 1e-9) * size[b]; });
  if (dimension == 2 && order[0] > order[1]) std::swap(order[0], order[1]);
  return order;
}

std::optional<Frame> coordinate_frame(const SerialMesh& mesh, const points::Bounds& bounds,
                                      double rounding) {
  const Point size = bounds.size();
  const auto order = widest_axes(size, mesh.dimension);
  const double narrowest = std::min(size[order[0]], size[order[mesh.dimension - 1]]);
  Frame frame;
  for (int a = 0; a < 3; ++a) {
    frame.axes[a] = {};
    frame.axes[a][order[a]] = 1;
    if (a < mesh.dimension) continue;
    if (size[order[a]] > 1e-11 * narrowest + rounding) return std::nullopt;
    frame.origin[order[a]] = mesh.nodes[0][order[a]];
  }
  return frame;
}

/// The longest of the nodes' offsets from the first, less their parts along `known` unit vectors.
Point longest_offset(std::span<const Point> nodes, std::span<const Point> known) {
  Point longest{};
  for (const Point& node : nodes) {
    Point offset = points::minus(node, nodes[0]);
    for (const Point& axis : known) points::add_scaled(offset, -points::dot(offset, axis), axis);
    if (points::dot(offset, offset) > points::dot(longest, longest)) longest = offset;
  }
  return longest;
}

/// The axes are the nearest coordinate axes, projected, so a slight tilt changes little.
std::optional<Frame> tilted_frame(const SerialMesh& mesh, double rounding) {
  std::vector<Point> spanning;
  double narrowest = 0;
  for (int a = 0; a < mesh.dimension; ++a) {
    const Point offset = longest_offset(mesh.nodes, spanning);
    narrowest = points::length(offset);
    if (narrowest <= rounding) {
      throw InputError(
          fmt::format("{}: all cells are flat. Check the nodes' coordinates", mesh.source));
    }
    spanning.push_back(points::unit(offset));
  }
  // Generous enough for coordinates that were saved in single precision.
  if (points::length(longest_offset(mesh.nodes, spanning)) > 1e-6 * narrowest + rounding) {
    return std::nullopt;
  }
  std::array<Point, 3> projected{};
  Point sizes{};
  for (int a = 0; a < 3; ++a) {
    for (const Point& axis : spanning) points::add_scaled(projected[a], axis[a], axis);
    sizes[a] = points::length(projected[a]);
  }
  const auto order = widest_axes(sizes, mesh.dimension);
  Frame frame;
  frame.axes[0] = points::unit(projected[order[0]]);
  Point second{};
  second[order[1]] = 1;
  if (mesh.dimension == 2) second = projected[order[1]];
  points::add_scaled(second, -points::dot(second, frame.axes[0]), frame.axes[0]);
  frame.axes[1] = points::unit(second);
  frame.axes[2] = points::cross(frame.axes[0], frame.axes[1]);
  // The point nearest to the world's origin, whichever node comes first.
  for (int a = mesh.dimension; a < 3; ++a) {
    points::add_scaled(frame.origin, points::dot(mesh.nodes[0], frame.axes[a]), frame.axes[a]);
  }
  return frame;
}

std::string describe_axes(const Frame& frame, int dimension) {
  std::string text;
  for (int a = 0; a < dimension; ++a) {
    Point axis = frame.axes[a];
    for (double& entry : axis) entry = std::abs(entry) < 1e-14 ? 0 : entry;
    const auto [x, y, z] = axis;
    text += fmt::format("{}({:.6g}, {:.6g}, {:.6g})", a > 0 ? " and " : "", x, y, z);
  }
  return text;
}

}  // namespace

void move_into_frame(SerialMesh& mesh) {
  if (std::exchange(mesh.has_frame, true) || mesh.dimension == 3) return;
  const points::Bounds bounds = points::bounds_of(mesh.nodes);
  const double rounding = 32 * std::numeric_limits<double>::epsilon() *
                          std::max(points::length(bounds.lower), points::length(bounds.upper));
  std::optional<Frame> found = coordinate_frame(mesh, bounds, rounding);
  if (!found) found = tilted_frame(mesh, rounding);
  if (!found) {
    throw InputError(fmt::format(
        "{}: this {}. Gmsh saves only the elements of physical groups: if this is the boundary of "
        "your domain, put the domain in a Physical {} and mesh it in {}-D",
        mesh.source,
        mesh.dimension == 2 ? "2-D mesh does not lie in a plane"
                            : "1-D mesh does not lie on a straight line",
        mesh.dimension == 2 ? "Volume" : "Surface", mesh.dimension + 1));
  }
  const Frame& frame = mesh.frame = *found;
  if (frame.axes[0][0] != 1 || (mesh.dimension == 2 && frame.axes[1][1] != 1)) {
    mesh.warnings.push_back(fmt::format(
        "{} does not lie along {}: the entries of vectors and tensors are taken along {}",
        mesh.source, mesh.dimension == 2 ? "x and y" : "x", describe_axes(frame, mesh.dimension)));
  }
  for (Point& node : mesh.nodes) {
    node = frame.from_world(node);
    std::fill(node.begin() + mesh.dimension, node.end(), 0);
  }
}

}  // namespace vmsdg
