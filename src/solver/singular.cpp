#include "solver/singular.hpp"

#include "solver/algebra/direct.hpp"

namespace vmsdg {
namespace {

Owned<PC> factorised(Mat matrix, DefaultOptions& defaults) {
  Owned<PC> pc;
  check(PCCreate(PetscObjectComm(reinterpret_cast<PetscObject>(matrix)), pc.out()));
  check(PCSetOperators(pc, matrix, matrix));
  set_factorisation(pc, false, defaults);
  return pc;
}

}  // namespace

double solve_singular(LinearSystem& system, Vec solution) {
  const WeakForm& form = system.form();
  Scheme scheme = form.scheme();
  scheme.model = read_scheme(Options()).model;
  scheme.traits = examine(scheme.model);
  scheme.eta = scheme.boundary_eta = std::nullopt;
  scheme.flux = AdvectiveFlux::upwind;
  const WeakForm stable_form(form.space(), form.problem(), scheme);
  LinearSystem stable(stable_form, system.flow(), MATAIJ, false);
  DefaultOptions defaults;
  check(PCApply(factorised(stable.entries(MATAIJ), defaults), stable.load(), solution));

  // With B = A + ε A_stable, the map I − B⁻¹A is 1 on A's null space and t ≈ ε elsewhere.
  Owned<Mat> shifted;
  check(MatConvert(system.entries(MATAIJ), MATAIJ, MAT_INITIAL_MATRIX, shifted.out()));
  check(MatAXPY(shifted, 1e-6, stable.entries(MATAIJ), DIFFERENT_NONZERO_PATTERN));
  const Owned<PC> inverse = factorised(shifted, defaults);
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
