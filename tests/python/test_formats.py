"""The files of -output, as VTK, meshio and numpy read them."""

import math
from pathlib import Path
from typing import Any

import meshio
import numpy as np
from support import DATA, FOUR_SHAPES, HALF_RING, LINE, SQUARE, SolverTest
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonCore import reference
from vtkmodules.vtkFiltersVerdict import vtkCellSizeFilter
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

FOUR_SHAPES_VOLUME = 1 + 0.4 + 0.2 + 0.61 / 6


def read_vtu(path: Path) -> Any:
    reader = vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(path))
    reader.Update()
    return reader.GetOutput()


def polynomial(points: Any, degree: int) -> Any:
    return (1 + 0.3 * points[..., 0] - 0.2 * points[..., 1] + 0.1 * points[..., 2]) ** degree


def polynomial_problem(degree: int) -> list[object]:
    return ["-dg_degree", degree, "-pde_exact", f"(1+0.3*x-0.2*y+0.1*z)^{degree}"]


def locate(cell: Any, place: Any) -> tuple[Any, Any]:
    """The position of a reference point, and the weights of the cell's points there."""
    position, weights = np.zeros(3), np.zeros(cell.GetNumberOfPoints())
    cell.EvaluateLocation(reference(0), place, position, weights)
    return position, weights


def signed_sizes(mesh: Any) -> Any:
    """Of meshio's linear cells, from the corner at their first point. Hexahedra must be boxes."""
    sizes = []
    for block in mesh.cells:
        p = mesh.points[block.data]
        if block.type == "quad":
            sizes.append(np.linalg.det((p[:, 2:] - p[:, :2])[:, :, :2]) / 2)
            continue
        ends, share = {"line": ([1], 1), "triangle": ([1, 2], 2), "tetra": ([1, 2, 3], 6),
                       "hexahedron": ([1, 3, 4], 1)}[block.type]
        sizes.append(np.linalg.det((p[:, ends] - p[:, :1])[:, :, :len(ends)]) / share)
    return np.concatenate(sizes)


class Vtu(SolverTest):
    def assert_shows_polynomial(self, grid: Any, degree: int) -> None:
        """Between the points too, which only holds if VTK takes them in the order that we meant."""
        u = vtk_to_numpy(grid.GetPointData().GetArray("u"))
        place = np.array([0.13, 0.24, 0.31])
        for c in range(grid.GetNumberOfCells()):
            cell = grid.GetCell(c)
            d = cell.GetCellDimension()
            position, weights = locate(cell, place)
            own = [cell.GetPointId(i) for i in range(len(weights))]
            self.assertAlmostEqual(weights @ u[own], polynomial(position, degree), delta=1e-8)
            steps = [locate(cell, place + 0.01 * axis)[0] - position for axis in np.eye(3)[:d]]
            self.assertGreater(np.linalg.det(np.array(steps)[:, :d]), 0)

    def test_solids_of_any_order_and_handedness(self) -> None:
        text = (DATA / "four_shapes.msh").read_text()
        head, rest = text.split("$Nodes\n12\n")
        nodes, tail = rest.split("$EndNodes")
        mirrored = "".join(line.replace(" ", " -", 1) + "\n" for line in nodes.splitlines())
        (self.folder / "mirrored.msh").write_text(f"{head}$Nodes\n12\n{mirrored}$EndNodes{tail}")
        for degree, mesh in (1, "mirrored.msh"), (2, FOUR_SHAPES[1]), (4, "mirrored.msh"):
            with self.subTest(degree=degree):
                self.solve("-mesh", mesh, *polynomial_problem(degree), "-output", "u.vtu", ranks=2)
                grid = read_vtu(self.folder / "u.vtu")
                self.assertEqual(sorted(vtk_to_numpy(grid.GetCellTypesArray())),
                                 [71, 71, 71, 72, 73])
                self.assert_shows_polynomial(grid, degree)
        self.assertEqual(list(vtk_to_numpy(grid.GetFieldData().GetArray("roof & <attic>"))), [2, 3])

    def test_lines_and_polygons_on_more_ranks_than_cells(self) -> None:
        for mesh, kind in ((["-dm_plex_dim", 1, "-dm_plex_box_faces", 2], 68), (SQUARE, 69),
                           ([*SQUARE, "-dm_plex_simplex", 0], 70)):
            with self.subTest(kind=kind):
                self.solve(*mesh, *polynomial_problem(6), "-output", "u.vtu", ranks=3)
                grid = read_vtu(self.folder / "u.vtu")
                self.assertEqual(set(vtk_to_numpy(grid.GetCellTypesArray())), {kind})
                self.assert_shows_polynomial(grid, 6)

    def test_curved_cells_and_groups(self) -> None:
        self.solve(*HALF_RING, "-dg_degree", 1, "-bc_dirichlet", "x", "-output", "u.vtu",
                   "-output_subdivisions", 10)
        sizes = vtkCellSizeFilter()
        sizes.SetInputData(read_vtu(self.folder / "u.vtu"))
        sizes.Update()
        area, group, both = (vtk_to_numpy(sizes.GetOutput().GetCellData().GetArray(name))
                             for name in ("Area", "group", "in_group_13"))
        for number in 11, 12:
            self.assertAlmostEqual(area[group == number].sum(), math.pi / 4, delta=1e-3)
        self.assertTrue(both.all())

    def test_meshio_reads_jumps_and_fine_scales(self) -> None:
        self.solve(*HALF_RING, "-dg_degree", 1, "-pde_exact", "exp(x)*sin(y)", "-output", "u.vtu",
                   ranks=2)
        mesh = meshio.read(self.folder / "u.vtu")
        u, (x, y, _) = mesh.point_data["u"], mesh.points.T
        np.testing.assert_allclose(u + mesh.point_data["u_fine"], np.exp(x) * np.sin(y), atol=1e-8)
        self.assertGreater(np.ptp(u[np.hypot(x, y - 1) < 1e-9]), 1e-5)
        self.assertEqual(list(mesh.field_data["côté ouest"]), [12, 2])


