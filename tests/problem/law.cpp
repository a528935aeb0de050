#include "problem/law.hpp"

#include <catch2/catch.hpp>

#include "support/box_form.hpp"

namespace vmsdg::test {
namespace {

/// At (0.5, 0.25).
double value_at(const Field& field, double u) {
  const Point x{0.5, 0.25, 0};
  double value = 0;
  field.evaluate({.count = 1, .position = {x.data(), &x[1], &x[2]}, .state = &u}, {&value, 1});
  return value;
}

double loss_at(const Loss& loss, double state, double u) {
  return value_at(loss.rate, state) * u - value_at(loss.supply, state);
}

Problem nonlinear_problem() {
  return problem_for(box({}),
                     "-pde_diffusion 1+u^2 -pde_velocity 3,y -pde_flux x*u^2,u -pde_reaction u "
                     "-pde_source x-u^3 -bc_robin u^2,1");
}

}  // namespace

TEST_CASE("a law has the derivatives of its terms in u") {
  const Law law = nonlinear_problem().materials[0];
  const LawSlopes slopes = law.slopes();
  CHECK(value_at(tensor_entry(slopes.diffusion, 1, 1), 2) == Approx(4));
  CHECK(tensor_entry(slopes.diffusion, 0, 1).is_zero());
  CHECK(value_at(slopes.flux[0], 2) == Approx(2));
  CHECK(value_at(law.reaction + slopes.loss, 2) == Approx(4 + 12));
  CHECK(law.nonlinear_part().velocity.empty());
}

TEST_CASE("a tangent has the value and the slope of the law at its state") {
  Problem problem = nonlinear_problem();
  Law law = problem.materials[0];
  law.linearise(FluxForm::quasi_linear);
  CHECK(law.flux.empty());
  CHECK(value_at(law.velocity[0], 2) == Approx(3 + 2));
  // The loss is u² + u³ − x, and ∇·F at a fixed u adds u².
  CHECK(loss_at(law.loss(), 2, 2) == Approx(15.5));
  CHECK(loss_at(law.loss(), 2, 3) == Approx(15.5 + 20));

  law = problem.materials[0];
  law.linearise(FluxForm::divergence);
  CHECK(loss_at(law.loss(), 2, 3) == Approx(11.5 + 16));
  CHECK(value_at(law.divergence.value(), 2) == Approx(1));

  // Here it is u³ − u².
  BoundaryCondition& condition = problem.boundaries.back();
  condition.linearise();
  CHECK(loss_at(condition.loss(), 2, 2) == Approx(4));
  CHECK(loss_at(condition.loss(), 2, 3) == Approx(4 + 8));
}

}  // namespace vmsdg::test
