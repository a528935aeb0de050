"""tools/convert, judged by solving on what it writes."""

import contextlib
import io
from unittest import mock

import meshio
import netCDF4
import numpy as np
from converting import ConverterTest
from vtkmodules import vtkCommonDataModel as vtk

from vmsdg import _lattices
from vmsdg._convert import with_meshio
from vmsdg._convert.node_orders import in_gmsh_order
from vmsdg._errors import UserError

# Two unit squares side by side.
POINTS = np.array([[0, 0], [1, 0], [2, 0], [0, 1], [1, 1], [2, 1]], dtype=float)
CELLS = [("triangle", [[0, 1, 4], [0, 4, 3]]), ("line", [[0, 3], [2, 5]]), ("quad", [[1, 2, 5, 4]])]
CUBE = np.array(_lattices.VERTICES["hexahedron"], dtype=float)


def places(cell, order=None):
    """Of the nodes of VTK's cell, as VTK has them."""
    if order:
        shape, order = order
        cell.GetPointIds().SetNumberOfIds(len(_lattices.rows(shape, order)))
        cell.GetPoints().SetNumberOfPoints(len(_lattices.rows(shape, order)))
        if shape in ("quadrilateral", "hexahedron", "prism"):
            cell.SetUniformOrderFromNumPoints(len(_lattices.rows(shape, order)))
        cell.Initialize()
    return np.reshape(cell.GetParametricCoords(), (-1, 3))


