"""What the tests of the solver's files and scripts share."""

import subprocess
import sys
import tempfile
import unittest
from pathlib import Path
from typing import Any, Optional

from vmsdg._solver import ROOT, Attempt, Solver, mpi_environment

DATA = ROOT / "tests" / "data"
LINE: list[object] = ["-dm_plex_dim", 1, "-dm_plex_box_faces", 5]
SQUARE: list[object] = ["-dm_plex_dim", 2, "-dm_plex_box_faces", "2,2"]
HALF_RING: list[object] = ["-mesh", DATA / "half_ring.geo", "-mesh_order", 3]
FOUR_SHAPES: list[object] = ["-mesh", DATA / "four_shapes.msh"]


class SolverTest(unittest.TestCase):
    """Runs each test in an empty folder of its own."""

    def setUp(self) -> None:
        folder = tempfile.TemporaryDirectory(prefix="vmsdg tést ")
        self.addCleanup(folder.cleanup)
        self.folder = Path(folder.name)

    def attempt(self, *options: object, ranks: Optional[int] = None) -> Attempt:
        return Solver(ranks=ranks).run(options, timeout=300, cwd=self.folder)

    def solve(self, *options: object, ranks: Optional[int] = None) -> Attempt:
        return self.attempt(*options, ranks=ranks).checked()

    def assert_refused(self, run: Attempt, *words: str, status: int = 2) -> None:
        self.assertEqual(run.status, status, run.stderr)
        for word in words:
            self.assertEqual(run.stderr.count(word), 1, run.stderr)
        self.assertNotIn("HDF5-DIAG", run.stderr)
        self.assertNotIn("PETSC ERROR", run.stderr)

    def assert_same_numbers(self, first: Any, second: Any, where: str = "") -> None:
        if isinstance(first, dict):
            self.assertEqual(first.keys(), second.keys(), where)
            for key in first:
                self.assert_same_numbers(first[key], second[key], f"{where}.{key}")
        elif isinstance(first, list):
            self.assert_same_numbers(dict(enumerate(first)), dict(enumerate(second)), where)
        else:
            self.assertAlmostEqual(first, second, delta=1e-12 + 1e-10 * abs(first), msg=where)

    def script(self, name: str, *words: object,
               stdout: Any = subprocess.PIPE) -> "subprocess.CompletedProcess[str]":
        return subprocess.run([sys.executable, str(ROOT / "tools" / name), *map(str, words)],
                              cwd=self.folder, env=mpi_environment(), stdout=stdout,
                              stderr=subprocess.PIPE, text=True, timeout=300)

    def files(self) -> list[str]:
        return sorted(path.name for path in self.folder.iterdir())
