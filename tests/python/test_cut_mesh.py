"""Adaptivity on meshes of other shapes than simplices, with their files and fields."""

from support import DATA, FOUR_SHAPES, HALF_RING, SolverTest
from test_fields import view

QUADS = ["-dm_plex_cell", "quadrilateral", "-dm_plex_box_faces", "2,2"]
# Two quadrilaterals that meet along a slanted line.
PAIR = """$MeshFormat\n2.2 0 8\n$EndMeshFormat
$Nodes\n6\n1 0 0 0\n2 0.3 0 0\n3 1 0 0\n4 0 1 0\n5 0.6 1 0\n6 1 1 0\n$EndNodes
$Elements\n2\n7 3 2 1 1 1 2 5 4\n8 3 2 1 1 2 3 6 5\n$EndElements\n"""


class CutMesh(SolverTest):
    def test_the_summary_says_so_and_the_files_reopen(self):
        for mesh in HALF_RING, FOUR_SHAPES:
            words = ["-pde_exact", "sin(x+y+z)", "-dg_degree", 1,
                     "-monitor_quantity", "moment=integral(1+x*x)"]
            whole = self.solve(*mesh, *words, "-output", "whole.h5")
            run = self.solve("-mesh", "whole.h5", *words, "-adapt_max_dofs", 1000,
                             "-output", "cut.h5,cut.msh", ranks=2)
            self.assertIn("cut into simplices", run.stdout)
            for cut in run, self.solve("-load", "cut.h5"), self.solve("-mesh", "cut.msh", *words):
                self.assertAlmostEqual(cut.get("quantities.moment"),
                                       whole.get("quantities.moment"), 8)

    def test_arrays_on_the_cells_and_nodes_that_were_cut(self):
        (self.folder / "pair.msh").write_text(
            PAIR + view("ElementData", "k", ["7 1", "8 5"])
            + view("NodeData", "g", ["1 0", "2 1", "3 0", "4 2", "5 0", "6 3"]))
        words = ["-mesh", "pair.msh", "-pde_field_k", "pair.msh:k", "-pde_field_g", "pair.msh:g",
                 "-dg_degree", 2]
        # u is linear in each cell, with a continuous flux across the line between them.
        across = "(x-0.3-0.3*y)"
        run = self.solve(*words, "-pde_diffusion", "k", "-pde_source", 0, "-pde_exact",
                         f"min({across},{across}/5)", "-adapt_tolerance", 1e-8, ranks=2)
        self.assertEqual(run.get("mesh.cells"), 4)
        self.assertLess(run.get("errors.max"), 1e-9)
        sink = ["-pde_source", "g*k", "-pde_reaction", 1, "-bc_flux", 0]
        self.assertAlmostEqual(
            self.solve(*words, *sink, "-adapt_tolerance", 1e-4).get("solution.integral"),
            self.solve(*words, *sink).get("solution.integral"), 7)

    def test_an_array_on_pyramids(self):
        mesh = DATA / "pyramids.msh"
        words = ["-mesh", mesh, "-pde_field", f"K={mesh}", "-pde_source", "K", "-pde_reaction", 1,
                 "-bc_flux", 0, "-dg_degree", 1]
        self.assertAlmostEqual(self.solve(*words, "-adapt_tolerance", 1).get("solution.integral"),
                               self.solve(*words).get("solution.integral"), 7)

    def test_a_restart_keeps_its_cells(self):
        self.solve(*QUADS, "-pde_initial", "x", "-bc_flux", 0, "-ts_max_time", 0.01,
                   "-output", "run.h5")
        self.assert_refused(self.attempt("-restart", "run.h5", "-ts_max_time", 0.02,
                                         "-adapt_tolerance", 1e-3), "cannot start to adapt")

    def test_a_faceted_cylinder_is_warned_of_and_a_roof_is_not(self):
        disc = "Disk(1) = {0, 0, 0, 1};"
        gable = ("Point(1) = {0, 0, 0}; Point(2) = {2, 0, 0}; Point(3) = {2, 1, 0};"
                 "Point(4) = {1, 1.2, 0}; Point(5) = {0, 1, 0};"
                 "For i In {1:5}\nLine(i) = {i, i % 5 + 1};\nEndFor\n"
                 "Curve Loop(1) = {1:5}; Plane Surface(1) = {1};")
        for section in disc, gable:
            (self.folder / "bar.geo").write_text(
                f'SetFactory("OpenCASCADE"); {section}'
                "Extrude {0, 0, 1} { Surface{1}; Layers{2}; Recombine; }\n")
            run = self.solve("-mesh", "bar.geo", "-mesh_size", 0.5, "-mesh_order", 1,
                             "-pde_source", 1, "-bc_dirichlet", 0, "-dg_degree", 1,
                             "-adapt_tolerance", 1e-4, "-adapt_max_dofs", 2000)
            self.assertEqual("Raise -mesh_order" in run.stderr, section == disc, run.stderr)
