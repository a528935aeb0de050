"""Meshes that follow the solution in time."""

import csv
import math
import shutil

import meshio
import numpy as np
from support import DATA, SolverTest

from vmsdg._solver import ROOT

LINE = "-dm_plex_dim 1 -dm_plex_box_faces 4 "
BOX = "-dm_plex_cell triangle -dm_plex_box_faces 3,3 "
HILL = (BOX + "-dg_degree 3 -pde_diffusion 0 -pde_velocity 1,0.5 -pde_source 0 -bc_dirichlet 0 "
        "-pde_exact exp(-((x-.2-t)^2+(y-.3-t/2)^2)/1e-3) -ts_max_time 0.5 ")
PEAK = BOX + "-pde_initial exp(-((x-.4)^2+(y-.55)^2)/2e-3)/(pi*2e-3) -adapt_tolerance 3e-2 "


class MovingTest(SolverTest):
    def run_words(self, text, *more, ranks=None):
        return self.solve(*text.split(), *more, ranks=ranks)

    def history(self):
        with (self.folder / "h.csv").open() as file:
            rows = list(csv.DictReader(file))
        return {key: np.array([float(row[key]) for row in rows]) for key in rows[0]}

    def assert_within(self, run, tolerance):
        self.assertEqual(run.get("warnings"), [])
        self.assertLess(run.get("errors.l2"), tolerance)
        self.assertLess(run.get("totals.unmet"), 1e-8)