class Xdmf(SolverTest):
    def test_pieces_fill_the_domain(self) -> None:
        for mesh, size, tolerance in ((LINE, 1, 1e-12), (SQUARE, 1, 1e-12),
                                      (HALF_RING, math.pi / 2, 1e-3),
                                      (FOUR_SHAPES, FOUR_SHAPES_VOLUME, 1e-12)):
            with self.subTest(mesh=mesh):
                power = 1 if mesh is HALF_RING else 3  # a cubic map leaves room for no more
                self.solve(*mesh, *polynomial_problem(power), "-dg_degree", 3, "-output",
                           "a & b.h5", ranks=3)
                view = meshio.read(self.folder / "a & b.xdmf")
                sizes = signed_sizes(view)
                self.assertGreater(sizes.min(), 0)
                self.assertAlmostEqual(sizes.sum(), size, delta=tolerance)
                points = np.pad(view.points, ((0, 0), (0, 3 - view.points.shape[1])))
                np.testing.assert_allclose(view.point_data["u"], polynomial(points, power),
                                           atol=1e-8)
                self.assertLess(abs(view.point_data["u_fine"]).max(), 1e-8)
                self.assertEqual(sum(map(len, view.cell_data["group"])), len(sizes))
        self.assertEqual(list(view.field_data["roof & <attic>"]), [2, 3])


class Csv(SolverTest):
    def read(self, name: str) -> Any:
        return np.genfromtxt(self.folder / name, delimiter=",", names=True)

    def test_a_line_runs_from_left_to_right_on_any_ranks(self) -> None:
        self.solve(*LINE, "-pde_exact", "sin(3*x)", "-output", "u.csv", "-output_subdivisions", 4,
                   ranks=3)
        rows = self.read("u.csv")
        self.assertEqual(rows.dtype.names, ("x", "u", "u_fine", "cell", "group"))
        np.testing.assert_allclose(
            rows["x"], (np.arange(5)[:, None] + np.linspace(0, 1, 5)).ravel() / 5, atol=1e-15)
        np.testing.assert_allclose(rows["u"] + rows["u_fine"], np.sin(3 * rows["x"]), atol=1e-8)

    def test_an_exact_solution_without_a_value_at_a_node(self) -> None:
        self.solve(*LINE, "-pde_exact", "x^2*log(x)", "-bc_dirichlet", 0, "-output", "u.csv")
        first = self.read("u.csv")[0]
        self.assertAlmostEqual(first["u"] + first["u_fine"], 0, delta=1e-8)

    def test_rows_do_not_depend_on_the_ranks(self) -> None:
        for ranks in 1, 3:
            self.solve(*HALF_RING, "-dm_refine", 1, "-bc_dirichlet", "x*y", "-output",
                       f"{ranks}.csv", "-output_subdivisions", 1, ranks=ranks)
        one, three = self.read("1.csv"), self.read("3.csv")
        self.assertEqual(one.dtype.names[:4], ("x", "y", "u", "cell"))
        np.testing.assert_array_equal(one["cell"], three["cell"])
        for name in "x", "y", "u":
            np.testing.assert_allclose(np.bincount(one["cell"].astype(int), one[name]),
                                       np.bincount(three["cell"].astype(int), three[name]),
                                       atol=1e-8)


class NothingLost(SolverTest):
    def test_a_failed_solve_keeps_earlier_files_and_reports(self) -> None:
        names = ["u.csv", "u.h5", "u.vtu", "u.xdmf"]
        for name in names:
            (self.folder / name).write_text("earlier")
        run = self.attempt(*SQUARE, "-pde_exact", "sin(x+y)", "-ksp_type", "richardson", "-pc_type",
                           "none", "-ksp_max_it", 1, "-output", "u.csv,u.h5,u.vtu", ranks=2)
        self.assertEqual((run.status, run.get("solver.converged")), (3, False))
        self.assertEqual(self.files(), names)
        self.assertEqual({(self.folder / name).read_text() for name in names}, {"earlier"})

    def test_bad_paths_are_refused_before_the_solve(self) -> None:
        (self.folder / "u.xdmf").mkdir()
        (self.folder / "run.csv").write_text("-dg_degree 1\n")
        for options, words in ((["-output", "u.vtk"], ["u.vtk", ".vtu"]),
                               (["-output", "a.csv,none/u.vtu"], ["none/u.vtu"]),
                               (["-output", "u.h5"], ["u.xdmf"]),
                               (["-output", "a.csv,./a.csv"], ["same file"]),
                               (["-options_file", "run.csv", "-output", "run.csv"], ["replace"])):
            with self.subTest(options=options):
                self.assert_refused(self.attempt(*options, ranks=2), *words)
        self.assertEqual(self.files(), ["run.csv", "u.xdmf"])
