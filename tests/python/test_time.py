"""What a run in time writes, and how it goes on from there."""

import csv
import json
import re
import signal
import subprocess
from xml.etree import ElementTree

import h5py
import meshio
import numpy as np
from PIL import Image
from support import DATA, LINE, SQUARE, SolverTest

from vmsdg._series import table_of
from vmsdg._series_plot import draw_history
from vmsdg._solver import ROOT, find_solver, mpi_environment

WAVE: list[object] = [*SQUARE, "-pde_exact", "2+sin(x-t)*y", "-pde_diffusion", "0.1*u",
                      "-pde_velocity", "1,0", "-monitor_probe", "0.3,0.6"]
RESULTS = ("solution", "boundary_flux", "probes", "errors")


class TimeTest(SolverTest):
    def history(self, name="h.csv"):
        with (self.folder / name).open() as file:
            return [{key: float(text) for key, text in row.items()} for row in csv.DictReader(file)]

    def frames(self, name="u.pvd"):
        return [(float(item.get("timestep")), item.get("file"))
                for item in ElementTree.parse(self.folder / name).iterfind(".//DataSet")]

    def assert_close(self, first, second, tolerance):
        for key in "solution.integral", "probes.0", "errors.l2":
            self.assertAlmostEqual(first.get(key), second.get(key), delta=tolerance, msg=key)


class Series(TimeTest):
    def test_frames_are_at_the_multiples_and_at_the_end(self):
        self.solve(*SQUARE, "-pde_exact", "x+t", "-ts_max_time", 0.25, "-output_every", 0.1,
                   "-output", "a&b.vtu,u.h5", ranks=3)
        frames = self.frames("a&b.pvd")
        np.testing.assert_allclose([time for time, _ in frames], [0, 0.1, 0.2, 0.25])
        for time, name in frames:
            mesh = meshio.read(self.folder / name)
            np.testing.assert_allclose(mesh.point_data["u"], mesh.points[:, 0] + time, atol=1e-6)
        grids = ElementTree.parse(self.folder / "u.xdmf").findall("Domain/Grid/Grid")
        self.assertEqual(len(grids), 4)
        for grid in grids:
            name, dataset = grid.findtext("Attribute[@Name='u']/DataItem").strip().split(":")
            with h5py.File(self.folder / name) as file:
                self.assertAlmostEqual(file[dataset][()].min(),
                                       float(grid.find("Time").get("Value")), 6)

    def test_the_history_has_a_row_a_step_and_ends_as_the_report(self):
        run = self.solve(*WAVE, "-ts_max_time", 1, "-monitor_history", "h.csv", ranks=2)
        rows = self.history()
        self.assertEqual(len(rows), run.get("time.steps") + 1)
        self.assertAlmostEqual(sum(row["dt"] for row in rows), 1)
        for column, key in {"t": "time.final", "integral": "solution.integral",
                            "max": "solution.max", "probe_0": "probes.0",
                            "flux_left": "boundary_flux.left", "error_l2": "errors.l2"}.items():
            self.assertAlmostEqual(rows[-1][column], run.get(key), 10, column)

    def test_bounds_hold_after_every_step(self):
        self.solve(*LINE, "-pde_velocity", 1, "-pde_diffusion", 0, "-bc_dirichlet_left", 1,
                   "-dg_bounds", "0,1", "-ts_max_time", 0.5, "-monitor_history", "h.csv")
        self.assertTrue(all(-1e-13 < row["min"] <= row["max"] < 1 + 1e-13
                            for row in self.history()))

    def test_a_frame_never_replaces_an_input(self):
        self.solve(*SQUARE, "-pde_exact", "x", "-output", "u_0001.h5")
        self.assert_refused(self.attempt("-mesh", "u_0001.h5", "-ts_max_time", 1, "-output_every",
                                         0.5, "-output", "u.h5"), "would replace")

    def test_plot_draws_a_history_and_animates_a_series(self):
        self.solve(*WAVE, "-ts_max_time", 1, "-monitor_history", "h.csv", "-output_every", 0.5,
                   "-output", "u.vtu,v.h5")
        for source, picture, count in ("h.csv", "h.png", 1), ("u.pvd", "u.gif", 3), \
                ("v.xdmf", "v.gif", 3):
            drawn = self.script("plot", source)
            self.assertEqual(drawn.returncode, 0, drawn.stderr)
            with Image.open(self.folder / picture) as image:
                self.assertEqual(image.n_frames, count)

    def test_a_panel_of_a_history_holds_columns_of_one_unit(self):
        self.solve(*WAVE, "-ts_max_time", 1, "-monitor_history", "h.csv")
        panels = {axes.get_ylabel(): [line.get_label() for line in axes.lines]
                  for axes in draw_history(table_of(self.folder / "h.csv"), []).axes}
        self.assertEqual(panels["totals"],
                         [f"totals_{term}" for term in ("source", "sink", "stored", "outflow")])
        self.assertEqual(panels["totals_unmet"], ["totals_unmet"])
        self.assertIn("totals_flux_left", panels["totals_flux"])

    def test_a_study_refines_the_step(self):
        study = self.script("convergence", "--steps", "0.1,0.05", "--format", "csv", *LINE,
                            "-pde_exact", "x*sin(t)", "-ts_type", "cn", "-ts_max_time", 1)
        self.assertEqual(study.returncode, 0, study.stderr)
        last = list(csv.DictReader(study.stdout.splitlines()))[-1]
        orders = [float(text) for key, text in last.items() if "order" in key]
        np.testing.assert_allclose(orders, [2, 2], atol=0.05)


