"""Finds the solver, launches it on any number of ranks, and reads its report."""

import argparse
import contextlib
import json
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Iterator, Optional, Sequence
from urllib.parse import unquote, urlparse

from vmsdg._errors import UserError

# The checkout, or share/vmsdg of an installation. Both hold tools/, runs/ and meshes/.
ROOT = Path(__file__).resolve().parents[2]
# In characters. Linux takes 128 kB in one word, and a launcher may join all into one.
LONGEST_COMMAND = 20000


def _own_solvers() -> Iterator[Path]:
    yield ROOT / "build" / "vmsdg"
    if Path(sys.argv[0]).name.startswith("vmsdg-"):
        yield Path(sys.argv[0]).absolute().parent / "vmsdg"
    yield ROOT.parent.parent / "bin" / "vmsdg"
    # pip notes the checkout that it installed from.
    for note in Path(__file__).parents[1].glob("vmsdg-*.dist-info/direct_url.json"):
        source = urlparse(json.loads(note.read_bytes())["url"])
        if source.scheme == "file":
            yield Path(unquote(source.path), "build", "vmsdg")


def find_solver(given: Optional[str] = None) -> Path:
    """The given one, $VMSDG_SOLVER, the checkout's or installation's own, or the one on PATH."""
    named = given or os.environ.get("VMSDG_SOLVER")
    for candidate in [named] if named else [*map(str, _own_solvers()), "vmsdg"]:
        found = shutil.which(candidate)
        if found:
            return Path(found).absolute()
    if named:
        raise UserError(f"there is no program '{named}'. Correct "
                        f"{'--solver' if given else '$VMSDG_SOLVER'}.")
    raise UserError("the solver was not found. Build it with `cmake -S . -B build && "
                    "cmake --build build`, or name it in $VMSDG_SOLVER.")


def mpi_environment() -> dict[str, str]:
    """Ours, with leave for Open MPI to run as root and on more ranks than cores."""
    return {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
            "OMPI_MCA_rmaps_base_oversubscribe": "1",
            "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe", **os.environ}


def scratch_folder() -> "tempfile.TemporaryDirectory[str]":
    """Inside the working folder where possible, as a cluster's nodes do not share /tmp."""
    try:
        return tempfile.TemporaryDirectory(prefix=".vmsdg-", dir=Path.cwd())
    except OSError:
        return tempfile.TemporaryDirectory(prefix="vmsdg-")


def _entry_at(tree: Any, key: str) -> Any:
    """Dots part the levels, but a group's name may hold dots too."""
    if isinstance(tree, list):
        tree = {str(place): item for place, item in enumerate(tree)}
    if not isinstance(tree, dict):
        return None
    if key in tree:
        return tree[key]
    inner = (_entry_at(branch, key[len(name) + 1:]) for name, branch in tree.items()
             if key.startswith(name + "."))
    return next((entry for entry in inner if entry is not None), None)


@dataclass(frozen=True)
class Attempt:
    """How one run of the solver ended."""

    command: list[str]
    status: Optional[int]  # None if it ran out of time
    stdout: str
    stderr: str
    report: dict[str, Any]  # empty if it wrote none

    @property
    def ok(self) -> bool:
        return self.status == 0 and bool(self.report)

    def get(self, key: str) -> Any:
        """An entry of the report, such as "errors.l2" or "probes.0", or None."""
        return _entry_at(self.report, key)

    def messages(self) -> str:
        """Standard error, without the blocks that Open MPI sets between lines of dashes."""
        parts = self.stderr.split("-" * 74 + "\n")
        return "".join(parts[::2]).strip() or "".join(parts).strip()

    def checked(self) -> "Attempt":
        """This run, if it succeeded."""
        if not self.ok:
            raise UserError(f"this run failed:\n  {shlex.join(self.command)}\n{self.messages()}")
        return self


class Solver:
    """The solver and the launcher that starts it. A launcher gets `-n RANKS` if ranks are given."""

    def __init__(self, path: Optional[str] = None, ranks: Optional[int] = None,
                 launcher: Optional[str] = None) -> None:
        self.path = find_solver(path)
        if ranks is not None and ranks < 1:
            raise UserError(f"--ranks: {ranks} is not a number of ranks.")
        try:
            self.launcher = shlex.split(launcher or os.environ.get("VMSDG_LAUNCHER") or "")
        except ValueError as error:
            raise UserError(f"--launcher: {error}.") from error
        if not self.launcher and (ranks or 1) > 1:
            self.launcher = ["mpiexec"]
        if self.launcher and not shutil.which(self.launcher[0]):
            raise UserError(f"there is no launcher '{self.launcher[0]}'. Name one with "
                            "$VMSDG_LAUNCHER, or a command's --launcher.")
        if self.launcher and ranks:
            self.launcher += ["-n", str(ranks)]

    @staticmethod
    def add_arguments(parser: argparse.ArgumentParser, ranks: Optional[int] = None) -> None:
        """Offers --solver, --ranks and --launcher, for Solver(args.solver, args.ranks, ...)."""
        parser.add_argument("--solver", metavar="PATH", help="the vmsdg to run; also $VMSDG_SOLVER")
        parser.add_argument("--ranks", type=int, metavar="N", default=ranks,
                            help=f"MPI ranks (default: {ranks or 1}, or the launcher's choice)")
        parser.add_argument("--launcher", metavar="COMMAND",
                            help="such as srun (default: mpiexec); also $VMSDG_LAUNCHER")

    def run(self, options: Sequence[object], timeout: Optional[float] = None,
            cwd: Optional[Path] = None, report_path: Optional[Path] = None) -> Attempt:
        """Runs to the end. Each option is one word, which no shell sees."""
        program, words = [*self.launcher, str(self.path)], [*map(str, options)]
        command = [*program, *words]
        with contextlib.ExitStack() as stack:
            if sum(map(len, words)) + len(words) > LONGEST_COMMAND:
                words = _in_file(words, Path(stack.enter_context(scratch_folder()), "arguments"))
            report_path = report_path or Path(stack.enter_context(scratch_folder()), "report.json")
            with subprocess.Popen([*program, *words, "-report", str(report_path)], cwd=cwd,
                                  env=mpi_environment(), stdin=subprocess.DEVNULL,
                                  stdout=subprocess.PIPE, stderr=subprocess.PIPE,
                                  encoding="utf-8", errors="replace") as process:
                try:
                    stdout, stderr = process.communicate(timeout=timeout)
                except subprocess.TimeoutExpired:
                    return Attempt(command, None, "", f"no result within {timeout:g} s", {})
                finally:
                    _stop(process)
            try:
                report = json.loads(report_path.read_bytes()) if report_path.is_file() else {}
            except (OSError, ValueError):
                report = {}
        return Attempt(command, process.returncode, stdout, stderr, report)


def _in_file(words: list[str], path: Path) -> list[str]:
    """What stands for these words on a command line."""
    if any("\0" in word for word in words):
        raise ValueError("embedded null byte")
    path.write_bytes(b"".join(os.fsencode(word) + b"\0" for word in words))
    return ["-arguments_file", str(path)]


def _stop(process: "subprocess.Popen[str]") -> None:
    """Asks first, so that a launcher takes its ranks with it."""
    process.terminate()
    try:
        process.wait(10)
    except subprocess.TimeoutExpired:
        process.kill()
