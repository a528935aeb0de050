"""The solver as a process: signals, full disks, odd folders and the memory that it reserves."""

import json
import os
import re
import resource
import signal
import subprocess
from pathlib import Path
from typing import Any

from support import SQUARE, SolverTest

from vmsdg._solver import find_solver, mpi_environment

PROBLEM: list[object] = [*SQUARE, "-pde_exact", "x"]


def has_open(pid: int, name: str) -> bool:
    try:
        return any(os.readlink(link).endswith(name) for link in Path(f"/proc/{pid}/fd").iterdir())
    except FileNotFoundError:  # it closed a file while we looked
        return False


class Process(SolverTest):
    def start(self, *options: object, stdout: Any = subprocess.PIPE,
              **settings: Any) -> "subprocess.Popen[str]":
        process = subprocess.Popen([str(find_solver()), *map(str, options)], cwd=self.folder,
                                   env=mpi_environment(), text=True, stderr=subprocess.PIPE,
                                   stdout=stdout, **settings)
        self.addCleanup(process.kill)
        return process

    def start_and_hold(self, **settings: Any) -> tuple["subprocess.Popen[str]", Any]:
        """A run that has the drafts of u.h5 open, and waits for a pipe to be read."""
        os.mkfifo(self.folder / "u.xdmf")
        pipe = os.open(self.folder / "u.xdmf", os.O_RDWR | os.O_NONBLOCK)
        self.addCleanup(os.close, pipe)
        try:
            while True:
                os.write(pipe, bytes(4096))
        except BlockingIOError:
            pass
        process = self.start(*PROBLEM, "-output", "u.h5", **settings)
        while not has_open(process.pid, "u.xdmf"):
            self.assertRaises(subprocess.TimeoutExpired, process.wait, 0.02)
        self.assertTrue(any(name.endswith(".partial") for name in self.files()))
        return process, pipe

    def test_a_stopped_run_leaves_no_draft(self) -> None:
        for stop in signal.SIGINT, signal.SIGTERM, signal.SIGHUP:
            process, _ = self.start_and_hold(
                preexec_fn=lambda: signal.signal(stop, signal.SIG_DFL))
            process.send_signal(stop)
            self.assertEqual(process.communicate(), ("", ""))
            self.assertEqual((process.returncode, self.files()), (-stop, ["u.xdmf"]))
            (self.folder / "u.xdmf").unlink()

    def test_a_small_run_under_nohup(self) -> None:
        process, pipe = self.start_and_hold(
            preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_IGN))
        maps = Path(f"/proc/{process.pid}/maps").read_text()
        heap = sum(int(end, 16) - int(start, 16)
                   for start, end in re.findall(r"^(\w+)-(\w+) .*\[heap\]$", maps, re.M))
        self.assertLess(heap, 100e6)
        process.send_signal(signal.SIGHUP)
        os.read(pipe, 1 << 20)
        self.assertIn("wrote", process.communicate()[0])
        self.assertEqual((process.returncode, self.files()), (0, ["u.h5", "u.xdmf"]))

    def test_a_full_disk_costs_only_the_files_that_do_not_fit(self) -> None:
        (self.folder / "cells.csv").symlink_to("/dev/full")
        process = self.start(
            *PROBLEM, "-output", "big.h5,u.vtu", "-output_subdivisions", 128, "-report", "r.json",
            "-monitor_faces", "faces.csv", "-monitor_cells", "cells.csv",
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (1 << 20, 1 << 20)))
        out, errors = process.communicate()
        self.assertEqual((process.returncode, errors.count("vmsdg:")), (1, 1), errors)
        self.assertRegex(errors, "big.h5.*cells.csv")
        self.assertIn("wrote        u.vtu, faces.csv\n", out)
        self.assertEqual(self.files(), ["cells.csv", "faces.csv", "r.json", "u.vtu"])
        self.assertLess(json.loads((self.folder / "r.json").read_text())["errors"]["l2"], 1e-9)

    def test_a_summary_that_is_not_written_is_a_failure(self) -> None:
        cases: list[list[object]] = [PROBLEM, ["-version"], [*PROBLEM, "-log_view"]]
        for options in cases:
            with open("/dev/full", "w") as full:
                process = self.start(*options, stdout=full)
                errors = process.communicate()[1]
            self.assertEqual((process.returncode, errors.count("\n")), (1, 1), errors)
            self.assertIn("standard output", errors)

    def test_ranks_write_in_long_and_odd_folders(self) -> None:
        top = self.folder
        for name in "w" * 225, "2026-12-23T19:10":
            (top / name).mkdir()
            for self.folder, output in (top / name, "a.h5"), (top, f"{name}/{name}.h5"):
                self.solve(*PROBLEM, "-output", output, ranks=2)
                self.assertLess(self.solve("-load", output).get("errors.l2"), 1e-9)

    def test_two_names_are_not_taken_for_one(self) -> None:
        (self.folder / "a.opts").write_text("-output a.vtu b.csv\n")
        self.assert_refused(self.attempt("-options_file", "a.opts"), "comma")
        self.solve(*PROBLEM, "-output", "my result.vtu")
        self.assertEqual(self.files(), ["a.opts", "my result.vtu"])

    def test_a_viewer_replaces_no_file_of_the_run(self) -> None:
        (self.folder / "a.opts").write_text("-output u.csv\n")
        for viewer in ":a.opts", "ascii:u.csv:ascii_info", ":none/log.txt":
            self.assert_refused(self.attempt("-options_file", "a.opts", "-log_view", viewer),
                                "-log_view")
        self.solve("-options_file", "a.opts", "-log_view", ":log.txt", "-snes_view", ":log.txt")
        self.assertEqual(self.files(), ["a.opts", "log.txt", "u.csv"])

    def test_traps_spare_a_branch_that_is_not_taken(self) -> None:
        problem = [*SQUARE, "-bc_dirichlet", "1 > 2 ? 1/0 : 0", "-pde_source",
                   "x>0.5?sqrt(x-0.5):0"]
        self.assert_same_numbers(self.solve(*problem).get("solution"),
                                 self.solve(*problem, "-fp_trap").get("solution"))

    def test_the_first_run_says_what_it_solved(self) -> None:
        run = self.solve()
        self.assertRegex(run.stdout, r"paper's 2-D Laplace problem.*\n.*paper's penalty")
        self.assertEqual(run.stderr, "")
        self.assertNotIn("paper", self.solve(*PROBLEM).stdout)
