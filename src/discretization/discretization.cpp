#include "discretization/discretization.hpp"

#include <numeric>

namespace vmsdg {

Discretization::Discretization(Mesh mesh, Problem problem, Scheme scheme)
    : mesh_(std::make_shared<Mesh>(std::move(mesh))),
      problem_(std::move(problem)),
      scheme_(std::move(scheme)),
      regime_(measure_regime(*mesh_, problem_)),
      order_(order_cells(*mesh_, problem_, regime_.advective() && mesh_->dimension > 1)),
      space_(*mesh_, scheme_.degree),
      form_(std::in_place, space_, problem_, scheme_) {}

Discretization::Discretization(const Discretization& other, Scheme scheme)
    : mesh_(other.mesh_),
      problem_(other.problem_),
      scheme_(std::move(scheme)),
      regime_(other.regime_),
      order_(other.order_),
      space_(*mesh_, scheme_.degree),
      form_(std::in_place, space_, problem_, scheme_, other.form().shift()) {}

void Discretization::update(Problem problem, double shift) {
  problem_ = std::move(problem);
  regime_ = measure_regime(*mesh_, problem_);
  form_.emplace(space_, problem_, scheme_, shift);
  ++revision_;
}

Solution from_former_order(std::shared_ptr<const Discretization> discretization,
                           const std::vector<double>& coefficients) {
  const Space& space = discretization->space();
  const std::vector<std::int32_t>& former_places = discretization->order().former_places;
  std::vector<std::size_t> starts(former_places.size() + 1);
  for (int cell = 0; cell < space.mesh().owned; ++cell)
    starts[former_places[cell] + 1] = space.size_of(cell);
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  std::vector<double> values(coefficients.size());
  for (int cell = 0; cell < space.mesh().owned; ++cell) {
    std::copy_n(&coefficients[starts[former_places[cell]]], space.size_of(cell),
                &values[space.offset(cell)]);
  }
  return {std::move(discretization), {space, std::move(values)}};
}

}  // namespace vmsdg
