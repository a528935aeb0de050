"""-load and `-mesh FILE.h5`, and the layout that docs/output.md promises."""

import json
from typing import Any, Callable

import h5py
import numpy as np
from support import DATA, FOUR_SHAPES, HALF_RING, SQUARE, SolverTest

from vmsdg._solver import Attempt

PROBLEM = ["-pde_exact", "exp(k*x)*sin(y+z)", "-pde_param", "k=0.5", "-pde_velocity"]
MONITORS = ("dofs", "degree", "mesh", "solution", "boundary_flux", "probes", "errors",
            "fine_scales")


def monitors(report: dict[str, Any]) -> dict[str, Any]:
    return {key: report[key] for key in MONITORS if key in report}


def checksum(values: Any) -> int:
    """As the manual defines it."""
    bits = np.ascontiguousarray(values).ravel().view(f"u{values.itemsize}").astype(np.uint64)
    golden, half = np.uint64(0x9E3779B97F4A7C15), np.uint64(32)
    mixed = bits + np.arange(1, len(bits) + 1, dtype=np.uint64) * golden
    mixed = (mixed ^ (mixed >> half)) * golden
    return int((mixed ^ (mixed >> half)).sum(dtype=np.uint64))


def opens(path, group):
    try:
        with h5py.File(path) as file:
            return bool(list(file[group]))
    except (OSError, KeyError, RuntimeError):
        return False


def forge(name: str, place: Any, value: float) -> Callable[[Any], None]:
    """Changes an entry, and makes the checksum fit."""
    def change(file: Any) -> None:
        file[name][place] = value
        file[name].attrs.modify("checksum", np.uint64(checksum(file[name][()])))
    return change


class Loading(SolverTest):
    def assert_same_monitors(self, first: Attempt, second: Attempt) -> None:
        self.assert_same_numbers(monitors(first.report), monitors(second.report))

    def test_monitors_are_the_same_on_any_ranks(self) -> None:
        periodic = [*SQUARE, "-dm_plex_box_faces", "3,3", "-dm_plex_box_bd", "periodic,none"]
        for options in ([*HALF_RING, *PROBLEM, "1,y", "-dg_method", "ldg", "-bc_robin_rim", "2,x",
                         "-monitor_probe", "0.2,1.2"],
                        [*FOUR_SHAPES, *PROBLEM, "1,2,3", "-dg_degree", 3],
                        [*periodic, "-pde_exact", "sin(2*pi*x)*y"]):
            saved = self.solve(*options, "-monitor_fine_scales", "-output", "run.h5", ranks=3)
            for ranks in 1, 2:
                with self.subTest(options=options, ranks=ranks):
                    self.assert_same_monitors(saved, self.solve("-load", "run.h5", ranks=ranks))

    def test_a_loaded_run_is_saved_again_on_more_ranks_than_cells(self) -> None:
        saved = self.solve("-dm_plex_dim", 1, "-dm_plex_box_faces", 2, "-pde_exact", "sin(x)",
                           "-output", "first.h5,first.csv")
        self.solve("-load", "first.h5", "-output", "second.h5", ranks=3)
        self.assert_same_monitors(saved, self.solve("-load", "second.h5", "-output", "second.csv"))
        self.assertEqual((self.folder / "first.csv").read_text(),
                         (self.folder / "second.csv").read_text())

    def test_the_saved_mesh_takes_a_new_problem(self) -> None:
        self.solve(*HALF_RING, "-bc_dirichlet", 0, "-output", "run.h5", ranks=3)
        problem = [*PROBLEM, "1,y", "-bc_flux_rim", 1, "-pde_reaction_east", 2]
        self.assert_same_monitors(self.solve(*HALF_RING, *problem),
                                  self.solve("-mesh", "run.h5", *problem))

    def test_saved_options_neither_write_nor_reach_petsc(self) -> None:
        self.solve(*SQUARE, "-pde_exact", "x", "-output", "run.h5,u.vtu", "-log_view", ":log.txt",
                   "-monitor_cells", "cells.csv")
        for name in "u.vtu", "log.txt", "cells.csv", "run.xdmf":
            (self.folder / name).unlink()
        self.solve("-load", "run.h5")
        self.assertEqual(self.files(), ["run.h5"])

    def test_the_problem_may_be_repeated_but_not_changed(self) -> None:
        problem = [*SQUARE, "-pde_reaction", 1, "-pde_source", "x"]
        saved = self.solve(*problem, "-output", "run.h5")
        self.assert_same_monitors(saved, self.solve(*problem, "-load", "run.h5"))
        for name in "-pde_source", "-dg_degree", "-dm_refine", "-bc_dirichlet":
            self.assert_refused(self.attempt("-load", "run.h5", name, 3), f"{name}:")
        self.assert_refused(self.attempt("-load", "run.h5", "-output", "run.h5"), "replace")

        measured = self.solve("-load", "run.h5", "-pde_exact", "x")
        self.assertGreater(measured.get("errors.l2"), 0.1)
        self.assert_same_numbers(saved.get("boundary_flux"), measured.get("boundary_flux"))

    def test_the_later_condition_wins_again(self) -> None:
        (self.folder / "a.opts").write_text("-bc_robin_right 1,5\n-bc_flux 3\n")
        later: list[object] = ["-bc_dirichlet_right", 0, "-bc_dirichlet", "1-x"]
        saved = self.solve(*SQUARE, "-options_file", "a.opts", *later, "-output", "run.h5")
        self.assertAlmostEqual(saved.get("solution.integral"), 0.5)
        self.solve("-load", "run.h5", *later, "-output", "again.h5")
        for words in ["run.h5"], ["again.h5"], ["run.h5", "-options_file", "a.opts"]:
            self.assert_same_monitors(saved, self.solve("-load", *words, ranks=2))

    def test_a_reference_solution_is_only_computed_when_asked_for(self) -> None:
        estimate = ["-monitor_reference_degree", 4]
        saved = self.solve(*SQUARE, "-pde_source", 1, "-bc_dirichlet", 0, "-monitor_fine_scales",
                           *estimate, "-output", "run.h5")
        self.assertIsNone(self.solve("-load", "run.h5").get("estimate"))
        self.assert_same_numbers(saved.get("estimate"),
                                 self.solve("-load", "run.h5", *estimate).get("estimate"))

    def test_format_1_opens_for_ever(self) -> None:
        """Never write these files anew: they stand for those that users have saved."""
        for name in "format1_solids", "format1_curved":
            expected = json.loads((DATA / f"{name}.json").read_text())
            found = self.solve("-load", DATA / f"{name}.h5", ranks=2)
            self.assert_same_numbers(expected, {key: found.get(key) for key in expected})

    def test_runs_of_earlier_schemes_keep_their_numbers(self) -> None:
        """These files too stand for those of users. One is saved again, and must not change."""
        for name in "format1_cut_pyramids", "format1_free_inflow":
            expected = json.loads((DATA / f"{name}.json").read_text())
            for source in DATA / f"{name}.h5", "again.h5":
                found = self.solve("-load", source, "-output", f"{name}.h5", ranks=2)
                (self.folder / f"{name}.h5").rename(self.folder / "again.h5")
                self.assert_same_numbers(expected, {key: found.get(key) for key in expected})
                self.assertEqual(found.get("warnings"), [])