class Following(MovingTest):
    def test_the_tolerance_holds_at_every_step_on_any_ranks(self):
        runs = [self.run_words(HILL + "-adapt_tolerance 2e-4 -monitor_history h.csv", ranks=ranks)
                for ranks in (None, 3)]
        history = self.history()
        self.assertLess(history["error_l2"].max(), 2e-4)
        self.assertEqual(len(history["t"]), runs[1].get("time.steps") + 1)
        self.assertGreater(runs[0].get("time.meshes"), 2)
        # A uniform mesh of that error has 70 000.
        self.assertLess(runs[0].get("time.most_dofs"), 12000)
        for key in "time.meshes", "time.most_dofs", "dofs":
            self.assertEqual(runs[0].get(key), runs[1].get(key), key)
        self.assertAlmostEqual(runs[0].get("errors.l2") / runs[1].get("errors.l2"), 1, delta=1e-4)

    def test_a_flash_is_taken_again_and_recorded_once(self):
        run = self.run_words(
            LINE + "-pde_diffusion 0 -pde_source (t>0.5)*(t<0.501)*1e3*exp(-(x-.33)^2/1e-5) "
            "-pde_exact min(max(1e3*(t-0.5),0),1)*exp(-(x-.33)^2/1e-5) -ts_max_time 1 "
            "-adapt_tolerance 1e-4 -monitor_history h.csv")
        self.assert_within(run, 1e-4)
        history = self.history()
        self.assertGreater(np.diff(history["t"]).min(), 0)
        self.assertAlmostEqual(history["totals_source"][-1], math.sqrt(math.pi * 1e-5), delta=1e-9)

    def test_a_smooth_pulse_is_seen_while_it_lasts(self):
        for centre in 0.3, 0.5, 0.77:
            self.assert_within(self.run_words(
                LINE + "-pde_diffusion 0 -ts_max_time 1 -adapt_tolerance 1e-4 "
                f"-pde_exact (1+erf(1e3*(t-{centre})))*exp(-(x-.33)^2/1e-5)"), 1e-4)

    def test_a_front_that_speeds_up_does_not_outrun_the_mesh(self):
        self.assert_within(self.run_words(
            LINE + "-dg_degree 3 -pde_diffusion 0 -pde_velocity t<1?0.01:3 -pde_source 0 "
            "-bc_dirichlet 0 -pde_exact exp(-(x-0.2-(t<1?0.01*t:0.01+3*(t-1)))^2/1e-4) "
            "-ts_max_time 1.2 -adapt_tolerance 1e-3"), 1e-3)

    def test_errors_that_add_up_over_many_periods_count(self):
        run = self.run_words(
            LINE + "-dm_plex_box_bd periodic -pde_diffusion 0 -pde_velocity 1 -pde_source 0 "
            "-pde_exact exp(-100*sin(pi*(x-t))^2) -ts_max_time 6 -adapt_tolerance 1e-2")
        self.assert_within(run, 1e-2)
        self.assertGreater(run.get("time.largest_estimate"), run.get("errors.l2") / 2)

    def test_the_short_waves_that_a_front_loses_count(self):
        self.assert_within(self.run_words(
            LINE + "-dg_degree 3 -pde_diffusion 0 -pde_velocity 1 -pde_source 0 -ts_max_time 0.7 "
            "-pde_exact tanh((x-t-0.15)/0.004) -adapt_tolerance 2e-4"), 2e-4)

    def test_implicit_steps_leave_the_tolerance_to_the_mesh(self):
        self.assert_within(self.run_words(
            LINE + "-dg_degree 3 -pde_diffusion 1e-6 -pde_velocity 1 -ts_max_time 0.5 "
            "-pde_exact 2+tanh((x-0.3-t)/0.03) -adapt_tolerance 1e-4 "
            "-ts_type arkimex -ts_arkimex_fully_implicit"), 1e-4)

    def test_a_jump_between_cells_is_not_coarsened_away(self):
        self.assert_within(self.run_words(
            LINE + "-pde_diffusion 0 -pde_reaction 1 -pde_source 0 -ts_max_time 3 "
            "-pde_exact (x>0.375)*(x<0.5625)*exp(-t) -adapt_tolerance 1e-3"), 1e-3)

    def test_bounds_and_mass_survive(self):
        run = self.run_words(
            LINE + "-pde_diffusion 0 -pde_velocity 1 -pde_initial abs(x-.2)<0.11 -bc_dirichlet 0 "
            "-dg_bounds 0,1 -ts_max_time 0.4 -adapt_tolerance 5e-2 -monitor_history h.csv", ranks=2)
        history = self.history()
        self.assertGreater(run.get("time.meshes"), 2)
        self.assertGreater(history["min"].min(), -1e-12)
        self.assertLess(history["max"].max(), 1 + 1e-12)
        np.testing.assert_allclose(history["integral"] + history["totals_outflow"], 0.22, rtol=1e-7)

    def test_what_the_limiter_changes_counts(self):
        self.assert_within(self.run_words(HILL + "-adapt_tolerance 1e-3 -dg_bounds 0,inf"), 1e-3)

    def test_a_pulse_that_ends_on_a_listed_time_is_seen(self):
        run = self.run_words(
            LINE + "-pde_diffusion 5e-3 -pde_source (t>100)*(t<100.001)*1e3*exp(-(x-.43)^2/1e-4) "
            "-ts_max_time 110 -adapt_tolerance 1e-4 -monitor_times 100.001 -monitor_probe 0.43 "
            "-monitor_history h.csv")
        self.assertEqual(run.get("warnings"), [])
        self.assertAlmostEqual(self.history()["probe_0"][0], 10 * (math.sqrt(1.2) - 1), delta=3e-3)

    def test_a_wall_layer_that_forms_between_two_checks_takes_its_share(self):
        run = self.run_words(
            LINE + "-pde_diffusion 1e-7 -pde_reaction 1 -bc_dirichlet_left 1 -vms_boundary layer "
            "-ts_max_time 8 -adapt_tolerance 1e-3")
        # √(νc) (t + 1/2c), once the layer has settled.
        self.assertAlmostEqual(run.get("totals.outflow") / -math.sqrt(1e-7), 8.5, delta=0.03)

    def test_a_layer_far_thinner_than_the_cells_is_not_given_up(self):
        self.assert_within(self.run_words(
            LINE + "-pde_diffusion 1e-14 -pde_initial 0 -pde_source 0 -bc_dirichlet_left 1 "
            "-bc_dirichlet_right 0 -pde_exact erfc(x/sqrt(4e-14*t+1e-300)) -ts_max_time 1 "
            "-adapt_tolerance 1e-5"), 1e-5)

    def test_a_melting_front_keeps_its_energy(self):
        run = self.run_words(
            LINE + "-pde_storage u+2*(u>0) -pde_initial -1e-9 -bc_dirichlet_left 1 "
            "-ts_max_time 0.3 -adapt_tolerance 3e-3")
        root = 0.4647859  # Neumann's, of √π λ exp(λ²) erf(λ) = 1/2
        heat = 2 * math.sqrt(0.3 / math.pi) / math.erf(root)
        self.assertAlmostEqual(run.get("totals.stored") / heat, 1, delta=3e-3)
        self.assertLess(run.get("totals.unmet"), 1e-8)

    def test_a_system_with_a_steady_flow_and_more_ranks_than_cells(self):
        run = self.run_words(
            "-dm_plex_dim 1 -dm_plex_box_faces 2 -dg_degree 3 -unknowns p,A,B -p_pde_capacity 0 "
            "-p_pde_exact 1e5*(1-x) -p_pde_diffusion 1e-5 -A_pde_diffusion 0 -B_pde_diffusion 0 "
            "-A_pde_velocity p_total_flux_x -p_pde_source 0 -A_pde_source 0 -B_pde_source 1e9*A "
            "-A_pde_exact 1e-9*exp(-(x-0.2-t)^2/1e-3) -ts_max_time 0.5 -adapt_tolerance 1e-3 "
            "-B_pde_exact 1+sqrt(pi*1e-3)/2*(erf((x-0.2)/sqrt(1e-3))-erf((x-0.2-t)/sqrt(1e-3)))",
            ranks=3)
        self.assertEqual(run.get("warnings"), [])
        # Their variations.
        self.assertLess(run.get("unknowns.A.errors.l2"), 1e-3 * 0.19e-9)
        self.assertLess(run.get("unknowns.B.errors.l2"), 1e-3 * 0.027)
        self.assertAlmostEqual(run.get("unknowns.p.totals.boundary_flux.right"), 0.5, delta=1e-7)

    def test_the_laser_puts_in_what_the_block_stores(self):
        run = self.solve("-options_file", ROOT / "runs" / "laser.opts", "-ts_max_time", 0.08)
        self.assertAlmostEqual(run.get("totals.stored") / (1.4e5 * 0.03), 1, delta=1e-6)
        self.assertGreater(run.get("quantities.molten"), 0)


