"""The benchmark's steady problems in DOLFINx, by continuous elements, with SUPG for transport.

    mpirun -n 2 /usr/bin/python3 dolfinx_continuous.py MESH.msh DEGREE PROBLEM [PETSc options]

PROBLEM is poisson or transport. It prints what dolfinx_peer.py prints.
"""

from typing import Any

from dolfinx_peer import as_matrix, native, solve_steady  # first, as it starts PETSc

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


def held_system(space: Any, left: Any, right: Any) -> tuple[Any, Any]:
    held = [boundary_values(space)]
    load = fem.petsc.assemble_vector(right)
    fem.petsc.apply_lifting(load, [left], [held])
    load.ghostUpdate(PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
    fem.petsc.set_bc(load, held)
    return as_matrix(left, held), load


if __name__ == "__main__":
    solve_steady("Lagrange", mesh.GhostMode.none, compile_forms, held_system)
