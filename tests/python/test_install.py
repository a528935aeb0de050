"""An installation, moved and used from outside the checkout."""

import json
import os
import subprocess

from support import SolverTest


class Installation(SolverTest):
    def call(self, *words: object) -> str:
        outside = {name: value for name, value in os.environ.items()
                   if name not in ("PYTHONPATH", "VMSDG_SOLVER")}
        done = subprocess.run(list(map(str, words)), cwd=self.folder, env=outside, text=True,
                              capture_output=True)
        self.assertEqual(done.returncode, 0, done.stdout + done.stderr)
        return done.stdout

    def test_solver_scripts_and_library(self) -> None:
        cmake = os.environ["CMAKE_COMMAND"]
        self.call(cmake, "--install", os.environ["VMSDG_BUILD"], "--prefix", self.folder / "first")
        prefix = (self.folder / "first").rename(self.folder / "moved")
        runs = prefix / "share" / "vmsdg" / "runs"

        self.call(prefix / "bin" / "vmsdg", "-options_file", runs / "laplace_2d.opts", "-output",
                  "u.h5")
        self.call(prefix / "bin" / "vmsdg-plot", "u.h5")
        self.assertIn("1.81e-03", self.call(prefix / "bin" / "vmsdg-convergence", "--degrees", 2,
                                            "-options_file", runs / "laplace_2d.opts"))

        self.call(cmake, "-S", runs / "library", "-B", "own", f"-DCMAKE_PREFIX_PATH={prefix}",
                  "-DCMAKE_EXPORT_COMPILE_COMMANDS=ON")
        self.call(cmake, "--build", "own")
        compilation = (self.folder / "own" / "compile_commands.json").read_text()
        for ours in "-march", "-Wextra", "petsc", "eigen":
            self.assertNotIn(ours, compilation)

        errors = []
        for refinements in 1, 2:
            self.call("own/own_model", "-dg_degree", 3, "-dm_refine", refinements, "-report",
                      "own.json", "-output", "own.h5")
            errors.append(json.loads((self.folder / "own.json").read_text())["errors"]["h1"])
        self.assertAlmostEqual(errors[0] / errors[1], 2 ** 3, delta=0.4)
        self.call("own/own_model", "-load", "own.h5")
        self.assert_refused(self.attempt("-load", "own.h5"), "C++ function")
