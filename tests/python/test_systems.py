"""Several unknowns in the files, the package and the scripts."""

import csv
import io
import json
import os
import shutil

import h5py
import meshio
import numpy as np
from support import DATA, LINE, SQUARE, SolverTest

import vmsdg
from vmsdg._commands.adaptive_study import cycles_of
from vmsdg._solver import Attempt

# Opposite flows give the two different orders of their cells.
PAIR = dict(unknowns=["T", "A"], dm_plex_box_faces=(4, 3), pde_diffusion=0.01,
            T=dict(pde_exact="1+x-2*y", pde_velocity=(1, 0.3), dg_degree=1),
            A=dict(pde_exact="x*x*y", pde_velocity=(-1, -0.5), pde_reaction="2+T", dg_degree=3))
# A = (1 + x) cos t and B = (1 + x) sin t, as nothing diffuses but linear functions.
SWING = [*LINE, "-dm_plex_box_lower", 0, "-dm_plex_box_upper", 1, "-unknowns", "A,B",
         "-A_pde_initial", "1+x", "-A_pde_source", "-B", "-B_pde_source", "A", "-B_dg_degree", 3,
         "-A_bc_dirichlet", "(1+x)*cos(t)", "-B_bc_dirichlet", "(1+x)*sin(t)", "-ts_rtol", 1e-7]


class Package(SolverTest):
    def setUp(self):
        super().setUp()
        self.addCleanup(os.chdir, os.getcwd())
        os.chdir(self.folder)

    def test_every_format_has_each_unknown(self):
        vmsdg.solve(**PAIR, output="p.h5,p.vtu,p.csv", output_flux=True, ranks=3)
        for name in "p.h5", "p.vtu", "p.csv":
            run = vmsdg.load(name)
            self.assertEqual(list(run.unknowns), ["T", "A"])
            x, y = run.points.T
            np.testing.assert_allclose(run.arrays["T"], 1 + x - 2 * y, atol=1e-7)
            own = run.unknowns["A"].arrays
            np.testing.assert_allclose(own["u"], x * x * y, atol=1e-7)
            np.testing.assert_allclose(own["flux"][:, 1], -0.01 * x * x, atol=1e-7)
            self.assertLessEqual({"u_fine", "cell"}, own.keys())
            self.assertNotIn("T", own)
            self.assertEqual([axes.get_title() for axes in run.plot().axes], ["T", "A"])
        self.assertIn("A_total_flux", meshio.read("p.vtu").point_data)
        self.assertEqual(self.script("convert", "p.xdmf", "p.msh").returncode, 0)
        self.assertIn('"A_fine"', (self.folder / "p.msh").read_text(errors="replace"))

    def test_an_unknown_is_measured_as_a_run_is(self):
        run = vmsdg.solve(**PAIR)
        own = run.unknowns["A"]
        self.assertEqual((own.report["degree"], run.report["dofs"]), (3, 24 * 13))
        np.testing.assert_allclose(own.probe([(0.5, 0.4)]), [0.1], atol=1e-7)
        np.testing.assert_allclose(run.probe((0.5, 0.4), "T_flux"), [-0.01, 0.02, 0], atol=1e-7)
        cut = own.line((0, 0), (1, 1), points=3)
        self.assertEqual(list(cut), ["distance", "x", "y", "u", "flux_x", "flux_y", "u_fine"])
        np.testing.assert_allclose(cut["u"], [0, 0.125, 1], atol=1e-7)
        self.assertEqual([axes.get_title() for axes in own.plot("flux", "cell").axes],
                         ["A_flux", "cell"])
        self.assertEqual([axes.get_ylabel() for axes in run.plot(line=[(0, 0), (1, 1)]).axes],
                         ["T", "A"])
        with self.assertRaisesRegex(vmsdg.Error, "There are T, "):
            run.probe((0.5, 0.5))
        later = vmsdg.solve(mesh=run, pde_field={"a": (run, "A"), "q": (run, "T_total_flux")},
                            bc_dirichlet=0, monitor_quantity={"a1": "integral(a)",
                                                              "q1": "integral(q_x)"})
        self.assertAlmostEqual(later.report["quantities"]["a1"], 1 / 6)
        self.assertAlmostEqual(later.report["quantities"]["q1"], 0.5 - 0.01)
        self.assertEqual(later.unknowns, {})

    def test_each_panel_has_its_own_scale(self):
        run = vmsdg.solve(unknowns=["n", "c"], dm_plex_dim=1, dm_plex_box_faces=2,
                          dm_plex_box_lower=0, dm_plex_box_upper=1,
                          n_pde_exact="1e22*(1+x)", c_pde_exact="1e-6*(1+x)")
        for axes, size in zip(run.plot().axes, (1e22, 1e-6)):
            np.testing.assert_allclose(axes.get_ylim(), [size, 2 * size], rtol=0.1)

    def test_sweep_and_history(self):
        runs = vmsdg.sweep("A_pde_source", [1, 2], unknowns=["A", "B"], dm_plex_box_faces=(1, 1),
                           A=dict(pde_source=9), B_pde_source="A", ts_max_time=2, output_every=1,
                           monitor_quantity={"A_twice": "2*integral(A)", "b": "integral(B)"})
        for rate, run in enumerate(runs, 1):
            history = run.unknowns["B"].history
            np.testing.assert_allclose(history["integral"], rate * history["t"]**2 / 2, atol=1e-3)
            np.testing.assert_allclose(history["A_twice"], 2 * run.history["A_integral"], atol=1e-9)
            np.testing.assert_allclose(history["b"], history["integral"], atol=1e-9)
            self.assertNotIn("twice", run.unknowns["A"].history)
            np.testing.assert_allclose(run.frames[1].unknowns["A"].arrays["u"], rate, atol=1e-6)


