"""Tables and named formulas in whole runs, and options of any length."""

import os
import warnings
from pathlib import Path

import numpy as np
from support import LINE, SolverTest

import vmsdg

ROD = dict(dm_plex_dim=1, dm_plex_box_faces=8)
STEEL = np.array([[0, 50], [400, 42], [650, 30], [900, 27.0]])


def integral(x, y):
    return float(np.sum(np.diff(x) * (y[1:] + y[:-1]) / 2))


class Quiet(SolverTest):
    """A warning fails the test, unless it is expected."""

    def setUp(self):
        super().setUp()
        self.addCleanup(os.chdir, os.getcwd())
        os.chdir(self.folder)
        caught = warnings.catch_warnings()
        caught.__enter__()
        self.addCleanup(caught.__exit__)
        warnings.simplefilter("error", vmsdg.SolverWarning)

    def warnings_of(self, **options):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return vmsdg.solve(**options).report["warnings"]


class Tables(Quiet):
    def test_a_conductivity_gives_kirchhoffs_flux(self):
        run = vmsdg.solve(**ROD, dg_degree=3, pde_table={"k": STEEL}, pde_param={"T": "u-273"},
                          pde_diffusion="k(T)", bc_dirichlet={"left": 273, "right": 1173}, ranks=3)
        self.assertAlmostEqual(run.report["boundary_flux"]["left"] / integral(*STEEL.T), 1, 6)

    def test_kinks_within_cells_are_integrated(self):
        x, y = np.array([0, 0.21, 0.22, 0.23, 0.7, 1]), np.array([1, 1, 90, 2, 5, 0])
        run = vmsdg.solve(dm_plex_box_faces=(3, 3), pde_table_f=(x, y), pde_source="f(x)*f(y)",
                          bc_dirichlet=0)
        self.assertAlmostEqual(run.report["balance"]["source"] / integral(x, y) ** 2, 1, 8)

    def heated(self, times, power, formula="q(t)", end=None, **options):
        return vmsdg.solve(**ROD, pde_table={"q": (times, power)}, bc_flux_left=formula,
                           ts_max_time=end or times[-1], monitor_history=False, **options).report

    def test_a_spike_of_one_row_is_seen_through_any_argument(self):
        times = np.arange(10001.0)
        power = 1e-4 + (times == 6173)
        for formula, end, share in (("q(t)", 1e4, 1), ("q(t/3600)/3600", 3.6e7, 1),
                                    ("q(mod(t,1e4))", 3e4, 3), ("q(1e4-t)", 1e4, 1),
                                    ("2*t*q(t^2)", 100, 1)):
            with self.subTest(formula):
                report = self.heated(times, power, formula, end)
                self.assertAlmostEqual(report["solution"]["integral"] / 2, share, 4)
                self.assertLess(report["time"]["steps"], 200 * share)

    def test_a_noisy_log_takes_about_a_step_a_row_and_a_smooth_one_far_fewer(self):
        times = np.linspace(0, 0.01, 301)
        power = 1 + np.random.default_rng(1).random(301)
        report = self.heated(times, power, ranks=2)
        self.assertAlmostEqual(report["solution"]["integral"] / integral(times, power), 1, 8)
        self.assertLess(report["time"]["steps"], 1000)
        times = np.linspace(0, 20, 10001)
        power = 1 + np.sin(times)
        report = self.heated(times, power)
        self.assertAlmostEqual(report["solution"]["integral"] / integral(times, power), 1, 4)
        self.assertLess(report["time"]["steps"], 500)

    def test_fixed_steps_warn_if_they_pass_over_a_swing(self):
        hours = np.arange(49.0)
        options = dict(ROD, pde_table={"air": (hours, 283 + 5 * np.sin(hours * np.pi / 12))},
                       bc_dirichlet_left="air(t)", ts_max_time=48, ts_type="beuler")
        self.assertIn("too long", self.warnings_of(**options, ts_dt=24)[0])
        self.assertEqual(self.warnings_of(**options, ts_dt=2.5), [])

    def test_one_warning_tells_how_far_a_run_left_the_rows(self):
        table = dict(ROD, pde_table={"k": STEEL})
        for options, words in (
                (dict(pde_diffusion="k(u)", bc_dirichlet={"left": 0, "right": 1200}, ranks=3),
                 "-pde_diffusion needs the table k at 11"),
                (dict(pde_source="k(t)", bc_flux_left="k(t)", ts_max_time=901), "k at 901,"),
                (dict(pde_source="k(1000*x)", bc_dirichlet=0), "k at 99"),
                (dict(pde_point_source=("k(t)/100", 1), ts_max_time=902), "k at 902,"),
                (dict(pde_exact="1000*x", monitor_quantity={"a": "integral(k(u))"}), "k at 1000,"),
                (dict(pde_exact="x", monitor_quantity_a="k(-30*maximum(u))"), "k at -30,"),
                (dict(pde_source="k(-1)", bc_dirichlet=0), "k at -1,"),
                (dict(pde_diffusion="k(u)", pde_initial="2000*(abs(x-0.5)<0.125)", bc_dirichlet=0,
                      ts_max_time=0.01), "k at 2000,")):
            with self.subTest(words):
                [warning] = self.warnings_of(**table, **options)
                self.assertIn(words, warning)

    def test_ripples_and_branches_not_taken_need_no_rows(self):
        table = dict(ROD, pde_table={"k": STEEL})
        for options in (dict(pde_diffusion="k(u)", pde_initial=900, bc_dirichlet=0,
                             ts_max_time=1e-4),
                        dict(pde_source="t<900 ? k(t) : 0", ts_max_time=1000)):
            self.assertEqual(self.warnings_of(**table, **options), [])

    def test_a_saved_run_holds_its_tables(self):
        Path("log.csv").write_text("t;wind;power\n0;1;0\n1;1;2,5\n3;1;0,5\n")
        options = [*LINE, "-pde_table", "q=log.csv:power", "-bc_flux_left", "q(t)"]
        self.solve(*options, "-ts_max_time", 1.5, "-output", "half.h5")
        Path("log.csv").write_text("t,power\n0,0\n9,0\n")
        changed = self.solve(*options, "-restart", "half.h5", "-ts_max_time", 3)
        self.assertIn("not those of the saved table q", changed.stderr)
        Path("log.csv").unlink()
        gone = self.solve("-restart", "half.h5", "-ts_max_time", 3, ranks=3)
        repeated = vmsdg.solve(restart="half.h5", ts_max_time=3,
                               pde_table={"q": ([0, 1, 3], [0, 2.5, 0.5])})
        for run in changed, gone, repeated:
            self.assertAlmostEqual(run.report["solution"]["integral"], 4.25, 7)
        self.assertAlmostEqual(vmsdg.load("half.h5").report["boundary_flux"]["left"], -2)

    def test_two_rows_are_told_from_two_columns(self):
        for table in (np.array([[0, 2], [1, 4]]), [(0, 2), (1, 4)], ([0, 1], [2, 4])):
            run = vmsdg.solve(**ROD, pde_table={"k": table}, pde_exact="k(x)")
            self.assertAlmostEqual(run.report["solution"]["integral"], 3)

    def test_refusals(self):
        for table, words in ((((0, 2), (1, 4)), "two rows or two columns"), ([1, 2, 3], "shape"),
                             (([0, 1, 2], [1, 2]), "equally long"), (STEEL[::-1], "must rise"),
                             (([0, 1, 2], [1, np.nan, 2]), "row 1"), ("none.csv", "cannot read")):
            with self.assertRaisesRegex(vmsdg.Error, words):
                vmsdg.solve(pde_table={"k": table}, pde_exact="k(x)")
        for name, formula, words in (("k", "k", "is a table"), ("k", "k(x,y)", "1 argument"),
                                     ("exp", "x", "cannot name"), ("k", "c(x)", "tables are k")):
            with self.assertRaisesRegex(vmsdg.Error, words):
                vmsdg.solve(pde_table={name: STEEL}, pde_exact=formula)


class LongOptions(Quiet):
    def test_nothing_fails_for_the_length_of_the_command_line(self):
        points = np.random.default_rng(2).random((20000, 2))
        run = vmsdg.solve(dm_plex_box_faces=(2, 2), pde_exact="y" + "+1e-4*x  " * 30000,
                          monitor_probe=points, bc_dirichlet={"left": "y"}, ranks=2)
        np.testing.assert_allclose(run.report["probes"], points @ [3, 1], atol=1e-8)
        self.assertAlmostEqual(float(run.probe((1, 1))), 4)
