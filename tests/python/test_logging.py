"""PETSc's own views of a run."""

import re

from support import FOUR_SHAPES, SolverTest


class LogView(SolverTest):
    def test_an_idle_tolerance_is_named_once(self) -> None:
        run = self.solve("-dm_plex_box_faces", "3,3", "-pde_exact", "x", "-ksp_rtol", "1e-9")
        self.assertEqual(run.stderr.count("-ksp_rtol"), 1, run.stderr)

    def test_events_line_up_across_ranks(self) -> None:
        """Rank 0 alone reads and partitions, which must not shift its events' numbers."""
        run = self.solve(*FOUR_SHAPES, "-dm_refine", 1, "-petscpartitioner_type", "simple",
                         "-pde_exact", "x*y", "-pc_type", "mg", "-log_view", ranks=2)
        ratios = dict(re.findall(r"^(\w+) +\d+ +(\S+) +\d\.\d+e", run.stdout, re.MULTILINE))
        for event in ("MatMult", "MatMultAdd", "MatMultTranspose", "VecTDot", "DGChebyshev"):
            self.assertEqual(ratios[event], "1.0", event)
        self.assertNotIn("ISLoad", ratios)
        flops = dict(re.findall(r"^(\w+) +\d+ +\S+ +\S+ +\S+ +(\d\.\d+e.\d+)", run.stdout, re.M))
        for event in ("DGMultiply", "DGChebyshev", "CGMultiply"):
            self.assertGreater(float(flops[event]), 0, event)
