"""An installation, moved and used from outside the checkout."""

import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from support import SolverTest

from vmsdg._solver import ROOT, find_solver


class Installation(SolverTest):
    def call(self, *words: object, **variables: object) -> str:
        outside = {name: value for name, value in os.environ.items()
                   if name not in ("PYTHONPATH", "VMSDG_SOLVER")}
        outside |= {name: str(value) for name, value in variables.items()}
        done = subprocess.run(list(map(str, words)), cwd=self.folder, env=outside, text=True,
                              capture_output=True)
        self.assertEqual(done.returncode, 0, done.stdout + done.stderr)
        return done.stdout

    def run_the_manuals_example(self, **variables: object) -> None:
        model = re.search(r"geo <<'END'\n(.*?)END", (ROOT / "docs/tutorial.md").read_text(), re.S)
        example = re.search(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.S)
        (self.folder / "pipe.geo").write_text(model[1])
        printed = self.call(sys.executable, "-c", example[1] + "print(vmsdg.__file__)", **variables)
        self.assertIn(self.folder.name, printed)

    def test_pip(self) -> None:
        checkout, site = self.folder / "checkout", self.folder / "site"
        for folder in "tools", "docs":
            shutil.copytree(ROOT / folder, checkout / folder)
        for file in "pyproject.toml", "setup.cfg":
            shutil.copy(ROOT / file, checkout)
        (checkout / "build").mkdir()
        (checkout / "build" / "vmsdg").symlink_to(find_solver())
        self.call(sys.executable, "-m", "pip", "install", "--no-build-isolation", "--no-index",
                  "--no-deps", "--no-cache-dir", "--target", site, checkout)
        self.run_the_manuals_example(PYTHONPATH=site)
        self.call(site / "bin" / "vmsdg-convert", "--help", PYTHONPATH=site)
        self.assertTrue((site / "vmsdg" / "py.typed").exists())
        version = re.search(r"vmsdg VERSION (\S+)", (ROOT / "CMakeLists.txt").read_text())[1]
        self.assertIn("License: GPL-2.0-or-later",
                      (site / f"vmsdg-{version}.dist-info" / "METADATA").read_text())

    def test_a_petsc_with_other_scalars_is_refused(self) -> None:
        folder = tempfile.TemporaryDirectory()  # make takes no blanks in a path
        self.addCleanup(folder.cleanup)
        petsc = Path(folder.name)
        files = {
            "lib/pkgconfig/PETSc.pc": "Name: PETSc\nDescription: complex\nVersion: 3.18.5\n"
                                      f"Cflags: -I{petsc}/include\n",
            "include/petscconf.h": "#define PETSC_USE_COMPLEX 1\n#define PETSC_USE_REAL_DOUBLE 1\n",
            "lib/petsc/conf/variables": "PETSC_SCALAR = real\nPETSC_PRECISION = single\n",
            "lib/petsc/conf/rules": ""}
        for name, text in files.items():
            (petsc / name).parent.mkdir(parents=True, exist_ok=True)
            (petsc / name).write_text(text)
        for words in ([os.environ["CMAKE_COMMAND"], "-S", ROOT, "-B", "build"],
                      ["make", "-n", "-f", ROOT / "Makefile.petsc"]):
            done = subprocess.run(list(map(str, words)), cwd=self.folder, text=True,
                                  env=os.environ | {"PETSC_DIR": str(petsc)}, capture_output=True)
            self.assertNotEqual(done.returncode, 0)
            self.assertIn("needs a PETSc with real scalars", done.stderr)

    def test_solver_scripts_and_library(self) -> None:
        cmake = os.environ["CMAKE_COMMAND"]
        self.call(cmake, "--install", os.environ["VMSDG_BUILD"], "--prefix", self.folder / "first")
        prefix = (self.folder / "first").rename(self.folder / "moved")
        runs = prefix / "share" / "vmsdg" / "runs"

        self.call(prefix / "bin" / "vmsdg", "-options_file", runs / "laplace_2d.opts", "-output",
                  "u.h5")
        self.call(prefix / "bin" / "vmsdg-plot", "u.h5")
        self.call(prefix / "bin" / "vmsdg-convert", "u.xdmf", "u.msh")
        self.run_the_manuals_example(PYTHONPATH=prefix / "lib" / "python3" / "dist-packages")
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
