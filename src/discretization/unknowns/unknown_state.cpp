#include "discretization/unknowns/unknown_state.hpp"

#include <limits>

#include "mesh/fields/field_cell.hpp"
#include "mesh/points.hpp"
#include "petsc/parallel.hpp"
#include "problem/coupling.hpp"

namespace vmsdg {
namespace {

/// x, y or z along the mesh's axes.
Point along_mesh(const Mesh& mesh, int axis) {
  return {mesh.frame.axes[0][axis], mesh.dimension > 1 ? mesh.frame.axes[1][axis] : 0,
          mesh.dimension > 2 ? mesh.frame.axes[2][axis] : 0};
}

/// The derivative along reference axes a and b, of the function with these nodal values.
Vector curvature_of(const PointSet& set, int degree, const Eigen::Ref<const Vector>& nodal, int a,
                    int b) {
  return set.basis(degree).gradient[b] *
         (node_points(set.shape(), degree).basis(degree).gradient[a] * nodal);
}

/// ∂²x/∂ξa∂ξb at the mapped points, a row each, by 3 a + b.
std::array<Matrix, 9> curvatures_of_map(const Mapping& mapping) {
  const Cell& cell = mapping.mapped_cell();
  const int d = mapping.dimension();
  const std::span<const Point> nodes = mapping.mesh().nodes_of(cell);
  std::array<Matrix, 9> curvatures;
  curvatures.fill(Matrix::Zero(mapping.size(), 3));
  Vector coordinates(nodes.size());
  for (int i = 0; i < d && !cell.affine; ++i) {
    for (int n = 0; n < coordinates.size(); ++n) coordinates[n] = nodes[n][i] - nodes[0][i];
    for (int k = 0; k < d * d; ++k) {
      curvatures[3 * (k / d) + k % d].col(i) =
          curvature_of(mapping.set(), cell.order, coordinates, k / d, k % d);
    }
  }
  return curvatures;
}

/// By columns, as the table is stored. It is too small for Eigen's general product.
Vector at_points(const Matrix& table, const Eigen::Ref<const Vector>& nodal) {
  constexpr int chunk = 4;
  using Chunk = Eigen::Matrix<double, chunk, 1>;
  Vector values(table.rows());
  Eigen::Index q = 0;
  for (; q + chunk <= table.rows(); q += chunk) {
    Chunk sum = Chunk::Zero();
    for (Eigen::Index i = 0; i < table.cols(); ++i)
      sum += nodal[i] * table.col(i).segment<chunk>(q);
    values.segment<chunk>(q) = sum;
  }
  for (; q < table.rows(); ++q) values[q] = table.row(q).dot(nodal);
  return values;
}

Point row_of(const Matrix& matrix, int q) { return {matrix(q, 0), matrix(q, 1), matrix(q, 2)}; }

}  // namespace

UnknownState::UnknownState(std::shared_ptr<const Discretization> dg, DiscreteFunction u,
                           const PiolaComponents& flux)
    : dg_(std::move(dg)),
      u_(std::move(u)),
      least_(std::numeric_limits<double>::max()),
      most_(-least_) {
  const Mesh& mesh = dg_->mesh();
  for (const double value : u_.owned())
    least_ = std::min(least_, value), most_ = std::max(most_, value);
  least_ = min_over(mesh.comm, least_);
  most_ = max_over(mesh.comm, most_);
  if (!flux) return;
  flux_space_ = std::make_unique<Space>(mesh, degree() + 1);
  for (int a = 0; a < mesh.dimension; ++a) {
    std::vector<double> values(flux_space_->owned_size());
    for (int cell = 0; cell < mesh.owned; ++cell) {
      const std::ptrdiff_t size = flux_space_->size_of(cell);
      std::copy_n((*flux)[cell].data() + a * size, size, &values[flux_space_->offset(cell)]);
    }
    flux_.emplace_back(*flux_space_, std::move(values));
  }
}

double UnknownState::typical(const UnknownPart& part) const {
  if (part.is_flux()) return 1;
  if (part.order() == 0) return 0.4 * least_ + 0.6 * most_;
  return (most_ - least_) / std::pow(dg_->mesh().extent, part.order());
}

void UnknownState::evaluate(const UnknownInput& input, const Points& points, double* values) const {
  const UnknownPart& part = input.part();
  Eigen::Map<Vector> result(values, static_cast<Eigen::Index>(points.count));
  if (points.mapping == nullptr && (points.mesh == nullptr || points.cell < 0)) {
    result.setConstant(input.typical());
    return;
  }
  if (points.mapping == nullptr) {
    const Mesh& mesh = *points.mesh;
    const Cell& cell = mesh.cells[points.cell];
    Rule rule;
    for (std::size_t q = 0; q < points.count; ++q) {
      const Point x = mesh.frame.from_world(
          {points.position[0][q], points.position[1][q], points.position[2][q]});
      rule.points.push_back(
          reference_point(mesh, cell, x).value_or(reference_centroid(cell.shape)));
    }
    const PointSet set(cell.shape, std::move(rule));
    Mapping mapping;
    mapping.map(mesh, cell, set);
    result = at(part, mapping);
    return;
  }
  const Mapping& mapping = *points.mapping;
  result = at(part, mapping);
  const auto& rule = mapping.set().face_rule();
  if (!part.averaged || !rule || mapping.cell() >= mapping.mesh().owned) return;
  const FaceLink& link = mapping.mapped_cell().faces[mapping.set().face()];
  if (link.on_boundary()) return;
  const Cell& neighbour = mapping.mesh().cells[link.neighbour];
  Mapping beyond;
  beyond.map(mapping.mesh(), neighbour,
             face_points(neighbour.shape, link.neighbour_face, rule->degree,
                         rule->orientation != 0 ? 0 : link.orientation));
  result = (result + at(part, beyond)) / 2;
}

Vector UnknownState::at(const UnknownPart& part, const Mapping& mapping) const {
  const int cell = same_cell(mapping.mesh(), mapping.cell(), dg_->mesh());
  if (part.is_flux()) return flux(part, mapping, cell);
  if (part.order() == 2) return second_derivative(part, mapping, cell);
  const Tabulation& table = mapping.set().basis(degree());
  if (part.order() == 0) return at_points(table.value, u_.on(cell));
  const Point direction = along_mesh(mapping.mesh(), part.derivatives[0]);
  Vector values = Vector::Zero(mapping.size());
  for (int a = 0; a < mapping.dimension(); ++a) {
    const Vector slope = at_points(table.gradient[a], u_.on(cell));
    for (int q = 0; q < mapping.size(); ++q)
      values[q] += points::dot(mapping.inverse_jacobian(q)[a], direction) * slope[q];
  }
  return values;
}

/// The chain rule, in which a map that is not affine takes ∇u times its curvature off.
Vector UnknownState::second_derivative(const UnknownPart& part, const Mapping& mapping,
                                       int cell) const {
  const int d = mapping.dimension();
  const Point first = along_mesh(mapping.mesh(), part.derivatives[0]);
  const Point second = along_mesh(mapping.mesh(), part.derivatives[1]);
  const Matrix gradient = mapping.gradient(mapping.set().basis(degree()), u_.on(cell));
  const std::array<Matrix, 9> bends = curvatures_of_map(mapping);
  Vector values = Vector::Zero(mapping.size());
  for (int k = 0; k < d * d; ++k) {
    const int a = k / d;
    const int b = k % d;
    const Vector curvature = curvature_of(mapping.set(), degree(), u_.on(cell), a, b);
    for (int q = 0; q < mapping.size(); ++q) {
      const Tensor& inverse = mapping.inverse_jacobian(q);
      values[q] += points::dot(inverse[a], first) * points::dot(inverse[b], second) *
                   (curvature[q] - gradient.row(q).dot(bends[3 * a + b].row(q).head(d)));
    }
  }
  return values;
}

/// Piola's map σ̄ = J σ̂ / |det J|, or its derivative.
Vector UnknownState::flux(const UnknownPart& part, const Mapping& mapping, int cell) const {
  Vector values = Vector::Zero(mapping.size());
  const int d = static_cast<int>(flux_.size());
  const Tabulation& table = mapping.set().basis(degree() + 1);
  const Point component = along_mesh(mapping.mesh(), part.flux_axis);
  const auto column = [&](int q, int a) {
    return points::dot(piola_column(mapping.inverse_jacobian(q), a), component);
  };
  const bool is_affine = mapping.mapped_cell().affine && mapping.size() > 0;
  if (part.order() == 0) {
    for (int a = 0; a < d; ++a) {
      if (is_affine) {
        const double factor = column(0, a);
        if (factor != 0) values += factor * at_points(table.value, flux_[a].on(cell));
        continue;
      }
      const Vector along = at_points(table.value, flux_[a].on(cell));
      for (int q = 0; q < mapping.size(); ++q) values[q] += column(q, a) * along[q];
    }
    return values;
  }
  const Point direction = along_mesh(mapping.mesh(), part.derivatives[0]);
  if (is_affine) {
    for (int k = 0; k < d * d; ++k) {
      const double factor =
          column(0, k / d) * points::dot(mapping.inverse_jacobian(0)[k % d], direction);
      if (factor != 0) values += factor * at_points(table.gradient[k % d], flux_[k / d].on(cell));
    }
    return values;
  }
  const std::array<Matrix, 9> bends = curvatures_of_map(mapping);
  for (int k = 0; k < d * d; ++k) {
    const int a = k / d;
    const int b = k % d;
    const Vector along = at_points(table.value, flux_[a].on(cell));
    const Vector slope = at_points(table.gradient[b], flux_[a].on(cell));
    for (int q = 0; q < mapping.size(); ++q) {
      const Tensor& inverse = mapping.inverse_jacobian(q);
      double growth = 0;  // of log |det J|
      for (int c = 0; c < d; ++c) growth += points::dot(inverse[c], row_of(bends[3 * c + b], q));
      const double turn =
          points::dot(row_of(bends[3 * a + b], q), component) / std::abs(mapping.determinant(q));
      values[q] += points::dot(inverse[b], direction) *
                   (column(q, a) * (slope[q] - growth * along[q]) + turn * along[q]);
    }
  }
  return values;
}

Problem with_states(Problem problem, const UnknownStates& states, bool stay_partners) {
  return with_unknowns(std::move(problem),
                       binder_of({states.begin(), states.end()}, stay_partners));
}

}  // namespace vmsdg
