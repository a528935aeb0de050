"""The same command gives the same digits."""

from support import SolverTest

CUBE = 'SetFactory("OpenCASCADE");\nBox(1) = {0, 0, 0, 1, 1, 1};\n'


class Repeatable(SolverTest):
    def test_partition_and_solution_repeat(self) -> None:
        """The mesh is large enough for Scotch to use threads if it may."""
        (self.folder / "cube.geo").write_text(CUBE)
        options = ["-mesh", self.folder / "cube.geo", "-mesh_size", 0.075, "-dg_degree", 1]
        runs = [self.solve(*options, "-pde_exact", "sin(x+y*z)", ranks=2) for _ in range(3)]
        for key in ("per_rank_max.ghost_cells", "errors.l2"):
            self.assertEqual(len({run.get(key) for run in runs}), 1, key)
