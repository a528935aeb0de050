#include "solver/fronts/potential_scaling.hpp"

#include <cmath>

#include "discretization/centre_values.hpp"
#include "discretization/state.hpp"
#include "petsc/array.hpp"
#include "petsc/error.hpp"
#include "petsc/parallel.hpp"

namespace vmsdg {

PotentialScaling::PotentialScaling(const WeakForm& form, const Potential& potential)
    : space_(&form.space()),
      potential_(&potential),
      means_(form.mesh().owned, 1),
      inverses_(form.mesh().owned) {
  const Mesh& mesh = form.mesh();
  collectively(mesh.comm, [&] {
    CentreValues centre;
    for (const Cell& cell : std::span(mesh.cells).first(mesh.owned)) {
      centre.sample(mesh, form.problem(), cell);
      double rate = 0;
      for (int axis = 0; axis < mesh.dimension; ++axis) {
        const Point& slope = centre.mapping.inverse_jacobian(0)[axis];
        rate += dot(slope, diffuse(centre.nu, 0, slope, mesh.dimension));
      }
      const double capacity =
          centre.mapping.evaluate(form.problem().materials[cell.region].capacity)[0];
      rates_.push_back(rate * std::pow(space_->degree() + 1, 4) / capacity);
    }
  });
}

void PotentialScaling::choose(double shift) {
  constexpr double stiff_front =
      100;  // the rate of diffusion over σ, in a cell where k varies much
  acts_ = false;
  potential_->for_each_cell([&](int cell, const Matrix&, const auto&, const auto& slopes) {
    const double most = slopes.maxCoeff();
    acts_ |= slopes.minCoeff() < most / 2 && most * rates_[cell] > stiff_front * shift;
  });
  acts_ = any_rank(space_->mesh().comm, acts_);
  update(shift);
}

/// D gets a floor, at which diffusion would be as strong as σM. Below it the modes are σM's.
void PotentialScaling::update(double shift) {
  if (!acts_) return;
  constexpr double least_share = 1e-8;
  const double steepest = max_over(space_->mesh().comm, potential_->largest_slope());
  const double least = steepest > 0 ? least_share * steepest : shift > 0 ? 1e-100 : 1;
  double largest = least;
  potential_->for_each_cell([&](int cell, const Matrix& basis, const auto& weights,
                                const auto& slopes) {
    const double floor = least + (rates_[cell] > 0 ? shift / rates_[cell] : steepest);
    means_[cell] = floor + weights.dot(slopes) / weights.sum();
    largest = std::max(largest, means_[cell]);
    if (slopes.minCoeff() == slopes.maxCoeff()) return inverses_[cell].resize(0, 0);
    const Vector weighted = weights.array() * (slopes.array() + floor);
    inverses_[cell] =
        solve_dense(integrate(basis, weighted, basis), integrate(basis, Vector(weights), basis));
  });
  largest_ = max_over(space_->mesh().comm, largest);
}

void PotentialScaling::to_state(Vec y, Vec x) const {
  if (!acts_) return check(VecCopy(y, x));
  const ReadArray in(y);
  const WriteArray out(x);
  for (int cell = 0; cell < std::ssize(means_); ++cell) {
    const Eigen::Map<const Vector> from(in.data() + space_->offset(cell), space_->size_of(cell));
    Eigen::Map<Vector> to(out.data() + space_->offset(cell), from.size());
    if (inverses_[cell].size() == 0)
      to = largest_ / means_[cell] * from;
    else
      to = largest_ * inverses_[cell].lazyProduct(from);
  }
}

void PotentialScaling::transform(Problem& tangent, const Problem& linear) const {
  if (!acts_) return;
  std::vector<double> values(space_->owned_size());
  for (int cell = 0; cell < std::ssize(means_); ++cell)
    std::fill_n(values.begin() + space_->offset(cell), space_->size_of(cell),
                largest_ / means_[cell]);
  const Field factor(std::make_shared<DiscreteInput>(
      std::make_shared<DiscreteFunction>(*space_, std::move(values))));
  for (std::size_t region = 0; region < tangent.materials.size(); ++region) {
    Law& law = tangent.materials[region];
    law.diffusion = linear.materials[region].diffusion;
    for (Field& entry : law.diffusion) entry = Field(largest_) * entry;
    law.reaction = law.reaction * factor;
  }
  for (BoundaryCondition& condition : tangent.boundaries) {
    if (condition.kind == BoundaryCondition::Kind::robin)
      condition.transfer = condition.transfer * factor;
  }
}

}  // namespace vmsdg
