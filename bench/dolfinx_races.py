"""Time steps and Newton's method in DOLFINx, with the same DG method and the same steps.

    mpirun -n 2 /usr/bin/python3 dolfinx_races.py MESH.msh DEGREE RACE [PETSc options]

RACE is heat, rotation or conduction. It prints what dolfinx_peer.py prints.
"""

import math
import sys
import time
from typing import Any

# First, as it starts PETSc.
from dolfinx_peer import COMM, as_matrix, as_vector, native, read_mesh, report

import numpy as np
import ufl
from dolfinx import fem
from petsc4py import PETSc
from ufl import avg, dot, dS, ds, dx, grad, jump


class Race:
    """A subclass compiles its forms when it is made, and does the timed work in run()."""

    exact: Any

    def __init__(self, space: Any, p: int) -> None:
        self.space, self.p, self.dim = space, p, space.mesh.geometry.dim
        self.x, self.n = ufl.SpatialCoordinate(space.mesh), ufl.FacetNormal(space.mesh)
        self.trial, self.test = ufl.TrialFunction(space), ufl.TestFunction(space)
        self.u = fem.Function(space)
        self.rule = {"quadrature_degree": 2 * p + 2}
        self.ksp = PETSc.KSP().create(COMM)
        self.ksp.setFromOptions()
        self.iterations, self.converged = 0, True
        self.compile()

    def compile(self) -> None:
        raise NotImplementedError

    def run(self) -> None:
        raise NotImplementedError

    def interior_penalty(self, u: Any, nu: Any, data: Any, rule: dict[str, int]) -> Any:
        w, n, domain = self.test, self.n, self.space.mesh
        sigma = ((self.p + 1) * (self.p + self.dim) / self.dim
                 * ufl.FacetArea(domain) / ufl.CellVolume(domain))
        penalty = ufl.Max(sigma("+"), sigma("-")) * avg(nu) * jump(u) * jump(w)
        consistency = dot(avg(nu * grad(u)), jump(w, n)) + dot(avg(nu * grad(w)), jump(u, n))
        wall = (2 * sigma * w - dot(grad(w), n)) * (u - data) - dot(grad(u), n) * w
        return (dot(nu * grad(u), grad(w)) * dx(metadata=rule) + nu * wall * ds(metadata=rule)
                + (penalty - consistency) * dS(metadata=rule))

    def solve(self, load: Any, result: Any) -> None:
        self.ksp.solve(load, result)
        self.iterations += self.ksp.its
        self.converged &= self.ksp.reason > 0

    def compile_start(self, initial: Any) -> None:
        self.mass_form = native(self.trial * self.test * dx)
        self.start_form = native(initial * self.test * dx(metadata=self.rule))

    def project_start(self) -> tuple[Any, Any]:
        """Returns M and its inverse, which has one dense block for each cell."""
        mass = as_matrix(self.mass_form)
        rows, columns, entries = mass.getValuesCSR()
        size = self.space.dofmap.dof_layout.num_dofs
        blocks = np.linalg.inv(entries.reshape(-1, size, size))
        inverse = PETSc.Mat().createAIJ(mass.getSizes(), csr=(rows, columns, blocks.ravel()),
                                        comm=COMM)
        inverse.mult(as_vector(self.start_form), self.u.vector)
        return mass, inverse


class Heat(Race):
    STEP, STEPS = 1e-3, 20

    def compile(self) -> None:
        mode = math.prod(ufl.sin(math.pi * self.x[i]) for i in range(self.dim))
        self.exact = mode * math.exp(-self.dim * math.pi**2 * self.STEP * self.STEPS)
        self.compile_start(mode)
        diffusion = self.interior_penalty(self.trial, ufl.as_ufl(1.0), 0, {})
        self.step_form = native(self.trial * self.test * dx + self.STEP * diffusion)

    def run(self) -> None:
        mass, _ = self.project_start()
        self.ksp.setOperators(as_matrix(self.step_form))
        self.ksp.setInitialGuessNonzero(True)
        load = self.u.vector.duplicate()
        for _ in range(self.STEPS):
            mass.mult(self.u.vector, load)
            self.solve(load, self.u.vector)


class Rotation(Race):
    STEP, STEPS = 4e-4, 500

    def compile(self) -> None:
        def hill(angle: float) -> Any:
            centre = ufl.as_vector([0.5 + 0.2 * math.cos(angle), 0.5 + 0.2 * math.sin(angle)])
            return ufl.exp(-400 * dot(self.x - centre, self.x - centre))

        self.exact = hill(self.STEP * self.STEPS)
        self.compile_start(hill(0))
        u, w, a = self.trial, self.test, ufl.as_vector([0.5 - self.x[1], self.x[0] - 0.5])
        outflow = ufl.Max(dot(a, self.n), 0) * u
        self.rate_form = native(dot(a * u, grad(w)) * dx - jump(outflow) * jump(w) * dS
                                - outflow * w * ds)

    def run(self) -> None:
        rate = self.project_start()[1].matMult(as_matrix(self.rate_form))
        u = self.u.vector
        term, following = u.duplicate(), u.duplicate()
        for _ in range(self.STEPS):
            # On a linear problem, the classical Runge-Kutta method is Taylor's of order 4.
            u.copy(term)
            for order in range(1, 5):
                rate.mult(term, following)
                u.axpy(self.STEP**order / math.factorial(order), following)
                term, following = following, term


class Conduction(Race):
    def compile(self) -> None:
        self.exact = ufl.sin(7 * self.x[0] + 1) * ufl.cos(5 * self.x[1])
        source = -ufl.div((1 + self.exact**2) * grad(self.exact))
        residual = (self.interior_penalty(self.u, 1 + self.u**2, self.exact, self.rule)
                    - source * self.test * dx(metadata=self.rule))
        self.residual_form = native(residual)
        self.jacobian_form = native(ufl.derivative(residual, self.u))

    def run(self) -> None:
        jacobian, step = fem.petsc.create_matrix(self.jacobian_form), self.u.vector.duplicate()
        self.ksp.setOperators(jacobian)
        residual = as_vector(self.residual_form)
        first = residual.norm()
        while self.converged and residual.norm() > 1e-12 * first:
            jacobian.zeroEntries()
            fem.petsc.assemble_matrix(jacobian, self.jacobian_form).assemble()
            self.solve(residual, step)
            self.u.vector.axpy(-1, step)
            self.u.x.scatter_forward()
            residual = as_vector(self.residual_form)


def main() -> None:
    domain, p = read_mesh(sys.argv[1]), int(sys.argv[2])
    start = time.perf_counter()
    space = fem.FunctionSpace(domain, ("DG", p))
    seconds = time.perf_counter() - start
    race = {"heat": Heat, "rotation": Rotation, "conduction": Conduction}[sys.argv[3]](space, p)
    COMM.barrier()
    start = time.perf_counter()
    race.run()
    race.u.x.scatter_forward()
    seconds += time.perf_counter() - start
    report(race.u, race.exact, p,
           {"seconds": seconds, "iterations": race.iterations, "converged": race.converged})


if __name__ == "__main__":
    main()
