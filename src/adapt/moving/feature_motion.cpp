#include "adapt/moving/feature_motion.hpp"

#include <Eigen/LU>

#include "mesh/adapt/part_vertices.hpp"
#include "mesh/mapping.hpp"
#include "mesh/points.hpp"

namespace vmsdg {
namespace {

/// Of the shape's variance: what a direction must have for its speed to count.
constexpr double least_variance = 0.02;
/// Of the squared gradient: below it, u is a plane.
constexpr double plane_variance = 1e-5;

/// The integrals of all products of 1, ∂u/∂t + drift·∇u, and the three entries of ∇u.
struct ShapeMoments {
  std::array<double, 25> entries{};

  Eigen::Map<Eigen::Matrix<double, 5, 5>> matrix() {
    return Eigen::Map<Eigen::Matrix<double, 5, 5>>(entries.data());
  }
  ShapeMoments& operator+=(const ShapeMoments& other) {
    for (std::size_t i = 0; i < entries.size(); ++i) entries[i] += other.entries[i];
    return *this;
  }
  friend ShapeMoments operator+(ShapeMoments sum, const ShapeMoments& other) {
    return sum += other;
  }
};

/// By least squares, and times the share of the rate's variance that it explains.
Point speed_beyond_drift(ShapeMoments moments) {
  const auto all = moments.matrix();
  const Eigen::Matrix4d covariance =
      all.bottomRightCorner<4, 4>() - all.col(0).tail<4>() * all.row(0).tail<4>() / all(0, 0);
  Eigen::Matrix3d shape = covariance.bottomRightCorner<3, 3>();
  const double floor =
      least_variance * shape.trace() + plane_variance * all.bottomRightCorner<3, 3>().trace();
  if (floor <= 0 || covariance(0, 0) <= 0) return {};
  shape.diagonal().array() += floor;
  // The inverse of numbers that are far from 1 would leave the range of a double.
  const Eigen::Vector3d speed = -(shape / floor).inverse() * (covariance.col(0).tail<3>() / floor);
  const double explained =
      std::clamp(-speed.dot(covariance.col(0).tail<3>()) / covariance(0, 0), 0.0, 1.0);
  return speed.allFinite() ? points::scaled(explained, {speed[0], speed[1], speed[2]}) : Point{};
}

}  // namespace

FeatureMotion feature_motion(const Space& space, std::span<const double> u,
                             std::span<const double> rate, std::vector<Point> drift) {
  const Mesh& mesh = space.mesh();
  const int d = mesh.dimension;
  const PartVertices vertices(mesh);
  const PointSet& set = cell_points(simplex_of(d), std::min(2 * space.degree(), 4));
  const Tabulation& table = set.basis(space.degree());
  const Matrix by_cell = Eigen::Map<const Matrix>(u.data(), table.value.cols(), mesh.owned);
  const Matrix rate_by_cell = Eigen::Map<const Matrix>(rate.data(), by_cell.rows(), mesh.owned);
  const Matrix rates = product(table.value, rate_by_cell);
  std::array<Matrix, 3> slopes;
  std::array<Matrix, 3> rate_slopes;
  for (int a = 0; a < d; ++a) {
    slopes[a] = product(table.gradient[a], by_cell);
    rate_slopes[a] = product(table.gradient[a], rate_by_cell);
  }

  double steepness = 0;
  double steepening = 0;
  std::vector<ShapeMoments> stars(vertices.size());
  Mapping mapping;
  for (int c = 0; c < mesh.owned; ++c) {
    mapping.map(mesh, mesh.cells[c], set);
    ShapeMoments own;
    for (int q = 0; q < mapping.size(); ++q) {
      Point gradient{};
      Point change{};
      for (int a = 0; a < d; ++a) {
        points::add_scaled(gradient, slopes[a](q, c), mapping.inverse_jacobian(q)[a]);
        points::add_scaled(change, rate_slopes[a](q, c), mapping.inverse_jacobian(q)[a]);
      }
      steepness += mapping.weight(q) * points::dot(gradient, gradient);
      steepening += mapping.weight(q) * points::dot(gradient, change);
      const Eigen::Vector<double, 5> sample{1, rates(q, c) + points::dot(drift[c], gradient),
                                            gradient[0], gradient[1], gradient[2]};
      own.matrix().noalias() += mapping.weight(q) * sample * sample.transpose();
    }
    for (int v = 0; v <= d; ++v) stars[vertices.corners()[c][v]] += own;
  }
  if (size_of(mesh.comm) > 1) stars = vertices.meeting().combine(stars, std::plus());
  for (int c = 0; c < mesh.owned; ++c) {
    ShapeMoments around;
    for (int v = 0; v <= d; ++v) around += stars[vertices.corners()[c][v]];
    points::add_scaled(drift[c], 1, speed_beyond_drift(around));
  }
  steepness = sum_over(mesh.comm, steepness);
  steepening = sum_over(mesh.comm, steepening);
  return {std::move(drift), steepening < 0 ? -steepening / steepness : 0};
}

}  // namespace vmsdg