class Restart(TimeTest):
    def test_fixed_steps_go_on_as_if_never_stopped(self):
        steps = ["-ts_type", "beuler", "-ts_dt", 0.1]
        whole = self.solve(*WAVE, *steps, "-ts_max_time", 1, "-monitor_history", "whole.csv")
        files = ["-output", "u.h5,u.vtu", "-output_every", 0.2, "-monitor_history", "h.csv"]
        self.solve(*WAVE, *steps, "-ts_max_time", 0.4, *files, ranks=2)
        rest = self.solve("-restart", "u.h5", "-ts_max_time", 1, *files, ranks=3)
        self.assert_close(whole, rest, 1e-9)
        loaded = self.solve("-load", "u.h5")
        for key in "source", "stored", "outflow", "boundary_flux.left":
            self.assertAlmostEqual(whole.get(f"totals.{key}"), rest.get(f"totals.{key}"), 7)
            self.assertEqual(loaded.get(f"totals.{key}"), rest.get(f"totals.{key}"))
        np.testing.assert_allclose([time for time, _ in self.frames()], np.linspace(0, 1, 6))
        np.testing.assert_allclose([list(row.values()) for row in self.history()],
                                   [list(row.values()) for row in self.history("whole.csv")],
                                   atol=1e-7)

    def test_a_frame_that_cannot_be_written_stops_the_run_and_is_not_lost(self):
        files = ["-output", "u.h5,u.vtu", "-output_every", 0.25]
        (self.folder / "u_0002.vtu").mkdir()
        run = self.attempt(*SQUARE, "-pde_exact", "x+t", "-ts_max_time", 1, *files, ranks=2)
        self.assert_refused(run, "u_0002.vtu", "t = 0.5", status=1)
        self.assertNotIn("u_0003.h5", self.files())
        (self.folder / "u_0002.vtu").rmdir()
        self.solve("-restart", "u.h5", *files)
        np.testing.assert_allclose([time for time, _ in self.frames()], np.linspace(0, 1, 5))
        mesh = meshio.read(self.folder / "u_0002.vtu")
        np.testing.assert_allclose(mesh.point_data["u"], mesh.points[:, 0] + 0.5, atol=1e-6)

    def test_each_frame_has_its_own_sizes(self):
        files = ["-output", "u.h5", "-output_every", 0.25]
        self.solve(*LINE, "-pde_velocity", "t", "-pde_diffusion", 0.005, "-pde_source", 1,
                   "-bc_dirichlet", 0, "-vms_boundary", "layer", "-output_subdivisions", 2,
                   "-ts_max_time", 0.5, *files)
        self.solve("-restart", "u.h5", "-ts_max_time", 0.75, "-output_subdivisions", 5, *files,
                   ranks=2)
        sizes = set()
        for grid in ElementTree.parse(self.folder / "u.xdmf").findall("Domain/Grid/Grid"):
            sizes.add(grid.find("Topology").get("NumberOfElements"))
            for item in grid.iterfind(".//DataItem"):
                name, dataset = item.text.split(":")
                with h5py.File(self.folder / name) as file:
                    self.assertEqual(item.get("Dimensions").split(),
                                     list(map(str, file[dataset].shape)))
                    self.assertEqual(int(item.get("Precision")), file[dataset].dtype.itemsize)
        self.assertEqual(len(sizes), 3)

    def test_a_loaded_run_is_measured_at_its_time(self):
        saved = self.solve(*WAVE, "-ts_max_time", 0.5, "-output", "u.h5", ranks=2)
        loaded = self.solve("-load", "u.h5")
        for key in (*RESULTS, "time.final", "balance.storage"):
            self.assert_same_numbers(saved.get(key), loaded.get(key), key)

    def test_a_run_that_ended_on_a_jump_loads_with_its_fluxes(self):
        run = self.solve(*LINE, "-bc_dirichlet_left", "t<1", "-ts_max_time", 1, "-output", "u.h5")
        self.assertAlmostEqual(self.solve("-load", "u.h5").get("boundary_flux.left"),
                               run.get("boundary_flux.left"), 9)

    def test_what_cannot_go_on_is_refused(self):
        self.solve(*WAVE, "-ts_max_time", 0.5, "-output", "u.h5")
        self.assert_refused(self.attempt("-restart", "u.h5", "-ts_max_time", 0.2), "before")
        self.assert_refused(self.attempt("-restart", "u.h5", "-pde_source", 1), "-pde_source:")
        self.assert_refused(self.attempt("-restart", DATA / "format1_curved.h5"), "steady")

    def test_a_run_that_is_stopped_or_killed_goes_on(self):
        problem = [*LINE, "-pde_exact", "sin(x-t)", "-pde_velocity", 1, "-pde_diffusion", 0,
                   "-monitor_probe", 0.3, "-ts_type", "rk", "-ts_adapt_type", "none",
                   "-ts_dt", 0.02]
        files = ["-output", "u.h5", "-output_every", 1, "-monitor_history", "h.csv"]
        for stop in signal.SIGTERM, signal.SIGKILL:
            for path in self.folder.iterdir():
                path.unlink()
            words = map(str, [find_solver(), *problem, *files, "-ts_max_time", 1e5])
            with subprocess.Popen(list(words), cwd=self.folder, env=mpi_environment(), text=True,
                                  stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
                while not (self.folder / "u_0003.h5").exists():
                    self.assertRaises(subprocess.TimeoutExpired, process.wait, 0.01)
                process.send_signal(stop)
                said = process.communicate()[1]
            self.assertEqual(process.returncode, -stop, said)
            with h5py.File(self.folder / "u.h5") as file:
                saved = file["time/now"][0]
            if stop == signal.SIGTERM:
                self.assertEqual(saved, self.history()[-1]["t"])
                self.assertAlmostEqual(float(re.search(r"t = ([\d.]*\d)", said)[1]), saved)
            end = ["-ts_max_time", int(saved) + 2]
            rest = self.solve("-restart", "u.h5", *files, *end, ranks=2)
            self.assert_close(self.solve(*problem, *end), rest, 1e-10)
            np.testing.assert_allclose(np.diff([row["t"] for row in self.history()]), 0.02)

    def test_open_mpi_passes_on_the_signal_that_the_manual_names(self):
        version = subprocess.run(["mpiexec", "--version"], capture_output=True, text=True).stdout
        if "OpenRTE" not in version:
            self.skipTest("the advice is for Open MPI 4")
        advice = re.search(r"`(--mca [^`]*)`", (ROOT / "docs/time.md").read_text())[1].split()
        words = ["mpiexec", "-n", 2, *advice, find_solver(), *LINE, "-pde_exact", "sin(x-t)",
                 "-ts_max_time", 1e4, "-monitor_history", "h.csv", "-output", "u.h5"]
        with subprocess.Popen(list(map(str, words)), cwd=self.folder, env=mpi_environment(),
                              stdout=subprocess.DEVNULL, stderr=subprocess.PIPE,
                              text=True) as process:
            while not (self.folder / "h.csv").exists():
                self.assertRaises(subprocess.TimeoutExpired, process.wait, 0.01)
            process.send_signal(signal.SIGXCPU)
            self.assertIn("told to stop", process.communicate()[1])
        self.assertIn("u.h5", self.files())

    def test_format_2_opens_for_ever(self):
        """Never write this file anew: it stands for those that users have saved."""
        expected = json.loads((DATA / "format2.json").read_text())
        loaded = self.solve("-load", DATA / "format2.h5", ranks=2)
        self.assert_same_numbers(expected, {key: loaded.get(key) for key in expected})
        later = self.solve("-restart", DATA / "format2.h5", "-ts_max_time", 1)
        self.assertLess(later.get("errors.l2"), 2 * expected["errors.l2"])
        self.assertEqual(later.get("totals.since"), loaded.get("time.final"))
        self.assertLess(later.get("totals.unmet"), 1e-7)

    def test_a_history_without_totals_goes_on_without_them(self):
        files = ["-output", "u.h5", "-monitor_history", "h.csv"]
        self.solve(*WAVE, "-ts_max_time", 0.5, *files)
        path = self.folder / "h.csv"
        rows = [line.split(",") for line in path.read_text().splitlines()]
        count = rows[0].index("totals_source")
        path.write_text("".join(",".join(row[:count]) + "\n" for row in rows))
        self.solve("-restart", "u.h5", "-ts_max_time", 1, *files, ranks=2)
        self.assertEqual(list(self.history()[-1]), rows[0][:count])
        self.assertEqual(self.history()[-1]["t"], 1)


class Newton(SolverTest):
    def test_the_jacobian_at_an_inlet_without_a_value(self):
        run = self.solve(*SQUARE, "-pde_exact", "1+x*y", "-pde_diffusion", "1e-4*(1+u)",
                         "-pde_flux", "u,0", "-pde_reaction", 1, "-bc_robin_left", "1e-3,1-0.2*y",
                         "-pde_initial", "1.1+x*y", "-snes_test_jacobian")
        self.assertLess(float(re.findall(r"/\|\|J\|\|_F = ([\d.e-]+),", run.stdout)[-1]), 1e-5)

    def test_the_jacobian_is_exact_and_convergence_is_quadratic(self):
        run = self.solve(*SQUARE, "-pde_exact", "1+x*y", "-pde_diffusion", "1+u^2", "-pde_flux",
                         "u^2,sin(u)", "-pde_reaction", "u", "-bc_robin_top", "u,2", "-pde_initial",
                         "1+x/2", "-snes_test_jacobian", "-snes_monitor")
        gaps = re.findall(r"\|\|J - Jfd\|\|_F/\|\|J\|\|_F = ([^,]+)", run.stdout)
        self.assertLess(max(map(float, gaps)), 1e-6)
        first_solve = re.split(r"^ *0 SNES", run.stdout, flags=re.M)[1]
        norms = list(map(float, re.findall(r"Function norm (\S+)", first_solve)))
        self.assertLess(min(after / before for before, after in zip(norms, norms[1:])), 1e-4)
