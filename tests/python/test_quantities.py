"""The user's quantities in the files and tools, and a history at listed times."""

import csv
import math

import numpy as np
from support import LINE, SolverTest

import vmsdg
from vmsdg._commands.extrapolation import extrapolate
from vmsdg._series import table_of

# Two squares side by side, with a disc in the second. The line between them runs upwards.
GEOMETRY = """SetFactory("OpenCASCADE");
Rectangle(1) = {0, 0, 0, 1, 1}; Rectangle(2) = {1, 0, 0, 1, 1}; Disk(3) = {1.5, 0.5, 0, 0.25};
BooleanFragments{Surface{:}; Delete;}{}
Physical Surface("a core, (50% \\\\ €)", 1) = {3};
Physical Surface("rest", 2) = {1, 4};
Physical Curve("cut", 11) = Curve In BoundingBox{0.9, -1, -1, 1.1, 2, 1};
Physical Curve("rim", 12) = Curve In BoundingBox{1.2, 0.2, -1, 1.8, 0.8, 1};
Physical Curve("far end", 13) = Curve In BoundingBox{1.9, -1, -1, 2.1, 2, 1};
Physical Curve("both", 14) = {Curve In BoundingBox{0.9, -1, -1, 1.8, 2, 1}};
"""
DECAY: list[object] = [*LINE, "-pde_reaction", 1, "-pde_initial", 1, "-ts_max_time", 1,
                       "-monitor_history", "h.csv"]


class Groups(SolverTest):
    def test_groups_of_cells_and_of_interior_faces(self):
        (self.folder / "two.geo").write_text(GEOMETRY, encoding="utf-8")
        problem = ["-mesh", "two.geo", "-mesh_size", 0.2, "-mesh_order", 3, "-pde_exact", "x^2+y",
                   "-dg_degree", 6, "-monitor_quantity"]
        run = self.solve(*problem, "area=integral(1,a core, (50% \\\\ €)),length=integral(1,cut),"
                         "across=integral(u_dx*nx+u_dy*ny,cut),out=integral(u_dx*nx+u_dy*ny,rim),"
                         "top=maximum(x,1),end=outflow('far end')", ranks=2)
        np.testing.assert_allclose(list(run.report["quantities"].values()),
                                   [math.pi / 16, 1, 2, math.pi / 8, 1.75, -4], rtol=3e-4)
        self.assert_refused(self.attempt(*problem, "a=integral(nx,both)"), "no side to point to")
        self.assert_refused(self.attempt(*problem, "a=outflow(cut)"), "no faces on the boundary")