class Files(SolverTest):
    def test_a_restart_goes_on_with_the_frames_the_totals_and_the_history(self):
        files = ["-output", "s.h5,s.vtu", "-output_every", 0.5, "-monitor_history", "h.csv"]
        self.solve(*SWING, "-ts_max_time", 1, *files)
        last = self.solve("-restart", "s.h5", "-ts_max_time", 2, *files, ranks=3)
        self.assertAlmostEqual(last.get("unknowns.B.totals.source"), 1.5 * np.sin(2), delta=1e-4)
        history = np.genfromtxt(self.folder / "h.csv", delimiter=",", names=True)
        self.assertEqual((history["t"][0], history["t"][-1]), (0, 2))
        np.testing.assert_allclose(history["A_integral"], 1.5 * np.cos(history["t"]), atol=1e-4)
        loaded = self.solve("-load", "s.h5", ranks=2)
        for key in "unknowns.A.solution", "unknowns.B.totals":
            self.assert_same_numbers(last.get(key), loaded.get(key))
        driven = self.solve("-mesh", "s.h5", "-pde_field", "b=s.xdmf:B", "-ts_max_time", 1.5,
                            "-monitor_quantity", "mean=integral(b)")
        self.assertAlmostEqual(driven.get("quantities.mean"), 1.5 * np.sin(1.5), delta=1e-4)
        for words in ["h.csv"], ["s.pvd"], ["s.xdmf", "last.png", "--arrays", "B,A_flux"]:
            done = self.script("plot", *words)
            self.assertEqual(done.returncode, 0, done.stderr)

    def test_each_unknown_has_its_table_of_faces(self):
        words = [*SQUARE, "-unknowns", "A,B", "-pde_exact", "x", "-monitor_faces", "f.csv"]
        self.assert_refused(self.attempt(*words, "-output", "f_B.csv"), "-monitor_faces")
        self.solve(*words, "-monitor_cells", "c.csv", ranks=2)
        self.assertEqual(self.files(), ["c_A.csv", "c_B.csv", "f_A.csv", "f_B.csv"])

    def test_format_3_opens_for_ever(self):
        expected = json.loads((DATA / "format3.json").read_text())
        loaded = self.solve("-load", DATA / "format3.h5", ranks=2)
        for name, part in expected.items():
            for key, numbers in part.items():
                self.assert_same_numbers(numbers, loaded.get(f"unknowns.{name}.{key}"), key)
        later = self.solve("-restart", DATA / "format3.h5", "-ts_max_time", 1)
        self.assertAlmostEqual(later.get("unknowns.B.solution.integral"), 1.5 * np.sin(1),
                               delta=1e-4)
        self.assertEqual(list(vmsdg.load(DATA / "format3.h5").unknowns), ["A", "B"])

    def test_a_damaged_system_is_refused(self):
        def change_a_value(file):
            file["unknowns/1/coefficients"][2] += 1

        for damage in (change_a_value, lambda file: file.pop("unknowns/1"),
                       lambda file: file.pop("unknowns/names"), lambda file: file.pop("unknowns"),
                       lambda file: file["unknowns/1"].attrs.modify("degree", 2),
                       lambda file: file.attrs.modify("format", 2)):
            shutil.copyfile(DATA / "format3.h5", self.folder / "bad.h5")
            with h5py.File(self.folder / "bad.h5", "r+") as file:
                damage(file)
            self.assert_refused(self.attempt("-load", "bad.h5"), "is damaged")


