"""The package vmsdg, as a notebook uses it."""

import doctest
import gc
import os
import pickle
import shutil
import unittest
import warnings
from pathlib import Path
from unittest import mock

import numpy as np
from support import DATA, SolverTest

import vmsdg
from vmsdg import _errors, _raster, _run, _unknown
from vmsdg._keywords import option_pairs, words_of
from vmsdg._named_files import value_of


class InFolder(SolverTest):
    def setUp(self):
        super().setUp()
        self.addCleanup(os.chdir, os.getcwd())
        os.chdir(self.folder)


class Examples(InFolder):
    def test_every_public_name_has_an_example_that_holds(self):
        public = [getattr(vmsdg, name) for name in vmsdg.__all__]
        public += [item for name, item in vars(vmsdg.Run).items() if not name.startswith("_")]
        for item in public:
            self.assertIn(">>>", item.__doc__)
        # doctest does not look into a cached property.
        with mock.patch.object(_run, "__test__", {"arrays": vmsdg.Run.arrays.__doc__}, create=True):
            for module in vmsdg, _errors, _raster, _run, _unknown:
                self.assertEqual(doctest.testmod(module, globs={"vmsdg": vmsdg},
                                                 verbose=False).failed, 0)


class Keywords(unittest.TestCase):
    def test_values(self):
        for keywords, words in (
                (dict(a=True, b=np.False_, c=None, ksp_view=False, d=[]), "-a -b false"),
                (dict(a=np.float32(0.5), b=np.int8(3), c=1e5, d=1e-30),
                 "-a 0.5 -b 3 -c 100000 -d 1e-30"),
                (dict(a=np.eye(2), b=[(0, "x"), range(2)]), "-a 1,0,0,1 -b 0,x,0,1"),
                (dict(pde_param={"k": 2, "n": "1/k"}), "-pde_param k=2,n=1/k"),
                (dict(pde_field={"k": (Path("a.msh"), "p"), "v": "b.h5"}),
                 "-pde_field k=a.msh:p,v=b.h5"),
                (dict(bc_robin={"top": (1, 2)}), "-bc_robin_top 1,2"),
                (dict(a=1, options_file=["b", "c"]), "-options_file b -options_file c -a 1")):
            self.assertEqual(words_of(option_pairs(keywords)), words.split())
        for value in abs, {1, 2}, 1j, [None]:
            self.assertRaisesRegex(TypeError, "pde_source", option_pairs, {"pde_source": value})


