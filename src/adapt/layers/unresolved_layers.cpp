#include "adapt/layers/unresolved_layers.hpp"

#include <cmath>

#include "adapt/layers/decay_rate.hpp"
#include "adapt/layers/layered_scales.hpp"
#include "petsc/parallel.hpp"

namespace vmsdg {
namespace {

/// The weight of the vertices off the wall, at the nodes.
Vector weight_off(VertexMask wall, Shape shape, int degree) {
  const std::vector<Point>& nodes = lagrange_nodes(shape, degree);
  Vector t = Vector::Zero(std::ssize(nodes));
  for (int i = 0; i < t.size(); ++i) {
    const auto weights = vertex_weights(shape, nodes[i]);
    for (int v = 0; v < std::ssize(reference_cell(shape).vertices); ++v)
      t[i] += has_bit(wall, v) ? 0 : weights[v];
  }
  return t;
}

/// The polynomial that is nearest to the values on the face where t = 0, and zero at other nodes.
Vector fitted_on_wall(const Mapping& face, int degree, const Vector& t, const Vector& values) {
  const Matrix& basis = face.set().basis(degree).value;
  const Vector weights = Eigen::Map<const Vector>(face.set().weights().data(), face.size());
  Matrix mass = integrate(basis, weights, basis);
  for (int i = 0; i < t.size(); ++i) mass(i, i) += t[i] > 1e-9 ? 1 : 0;
  return solve_dense(mass, integrate(basis, weights, values));
}

}  // namespace

UnresolvedLayers::UnresolvedLayers(const WeakForm& form, const DiscreteFunction& u,
                                   bool at_outflows)
    : u_(&u), outflows_(form.mesh().face_regions.size()) {
  const Mesh& mesh = form.mesh();
  collectively(mesh.comm, [&] {
    for (int cell = 0; cell < mesh.owned; ++cell) {
      const Material& material = form.problem().materials[mesh.cells[cell].region];
      if (material.velocity.empty() && material.reaction.is_zero()) continue;
      for (int face = 0; face < std::ssize(mesh.cells[cell].links()); ++face) {
        const BoundaryCondition* condition = form.condition(cell, face);
        if (condition != nullptr && condition->kind == BoundaryCondition::Kind::dirichlet)
          add_layer(form, cell, face, at_outflows);
      }
    }
  });
  for (double& outflow : outflows_) outflow = sum_over(mesh.comm, outflow);
}

void UnresolvedLayers::add_layer(const WeakForm& form, int cell, int face, bool at_outflows) {
  const Mesh& mesh = form.mesh();
  const Cell& c = mesh.cells[cell];
  const int degree = u_->space().degree();
  FaceTerms terms;
  form.face_terms(cell, face, form.rules().data, terms);
  const Mapping& points = terms.own.mapping;
  const Vector weights = points.weights();
  if (weights.sum() <= 0) return;  // on the axis

  FaceLayer layer{};
  for (const int vertex : reference_cell(c.shape).faces[face].vertices) layer.wall |= 1U << vertex;
  layer.t = weight_off(layer.wall, c.shape, degree);
  const Vector steepness = points.gradient(points.set().basis(degree), layer.t).rowwise().norm();
  const Vector reaction = points.evaluate(form.problem().materials[c.region].reaction);
  const Vector gap =
      WeakForm::boundary_data(terms) - points.set().basis(degree).value * u_->on(cell);
  double nu = 0, outflow = 0, renewal = 0, slope = 0;  // means over the face
  for (int q = 0; q < points.size(); ++q) {
    const double share = weights[q] / weights.sum();
    const Point a = vector_at(terms.velocity, q);
    nu += share * diffusion_along(terms.own.nu, q, points.normal(q), mesh.dimension);
    outflow += share * dot(a, points.normal(q));
    renewal += share * (std::max(reaction[q], 0.0) + points::length(a) / mesh.extent);
    slope += share * steepness[q];
  }
  if (nu <= 0) return;
  const double rate = decay_rate(nu, outflow, renewal);
  if (!at_outflows && outflow > nu * rate / 2) return;
  // Polynomials follow a layer down to about h/p². Coordinates have too few digits for the
  // thinnest.
  layer.z = std::min(rate / slope, 1e12);
  if (layer.z <= degree * degree) return;
  const double unseen = 1 - degree * degree / layer.z;
  layer.height = fitted_on_wall(points, degree, layer.t, unseen * gap);
  layers_[cell].push_back(std::move(layer));
  // The scheme conserves what the flow brings, and misses the rest of the layer's flux.
  outflows_[c.faces[face].region] -=
      unseen * (nu * rate - std::max(outflow, 0.0)) * weights.dot(gap);
}

auto UnresolvedLayers::layers_in(int cell) const -> std::span<const FaceLayer> {
  const auto found = layers_.find(cell);
  return found == layers_.end() ? std::span<const FaceLayer>() : found->second;
}

std::vector<double> UnresolvedLayers::heights() const {
  std::vector<double> largest(u_->space().mesh().owned);
  for (const auto& [cell, layers] : layers_) {
    for (const FaceLayer& layer : layers)
      largest[cell] = std::max(largest[cell], layer.height.cwiseAbs().maxCoeff());
  }
  return largest;
}

Matrix UnresolvedLayers::fine_scales(int cell, const Mapping& points) const {
  const int degree = u_->space().degree();
  Matrix sum = Matrix::Zero(points.size(), 1 + points.dimension());
  for (const FaceLayer& layer : layers_in(cell)) {
    const Matrix t = with_gradient(points, degree, layer.t);
    const Matrix height = with_gradient(points, degree, layer.height);
    for (int q = 0; q < points.size(); ++q) {
      const double decay = std::exp(-layer.z * std::max(t(q, 0), 0.0));
      sum.row(q) += decay * height.row(q);
      for (int a = 1; a < sum.cols(); ++a) sum(q, a) -= decay * layer.z * t(q, a) * height(q, 0);
    }
  }
  return sum;
}

std::vector<Grading> UnresolvedLayers::layers(int cell) const {
  std::vector<Grading> gradings;
  for (const FaceLayer& layer : layers_in(cell))
    gradings.emplace_back(layer.wall, layer.z, layer.z);
  return gradings;
}

std::array<Matrix, 2> UnresolvedLayers::resolve(int cell, Mapping& mapping) const {
  constexpr int reach = 10;  // one digit of the layer's share would do
  const Mesh& mesh = u_->space().mesh();
  const int degree = u_->space().degree();
  const GradedRule wanted{mesh.cells[cell].shape, layers(cell), 2 * degree + 6, reach, true};
  if (!rules_.contains(wanted)) {
    if (rules_.size() > 16) rules_.clear();  // their tables are large in 3-D
    rules_.try_emplace(wanted, wanted.shape, wanted.make());
  }
  mapping.map(mesh, mesh.cells[cell], rules_.at(wanted));
  const Matrix coarse = with_gradient(mapping, degree, u_->on(cell));
  return {coarse, coarse + fine_scales(cell, mapping)};
}

std::array<double, 2> UnresolvedLayers::extremes(int cell) const {
  Mapping mapping;
  const Vector values = resolve(cell, mapping)[1].col(0);
  return {values.minCoeff(), values.maxCoeff()};
}

}  // namespace vmsdg