class Studies(SolverTest):
    def rows(self, *words):
        done = self.script("convergence", "--format", "csv", *LINE, "-unknowns", "A,B", *words)
        self.assertEqual(done.returncode, 0, done.stderr)
        return list(csv.DictReader(io.StringIO(done.stdout)))

    def test_each_unknown_has_its_orders(self):
        rows = self.rows("--refine", "1,2", "--vary", "-B_dg_degree", "2,3", "-dg_degree", 1,
                         "-A_pde_exact", "sin(x)", "-A_pde_reaction", "B", "-B_pde_exact", "exp(x)",
                         "--plot", "orders.png")
        for row, order in (rows[1], 3), (rows[3], 4):
            self.assertAlmostEqual(float(row["unknowns.A.errors.l2.order"]), 2, delta=0.2)
            self.assertAlmostEqual(float(row["unknowns.B.errors.l2.order"]), order, delta=0.2)

    def test_without_exact_solutions(self):
        words = ["--refine", "1,2", "-dg_degree", 1, "-bc_dirichlet", 0, "-A_pde_source", "1-B",
                 "-B_pde_source", "A"]
        self.assertGreater(float(self.rows(*words)[1]["unknowns.B.solution.integral"]), 0)
        row = self.rows(*words, "-monitor_reference_degree", 4)[1]
        self.assertAlmostEqual(float(row["unknowns.B.estimate.l2.order"]), 2, delta=0.2)

    def test_the_error_in_time_is_kept_out(self):
        row = self.rows("--refine", "1,2", "-dg_degree", 3, "-ts_max_time", 0.5, "-B_pde_exact",
                        "1+x", "-A_pde_exact", "cos(t+x)", "-A_pde_reaction", "B")[1]
        self.assertAlmostEqual(float(row["unknowns.A.errors.l2.order"]), 4, delta=0.3)

    def test_the_last_cycle_has_the_results_of_each_unknown(self):
        cycles = [{"cells": 1, "iterations": 1, "seconds": 0,
                   "unknowns": {"A": {"estimate": {"l2": error}}}} for error in (4, 2)]
        report = {"adapt": cycles, "unknowns": {"A": {"probes": [7]}}}
        self.assertEqual([(row.get("unknowns.A.estimate.l2"), row.get("unknowns.A.probes.0"))
                          for row in cycles_of(Attempt([], 0, "", "", report))],
                         [(4, None), (2, 7)])