class Convert(ConverterTest):
    def test_labels_become_groups(self):
        for name, array, material in (("a.xdmf", "tags", 0), ("a.vtu", "tags", 0),
                                      ("a.mesh", "medit:ref", 9), ("a.msh", "gmsh:physical", 9)):
            labels = [np.array(part, dtype=np.int32) for part in ([material] * 2, [3, 4], [7])]
            points = np.pad(POINTS, ((0, 0), (0, name in ("a.vtu", "a.msh"))))
            with contextlib.redirect_stderr(io.StringIO()):
                meshio.Mesh(points, CELLS, cell_data={array: labels}).write(
                    self.folder / name, "gmsh22" if name == "a.msh" else None)
            self.convert(name)
            self.assert_conducts(3, 4, material)

    def test_arrays_are_fields(self):
        points = np.pad(POINTS, ((0, 0), (0, 1)))
        meshio.Mesh(points, CELLS,
                    {"v": POINTS * [1, 2], "k": points[:, 0], "bad": points[:, 0] * np.nan},
                    {"k": [[2.0, 2], [np.nan, np.nan], [1.0]], "tag": [[1, 1], [3, 4], [2]],
                     "my k, too": [[5.0, 5], [0.0, 0], [5.0]]}).write(self.folder / "a.vtu")
        done = self.script("convert", "a.vtu", "out.msh")
        self.assertEqual((done.returncode, done.stderr.count("warning")), (0, 1), done.stderr)
        self.assertIn("my k_ too (on cells)", done.stdout)
        np.testing.assert_array_equal(meshio.read(self.folder / "out.msh", "gmsh").point_data["v"],
                                      points * [1, 2, 0])
        run = self.solve("-mesh", "out.msh", "-pde_field", "k=out.msh:k_cell,v=out.msh:v",
                         "-pde_diffusion", "k", "-bc_dirichlet_3", 1, "-bc_dirichlet_4",
                         "v_x-2+v_y-2*y")
        self.assertAlmostEqual(run.get("boundary_flux.4"), 2 / 3)

    def test_abaqus_sets_and_surfaces(self):
        (self.folder / "nodes.inp").write_text(
            "*Node\n" + "".join(f"{10 + k}, {x}, {y}\n" for k, (x, y) in enumerate(POINTS)))
        (self.folder / "a.inp").write_text(
            "*Heading\n** two squares\n*Include, input=nodes.inp\n*Element, type=DC2D4\n"
            "7, 11, 12,\n15, 14\n*Element, type=DC2D3, elset=first\n1, 10, 11, 14\n2, 10, 14, 13\n"
            '*Elset, elset="Hot steel"\nFIRST\n*Elset, elset=all, generate\n1, 7\n'
            "*Nset, nset=left\n10, 13,\n*Elset, elset=_s, internal\n7\n"
            "*Surface, type=ELEMENT, name=right\n_s, S2\n*Surface, name=same\n7, S2\n")
        self.assertIn("first (1), Hot steel (2), all (3)\n", self.convert("a.inp"))
        self.assert_conducts("left", "right", "hot_steel")

    def test_exodus_blocks_and_side_sets(self):
        points = np.concatenate([CUBE, CUBE[[1, 2, 5, 6]] + [1, 0, 0]])
        cells = [("hexahedron", [range(8)]), ("hexahedron", [[1, 8, 9, 2, 5, 10, 11, 6]])]
        meshio.Mesh(points, cells, {"aX": points[:, 0], "aY": points[:, 1]},
                    point_sets={"left": np.array([0, 3, 4, 7])}).write(self.folder / "a.exo")
        with netCDF4.Dataset(self.folder / "a.exo", "a") as file:
            file["eb_prop1"][:] = [10, 20]
            file.createDimension("one", 1)
            for name, value in ("ss_prop1", 5), ("elem_ss1", 2), ("side_ss1", 2):
                file.createVariable(name, "i4", "one")[:] = value
        self.assertIn("a (on points, a vector)", self.convert("a.exo"))
        self.assert_conducts("left", 5, 10)

    def test_the_nodes_of_vtk_go_where_gmsh_has_them(self):
        for shape, cell in (("segment", vtk.vtkLagrangeCurve), ("prism", vtk.vtkLagrangeWedge),
                            ("triangle", vtk.vtkLagrangeTriangle),
                            ("quadrilateral", vtk.vtkLagrangeQuadrilateral),
                            ("tetrahedron", vtk.vtkLagrangeTetra),
                            ("hexahedron", vtk.vtkLagrangeHexahedron)):
            for order in range(2, 8):
                points = places(cell(), (shape, order))
                _, nodes = in_gmsh_order(shape, np.arange(len(points))[None], points)
                np.testing.assert_allclose(points[nodes[0]] * order, _lattices.nodes(shape, order),
                                           atol=1e-9, err_msg=f"{shape} {order}")

    def test_cells_of_every_kind_keep_their_volume(self):
        with_meshio._complete_tables()
        meshio._mesh.topological_dimension.update(pixel=2, voxel=3)
        pyramid = np.array(_lattices.nodes("pyramid", 2, True)[:13]) / 2
        hexagon = np.array([[0, 0, 0], [1, 0, 0], [2, 0, 0], [2, 1, 0], [1, 2, 0], [0, 1, 0]])
        solids = [("tetra10", places(vtk.vtkQuadraticTetra()), 1 / 6),
                  ("hexahedron20", places(vtk.vtkQuadraticHexahedron()), 1),
                  ("hexahedron27", places(vtk.vtkTriQuadraticHexahedron()), 1),
                  ("wedge15", places(vtk.vtkQuadraticWedge()), 1 / 2),
                  ("wedge18", places(vtk.vtkBiQuadraticQuadraticWedge()), 1 / 2),
                  ("pyramid13", pyramid, 1 / 3), ("voxel", places(vtk.vtkVoxel()), 1),
                  ("VTK_LAGRANGE_TETRAHEDRON",
                   places(vtk.vtkLagrangeTetra(), ("tetrahedron", 5)), 1 / 6),
                  ("VTK_LAGRANGE_HEXAHEDRON",
                   places(vtk.vtkLagrangeHexahedron(), ("hexahedron", 4)), 1),
                  ("VTK_LAGRANGE_WEDGE", places(vtk.vtkLagrangeWedge(), ("prism", 5)), 1 / 2)]
        # These are linear, and name nodes twice.
        collapsed = [("hexahedron", CUBE[list(map(int, nodes))] * [1, 0.5, 1], volume)
                     for nodes, volume in (("01334444", 1 / 12), ("01234444", 1 / 6),
                                           ("01334577", 1 / 4), ("01234554", 1 / 4))]
        flats = [("pixel", places(vtk.vtkPixel()), 1), ("polygon", hexagon, 3),
                 ("quad8", places(vtk.vtkQuadraticQuad()), 1),
                 ("triangle7", places(vtk.vtkBiQuadraticTriangle()), 1 / 2)]
        for kinds in solids, flats, collapsed:
            points = np.concatenate([kind[1] + [3.0 * k, 0, 0] for k, kind in enumerate(kinds)])
            points[:, 0] += 0.2 * points[:, 1] ** 2  # a shear, which keeps volumes
            points, numbers = np.unique(points, axis=0, return_inverse=True)
            numbers = iter(numbers.ravel())
            cells = [(kind, [[next(numbers) for _ in nodes]]) for kind, nodes, _ in kinds]
            with mock.patch.dict(meshio._vtk_common.meshio_to_vtk_type, voxel=11):
                meshio.Mesh(points, cells).write(self.folder / "a.vtu")
            self.convert("a.vtu")
            run = self.solve("-mesh", "out.msh", "-pde_exact", 1, "-dg_degree", 1)
            self.assertAlmostEqual(run.get("solution.integral"), sum(kind[2] for kind in kinds), 6)

    def test_bad_input_gets_one_message_and_leaves_the_output(self):
        points = np.pad(POINTS, ((0, 0), (0, 1)))
        for name, mesh in (("good.vtu", (points, CELLS)), ("nan.vtu", (points * np.nan, CELLS)),
                           ("few.vtu", (points[:5], CELLS)),
                           ("dots.vtu", (points, [("vertex", [[0]])]))):
            meshio.Mesh(*mesh).write(self.folder / name)
        for name in "out.msh", "a.vtu", "a.xdmf", "a.exo", "a.inp", "a.mesh", "a.doc":
            (self.folder / name).write_text("nonsense\n")
        (self.folder / "cut.dat").write_text('VARIABLES = "X", "Y"\nZONE NODES = 3, ELEMENTS = 1,\n'
                                             "DATAPACKING = BLOCK, ZONETYPE = FETRIANGLE\n0 1\n")
        before = self.files()
        for words, text in ((["nan.vtu"], "not finite"), (["few.vtu"], "5 points"),
                            (["dots.vtu"], "no cells"), (["none.vtu"], "no file"),
                            (["out.msh"], "replace"), (["a.doc"], "--format"),
                            (["a.inp"], "no cells"), (["good.vtu", "--groups", "k"], "no cell"),
                            *(([f"a.{end}"], "cannot be read") for end in ("xdmf", "exo", "mesh"))):
            self.assertRaisesRegex(UserError, text, self.convert, *words)
        with mock.patch.object(with_meshio, "PATIENCE", 0.2):
            self.assertRaisesRegex(UserError, "cut short", self.convert, "cut.dat")
        self.assertRaisesRegex(UserError, "end in .msh", self.convert, "good.vtu", target="b.vtu")
        done = self.script("convert", "a.vtu", "out.msh")
        self.assertEqual((done.returncode, done.stdout, done.stderr.count("\n")), (2, "", 1))
        self.assertEqual(self.files(), before)
        self.assertEqual((self.folder / "out.msh").read_text(), "nonsense\n")
