"""A + B → C in a channel in DOLFINx, with the same DG method.

    mpirun -n 2 /usr/bin/python3 dolfinx_reaction.py MESH.msh DEGREE reaction [PETSc options]

It does by hand what saves time: the transport matrix is assembled once for all species, Newton's
method assembles only the reaction, and C is solved after A and B, with the options under -C_.
It prints what dolfinx_peer.py prints, with the integral of each species in place of the error.
"""

import json
import resource
import sys
import time
from typing import Any

# First, as it starts PETSc.
from dolfinx_peer import COMM, as_matrix, as_vector, native, read_mesh

import ufl
from dolfinx import fem
from petsc4py import PETSc
from ufl import avg, dot, dS, ds, dx, grad, jump

DIFFUSION, RATE = 1e-3, 50


def transport_forms(space: Any, p: int) -> tuple[Any, list[Any]]:
    """The matrix, and the loads of A and B. Only the inlet at x = 0 has Dirichlet data."""
    domain = space.mesh
    x, n = ufl.SpatialCoordinate(domain), ufl.FacetNormal(domain)
    u, w = ufl.TrialFunction(space), ufl.TestFunction(space)
    a = ufl.as_vector([4 * x[1] * (1 - x[1]), 0])
    out = ufl.Max(dot(a, n), 0)
    inlet = ufl.conditional(x[0] < 1e-9, DIFFUSION, 0)
    sigma = (p + 1) * (p + 2) / 2 * ufl.FacetArea(domain) / ufl.CellVolume(domain)
    inside = (ufl.Max(sigma("+"), sigma("-")) * jump(u) * jump(w)
              - dot(avg(grad(u)), jump(w, n)) - dot(avg(grad(w)), jump(u, n)))
    held = inlet * (2 * sigma * w - dot(grad(w), n))
    matrix = (dot(DIFFUSION * grad(u) - a * u, grad(w)) * dx
              + (DIFFUSION * inside + jump(out * u) * jump(w)) * dS
              + (held * u - inlet * dot(grad(u), n) * w + out * u * w) * ds)
    first = 1 / (1 + ufl.exp(40 * (x[1] - 0.5)))
    rule = ds(metadata={"quadrature_degree": 2 * p + 2})
    return native(matrix), [native(data * (held + (out - dot(a, n)) * w) * rule)
                            for data in (first, 1 - first)]


class Reaction:
    def __init__(self, space: Any, p: int) -> None:
        self.species = A, B, _ = [fem.Function(space) for _ in "ABC"]
        u, w = ufl.TrialFunction(space), ufl.TestFunction(space)
        self.transport_form, self.load_forms = transport_forms(space, p)
        self.rate_form = native(RATE * A * B * w * dx)
        self.slope_forms = [native(RATE * other * u * w * dx) for other in (B, A)]
        self.iterations, self.newton_steps, self.converged = 0, 0, True

    def solve(self, ksp: Any, load: Any, result: Any) -> None:
        ksp.solve(load, result)
        self.iterations += ksp.its
        self.converged &= ksp.reason > 0

    def run(self) -> None:
        transport = as_matrix(self.transport_form)
        self.solve_reactants(transport)
        ksp = PETSc.KSP().create(COMM)
        ksp.setOptionsPrefix("C_")
        ksp.setFromOptions()
        ksp.setOperators(transport)
        self.solve(ksp, as_vector(self.rate_form), self.species[2].vector)

    def solve_reactants(self, transport: Any) -> None:
        loads = [as_vector(form) for form in self.load_forms]
        slopes = [as_matrix(form) for form in self.slope_forms]
        diagonal = [transport.copy(), transport.copy()]
        nest = PETSc.Mat().createNest([[diagonal[0], slopes[1]], [slopes[0], diagonal[1]]])
        rows = nest.getNestISs()[0]
        ksp = PETSc.KSP().create(COMM)
        ksp.setFromOptions()
        splits = ksp.pc.getType() == "fieldsplit"
        if splits:
            ksp.pc.setFieldSplitIS(*zip("AB", rows))
        jacobian = nest if splits else PETSc.Mat()
        residual = PETSc.Vec().createMPI((2 * loads[0].local_size, None), comm=COMM)
        step, own = residual.duplicate(), loads[0].duplicate()
        first = 0.0
        while self.converged:
            rate = as_vector(self.rate_form)
            for u, load, part in zip(self.species, loads, residual.array.reshape(2, -1)):
                transport.multAdd(u.vector, rate, own)
                part[:] = own.array - load.array
            residual.assemble()
            first = first or residual.norm()
            if residual.norm() < 1e-10 * first:
                return
            for form, slope, block in zip(self.slope_forms, slopes, diagonal):
                slope.zeroEntries()
                fem.petsc.assemble_matrix(slope, form).assemble()
                transport.copy(block, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
                block.axpy(1, slope, PETSc.Mat.Structure.SUBSET_NONZERO_PATTERN)
            nest.assemble()
            if not splits:
                nest.convert("aij", jacobian)
            ksp.setOperators(jacobian)
            self.solve(ksp, residual, step)
            self.newton_steps += 1
            for u, part in zip(self.species, step.array.reshape(2, -1)):
                u.vector.array[:] -= part


def main() -> None:
    domain, p = read_mesh(sys.argv[1]), int(sys.argv[2])
    start = time.perf_counter()
    space = fem.FunctionSpace(domain, ("DG", p))
    seconds = time.perf_counter() - start
    race = Reaction(space, p)
    COMM.barrier()
    start = time.perf_counter()
    race.run()
    seconds += time.perf_counter() - start
    integrals = [COMM.allreduce(fem.assemble_scalar(fem.form(u * dx))) for u in race.species]
    peak = COMM.allreduce(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss) / 1024
    if COMM.rank == 0:
        print(json.dumps({"seconds": seconds, "iterations": race.iterations,
                          "newton_steps": race.newton_steps, "converged": race.converged,
                          "integrals": integrals, "peak_mb": peak}))


if __name__ == "__main__":
    main()