class Layout(SolverTest):
    def setUp(self) -> None:
        super().setUp()
        self.solve(*SQUARE, "-pde_exact", "x^3-y", "-dg_degree", 3, "-output", "run.h5",
                   "-output_subdivisions", 1, ranks=2)
        self.whole = (self.folder / "run.h5").read_bytes()

    def test_the_file_explains_its_coefficients(self) -> None:
        with h5py.File(self.folder / "run.h5") as file:
            self.assertEqual((file.attrs["program"], file.attrs["format"]), (b"vmsdg", 1))
            self.assertEqual(dict(file["options"][()])[b"-pde_exact"], b"x^3-y")
            corners = file["mesh/nodes"][()].reshape(-1, 3, 2)
            origins = corners[:, :1]
            nodes = origins + file["reference/triangle/3"][()] @ (corners[:, 1:] - origins)
            np.testing.assert_allclose(file["solution/coefficients"][()],
                                       (nodes[..., 0] ** 3 - nodes[..., 1]).ravel(), atol=1e-9)

    def test_cut_and_foreign_files_are_refused(self) -> None:
        for size in 0, 20, len(self.whole) // 2, len(self.whole) - 1:
            (self.folder / "bad.h5").write_bytes(self.whole[:size])
            self.assert_refused(self.attempt("-load", "bad.h5"), "bad.h5", "damaged")
        self.assert_refused(self.attempt("-mesh", "bad.h5", ranks=2), "bad.h5", "damaged")
        h5py.File(self.folder / "bad.h5", "w").close()
        self.assert_refused(self.attempt("-load", "bad.h5", ranks=2), "bad.h5", "not a run")
        self.assert_refused(self.attempt("-load", "none.h5", ranks=2), "none.h5")

    def test_a_broken_header_gets_one_line(self) -> None:
        headers = [at for at in range(len(self.whole)) if self.whole.startswith(b"OCHK", at)]
        for at in self.whole.index(b"OHDR"), *headers[:5]:
            broken = bytearray(self.whole)
            broken[at + 20] ^= 0xFF
            (self.folder / "bad.h5").write_bytes(broken)
            if opens(self.folder / "bad.h5", "mesh") and not opens(self.folder / "bad.h5", "view"):
                continue  # which only viewers read
            run = self.attempt("-load", "bad.h5")
            self.assert_refused(run, "bad.h5")
            self.assertEqual(run.stderr.count("\n"), 1, run.stderr)

    def test_changed_files_are_refused(self) -> None:
        changes: list[tuple[Callable[[Any], object], str]] = [
            (lambda file: file.attrs.modify("format", 4), "has format 4"),
            (lambda file: file["solution"].attrs.modify("degree", 2), "/solution/coefficients"),
            (lambda file: file["mesh"].attrs.modify("vertices", 1 << 60), "/mesh holds"),
            (lambda file: file.pop("mesh/faces/region"), "/mesh/faces/region"),
            (lambda file: file["solution/coefficients"].__setitem__(-1, 7), "checksum"),
            (forge("mesh/cells/shape", -1, 99), "/mesh/cells/shape holds"),
            (forge("mesh/faces/neighbour", (0, 0), 8), "/mesh/faces/neighbour holds"),
            (forge("mesh/nodes", (0, 0), np.nan), "/mesh/nodes holds")]
        for change, word in changes:
            with self.subTest(word=word):
                (self.folder / "bad.h5").write_bytes(self.whole)
                with h5py.File(self.folder / "bad.h5", "r+") as file:
                    change(file)
                self.assert_refused(self.attempt("-load", "bad.h5", ranks=2), "bad.h5", word)
