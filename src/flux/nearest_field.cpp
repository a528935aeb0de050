#include "flux/nearest_field.hpp"

#include <Eigen/LU>

namespace vmsdg {
namespace {

/// Below this determinant of ν over its mean, its inverse has no digits left.
constexpr double least_determinant = 1e-14;

/// ν over its mean, with 1 past the dimension.
Eigen::Matrix3d anisotropy(const PointTable& nu, int q, int dimension) {
  Eigen::Matrix3d tensor = Eigen::Matrix3d::Identity();
  for (int k = 0; nu.width() > 1 && k < nu.width(); ++k)
    tensor(k / dimension, k % dimension) = nu(q, k) / mean_diffusion(nu, q, dimension);
  return tensor;
}

}  // namespace

Matrix law_flux(const Law& law, const Mapping& mapping, const Vector& u, const Matrix& gradient,
                PointTable& nu) {
  const int d = mapping.dimension();
  thread_local PointTable velocity;
  thread_local PointTable flux;
  nu.sample(law.diffusion, mapping, u.data());
  velocity.sample(law.velocity, mapping);
  flux.sample(law.flux, mapping, u.data());
  Matrix total(mapping.size(), d);
  for (int q = 0; q < mapping.size(); ++q) {
    Point slope{};
    for (int i = 0; i < d; ++i) slope[i] = gradient(q, i);
    const Point diffused = diffuse(nu, q, slope, d);
    const Point a = vector_at(velocity, q);
    const Point carried = vector_at(flux, q);
    for (int i = 0; i < d; ++i) total(q, i) = a[i] * u[q] + carried[i] - diffused[i];
  }
  return total;
}

Vector NearestField::in(int cell, const Vector& moments) {
  const Discretization& dg = *solution_->discretization;
  const Cell& c = dg.mesh().cells[cell];
  const int degree = dg.space().degree();
  const int d = dg.mesh().dimension;
  const RaviartThomas& space = RaviartThomas::of(c.shape, degree);
  if (space.curls.cols() == 0 && dg.mesh().radial_power == 0) return space.with_moments * moments;

  mapping_.map(dg.mesh(), c, *space.points);
  const Law& law = laws_[c.region];
  const auto is_constant = [](const Field& field) { return field.constant().has_value(); };
  uniform_ = c.affine && std::ranges::all_of(law.diffusion, is_constant);
  if (uniform_ && law.flux.empty() && std::ranges::all_of(law.velocity, is_constant)) {
    nu_.sample(law.diffusion, mapping_);
    velocity_.sample(law.velocity, mapping_);
    if (find_metrics() || !law.diffuses()) return in_uniform_cell(cell, space, moments);
  }
  const Tabulation& table = space.points->basis(degree);
  Matrix wanted = law_flux(law, mapping_, table.value * solution_->u.on(cell),
                           mapping_.gradient(table, solution_->u.on(cell)), nu_);
  for (int q = 0; q < mapping_.size(); ++q) {  // back by Piola's map
    Point flux{};
    for (int i = 0; i < d; ++i) flux[i] = std::abs(mapping_.determinant(q)) * wanted(q, i);
    for (int a = 0; a < d; ++a) wanted(q, a) = dot(mapping_.inverse_jacobian(q)[a], flux);
  }
  find_metrics();
  if (dg.mesh().radial_power > 0) return revolved(space, moments, wanted);

  Vector field = space.with_moments * moments;
  const Matrix& values = space.points->basis(degree + 1).value;
  for (int a = 0; a < d; ++a)
    wanted.col(a).noalias() -= values * field.segment(a * values.cols(), values.cols());
  const Matrix gap = weighted(wanted);
  Vector pull = Vector::Zero(space.curls.cols());
  for (int a = 0; a < d; ++a) pull.noalias() += space.curl_values[a].transpose() * gap.col(a);
  factorise(space);
  field.noalias() += space.curls * Vector(factors_.solve(pull));
  return field;
}

/// Needs no points. ν∇ū drops out, as the curls are orthogonal to all gradients.
Vector NearestField::in_uniform_cell(int cell, const RaviartThomas& space, const Vector& moments) {
  const int d = mapping_.dimension();
  const int degree = solution_->u.space().degree();
  Vector field = space.with_moments * moments;
  const Eigen::Index nodes = field.size() / d;
  if (!velocity_.empty()) {
    nodal_.noalias() =
        node_points(space.points->shape(), degree + 1).basis(degree).value * solution_->u.on(cell);
  }
  gap_.setZero(field.size());
  for (int a = 0; a < d; ++a) {
    double carried = 0;
    for (int b = 0; b < d; ++b) {
      gap_.segment(a * nodes, nodes) -= metrics_[0](a, b) * field.segment(b * nodes, nodes);
      carried += metrics_[0](a, b) * dot(mapping_.inverse_jacobian(0)[b], vector_at(velocity_, 0));
    }
    if (!velocity_.empty()) gap_.segment(a * nodes, nodes) += mapping_.scale(0) * carried * nodal_;
  }
  pull_.noalias() = space.curl_moments * gap_;
  factorise(space);
  factors_.solveInPlace(pull_);
  field.noalias() += space.curls * pull_;
  return field;
}

/// Scaled to the order of 1, which changes no minimum.
bool NearestField::find_metrics() {
  const int d = mapping_.dimension();
  bool definite = true;
  for (int q = 0; definite && q < std::max(nu_.rows(), 1); ++q) {
    definite = std::isnormal(mean_diffusion(nu_, q, d)) && mean_diffusion(nu_, q, d) > 0 &&
               anisotropy(nu_, q, d).determinant() > least_determinant;
  }
  metrics_.resize(uniform_ ? 1 : mapping_.size());
  double largest = 0;
  for (int q = 0; q < std::ssize(metrics_); ++q) {
    Eigen::Matrix3d inverse;
    for (int k = 0; k < 9; ++k) inverse(k / 3, k % 3) = mapping_.inverse_jacobian(q)[k / 3][k % 3];
    const Eigen::Matrix3d nu = definite ? anisotropy(nu_, q, d) : Eigen::Matrix3d::Identity();
    const double size = definite ? mean_diffusion(nu_, q, d) / mean_diffusion(nu_, 0, d) : 1;
    const double volume = mapping_.determinant(q) / mapping_.determinant(0);
    metrics_[q] = Eigen::Matrix3d(inverse * nu * inverse.transpose()).inverse() *
                  (mapping_.scale(q) / (size * volume * volume));
    metrics_[q].bottomRows(3 - d).setZero();
    largest = std::max(largest, metrics_[q].trace());
  }
  for (Eigen::Matrix3d& metric : metrics_) metric /= largest;
  return definite;
}

/// Vectors at the points, a row each, times the metric and the rule's weights.
Matrix NearestField::weighted(const Matrix& vectors) const {
  Matrix result = Matrix::Zero(vectors.rows(), vectors.cols());
  for (int q = 0; q < vectors.rows(); ++q) {
    const Eigen::Matrix3d& metric = metrics_[uniform_ ? 0 : q];
    for (int a = 0; a < vectors.cols(); ++a) {
      for (int b = 0; b < vectors.cols(); ++b)
        result(q, a) += mapping_.set().weights()[q] * metric(a, b) * vectors(q, b);
    }
  }
  return result;
}

Matrix NearestField::gram(const std::array<Matrix, 3>& fields) const {
  Matrix products = Matrix::Zero(fields[0].cols(), fields[0].cols());
  Vector factors(mapping_.size());
  for (int a = 0; a < mapping_.dimension(); ++a) {
    Matrix pulled = Matrix::Zero(fields[0].rows(), fields[0].cols());
    for (int b = 0; b < mapping_.dimension(); ++b) {
      for (int q = 0; q < mapping_.size(); ++q)
        factors[q] = mapping_.set().weights()[q] * metrics_[uniform_ ? 0 : q](a, b);
      pulled += factors.asDiagonal() * fields[b];
    }
    products += inner_products(fields[a], pulled);
  }
  return products;
}

void NearestField::factorise(const RaviartThomas& space) {
  if (!uniform_) {
    factorised_space_ = nullptr;
    factors_.compute(gram(space.curl_values));
    return;
  }
  if (factorised_space_ == &space && factorised_metric_.isApprox(metrics_[0], 1e-12)) return;
  Matrix products = Matrix::Zero(space.curls.cols(), space.curls.cols());
  for (int a = 0; a < mapping_.dimension(); ++a) {
    for (int b = 0; b < mapping_.dimension(); ++b)
      products += metrics_[0](a, b) * space.curl_products[a][b];
  }
  factors_.compute(products);
  factorised_space_ = &space;
  factorised_metric_ = metrics_[0];
}

/// The radius stays out of Piola's map, which would be singular on the axis. So the divergence is a
/// constraint of each cell's own, on all fields without a normal part.
Vector NearestField::revolved(const RaviartThomas& space, const Vector& moments,
                              const Matrix& wanted) const {
  const Matrix& values = space.points->basis(solution_->u.space().degree() + 1).value;
  const Eigen::Index nodes = values.cols();
  const Eigen::Index inner = moments.size() - space.face_moments;
  const Eigen::Index count = inner + space.curls.cols();
  Vector field = space.with_moments.leftCols(space.face_moments) * moments.head(space.face_moments);
  if (count == 0) return field;
  Matrix bubbles(field.size(), count);
  bubbles.leftCols(inner) = space.with_moments.rightCols(inner);
  bubbles.rightCols(space.curls.cols()) = space.curls;

  Vector weights = mapping_.weights();
  for (int q = 0; q < mapping_.size(); ++q) weights[q] /= std::abs(mapping_.determinant(q));
  const double measure = weights.sum();
  weights /= measure;
  std::array<Matrix, 3> fields;
  Matrix known(wanted.rows(), wanted.cols());
  for (int a = 0; a < mapping_.dimension(); ++a) {
    fields[a] = product(values, bubbles.middleRows(a * nodes, nodes));
    known.col(a) = values * field.segment(a * nodes, nodes);
  }
  const Matrix gap = weighted(wanted - known);
  Matrix system = Matrix::Zero(count + inner, count + inner);
  Vector side = Vector::Zero(count + inner);
  system.topLeftCorner(count, count) = gram(fields);
  side.tail(inner) = moments.tail(inner) / measure;
  for (int a = 0; a < mapping_.dimension(); ++a) {
    system.bottomLeftCorner(inner, count) += integrate(space.mode_gradients[a], weights, fields[a]);
    side.head(count) += inner_products(fields[a], gap.col(a));
    side.tail(inner) -= integrate(space.mode_gradients[a], weights, known.col(a));
  }
  system.topRightCorner(count, inner) = Matrix(system.bottomLeftCorner(inner, count).transpose());
  return field + product(bubbles, solve_dense(system, side).topRows(count));
}

}  // namespace vmsdg
