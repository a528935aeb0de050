#include "quantities/linearisation.hpp"

#include <cmath>
#include <map>

#include "petsc/error.hpp"
#include "petsc/parallel.hpp"

namespace vmsdg {

int largest_cell_size(const Space& space) {
  int most = 0;
  for (int cell = 0; cell < space.mesh().owned; ++cell) most = std::max(most, space.size_of(cell));
  return max_over(space.mesh().comm, most);
}

double largest_unknown(const DiscreteFunction& u) {
  double most = 0;
  for (const double value : u.owned()) most = std::max(most, std::abs(value));
  return max_over(u.space().mesh().comm, most);
}

Linearisation::Linearisation(Snapshots snapshots, std::size_t quantities)
    : by_quantities(Vector::Zero(static_cast<Eigen::Index>(quantities))), snapshots_(snapshots) {
  for (const Snapshot& snapshot : snapshots) {
    const DiscreteFunction& u = snapshot.solution->u;
    const Space& space = u.space();
    by_unknowns.emplace_back(Vector::Zero(space.owned_size()));
    auto& [step, moved, enriched] = scales_.emplace_back();
    if (!snapshot.whole) continue;
    if (snapshot.solution->further.mixed) {
      throw InputError(
          "-dg_method hdg gives no derivative of a quantity, as that depends on the unknowns on "
          "the faces too. Use -dg_method ip");
    }
    if (const double size = largest_unknown(u); size > 0) step = size;
    for (int i = 0, count = largest_cell_size(space); i < count; ++i) {
      std::vector<double> values(u.owned().begin(), u.owned().end());
      for (int cell = 0; cell < space.mesh().owned; ++cell) {
        if (i < space.size_of(cell)) values[space.offset(cell) + i] += step;
      }
      moved.emplace_back(space, std::move(values));
      for (const auto& method : snapshot.solution->discretization->methods()) {
        if (auto whole = method->enrich(moved.back())) enriched.push_back(std::move(whole));
      }
    }
  }
}

void Linearisation::add(const Sampler& sampler, std::span<const PointFormula::Partial> partials,
                        const Vector& weights) {
  const Mapping& points = sampler.mapping();
  const int d = points.dimension();
  std::map<int, Matrix> all;
  for (const PointFormula::Partial& partial : partials) {
    const Vector weighted =
        (weights.array() == 0).select(0, weights.cwiseProduct(sampler.evaluate(partial)));
    if (partial.quantity >= 0) {
      by_quantities[partial.quantity] += weighted.sum();
      continue;
    }
    const UnknownPart part =
        partial.column >= column::count
            ? sampler.formula().parts()[partial.column - column::count]->part
            : UnknownPart{own, -1, {std::max(partial.column - column::gradient, -1), -1}};
    Matrix& factors =
        all.try_emplace(part.unknown, Matrix::Zero(points.size(), 1 + d)).first->second;
    if (part.is_flux())
      add_flux_factors(part, points, weighted, factors);
    else if (part.order() == 0)
      factors.col(0) += weighted;
    for (int a = 0; part.order() > 0 && a < d; ++a)
      factors.col(1 + a) += points.mesh().frame.axes[a][part.derivatives[0]] * weighted;
  }
  for (const auto& [unknown, factors] : all) add_factors(unknown, points, factors);
}

void Linearisation::add_flux_factors(const UnknownPart& part, const Mapping& points,
                                     const Vector& weights, Matrix& factors) const {
  const Discretization& dg = *snapshots_[part.unknown].solution->discretization;
  const Mesh& mesh = dg.mesh();
  Mapping mapping;
  mapping.map(mesh, mesh.cells[same_cell(points.mesh(), points.cell(), mesh)], points.set());
  const Law& law = dg.problem().materials[mapping.mapped_cell().region];
  Vector values(points.size());
  const auto weighted = [&](const Field& field, int axis) -> Vector {
    field.evaluate(mapping.points_inside(),
                   {values.data(), static_cast<std::size_t>(values.size())});
    return mesh.frame.axes[axis][part.flux_axis] * weights.cwiseProduct(values);
  };
  for (int a = 0; a < mesh.dimension; ++a) {
    if (a < std::ssize(law.velocity)) factors.col(0) += weighted(law.velocity[a], a);
    for (int b = 0; b < mesh.dimension; ++b)
      factors.col(1 + b) -= weighted(tensor_entry(law.diffusion, a, b), a);
  }
}

void Linearisation::add_factors(int unknown, const Mapping& points, const Matrix& factors) {
  const Snapshot& snapshot = snapshots_[unknown];
  const Space& space = snapshot.solution->u.space();
  const int cell = same_cell(points.mesh(), points.cell(), space.mesh());
  const int d = points.dimension();
  const Tabulation& table = points.set().basis(space.degree());
  auto sum = by_unknowns[unknown].segment(space.offset(cell), space.size_of(cell));
  sum += table.value.transpose().lazyProduct(factors.col(0));
  const bool has_slopes = (factors.rightCols(d).array() != 0).any();
  for (int r = 0; has_slopes && r < d; ++r) {
    Vector along = Vector::Zero(points.size());
    for (int q = 0; q < points.size(); ++q) {
      for (int a = 0; a < d; ++a) along[q] += points.inverse_jacobian(q)[r][a] * factors(q, 1 + a);
    }
    sum += table.gradient[r].transpose().lazyProduct(along);
  }
  if (!snapshot.whole || snapshot.whole->layers(cell).empty()) return;
  Mapping other;
  if (unknown != own) other.map(space.mesh(), space.mesh().cells[cell], points.set());
  const Mapping& mapping = unknown == own ? points : other;
  const MovedScales& scales = scales_[unknown];
  const Matrix fine = snapshot.whole->fine_scales(cell, mapping);
  for (int i = 0; i < space.size_of(cell); ++i) {
    sum[i] += (scales.enriched[i]->fine_scales(cell, mapping) - fine).cwiseProduct(factors).sum() /
              scales.step;
  }
}

}  // namespace vmsdg
