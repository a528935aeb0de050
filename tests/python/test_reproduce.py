"""The checks of tools/reproduce can fail. That they pass is a step of .ci/run."""

import math
import unittest
from dataclasses import replace

from support import SolverTest

from vmsdg._solver import Solver
from vmsdg._studies.paper import advection_claims, diffusion_claims
from vmsdg._studies.paper.claims import above, below
from vmsdg._studies.paper.experiments import experiments
from vmsdg._studies.paper.outcomes import Outcomes


class Bounds(unittest.TestCase):
    def test_one_bad_value_fails(self) -> None:
        self.assertTrue(below("", [0, -0.5], 1).holds)
        self.assertTrue(above("", [2, 3], 1).holds)
        for bad in -2, 1, math.nan:
            self.assertFalse(below("", [0, bad], 1).holds)
            self.assertFalse(above("", [2, bad], 1).holds)


class Claims(SolverTest):
    def assert_fail(self, name: str, change: tuple[object, ...], *texts: str) -> None:
        """Runs the experiment with an option changed, which the claims with these words notice."""
        experiment, = (listed for listed in experiments() if listed.name == name)
        replace(experiment, changes=change).run(Solver(), self.folder)
        for text in texts:
            claim, = (claim for claim in diffusion_claims.CLAIMS + advection_claims.CLAIMS
                      if text in claim.text)
            holds, line = claim.check(Outcomes(self.folder))
            self.assertFalse(holds, line)
            self.assertTrue(line.startswith("FAIL"), line)

    def test_another_penalty(self) -> None:
        self.assert_fail("penalty_distance", ("-dg_penalty", 2.501), "penalty's model", "d = h")

    def test_another_projector(self) -> None:
        self.assert_fail("l2_projection", ("-vms_projector", "h1"), "The explicit L2 model")

    def test_no_gamma_terms(self) -> None:
        self.assert_fail("penalty_upwind_distance", ("-vms_volume", "tau"),
                         "penalty with upwinding", "d = 0.1")

    def test_unusable_results_folder(self) -> None:
        (self.folder / "file").touch()
        done = self.script("reproduce", "--results", "file")
        self.assertEqual(done.returncode, 2)
        self.assertIn("--results: cannot make the folder", done.stderr)
