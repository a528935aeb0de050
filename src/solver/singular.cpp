#include "solver/singular.hpp"

#include <fmt/format.h>

#include "petsc/array.hpp"
#include "petsc/findings.hpp"
#include "petsc/parallel.hpp"
#include "solver/algebra/shell.hpp"
#include "solver/defaults.hpp"

namespace vmsdg {
namespace {

Owned<PC> factorised(Mat matrix) {
  SolverSettings settings;
  settings.choose("-pc_type", factorisation_type(false, "", size_of(comm_of(matrix))));
  choose_parts_of_pc(settings, "-", 0);
  const ScopedOptions shown(settings.options);
  Owned<PC> pc;
  check(PCCreate(comm_of(matrix), pc.out()));
  check(PCSetOperators(pc, matrix, matrix));
  check(PCSetFromOptions(pc));
  check(PCSetUp(pc));
  return pc;
}

}  // namespace

std::string solve_singular(LinearSystem& system, Vec solution) {
  const WeakForm& form = system.form();
  Scheme scheme = form.scheme();
  scheme.model = default_scheme().model;
  scheme.traits = examine(scheme.model);
  scheme.eta = scheme.boundary_eta = std::nullopt;
  scheme.flux = AdvectiveFlux::upwind;
  LinearSystem stable(std::make_shared<Discretization>(*system.discretization(), scheme), false);
  check(PCApply(factorised(stable.entries(MATAIJ)), stable.load(), solution));

  // With B = A + ε A_stable, the map I − B⁻¹A is 1 on A's null space and t ≈ ε elsewhere.
  constexpr double epsilon = 1e-6;  // far from both round-off and the true eigenvalues
  Owned<Mat> shifted;
  check(MatConvert(system.entries(MATAIJ), MATAIJ, MAT_INITIAL_MATRIX, shifted.out()));
  check(MatAXPY(shifted, epsilon, stable.entries(MATAIJ), DIFFERENT_NONZERO_PATTERN));
  const Owned<PC> inverse = factorised(shifted);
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
  system.residual(solution, residual);
  const double unmet = is_zero(residual) ? 0 : norm_of(residual) / norm_of(system.load());
  const std::string fact =
      fmt::format("the matrix of -dg_method {} is singular on this mesh at degree {}",
                  form.scheme().model.name, scheme.degree);
  if (!(unmet < worthless_residual)) {
    return fmt::format(
        "the solver cannot converge: {}, and no solution meets the load; try -dg_method ip with "
        "its default penalty",
        fact);
  }
  warn(Concern::scheme, fmt::format("{}. The modes that it leaves open are taken from interior "
                                    "penalty, and {:.1e} of the load stays unmet",
                                    fact, unmet));
  return "";
}

}  // namespace vmsdg
