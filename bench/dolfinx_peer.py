"""The benchmark's problems in DOLFINx, with the same method: interior penalty and upwinding.

    mpirun -n 2 /usr/bin/python3 dolfinx_peer.py MESH.msh DEGREE poisson|transport [PETSc options]

Prints one line of JSON. "seconds" runs from the distributed mesh to the solution and leaves out the
compilation of the forms.
"""

import json
import resource
import sys
import time
from typing import Any, Callable, Sequence

import meshio
import numpy as np
import petsc4py

petsc4py.init(sys.argv[:1] + sys.argv[4:])  # before anything else starts PETSc

import ufl  # noqa: E402
from dolfinx import fem, mesh  # noqa: E402
from mpi4py import MPI  # noqa: E402
from petsc4py import PETSc  # noqa: E402
from ufl import avg, dot, dS, ds, dx, grad, jump  # noqa: E402

COMM = MPI.COMM_WORLD


def read_mesh(path: str, ghosts: Any = mesh.GhostMode.shared_facet) -> Any:
    source = meshio.read(path, "gmsh") if COMM.rank == 0 else None
    dim = COMM.bcast(source and (3 if "tetra" in source.cells_dict else 2))
    cells, points = np.zeros((0, dim + 1), np.int64), np.zeros((0, dim))
    if source:
        cells = source.cells_dict["tetra" if dim == 3 else "triangle"]
        points = source.points[:, :dim]
    geometry = ufl.Mesh(ufl.VectorElement("Lagrange", "tetrahedron" if dim == 3 else "triangle", 1))
    return mesh.create_mesh(COMM, cells.astype(np.int64), points, geometry, ghosts)


def native(form: Any) -> Any:
    return fem.form(form, jit_params={"cffi_extra_compile_args": ["-O3", "-march=native"]})


def as_matrix(form: Any, held: Sequence[Any] = ()) -> Any:
    entries = fem.petsc.assemble_matrix(form, bcs=list(held))
    entries.assemble()
    return entries


def as_vector(form: Any) -> Any:
    entries = fem.petsc.assemble_vector(form)
    entries.ghostUpdate(PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
    return entries


def compile_forms(space: Any, p: int, exact: Any, transport: bool) -> tuple[Any, Any]:
    domain, dim = space.mesh, space.mesh.geometry.dim
    x, n = ufl.SpatialCoordinate(domain), ufl.FacetNormal(domain)
    u, w = ufl.TrialFunction(space), ufl.TestFunction(space)
    nu = 1e-4 if transport else 1.0
    sigma = (p + 1) * (p + dim) / dim * ufl.FacetArea(domain) / ufl.CellVolume(domain)
    inside = (ufl.Max(sigma("+"), sigma("-")) * jump(u) * jump(w)
              - dot(avg(grad(u)), jump(w, n)) - dot(avg(grad(w)), jump(u, n)))
    boundary = 2 * sigma * u * w - dot(grad(u), n) * w - dot(grad(w), n) * u
    left = nu * (dot(grad(u), grad(w)) * dx + inside * dS + boundary * ds)
    source = -nu * ufl.div(grad(exact))
    data = nu * exact * (2 * sigma * w - dot(grad(w), n))
    if transport:
        a = ufl.as_vector([1 + x[1], 1 - x[0] / 2, 0.5][:dim])
        out = (dot(a, n) + abs(dot(a, n))) / 2
        left += -u * dot(a, grad(w)) * dx + jump(out * u) * jump(w) * dS + out * u * w * ds
        source += dot(a, grad(exact))
        data += (out - dot(a, n)) * exact * w
    rule = {"quadrature_degree": 2 * p + 2}
    right = source * w * dx(metadata=rule) + data * ds(metadata=rule)
    return native(left), native(right)


def report(solution: Any, exact: Any, p: int, result: dict[str, Any]) -> None:
    error = (solution - exact) ** 2 * dx(metadata={"quadrature_degree": 2 * p + 4})
    result["l2"] = COMM.allreduce(fem.assemble_scalar(fem.form(error))) ** 0.5
    result["peak_mb"] = COMM.allreduce(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss) / 1024
    if COMM.rank == 0:
        print(json.dumps(result))


def solve_steady(family: str, ghosts: Any, forms_of: Callable[..., tuple[Any, Any]],
                 system_of: Callable[[Any, Any, Any], tuple[Any, Any]]) -> None:
    """`system_of` turns the space and the compiled forms into the matrix and the load."""
    domain, p = read_mesh(sys.argv[1], ghosts), int(sys.argv[2])
    x = ufl.SpatialCoordinate(domain)
    exact = ufl.sin(7 * x[0] + 1) * ufl.cos(5 * x[1]) * (ufl.exp(x[2]) if len(x) == 3 else 1)

    start = time.perf_counter()
    space = fem.FunctionSpace(domain, (family, p))
    seconds = time.perf_counter() - start
    left, right = forms_of(space, p, exact, sys.argv[3] == "transport")
    solution = fem.Function(space)

    COMM.barrier()
    start = time.perf_counter()
    matrix, load = system_of(space, left, right)
    ksp = PETSc.KSP().create(COMM)
    ksp.setOperators(matrix)
    ksp.setTolerances(rtol=1e-10, max_it=2000)
    ksp.setFromOptions()
    ksp.solve(load, solution.vector)
    solution.x.scatter_forward()
    seconds += time.perf_counter() - start

    report(solution, exact, p, {"seconds": seconds, "iterations": ksp.its,
                                "converged": ksp.reason > 0})


if __name__ == "__main__":
    solve_steady("DG", mesh.GhostMode.shared_facet, compile_forms,
                 lambda space, left, right: (as_matrix(left), as_vector(right)))
