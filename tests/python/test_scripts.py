"""tools/convergence and tools/plot."""

import csv
import io
import itertools
import unittest

import h5py
import numpy as np
from matplotlib.image import imread
from support import FOUR_SHAPES, HALF_RING, LINE, SQUARE, SolverTest

from vmsdg._commands.study import Axis
from vmsdg._commands.table import Column, as_csv, as_latex, as_markdown
from vmsdg._errors import UserError
from vmsdg._result_plot import names_to_draw
from vmsdg._results import read_result
from vmsdg._slices import cut
from vmsdg._solver import Attempt

SMOOTH = ["-pde_exact", "-sin(2*x) * exp(y)"]


def rows_of(text: str) -> list[dict[str, str]]:
    return list(csv.DictReader(io.StringIO(text)))


class Words(unittest.TestCase):
    def test_values(self) -> None:
        for text, values in (("1..3", ("1", "2", "3")), ("max(x,y), -1", ("max(x,y)", "-1")),
                             ("1,0;0,1", ("1,0", "0,1")), ("1,0;", ("1,0",)),
                             ("../a.msh", ("../a.msh",))):
            self.assertEqual(Axis.parse("-option", text).values, values)
        for text in "3..1", "1,,2", "", "0..999999":
            self.assertRaises(UserError, Axis.parse, "-option", text)

    def test_words_stay_words_in_every_format(self) -> None:
        columns, words = [Column("a_b"), Column("error", ".1e")], '[x|y]^2, "50%"'
        self.assertEqual(rows_of(as_csv(columns, [[words, 1 / 3]])),
                         [{"a_b": words, "error": repr(1 / 3)}])
        self.assertIn(r'| \[x\|y\]^2, "50%" | 2.5e-03 |', as_markdown(columns, [[words, 2.5e-3]]))
        self.assertIn(r'{[}x\textbar{}y{]}\textasciicircum{}2, "50\%" & $2.5 \cdot 10^{-3}$ \\',
                      as_latex(columns, [[words, 2.5e-3]]))

    def test_a_spreadsheet_computes_no_word(self) -> None:
        words = ["=SUM(1).msh", "-1+x^2", "@a", "+x", "-1e-3", "x-1"]
        rows = rows_of(as_csv([Column("w"), Column("n", "g")], [[word, -2.5] for word in words]))
        self.assertEqual([row["w"] for row in rows],
                         ["'=SUM(1).msh", "'-1+x^2", "'@a", "'+x", "-1e-3", "x-1"])
        self.assertEqual(rows[0]["n"], "-2.5")

    def test_a_key_may_name_a_group_with_a_dot(self) -> None:
        run = Attempt([], 0, "", "", {"flux": {"r0": 1, "r0.5": 2}, "probes": [0, 7]})
        self.assertEqual([run.get(key) for key in ("flux.r0", "flux.r0.5", "probes.1", "flux.r")],
                         [1, 2, 7, None])


