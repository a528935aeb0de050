#include "solver/singular.hpp"

#include "solver/algebra/direct.hpp"

namespace vmsdg {
namespace {

Owned<PC> factorised(Mat matrix, const SolverSettings& settings) {
  Owned<PC> pc;
  check(PCCreate(PetscObjectComm(reinterpret_cast<PetscObject>(matrix)), pc.out()));
  check(PCSetOperators(pc, matrix, matrix));
  DefaultOptions defaults;
  set_factorisation(pc, false, "", defaults);
  const LentOptions lent(defaults, settings);
  check(PCSetUp(pc));
  return pc;
}

}  // namespace

double solve_singular(LinearSystem& system, const SolverSettings& settings, Vec solution) {
  const WeakForm& form = system.form();
  Scheme scheme = form.scheme();
  scheme.model = default_scheme().model;
  scheme.traits = examine(scheme.model);
  scheme.eta = scheme.boundary_eta = std::nullopt;
  scheme.flux = AdvectiveFlux::upwind;
  LinearSystem stable(std::make_shared<Discretization>(*system.discretization(), scheme), false);
  check(PCApply(factorised(stable.entries(MATAIJ), settings), stable.load(), solution));

  // With B = A + ε A_stable, the map I − B⁻¹A is 1 on A's null space and t ≈ ε elsewhere.
  constexpr double epsilon = 1e-6;  // far from both round-off and the true eigenvalues
  Owned<Mat> shifted;
  check(MatConvert(system.entries(MATAIJ), MATAIJ, MAT_INITIAL_MATRIX, shifted.out()));
  check(MatAXPY(shifted, epsilon, stable.entries(MATAIJ), DIFFERENT_NONZERO_PATTERN));
  const Owned<PC> inverse = factorised(shifted, settings);
  const Owned<Vec> residual = form.space().create_vector();
  const Owned<Vec> step = form.space().create_vector();
  for (int refinement = 0; refinement < 3; ++refinement) {
    system.residual(solution, residual);
    check(PCApply(inverse, residual, step));
    // The first pass removes the null part, of size 1/ε, and the others its round-off.
    for (int pass = 0; pass < 3; ++pass) {
      check(MatMult(system.jacobian(), step, residual));
      check(PCApply(inverse, residual, step));
    }
    check(VecAXPY(solution, -1, step));
  }
  double unmet = 0;
  double load = 0;
  system.residual(solution, residual);
  check(VecNorm(residual, NORM_2, &unmet));
  check(VecNorm(system.load(), NORM_2, &load));
  return unmet == 0 ? 0 : unmet / load;
}

}  // namespace vmsdg
