#include "solver/wall_preconditioner.hpp"

#include "solver/algebra/shell.hpp"
#include "solver/algebra/wall_correction.hpp"

namespace vmsdg {

Owned<PC> relax_walls_around(PC pc, const LinearSystem& system) {
  Owned<PC> plain;
  check(PCCreate(system.form().mesh().comm, plain.out()));
  check(PCSetOperators(plain, system.jacobian(), system.jacobian()));
  check(PCSetOptionsPrefix(pc, "wall_"));
  const auto work = std::make_shared<std::array<Owned<Vec>, 2>>();
  check(MatCreateVecs(system.jacobian(), (*work)[0].out(), (*work)[1].out()));
  const auto apply = [inner = static_cast<PC>(plain), &system, work](Vec r, Vec z) {
    const auto& [rest, step] = *work;
    // Conjugate gradients need it mirrored. The plain scheme misreads a wide layer's residual.
    if (system.symmetric() || system.walls()->has_wide_layers()) {
      check(VecZeroEntries(step));
      system.walls()->relax(r, step);
      check(MatResidual(system.jacobian(), r, step, rest));
      check(PCApply(inner, rest, z));
      check(VecAXPY(z, 1, step));
    } else {
      check(PCApply(inner, r, z));
    }
    check(MatResidual(system.jacobian(), r, z, rest));
    system.walls()->relax(rest, z);
  };
  set_shell_preconditioner(pc, "the plain scheme's, and a solve along the walls", apply);
  return plain;
}

}  // namespace vmsdg
