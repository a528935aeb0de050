#include "discretization/mass/mean_constraint.hpp"

#include <fmt/format.h>

#include "discretization/mass/mass.hpp"
#include "discretization/space/activity.hpp"
#include "petsc/findings.hpp"

namespace vmsdg {

MeanConstraint::MeanConstraint(const Discretization& dg)
    : integrals_(dg.space().create_vector()), level_(dg.space().create_vector()) {
  check(VecSet(level_, 1));
  Mass(dg.form(), Mass::Weight::one).add_product(1, level_, integrals_);
  from_activity(dg.space(), dg.problem(), level_);
  check(VecSum(integrals_, &volume_));
  const Regime& regime = dg.regime();
  const double diffusion =
      regime.least_diffusion > 0 ? regime.least_diffusion : 1e-3 * regime.most_diffusion;
  rate_ = 0.3 * diffusion / (dg.mesh().extent * dg.mesh().extent);
}

double MeanConstraint::mean_of(Vec u) const {
  double integral = 0;
  check(VecDot(integrals_, u, &integral));
  return integral / volume_;
}

void MeanConstraint::apply(Vec u, double mean, Vec r) const {
  double sum = 0;
  check(VecSum(r, &sum));
  check(VecAXPY(r, rate_ * (mean_of(u) - mean) - sum / volume_, integrals_));
}

void MeanConstraint::spread_excess(Vec r) const {
  double sum = 0;
  check(VecSum(r, &sum));
  check(VecAXPY(r, -sum / volume_, integrals_));
}

void MeanConstraint::remove_mean(Vec u) const {
  check(VecAXPY(u, -mean_of(u) / mean_of(level_), level_));
}

void MeanConstraint::apply_transposed(const std::function<void(Vec, Vec)>& product, Vec z,
                                      Vec y) const {
  const double mean = mean_of(z);
  Owned<Vec> varying;
  check(VecDuplicate(z, varying.out()));
  check(VecCopy(z, varying));
  check(VecShift(varying, -mean));
  product(varying, y);
  check(VecAXPY(y, rate_ * mean, integrals_));
}

void MeanConstraint::balance(Vec load) const {
  double total = 0;
  check(VecDot(level_, load, &total));
  check(VecAXPY(load, -total / (volume_ * mean_of(level_)), integrals_));
}

double MeanConstraint::excess(Vec residual, Vec load) {
  double sum = 0;
  double turnover = 0;
  check(VecSum(residual, &sum));
  check(VecNorm(load, NORM_1, &turnover));
  return excess(sum, turnover);
}

double MeanConstraint::excess(double sum, double turnover) {
  constexpr double unseen_share = 1e-6;
  constexpr double polygons_share = 1e-3;  // what straight cells cut off a curved domain
  // Without data the solution is constant, and only round-off is left.
  const double share = turnover > 0 ? std::abs(sum) / turnover : 0;
  const std::string fact = fmt::format(
      "-pde_mean: the sources and fluxes do not balance: {:.6g} more {}, which is {:.2g} of all",
      std::abs(sum), sum < 0 ? "enters than leaves" : "leaves than enters", share);
  if (share > polygons_share) {
    throw InputError(fact +
                     ", so there is no steady state. Correct the data; if a curved boundary causes "
                     "it, raise -mesh_order");
  }
  if (share > unseen_share)
    warn(Concern::balance, fact + ". That is spread over the domain, and limits the accuracy");
  return -sum;
}

}  // namespace vmsdg
