"""The files of -output with -vms_boundary layer."""

import meshio
import numpy as np
from support import FOUR_SHAPES, SolverTest
from vmsdg._results import read_result

LAYER: list[object] = ["-vms_boundary", "layer", "-pde_diffusion", "1e-4"]


class WallLayerOutput(SolverTest):
    def test_every_format_shows_the_layer(self) -> None:
        for simplices in 0, 1:
            self.solve("-dm_plex_box_faces", "3,3", "-dm_plex_simplex", simplices, *LAYER,
                       "-pde_velocity", "1,1", "-output", "u.h5,u.vtu,u.csv", "-pde_exact",
                       "(1-exp((x-1)/1e-4))*(1-exp((y-1)/1e-4))", ranks=2)
            for name in "u.h5", "u.vtu", "u.csv":
                result = read_result(self.folder / name)
                x, y = result.points.T[:2]
                whole = result.point_arrays["u"] + result.point_arrays["u_model"]
                exact = np.expm1((x - 1) / 1e-4) * np.expm1((y - 1) / 1e-4)
                self.assertLess(abs(whole - exact).max(), 1e-3, name)
                self.assertTrue(np.histogram(whole[y < 0.5], bins=4)[0].all(), name)
                corners = result.points[result.pieces][:, :, :2]
                sizes = np.linalg.det(corners[:, 1:] - corners[:, :1]) / 2
                self.assertGreater(sizes.min(), 0, name)
                self.assertAlmostEqual(sizes.sum(), 1, msg=name)
        done = self.script("plot", "u.vtu", "--arrays", "u+u_model")
        self.assertEqual(done.returncode, 0, done.stderr)

    def test_solids_of_mixed_shapes(self) -> None:
        self.solve(*FOUR_SHAPES, *LAYER, "-dg_degree", 1, "-pde_reaction", 1, "-pde_source", 1,
                   "-bc_dirichlet", 0, "-output", "u.vtu,u.h5")
        for name in "u.vtu", "u.xdmf":
            arrays = meshio.read(self.folder / name).point_data
            whole = arrays["u"] + arrays["u_model"]
            self.assertAlmostEqual(np.percentile(whole, 10), 0, delta=1e-6, msg=name)
            self.assertAlmostEqual(np.percentile(whole, 99), 1, delta=0.1, msg=name)
