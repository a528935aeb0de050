#include "solver/steady/tangent.hpp"

#include "discretization/state.hpp"
#include "problem/dependence.hpp"

namespace vmsdg {
namespace {

/// (F − F′u)·n on a face: what F carries beyond the velocity that stands for it.
class FluxRemainder final : public Input {
 public:
  FluxRemainder(const Mesh& mesh, const Problem& problem, const std::shared_ptr<const Input>& state)
      : mesh_(&mesh) {
    for (const Law& law : problem.materials) {
      std::vector<Field>& entries = remainders_.emplace_back();
      for (const Field& entry : law.flux)
        entries.push_back((entry - entry.slope() * Field::state()).with_state(state));
    }
  }

  void evaluate(const Points& points, double* values) const override {
    const Mapping* face = points.mapping;
    const Cell& cell = mesh_->cells[face != nullptr ? face->cell() : points.cell];
    std::fill_n(values, points.count, 0.0);
    std::vector<double> entry(points.count);
    for (std::size_t a = 0; a < remainders_[cell.region].size(); ++a) {
      remainders_[cell.region][a].evaluate(face != nullptr ? face->points_inside() : points, entry);
      for (std::size_t q = 0; q < points.count; ++q) {
        const Point normal{points.normal[0][q], points.normal[1][q], points.normal[2][q]};
        values[q] += entry[q] * points::dot(mesh_->frame.axes[a], normal);
      }
    }
  }
  double typical() const override { return 0; }

 private:
  const Mesh* mesh_;
  std::vector<std::vector<Field>> remainders_;  ///< by region
};

}  // namespace

Problem tangent_problem(const Solution& solution, Problem problem) {
  const auto state =
      std::make_shared<State>(std::make_shared<DiscreteFunction>(solution.u), problem);
  const bool has_flux = dependence_of(problem).flux;
  for (BoundaryCondition& condition : problem.boundaries) {
    if (condition.total && has_flux)
      condition.value = condition.value + Field(std::make_shared<FluxRemainder>(
                                              solution.u.space().mesh(), problem, state));
  }
  return with_state(linearised(std::move(problem)), state);
}

Solution as_linear(const Solution& solution) {
  const Discretization& nonlinear = *solution.discretization;
  const auto dg = std::make_shared<Discretization>(
      nonlinear, tangent_problem(solution, nonlinear.given()), nonlinear.scheme());
  const auto values = solution.u.owned();
  return {dg, {dg->space(), std::vector(values.begin(), values.end())}};
}

}  // namespace vmsdg