class Convergence(SolverTest):
    def test_orders_over_meshes_and_degrees(self) -> None:
        done = self.script("convergence", *SQUARE, "--refine", "2..3", *SMOOTH, "--degrees=1,2",
                           "-monitor_fine_scales", "--format", "csv", "--launcher", "mpiexec",
                           "--ranks", 2, "--table", "t.tex", "--plot", "e.png")
        self.assertEqual(done.returncode, 0, done.stderr)
        self.assertIn("[4/4] p = 2, refine = 3", done.stderr)
        rows = rows_of(done.stdout)
        for degree, first, second in (1, rows[0], rows[1]), (2, rows[2], rows[3]):
            self.assertEqual(first["errors.l2.order"], "")
            self.assertAlmostEqual(float(second["errors.l2.order"]), degree + 1, delta=0.15)
            self.assertAlmostEqual(float(second["errors.h1.order"]), degree, delta=0.15)
            self.assertLess(float(second["fine_scales.volume_mean"]),
                            float(first["fine_scales.volume_mean"]))
        self.assertEqual(self.files(), ["e.png", "t.tex"])
        self.assertEqual((self.folder / "t.tex").read_text().count("\\\\\n"), 5)

    def test_adaptive_cycles_stand_beside_uniform_refinement(self) -> None:
        (self.folder / "a.opts").write_text("-adapt_max_dofs 2000\n-output last.msh\n")
        done = self.script("convergence", "-dm_plex_cell", "triangle", "-options_file", "a.opts",
                           "-pde_exact", "(x^2+y^2)^0.25", "-dg_quadrature_degree", 8,
                           "--format", "csv", "--plot", "e.png")
        self.assertEqual(done.returncode, 0, done.stderr)
        adaptive, uniform = ([row for row in rows_of(done.stdout) if row["refinement"] == kind]
                             for kind in ("adaptive", "uniform"))
        self.assert_same_numbers(float(adaptive[0]["errors.l2"]), float(uniform[0]["errors.l2"]))
        self.assertEqual(int(uniform[1]["dofs"]), 4 * int(uniform[0]["dofs"]))
        self.assertLess(float(adaptive[-1]["errors.l2"]), float(uniform[-1]["errors.l2"]) / 5)
        self.assertEqual(self.files(), ["a.opts", "e.png", "last.msh"])
        again = self.solve("-mesh", "last.msh", "-pde_exact", "x")
        self.assertEqual(again.get("dofs"), int(adaptive[-1]["dofs"]))

    def test_the_error_in_time_stays_below_that_in_space_or_is_warned_of(self) -> None:
        heat = [*LINE, "-dg_degree", 4, "-pde_exact", "exp(-t)*sin(x)", "-ts_max_time", 1,
                "--format", "csv"]
        done = self.script("convergence", *heat, "--refine", "0,1", "--quiet")
        self.assertEqual((done.returncode, done.stderr), (0, ""))
        self.assertAlmostEqual(float(rows_of(done.stdout)[1]["errors.l2.order"]), 5, delta=0.3)
        for words in ["-ts_rtol", 1e-3], ["-ts_dt", 0.25, "-ts_type", "cn"]:
            done = self.script("convergence", *heat, "--refine", "0", *words,
                               "-monitor_history", "h.csv")
            self.assertIn(f"Lower {words[0]}", done.stderr)
            self.assertEqual(len(rows_of((self.folder / "h.csv").read_text())) - 1,
                             int(rows_of(done.stdout)[0]["time.steps"]))

    def test_a_failed_run_loses_no_other_row(self) -> None:
        done = self.script("convergence", "--vary", "-dg_method", "ip,nonsense,br2", *SQUARE,
                           *SMOOTH, "--table", "t.csv", "--plot", "e.svg", "--quiet")
        self.assertEqual(done.returncode, 1)
        self.assertIn("baumann_oden", done.stderr)  # the solver's own list of the choices
        rows = rows_of((self.folder / "t.csv").read_text())
        self.assertEqual([(row["failure"], bool(row["errors.l2"])) for row in rows],
                         [("", True), ("bad input", False), ("", True)])
        self.assertEqual(self.files(), ["e.svg", "t.csv"])

    def test_bad_input_is_refused_before_any_run(self) -> None:
        for words in (["--table", "none/t.csv"], ["--plot", "e.doc"], ["--launcher", "no-such"],
                      ["--degrees", "4..1"], ["--solver", "no-such"]):
            done = self.script("convergence", *words)
            self.assertEqual((done.returncode, done.stderr.count("\n")), (2, 1), done.stderr)
            self.assertIn(words[1], done.stderr)

    def test_a_table_replaces_no_file_of_the_solver(self) -> None:
        (self.folder / "sub").mkdir()
        (self.folder / "sub/my base.txt").write_text("-pde_exact x\n-output u.vtu, u.csv\n")
        (self.folder / "sub/case.txt").write_text("options_file: my base.txt  # shared\n")
        (self.folder / "link.txt").symlink_to("sub/case.txt")
        for table in "sub/case.txt", "link.txt", "sub/my base.txt", "u.csv":
            for words in ["-options_file"], ["--vary", "-options_file"]:
                done = self.script("convergence", *words, "sub/case.txt", "--table", table)
                self.assertEqual(done.returncode, 2, table)
                self.assertIn("would replace", done.stderr)

    def test_a_full_standard_output_loses_no_file(self) -> None:
        with open("/dev/full", "w") as full:
            done = self.script("convergence", *SQUARE, *SMOOTH, "--refine", "0,1", "--quiet",
                               "--table", "t.csv", "--plot", "e.svg", stdout=full)
        self.assertEqual((done.returncode, done.stderr.count("\n")), (1, 1), done.stderr)
        self.assertIn("standard output", done.stderr)
        self.assertEqual(self.files(), ["e.svg", "t.csv"])

    def test_sizes_that_change_nothing_get_a_warning(self) -> None:
        line = "Point(1) = {0, 0, 0}; Point(2) = {1, 0, 0}; Line(1) = {1, 2};\n"
        for fixed in "", "Transfinite Curve{1} = 5;\n":
            (self.folder / "a.geo").write_text(line + fixed)
            done = self.script("convergence", "-mesh", "a.geo", *SMOOTH, "--sizes", "0.1,0.05")
            self.assertEqual(done.returncode, 0, done.stderr)
            self.assertEqual("same mesh" in done.stderr, bool(fixed), done.stderr)


