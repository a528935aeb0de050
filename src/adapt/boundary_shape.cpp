#include "adapt/boundary_shape.hpp"

#include <numbers>

#include "mesh/adapt/cut.hpp"
#include "mesh/faces.hpp"
#include "mesh/mapping.hpp"
#include "mesh/points.hpp"
#include "petsc/rendezvous.hpp"

namespace vmsdg {
namespace {

/// The middles of the d ridges of a simplex's face, at which it meets other faces. Ridge i lacks
/// the face's vertex i.
PointSet ridge_middles(Shape shape, int face) {
  const ReferenceCell& cell = reference_cell(shape);
  Rule rule;
  for (const int lacking : cell.faces[face].vertices) {
    Point& middle = rule.points.emplace_back();
    for (const int v : cell.faces[face].vertices)
      points::add_scaled(middle, v == lacking ? 0 : 1.0 / (cell.dimension - 1), cell.vertices[v]);
    rule.weights.push_back(reference_cell(cell.faces[face].shape).measure / cell.dimension);
  }
  return {shape, std::move(rule), face};
}

Point sum_of_points(Point sum, const Point& more) {
  points::add_scaled(sum, 1, more);
  return sum;
}

struct BoundaryFace {
  double measure = 0;
  double slope = 0;  ///< the largest |∇ū|
  int order = 1;
};

/// Two triangles that make a flat quadrilateral, as on a cylinder of prisms, have one kink each. So
/// for each ridge, the kink that two opposite sides of the triangles around it have.
std::vector<double> kinks_of_quadrilaterals(const Rendezvous& ridges,
                                            std::span<const double> kinks) {
  // Those of the face's ridges through the lower and the higher end of each.
  std::vector<Point> own;
  for (std::size_t r = 0; r < kinks.size(); ++r) {
    const std::span<const double> face = kinks.subspan(r - r % 3, 3);
    own.push_back({face[r % 3 == 2 ? 1 : 2], face[r % 3 == 0 ? 1 : 0]});
  }
  const std::vector<Point> sums = ridges.combine(own, sum_of_points);
  std::vector<double> found;
  for (std::size_t r = 0; r < kinks.size(); ++r) {
    const Point other = points::minus(sums[r], own[r]);
    found.push_back(std::max(std::min(own[r][0], other[1]), std::min(own[r][1], other[0])));
  }
  return found;
}

}  // namespace

double boundary_shape_error(const DiscreteFunction& u, ErrorNorm norm) {
  // Between the normals of neighbouring faces: less is round-off, and more is a corner.
  constexpr double least_kink = 1e-9;
  constexpr double most_kink = 0.7;
  const Mesh& mesh = u.space().mesh();
  const int d = mesh.dimension;
  if (d == 1) return 0;
  std::vector<PointSet> ridges;
  for (int f = 0; f <= d; ++f) ridges.push_back(ridge_middles(simplex_of(d), f));
  std::vector<BoundaryFace> faces;
  std::vector<Rendezvous::Key> keys;
  std::vector<Point> normals;
  double volume = 0;
  Mapping mapping;
  for (int c = 0; c < mesh.owned; ++c) {
    const Cell& cell = mesh.cells[c];
    mapping.map(mesh, cell, cell_points(cell.shape, 1));
    volume += mapping.weight(0);
    for (int f = 0; f <= d; ++f) {
      if (!cell.faces[f].on_boundary()) continue;
      mapping.map(mesh, cell, ridges[f]);
      const Matrix slopes = mapping.gradient(ridges[f].basis(u.space().degree()), u.on(c));
      faces.push_back({mapping.weights().sum(), slopes.rowwise().norm().maxCoeff(), cell.order});
      for (int i = 0; i < d; ++i) {
        FaceKey key{-1, -1, -1, -1};
        std::ranges::copy(FaceVertices(cell, f).span(), key.begin());
        key[i] = -1;
        keys.push_back(falling(key));
        normals.push_back(mapping.normal(i));
      }
    }
  }
  const Rendezvous meeting(mesh.comm, keys, mesh.global_vertices);
  const std::vector<Point> sums = meeting.combine(normals, sum_of_points);
  std::vector<double> angles;
  std::vector<double> slight;
  for (std::size_t r = 0; r < sums.size(); ++r) {
    const double kink =
        angles.emplace_back(points::distance(sums[r], points::scaled(2, normals[r])));
    slight.push_back(kink > least_kink && kink < most_kink ? kink : 0);
  }
  const std::vector<double> paired =
      d == 3 ? kinks_of_quadrilaterals(meeting, slight) : std::vector<double>(slight.size());

  double area = 0;
  double square = 0;
  for (std::size_t f = 0; f < faces.size(); ++f) {
    // A face on a curved boundary has a kink at two ridges or more.
    std::array<double, 3> kinks{};
    std::copy_n(&slight[d * f], d, kinks.begin());
    std::ranges::sort(kinks);
    double kink = kinks[1];
    for (std::size_t r = d * f; r < d * (f + 1); ++r) {
      if (angles[r] <= least_kink) kink = std::max(kink, paired[r]);
    }
    const double h = d == 2 ? faces[f].measure : std::sqrt(2 * faces[f].measure);
    // The mean distance of a chord from its arc, and less where the face wiggles about it.
    const double gap = h * kink / (12 * std::pow(faces[f].order, 3));
    area += faces[f].measure;
    square += faces[f].measure * std::pow(gap * faces[f].slope, 2) *
              (norm == ErrorNorm::h1 ? std::numbers::pi * faces[f].order / h : 1);
  }
  square = sum_over(mesh.comm, square);
  if (square == 0 || norm == ErrorNorm::h1) return std::sqrt(square);
  return std::sqrt(square * sum_over(mesh.comm, volume) / sum_over(mesh.comm, area));
}

}  // namespace vmsdg
