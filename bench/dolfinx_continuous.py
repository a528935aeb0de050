"""The benchmark's steady problems in DOLFINx, by continuous elements, with SUPG for transport.

    mpirun -n 2 /usr/bin/python3 dolfinx_continuous.py MESH.msh DEGREE PROBLEM [PETSc options]

PROBLEM is poisson or transport. It prints what dolfinx_peer.py prints.
"""

import sys
import time
from typing import Any

from dolfinx_peer import COMM, read_mesh, report  # first, as it starts PETSc
from dolfinx_races import as_matrix, native

import numpy as np
import ufl
from dolfinx import fem, mesh
from petsc4py import PETSc
from ufl import div, dot, dx, grad


def compile_forms(space: Any, p: int, exact: Any, transport: bool) -> tuple[Any, Any]:
    u, w = ufl.TrialFunction(space), ufl.TestFunction(space)
    measure = dx(metadata={"quadrature_degree": 2 * p + 2})
    if not transport:
        return native(dot(grad(u), grad(w)) * dx), native(-div(grad(exact)) * w * measure)
    x, nu = ufl.SpatialCoordinate(space.mesh), 1e-4
    a = ufl.as_vector([1 + x[1], 1 - x[0] / 2, 0.5][:len(x)])
    upwind = ufl.CellDiameter(space.mesh) / (3.4 * p) * dot(a, grad(w))
    strong = [dot(a, grad(v)) - nu * div(grad(v)) for v in (u, exact)]
    left = nu * dot(grad(u), grad(w)) + dot(a, grad(u)) * w + strong[0] * upwind
    return native(left * dx), native(strong[1] * (w + upwind) * measure)


def boundary_values(space: Any) -> Any:
    topology = space.mesh.topology
    topology.create_connectivity(topology.dim - 1, topology.dim)
    values = fem.Function(space)
    values.interpolate(lambda x: np.sin(7 * x[0] + 1) * np.cos(5 * x[1]) * np.exp(x[2]))
    faces = mesh.exterior_facet_indices(topology)
    return fem.dirichletbc(values, fem.locate_dofs_topological(space, topology.dim - 1, faces))


def main() -> None:
    domain, p = read_mesh(sys.argv[1], mesh.GhostMode.none), int(sys.argv[2])
    x = ufl.SpatialCoordinate(domain)
    exact = ufl.sin(7 * x[0] + 1) * ufl.cos(5 * x[1]) * (ufl.exp(x[2]) if len(x) == 3 else 1)
    start = time.perf_counter()
    space = fem.FunctionSpace(domain, ("Lagrange", p))
    seconds = time.perf_counter() - start
    left, right = compile_forms(space, p, exact, sys.argv[3] == "transport")
    solution = fem.Function(space)

    COMM.barrier()
    start = time.perf_counter()
    held = [boundary_values(space)]
    load = fem.petsc.assemble_vector(right)
    fem.petsc.apply_lifting(load, [left], [held])
    load.ghostUpdate(PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
    fem.petsc.set_bc(load, held)
    ksp = PETSc.KSP().create(COMM)
    ksp.setOperators(as_matrix(left, held))
    ksp.setTolerances(rtol=1e-10, max_it=2000)
    ksp.setFromOptions()
    ksp.solve(load, solution.vector)
    solution.x.scatter_forward()
    seconds += time.perf_counter() - start

    report(solution, exact, p, {"seconds": seconds, "iterations": ksp.its,
                                "converged": ksp.reason > 0})


if __name__ == "__main__":
    main()