class Runs(InFolder):
    def test_the_outputs_of_an_options_file_are_kept(self):
        Path("outer.opts").write_text("-output no.csv\n-options_file inner\n")
        for text in ("-dg_degree 1 -output a.vtu, b c.csv  # two\n# -output no.h5\n",
                     "-OUTPUT 'a.vtu,b c.csv'\r\n", "output: [a.vtu, 'b c.csv']\n",
                     "output:\n  - a.vtu\n  - b c.csv\nmonitor:\n  output: no\n",
                     '{"output": ["a.vtu", "b c.csv"]}'):
            Path("inner").write_text(text)
            self.assertRegex(value_of("output", [("options_file", "outer.opts")]),
                             "^a.vtu, ?b c.csv$")
        Path("inner").write_text("-output a.vtu\n-report r.json\n")
        run = vmsdg.solve(options_file="outer.opts", pde_exact="x")
        self.assertEqual(self.files(), ["a.vtu", "inner", "outer.opts", "r.json"])
        self.assertAlmostEqual(run.arrays["u"].max(), run.report["solution"]["max"])

    def test_a_run_keeps_its_own_result(self):
        first, second = vmsdg.sweep("pde_exact", ["1+x", "2+x"], output="$(u) é.h5")
        loaded = vmsdg.load("$(u) é.h5")
        os.remove("$(u) é.h5")
        os.chdir("/")
        copy = pickle.loads(pickle.dumps(first))
        np.testing.assert_allclose([run.arrays["u"].min() for run in (first, second, loaded, copy)],
                                   [1, 2, 2, 1])
        np.testing.assert_allclose(first.probe(first.points), first.arrays["u"])
        scratch = Path(first).parent
        del first
        gc.collect()
        self.assertFalse(scratch.exists())

    def test_a_file_that_is_changed_in_place_is_not_read(self):
        run, other = vmsdg.solve(pde_exact="1", output="u.h5"), vmsdg.solve(pde_exact="2")
        shutil.copyfile(other, "u.h5")
        with self.assertRaisesRegex(vmsdg.Error, "u.h5' has been changed"):
            run.arrays

    def test_a_run_is_a_field_of_the_next(self):
        first = vmsdg.solve(pde_exact="x*y")
        second = vmsdg.solve(dm_plex_box_faces=(3, 5), pde_field={"v": first}, bc_dirichlet="v")
        self.assertAlmostEqual(second.probe((0.3, 0.5)), 0.15)

    def test_a_series_opens_again(self):
        vmsdg.solve(dm_plex_dim=1, pde_source=1, ts_max_time=1, output_every=0.5,
                    output=["u.h5", "u.vtu"], monitor_history=False)
        for name in "u.h5", "u.xdmf", "u.pvd":
            run = vmsdg.load(name)
            self.assertEqual([frame.time for frame in run.frames], [0, 0.5, 1])
            np.testing.assert_allclose(run.frames[1].arrays["u"], 0.5)
        self.assertRaisesRegex(vmsdg.Error, r"\.h5", run.probe, [0.5])
        np.testing.assert_allclose(vmsdg.load("u.h5").frames[1].probe([0.2, 0.7]), [0.5, 0.5])

    def test_a_line_has_gaps_outside_the_mesh(self):
        run = vmsdg.solve(mesh=DATA / "half_ring.geo", mesh_order=3, pde_exact="x", dg_degree=3)
        cut = run.line((-3, 0.2), (3, 0.2), points=61)
        inside = np.isfinite(cut["u"])
        self.assertTrue(0 < inside.sum() < 40)
        np.testing.assert_allclose(cut["u"][inside], cut["x"][inside], atol=1e-6)
        self.assertRaisesRegex(vmsdg.Error, "outside", run.probe, [(9, 9)])
        self.assertRaisesRegex(vmsdg.Error, "shape", run.probe, [1, 2, 3, 4])
        self.assertEqual(run.probe([]).shape, (0,))
        self.assertTrue(run.plot()._repr_png_().startswith(b"\x89PNG"))

    def test_points_of_a_tilted_mesh_are_the_worlds(self):
        Path("a.geo").write_text("Point(1) = {1, 2, 3}; Point(2) = {2, 0, 5}; Line(1) = {1, 2};\n")
        with self.assertWarns(vmsdg.SolverWarning):
            run = vmsdg.solve(mesh="a.geo", bc_dirichlet="z")
        np.testing.assert_allclose(run.probe(run.points), run.points[:, 2])
        self.assertRaisesRegex(vmsdg.Error, "outside", run.probe, [(1, 2, 4)])

    def test_failures_and_warnings(self):
        with self.assertRaises(vmsdg.Error) as caught:
            vmsdg.sweep("ksp_max_it", [1], pde_exact="sin(x)", ksp_type="cg", pc_type="none",
                        ranks=2)
        self.assertEqual(caught.exception.status, 3)
        self.assertRegex(str(caught.exception), r"\Awith ksp_max_it = 1: [^\n]*\Z")
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always", vmsdg.SolverWarning)
            vmsdg.solve(pde_exact="x", ksp_nonsense=1)
        self.assertEqual([warning.filename for warning in said], [__file__])
        Path("bad.h5").write_text("no")
        for name in "bad.h5", "none.h5", "u.txt":
            self.assertRaisesRegex(vmsdg.Error, name, vmsdg.load, name)
        self.assertRaisesRegex(vmsdg.Error, "ranks", vmsdg.solve, ranks=0)
        self.assertRaisesRegex(vmsdg.Error, "within", vmsdg.solve, timeout=0.1, pde_source=1,
                               ts_type="beuler", ts_dt=1e-8, ts_max_time=1)
        with mock.patch.dict(os.environ, VMSDG_SOLVER="no-such"):
            self.assertRaisesRegex(vmsdg.Error, "VMSDG_SOLVER", vmsdg.solve)