class Limits(MovingTest):
    def test_a_limit_is_kept_and_told_once_with_the_time(self):
        run = self.run_words(HILL + "-adapt_tolerance 1e-6 -adapt_max_dofs 3000")
        warning, = run.get("warnings")
        self.assertRegex(warning, r"not met at t = 0\.\d+.*-adapt_max_dofs 3000")
        self.assertLessEqual(run.get("time.most_dofs"), 3000)
        self.assertLess(run.get("errors.l2"), 1e-3)

    def test_a_limit_alone_is_filled(self):
        run = self.run_words(HILL + "-adapt_max_dofs 4000")
        self.assert_within(run, 1e-3)
        self.assertIn(run.get("time.most_dofs"), range(3000, 4001))

    def test_round_off_ends_the_refining(self):
        run = self.run_words(
            LINE + "-dg_degree 5 -pde_exact 300+sin(x-t) -ts_max_time 0.1 -adapt_tolerance 1e-20")
        warning, = run.get("warnings")
        self.assertIn("round-off", warning)
        self.assertLess(run.get("time.most_dofs"), 200)

    def test_ranks_without_cells_take_part(self):
        self.assert_within(self.run_words(
            "-dm_plex_dim 1 -dm_plex_box_faces 1 -pde_exact t*sin(x-t) -pde_velocity 1 "
            "-dg_bounds -9,9 -pde_capacity 1+x -ts_max_time 3 -adapt_tolerance 3e-3",
            ranks=3), 3e-3)

    def test_a_study_has_a_row_for_each_tolerance(self):
        problem = (LINE + "-pde_exact sin(9*x-t) -ts_max_time 0.3").split()
        study = self.script("convergence", *problem, "--vary", "-adapt_tolerance", "1e-2,1e-4",
                            "--format", "csv")
        self.assertEqual(study.returncode, 0, study.stderr)
        self.assertEqual(len(study.stdout.splitlines()), 3)
        self.assertIn("--vary", self.script("convergence", *problem, "-adapt_tolerance", 1).stderr)

    def test_a_reference_is_refused(self):
        run = self.attempt(*HILL.split(), "-adapt_tolerance", 1, "-monitor_reference_degree", 4)
        self.assert_refused(run, "-monitor_reference_degree", "adapts in time")


class Files(MovingTest):
    def assert_back_on_first_mesh(self, run):
        self.assertEqual(run.get("mesh.cells"), 18)
        self.assertAlmostEqual(run.get("solution.integral"), 1, delta=1e-7)
        self.assertAlmostEqual(run.get("totals.stored"), 0, delta=1e-9)

    def test_frames_have_their_own_meshes_and_a_restart_coarsens(self):
        self.run_words(PEAK + "-ts_max_time 2e-3 -output_every 1e-3 -output u.h5,u.vtu "
                       "-monitor_history h.csv", ranks=2)
        self.assert_back_on_first_mesh(self.run_words(
            "-restart u.h5 -ts_max_time 1 -output_every 0.5 -output u.h5,u.vtu "
            "-monitor_history h.csv", ranks=3))
        frames = [meshio.read(self.folder / f"u_{number:04}.vtu") for number in range(5)]
        self.assertGreater(len(frames[0].points), 5 * len(frames[-1].points))
        self.assertAlmostEqual(frames[0].point_data["u"].max() * math.pi * 2e-3, 1, delta=0.02)
        self.assertLess(frames[1].cell_data["estimate_l2"][0].max(), 3e-2)
        self.assertGreater(np.diff(self.history()["t"]).min(), 0)

    def test_a_saved_forest_of_this_release_coarsens(self):
        shutil.copy(DATA / "format2_forest.h5", self.folder / "u.h5")
        self.assert_back_on_first_mesh(self.run_words("-restart u.h5 -ts_max_time 1", ranks=2))

    def test_a_run_on_a_fixed_mesh_starts_to_adapt(self):
        self.run_words(LINE + "-pde_exact t^2*exp(-(x-.4)^2/1e-3) -ts_max_time 1e-3 -output u.h5")
        self.assert_within(
            self.run_words("-restart u.h5 -ts_max_time 1 -adapt_tolerance 1e-3"), 1e-3)