class InTime(SolverTest):
    def history(self):
        return table_of(self.folder / "h.csv")

    def test_history_report_and_load(self):
        run = self.solve(*LINE, "-pde_source", "2*x", "-pde_diffusion", 1e-9, "-ts_max_time", 1,
                         "-monitor_history", "h.csv", "-output", "u.h5", "-monitor_quantity",
                         "centre=integral(x*u)/integral(u),rate=at(u,t)/t,warm=integral(u>0.5)")
        rows = list(csv.DictReader((self.folder / "h.csv").read_text().splitlines()))
        self.assertEqual((rows[0]["centre"], rows[0]["rate"], rows[0]["warm"]), ("", "", "0"))
        history = self.history()
        np.testing.assert_allclose(history["rate"][1:], 2 * history["t"][1:], atol=1e-6)
        np.testing.assert_allclose(history["warm"][1:], np.maximum(1 - 0.25 / history["t"][1:], 0),
                                   atol=1e-6)
        self.assertAlmostEqual(run.get("quantities.centre"), 2 / 3)
        self.assert_same_numbers(run.get("quantities"),
                                 self.solve("-load", "u.h5").get("quantities"))
        later = self.solve("-load", "u.h5", "-monitor_quantity_peak", "t*maximum(u)")
        self.assertAlmostEqual(later.get("quantities.peak"), 2, places=6)
        self.assert_refused(self.attempt(*DECAY, "-monitor_quantity", "max=maximum(u)"),
                            "has a column max")

    def test_rows_are_at_just_the_listed_times(self):
        times = [0.75, 0, 0.3, 0.3, 0.1 + 0.2, 0.3 + 1e-8, 0.5 - 1e-12, 0.5 + 1e-7, 1e-9]
        for method, error in [([], 1e-4), (["-ts_type", "bdf"], 2e-3),
                              (["-dg_bounds", "0,1"], 1e-4),
                              (["-ts_type", "cn", "-ts_dt", 0.02], 1e-4),
                              (["-ts_type", "bdf", "-ts_adapt_type", "none", "-ts_dt", 0.02],
                               1e-3)]:
            with self.subTest(method=method):
                run = self.solve(*DECAY, *method, "-output", "u.vtu", "-output_every", 0.25,
                                 "-monitor_times", ",".join(map(repr, times)))
                history = self.history()
                self.assertEqual(list(history["t"]), sorted(set(times)))
                np.testing.assert_allclose(history["integral"], np.exp(-history["t"]), atol=error)
                np.testing.assert_allclose(history["totals_sink"], 1 - history["integral"],
                                           atol=1e-7)
                self.assertEqual(run.get("warnings"), [])
                self.assertLess(run.get("time.steps"), 120)

    def test_times_of_a_file_through_a_restart(self):
        (self.folder / "data.csv").write_text("Zeit;T\n0,9;1\n0,25;2\n0,5;3\n0,5;4\n1,5;5\n")
        listed = ["-monitor_times", "data.csv", "-output", "u.h5"]
        first = self.solve(*DECAY, *listed, "-ts_max_time", 0.5)
        self.assertIn("the 2 times from 0.9 on", first.get("warnings.0"))
        self.solve("-restart", "u.h5", "-ts_max_time", 2, "-monitor_history", "h.csv", *listed,
                   ranks=2)
        history = self.history()
        self.assertEqual(list(history["t"]), [0.25, 0.5, 0.9, 1.5])
        np.testing.assert_allclose(history["totals_sink"], 1 - np.exp(-history["t"]), atol=1e-4)

    def test_tables_and_their_ends(self):
        (self.folder / "a.csv").write_text("s,f\n0,0\n0.5,1\n1,1\n")
        tables = ["-pde_table", "inside=a.csv,early=a.csv,late=a.csv", "-monitor_quantity"]
        run = self.solve(*DECAY, *tables,
                         "a=integral(inside(x)),b=integral(early(2*u)),c=late(3*t)")
        np.testing.assert_allclose(list(run.get("quantities").values()), [0.75, 1, 1])
        self.assertEqual([text.split(",")[0] for text in run.get("warnings")],
                         ["-monitor_quantity b needs the table early at 2",
                          "-monitor_quantity c needs the table late at 3"])

    def test_bad_times(self):
        (self.folder / "h.csv").write_text("1\n")
        for times, words in [("0.5,-1", "before the start"), ("0.5,x", "not a number"),
                             ("1/3,2/3", "not a number"),
                             ("none.csv", "none.csv"), ("h.csv", "-monitor_times")]:
            self.assert_refused(self.attempt(*DECAY, "-monitor_times", times), words)
        self.assertEqual((self.folder / "h.csv").read_text(), "1\n")
        self.assert_refused(self.attempt(*LINE, "-ts_max_time", 1, "-monitor_times", 1),
                            "-monitor_history")


class Tools(SolverTest):
    def test_extrapolation_at_uneven_sizes(self):
        sizes = [1, 0.4, 0.3]
        np.testing.assert_allclose(extrapolate(sizes, [5 - 2 * h ** 2.5 for h in sizes]), (2.5, 5))
        self.assertIsNone(extrapolate(sizes, [1, 2, 1.5]))

    def test_a_study_has_orders_and_limits(self):
        steady = ["-pde_source", 1, "-bc_dirichlet", 0]
        in_time = ["-pde_initial", "sin(pi*x)", "-bc_dirichlet", 0, "-ts_max_time", 0.1]
        decayed = 2 / math.pi * math.exp(-math.pi ** 2 / 10)
        for problem, limit in (steady, 1 / 12), (in_time, decayed):
            done = self.script("convergence", "--refine", "2..4", "--format", "csv", "--table",
                               "t.tex", "--quiet", *LINE, "-dg_degree", 1, *problem,
                               "-monitor_quantity", "the_mass=integral(u),none=log(minimum(u)-1)")
            self.assertEqual((done.returncode, done.stderr), (0, ""))
            last = list(csv.DictReader(done.stdout.splitlines()))[-1]
            self.assertAlmostEqual(float(last["quantities.the_mass.order"]), 2, delta=0.1)
            self.assertAlmostEqual(float(last["quantities.the_mass.limit"]), limit, delta=1e-6)
            self.assertEqual(last["quantities.none"], "")
            self.assertIn(r"the\_mass", (self.folder / "t.tex").read_text())

    def test_the_package(self):
        run = vmsdg.solve(pde_source=3, ts_max_time=2, monitor_times=np.linspace(0, 2, 5),
                          monitor_quantity={"rate": "at(u,0.5,0.5)/t", "twice": "2*rate"})
        np.testing.assert_allclose(run.history["twice"], [np.nan, 6, 6, 6, 6])
        self.assertAlmostEqual(run.report["quantities"]["rate"], 3)