class Plot(SolverTest):
    def test_every_format_gives_the_same_pieces(self) -> None:
        for mesh, size in (LINE, 1), (HALF_RING, np.pi / 2):
            self.solve(*mesh, *SMOOTH, "-output", "u.h5,u.vtu,u.csv", "-output_subdivisions", 7,
                       ranks=2)
            for name in "u.h5", "u.vtu", "u.csv":
                result = read_result(self.folder / name)
                d = result.pieces.shape[1] - 1
                corners = result.points[result.pieces][:, :, :d]
                sizes = np.linalg.det(corners[:, 1:] - corners[:, :1]) / d
                self.assertGreater(sizes.min(), 0, name)
                self.assertAlmostEqual(sizes.sum(), size, delta=2e-3, msg=name)
                self.assertEqual(set(result.point_arrays) - {"flux", "total_flux"}, {"u", "u_fine"})
                self.assertEqual(len(result.piece_arrays["group"]), len(sizes))

    def test_pictures(self) -> None:
        for mesh, words in ((LINE, ["u.csv"]), (SQUARE, ["u.vtu", "--surface"]),
                            (HALF_RING, ["u.h5", "--arrays", "u,group"])):
            self.solve(*mesh, *SMOOTH, "-output", words[0])
            done = self.script("plot", *words)
            self.assertEqual((done.returncode, done.stdout), (0, "wrote u.png\n"), done.stderr)
            colourful = np.ptp(imread(self.folder / "u.png")[..., :3], axis=2) > 0.2
            self.assertGreater(colourful.mean(), 0.005)

    def test_the_flux_is_drawn_on_request(self) -> None:
        self.solve(*SQUARE, "-pde_exact", "x+2*y", "-output", "u.h5,u.vtu,u.csv", "-output_flux")
        for name in "u.h5", "u.vtu", "u.csv":
            result = read_result(self.folder / name)
            self.assertLess(abs(result.point_arrays["flux"] - [-1, -2, 0]).max(), 1e-9)
            self.assertEqual(names_to_draw(result, []), ["u", "u_fine"])
        done = self.script("plot", "u.csv", "--arrays", "flux,flux_y")
        self.assertEqual(done.returncode, 0, done.stderr)

    def test_line_cuts(self) -> None:
        self.solve(*HALF_RING, *SMOOTH, "-output", "u.h5", "-monitor_values", "cut.csv",
                   "-monitor_line", "-2,0.2,2,0.2")
        for words in ["cut.csv"], ["u.h5", "--line", "-2,0.2,2,0.2"]:
            done = self.script("plot", *words)
            self.assertEqual(done.returncode, 0, done.stderr)
        np.testing.assert_array_equal(*(imread(path) for path in self.folder.glob("*.png")))

    def test_a_slice_covers_the_section_once(self) -> None:
        for cell in "tetrahedron", "hexahedron", "triangular_prism", "pyramid":
            self.solve("-dm_plex_cell", cell, "-dm_plex_box_faces", "2,2,2", "-pde_exact",
                       "x+2*y+3*z", "-output", "u.h5,u.vtu", "-output_subdivisions", 3)
            for name, plane in itertools.product(("u.h5", "u.vtu"),
                                                 ("z=0.5", "x=0.37", "y=0", "z=1")):
                section = cut(read_result(self.folder / name), plane)
                a, b, c = section.points[section.pieces].transpose(1, 0, 2)
                self.assertAlmostEqual(np.linalg.norm(np.cross(b - a, c - a), axis=1).sum(), 2,
                                       msg=f"{cell} {name} {plane}")
                np.testing.assert_allclose(section.point_arrays["u"], section.points @ [1, 2, 3],
                                           atol=1e-8)
        for plane, status in ("z=0.3", 0), ("z=2", 2), ("w=1", 2):
            done = self.script("plot", "u.h5", "--slice", plane, "face.png")
            self.assertEqual((done.returncode, done.stderr.count("\n")), (status, status // 2))

    def test_a_changed_h5_is_not_drawn(self) -> None:
        for name in "view/u", "solution/coefficients":
            self.solve(*SQUARE, *SMOOTH, "-output", "u.h5")
            with h5py.File(self.folder / "u.h5", "r+") as file:
                file[name][3] = 7
            done = self.script("plot", "u.h5")
            self.assertEqual(done.returncode, 2)
            self.assertIn(f"/{name} does not match its checksum", done.stderr)

    def test_refusals(self) -> None:
        self.solve(*FOUR_SHAPES, *SMOOTH, "-output", "u.h5,u.vtu,u.csv")
        (self.folder / "cut.vtu").write_bytes((self.folder / "u.vtu").read_bytes()[:3000])
        for name, word in (("u.h5", "3-D"), ("u.vtu", "3-D"), ("u.csv", "3-D"),
                           ("cut.vtu", "damaged"), ("none.csv", "no file")):
            done = self.script("plot", name)
            self.assertEqual((done.returncode, done.stderr.count("\n")), (2, 1), done.stderr)
            self.assertIn(word, done.stderr)
