#include "methods/wall/layers/layer.hpp"

#include <algorithm>
#include <cmath>

#include "mesh/cell_geometry.hpp"
#include "mesh/points.hpp"
#include "methods/wall/layers/point_values.hpp"

namespace vmsdg {
namespace {

/// Reference coordinates keep only seven digits of a layer with this θ across its cell. The plain
/// scheme is as good there as it is for ν = 0.
constexpr double thinnest_layer = 1e9;
/// Coefficients are sampled this far into the cell, since they may jump or be singular on its edge.
constexpr double sample_inset = 1e-9;
/// Where ν changes by more across the layer's width, the layer is no exponential.
constexpr double level_diffusion = 4;

/// Below this θ across the cell, the polynomials are within 2·10⁻⁴ of the layer. It would add
/// nothing to them but round-off.
double resolved_layer(int degree) { return std::max(1.0, degree * degree / 8.0); }

double rate_from(double drift, double decay) {
  return drift + std::sqrt(drift * drift + std::max(decay, 0.0));
}

}  // namespace

Vector Layer::exponent(const FootTable& table, int j) const {
  const Eigen::Index count = table.points.size();
  Vector theta = table.vertices * heights;
  if (rate.rows() == 1) return std::max(rate_from(rate(0, 0), rate(0, 1)), least_rate) * theta;
  const Vector drift = table.rates[j] * rate.col(0);
  const Vector decay = table.rates[j] * rate.col(1);
  for (Eigen::Index q = 0; q < count; ++q) {
    const double sign = mirrors_inflow && drift[q] < 0 ? -1 : 1;
    const double z = std::max(rate_from(sign * drift[q], decay[q]), least_rate);
    for (Eigen::Index i = q + count; i < theta.size(); i += count) {
      const double slope =
          z > least_rate
              ? (z * sign * drift[i] + (decay[q] > 0 ? decay[i] / 2 : 0)) / (z - sign * drift[q])
              : 0;
      theta[i] = z * theta[i] + slope * theta[q];
    }
    theta[q] *= z;
  }
  return theta;
}

LayerFinder::LayerFinder(const Mesh& mesh, const Problem& problem, const Scheme& scheme)
    : mesh_(&mesh), problem_(&problem), degree_(scheme.degree), revision_(scheme.revision) {}

const PointSet& LayerFinder::samples(Shape shape, VertexMask wall) {
  const auto found = samples_.find({shape, wall});
  if (found != samples_.end()) return found->second;
  const CellPart part(shape, wall);
  std::vector<Point> points = part.nodes(rate_degree(degree_));
  points.insert(points.begin(), part.to_cell(reference_centroid(part.shape)));
  for (Point& x : points)
    points::add_scaled(x, sample_inset, points::minus(reference_centroid(shape), x));
  return samples_.try_emplace({shape, wall}, shape, Rule{std::move(points), {}}).first->second;
}

/// Beside an edge or a vertex, t is the distance from the wall's tangent plane.
Vector LayerFinder::heights(const Cell& cell, const WallEntity& entity) const {
  const std::vector<Point>& corners = reference_cell(cell.shape).vertices;
  Vector t = Vector::Ones(std::ssize(corners));
  if (entity.face < 0) {
    const auto positions = vertex_positions(*mesh_, cell);
    const Tensor& inverse = mapping_.inverse_jacobian(0);
    for (int v = 0; v < t.size(); ++v) {
      Point step = points::minus(positions[v], mapping_.position(0));
      if (cell.order > 1) {
        // A curved cell is taken as it leaves the wall.
        const Point reference = points::minus(corners[v], mapping_.set().points()[0]);
        step = {};
        for (int a = 0; a < 3; ++a) {
          points::add_scaled(step, reference[a] * mapping_.determinant(0),
                             points::cross(inverse[(a + 1) % 3], inverse[(a + 2) % 3]));
        }
      }
      t[v] = -points::dot(entity.normal, step) / cell.diameter;
    }
  }
  for (int v = 0; v < t.size(); ++v) t[v] = has_bit(entity.wall, v) ? 0 : t[v];
  return t;
}

/// 1/T. It has no bound where the layer starts, so it is cut off at what the degree can follow.
Vector LayerFinder::growth_rates(const Cell& cell, const WallEntity& entity,
                                 const std::vector<Point>& velocities,
                                 const std::vector<Point>& normals) const {
  Vector rates = Vector::Zero(mapping_.size());
  if (!entity.ages) {
    for (int q = 0; q < rates.size(); ++q)
      rates[q] = points::length(points::cross(velocities[q], normals[q])) / mesh_->extent;
    return rates;
  }
  const double youngest = std::ranges::max(*entity.ages) / ((degree_ + 1) * (degree_ + 1));
  for (int q = 0; youngest > 0 && q < rates.size(); ++q) {
    const auto weights = vertex_weights(cell.shape, mapping_.set().points()[q]);
    double age = 0;
    for (int v = 0; v < max_vertices; ++v)
      age += weights[v] * std::max((*entity.ages)[v], youngest);
    rates[q] = 1 / age;
  }
  return rates;
}

bool LayerFinder::diffusion_is_level(const Material& material, const Point& x, const Point& normal,
                                     double width) const {
  std::array positions{x, x};
  points::add_scaled(positions[1], -width, normal);
  const Vector nu =
      normal_diffusions(*mesh_, mapping_.cell(), material, positions, std::array{normal, normal});
  return nu.maxCoeff() < level_diffusion * nu.minCoeff();
}

std::optional<Layer> LayerFinder::find(const Cell& cell, const WallEntity& entity) {
  const PointSet& set = samples(cell.shape, entity.wall);
  mapping_.map(*mesh_, cell, set);
  Layer layer{.entity = entity, .heights = heights(cell, entity), .rate = {}};
  double lowest = layer.heights.maxCoeff();
  for (int v = 0; v < layer.heights.size(); ++v) {
    if (!has_bit(entity.wall, v)) lowest = std::min(lowest, layer.heights[v]);
  }
  // Behind a re-entrant corner, the cell is not in front of the wall.
  if (!(lowest > 0)) return std::nullopt;

  const int count = set.size();
  Vector nodal(layer.heights.size());
  for (int v = 0; v < nodal.size(); ++v) nodal[vertex_node(cell.shape, 1, v)] = layer.heights[v];
  const Matrix slopes = mapping_.gradient(set.basis(1), nodal);
  const Vector steepness = slopes.rowwise().norm();
  std::vector<Point> positions(count);
  std::vector<Point> normals(count);
  for (int q = 0; q < count; ++q) {
    positions[q] = mapping_.position(q);
    for (int i = 0; i < mesh_->dimension; ++i) normals[q][i] = -slopes(q, i) / steepness[q];
  }
  const Material& material = problem_->materials[cell.region];
  const std::vector<Point> velocities = velocities_at(material, mapping_);
  const Vector nu = normal_diffusions(*mesh_, mapping_.cell(), material, positions, normals);
  const Vector reaction = mapping_.evaluate(material.reaction);
  if (!(nu.minCoeff() > 0)) return std::nullopt;

  Matrix rate(count, 2);
  Vector z(count);
  const Vector growth = growth_rates(cell, entity, velocities, normals);
  for (int q = 0; q < count; ++q) {
    const double across = points::dot(velocities[q], normals[q]);
    const double stiffness = nu[q] * steepness[q] * steepness[q];
    rate(q, 0) = across * steepness[q] / (2 * stiffness);
    rate(q, 1) = (reaction[q] + growth[q]) / stiffness;
    z[q] = rate_from(rate(q, 0), rate(q, 1));
  }
  const double resolved = resolved_layer(degree_);
  // Round-off must not decide whether the cells of a regular mesh have a layer.
  if (!(z.mean() * lowest > resolved * (1 + 1e-6))) return std::nullopt;
  const double width = std::min(1 / z.mean(), lowest / 2) / steepness[0];
  if (!diffusion_is_level(material, positions[0], normals[0], width)) return std::nullopt;
  layer.least_rate = resolved / (2 * lowest);
  layer.mirrors_inflow = revision_ >= Revision::inflows && z.minCoeff() * lowest < resolved;
  for (int q = 0; layer.mirrors_inflow && q < count; ++q)
    z[q] = rate_from(std::abs(rate(q, 0)), rate(q, 1));
  // Between the nodes, the flow may run along the wall.
  const bool turns =
      layer.mirrors_inflow && rate.col(0).minCoeff() < 0 && rate.col(0).maxCoeff() > 0;
  const double least =
      turns ? std::min(z.minCoeff(), rate_from(0, rate.col(1).minCoeff())) : z.minCoeff();
  layer.least = std::max(least, layer.least_rate) * lowest;
  layer.most = z.maxCoeff() * layer.heights.maxCoeff();
  layer.variation = z.maxCoeff() / std::max(least, layer.least_rate);
  if (layer.most > thinnest_layer) return std::nullopt;
  const bool uniform = !layer.mirrors_inflow && z.maxCoeff() - z.minCoeff() < 1e-12 * z.maxCoeff();
  layer.rate = rate.bottomRows(uniform ? 1 : count - 1);
  return layer;
}

}  // namespace vmsdg
