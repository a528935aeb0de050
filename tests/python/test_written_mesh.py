"""The .msh of -output, and what an adaptive run leaves."""

import unittest

import meshio
import numpy as np
from support import DATA, FOUR_SHAPES, HALF_RING, LINE, SolverTest

from vmsdg._results import read_result

SMOOTH: list[object] = ["-pde_exact", "sin(x + 2*y) * exp(z)"]
KEPT = "mesh", "dofs", "solution", "boundary_flux"


class WrittenMesh(SolverTest):
    def test_every_kind_of_mesh_gives_the_same_run_again(self) -> None:
        meshes: list[tuple[list[object], list[object]]] = [
            (LINE, []), (FOUR_SHAPES, []), (HALF_RING, ["-pde_diffusion_east", 3]),
            (["-dm_plex_dim", 3, "-dm_plex_box_faces", "3,3,1",
              "-dm_plex_box_bd", "periodic,periodic,none"], [])]
        problem: list[object] = ["-pde_source", "1 + x*y", "-bc_dirichlet", "x + z",
                                 "-dg_quadrature_degree", 12]
        for mesh, more in meshes:
            with self.subTest(mesh=mesh):
                first = self.solve(*mesh, *problem, *more, "-output", "m.msh", ranks=3)
                joined = ["-mesh_periodic"] if "-dm_plex_box_bd" in mesh else []
                again = self.solve("-mesh", "m.msh", *joined, *problem, *more)
                self.assertEqual(again.get("warnings"), first.get("warnings"))
                self.assertEqual(again.get("mesh.cells"), first.get("mesh.cells"))
                self.assertAlmostEqual(again.get("solution.integral"),
                                       first.get("solution.integral"), 7)
                for group, flux in first.get("boundary_flux").items():
                    self.assertAlmostEqual(again.get("boundary_flux")[group], flux, 6)

    def test_periodic_pairs_survive_saving_by_gmsh(self) -> None:
        problem: list[object] = ["-pde_source", "1 + x", "-pde_reaction", 1]
        self.folder.joinpath("again.geo").write_text('Merge "m.msh";\nSave "again.msh";\n')
        for box in ("1 -dm_plex_box_faces 3 -dm_plex_box_bd periodic",
                    "2 -dm_plex_box_faces 3,3 -dm_plex_box_bd periodic,none"):
            with self.subTest(box=box):
                first = self.solve("-dm_plex_dim", *box.split(), *problem, "-output", "m.msh")
                self.attempt("-mesh", "again.geo")  # the solver's Gmsh runs the script
                again = self.solve("-mesh", "again.msh", "-mesh_periodic", *problem)
                self.assertEqual(again.stderr, "")
                self.assertAlmostEqual(again.get("solution.max"), first.get("solution.max"), 7)
                (self.folder / "again.msh").unlink()

    def test_cells_share_their_nodes_and_are_right_handed(self) -> None:
        run = self.solve("-mesh", DATA / "disc.geo", "-mesh_order", 2, *SMOOTH,
                         "-adapt_max_dofs", 2000, "-output", "m.msh", ranks=2)
        mesh = meshio.read(self.folder / "m.msh", file_format="gmsh")
        cells, rim = mesh.cells_dict["triangle6"], mesh.cells_dict["line3"]
        self.assertEqual(len(cells), run.get("mesh.cells"))
        self.assertEqual(len(mesh.points), 2 * len(cells) + len(rim) + 1)  # Euler's formula
        a, b, c = mesh.points[cells[:, :3]].transpose(1, 0, 2)
        self.assertGreater(np.cross(b - a, c - a)[:, 2].min(), 0)
        self.assertEqual(sorted(mesh.field_data), ["inside", "rim"])


class AdaptiveRun(SolverTest):
    def test_the_files_hold_the_last_mesh_and_its_estimate(self) -> None:
        options: list[object] = ["-dm_plex_cell", "triangle", *SMOOTH, "-adapt_tolerance", 1e-2,
                                 "-adapt_norm", "h1"]
        run = self.solve(*options, "-output", "run.h5,u.vtu", ranks=2)
        cycles = run.get("adapt")
        self.assertEqual(run.stdout.count("H1 estimate"), len(cycles))
        self.assertEqual(run.get("estimate"), cycles[-1]["estimate"])
        for name in "run.h5", "u.vtu":
            arrays = read_result(self.folder / name).piece_arrays
            numbers, first = np.unique(arrays["cell"], return_index=True)
            self.assertEqual(numbers.tolist(), list(range(1, cycles[-1]["cells"] + 1)))
            self.assertAlmostEqual(float(np.linalg.norm(arrays["estimate_h1"][first])),
                                   run.get("estimate.h1"))
        loaded = self.solve(*options, "-load", "run.h5")
        for key in KEPT:
            self.assert_same_numbers(loaded.get(key), run.get(key))
        self.assert_refused(self.attempt("-load", "run.h5", "-adapt_tolerance", 1e-3), "-mesh in")
        finer = self.solve("-mesh", "run.h5", *SMOOTH, "-adapt_max_dofs", 3 * run.get("dofs"))
        self.assertEqual(finer.get("adapt.0.cells"), cycles[-1]["cells"])


if __name__ == "__main__":
    unittest.main()
