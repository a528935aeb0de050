"""tools/convert on the formats of results: VTK, XDMF and MED, in pieces and in series."""

import h5py
import meshio
import numpy as np
from converting import SAMPLES, ConverterTest
from support import SQUARE
from vtkmodules import vtkIOXML
from vtkmodules.vtkCommonDataModel import vtkImageData
from vtkmodules.vtkFiltersSources import vtkCellTypeSource, vtkPlaneSource

from vmsdg._convert.node_orders import in_gmsh_order
from vmsdg._lattices import nodes

# Two unit squares side by side.
POINTS = np.array([[0, 0, 0], [1, 0, 0], [2, 0, 0], [0, 1, 0], [1, 1, 0], [2, 1, 0]], dtype=float)
QUADS = np.array([[0, 1, 4, 3], [1, 2, 5, 4]])


def vtk_list(kind, entries):
    return f'<VTKFile type="{kind}"><{kind}>{"".join(entries)}</{kind}></VTKFile>'


class Vtk(ConverterTest):
    def save(self, name, data, kind):
        writer = getattr(vtkIOXML, f"vtkXML{kind}Writer")()
        writer.SetFileName(str(self.folder / name))
        writer.SetInputData(data)
        writer.Write()
        return name

    def test_samples(self):
        for name, cells, array, values in (("two-pieces.vtu", 2, "k", [1, 3]),
                                           ("empty-field.vtu", 2, "k", [1, 3]),
                                           ("structured.vtk", 1, "q", [3])):
            model = self.model(SAMPLES / name)
            self.assertEqual((model.size, model.cell_arrays[array].ravel().tolist()),
                             (cells, values))
        self.convert(SAMPLES / "lagrange.vtu")
        run = self.solve("-mesh", "out.msh", "-pde_exact", "x")
        self.assertAlmostEqual(run.get("solution.integral"), 0.5)

    def test_pieces_are_joined_without_their_ghosts(self):
        for rank in 0, 1:
            ghosts = np.array([rank, 1 - rank], dtype=np.uint8)
            borrowed = ((POINTS[:, 0] > 0) != rank).astype(np.uint8)
            meshio.Mesh(POINTS * (1 + rank * 2e-16), [("quad", QUADS)],
                        {"u": np.where(borrowed, 99, POINTS[:, 0]), "vtkGhostType": borrowed},
                        {"k": [np.where(ghosts, 99, [2.0, 1])], "vtkGhostType": [ghosts]}
                        ).write(self.folder / f"{rank}.vtu")
        self.write("a.pvtu", vtk_list("PUnstructuredGrid",
                                      (f'<Piece Source="{rank}.vtu"/>' for rank in (0, 1))))
        self.write("a.pvd", vtk_list("Collection", ['<DataSet timestep="10" file="a.pvtu"/>',
                                                    '<DataSet timestep="9" file="none.vtu"/>']))
        self.assertEqual(self.convert("a.pvd").count("warning"), 1)
        run = self.solve("-mesh", "out.msh", "-pde_field", "k=out.msh:k,w=out.msh:u",
                         "-pde_diffusion", "k", "-bc_dirichlet", "w<1 ? w : 2*w-1")
        self.assertAlmostEqual(run.get("solution.integral"), 2.5)
        self.assertEqual(run.stderr, "")
        (self.folder / "1.vtu").unlink()
        self.assert_not_converted("a.pvd", "'1.vtu', which is missing")

    def test_pieces_share_points_unless_their_cells_share_none(self):
        self.assertEqual(len(self.model(SAMPLES / "two-pieces.vtu").points), 6)
        for rank in 0, 1:
            meshio.Mesh(POINTS[QUADS.ravel()] + [0, rank, 0], [("quad", np.arange(8).reshape(2, 4))]
                        ).write(self.folder / f"{rank}.vtu")
        self.write("a.pvd", vtk_list("Collection", (f'<DataSet part="{rank}" file="{rank}.vtu"/>'
                                                    for rank in (0, 1))))
        self.assertEqual(len(self.model("a.pvd").points), 16)

    def test_quadratic_fields_as_two_ranks_of_dolfinx_write_them(self):
        self.assertNotIn("warning", self.convert(SAMPLES / "dolfinx" / "tri2000001.pvtu"))
        run = self.solve("-mesh", "out.msh", "-pde_field", "w=out.msh:w", "-pde_exact", "x^2+y",
                         "-bc_dirichlet", "w")
        self.assertEqual(run.get("mesh.cells"), 12)
        self.assertLess(run.get("errors.max"), 1e-10)

    def test_our_own_series_gives_its_last_frame(self):
        self.solve(*SQUARE, "-pde_exact", "x+t", "-ts_max_time", 1, "-output", "u.vtu,u.h5",
                   "-output_every", 0.5)
        for name in "u.pvd", "u.xdmf":
            model = self.model(name)
            np.testing.assert_allclose(model.point_arrays["u"], model.points[:, 0] + 1, atol=1e-4)

    def test_images_and_surfaces(self):
        image, plane = vtkImageData(), vtkPlaneSource()
        image.SetDimensions(3, 2, 1)
        image.SetSpacing(0.1, 1, 1)
        self.assert_cells(self.model(self.save("a.vti", image, "ImageData")),
                          POINTS[QUADS] * [0.1, 1, 1])
        plane.Update()
        self.assert_cells(self.model(self.save("a.vtp", plane.GetOutput(), "PolyData")),
                          [POINTS[QUADS[0]] - [0.5, 0.5, 0]])

    def test_lagrange_cells_as_vtk_writes_them(self):
        for code, shape, order in ((69, "triangle", 2), (70, "quadrilateral", 3), (73, "prism", 2),
                                   (71, "tetrahedron", 2), (72, "hexahedron", 3)):
            source = vtkCellTypeSource()
            source.SetCellType(code)
            source.SetCellOrder(order)
            source.SetOutputPrecision(1)
            source.CompleteQuadraticSimplicialElementsOn()
            source.Update()
            model = self.model(self.save("a.vtu", source.GetOutput(), "UnstructuredGrid"))
            points = model.points[in_gmsh_order(shape, model.blocks[0].nodes, model.points)[1][0]]
            places = np.column_stack([nodes(shape, order), np.ones(len(points))])
            affine = np.linalg.lstsq(places, points, rcond=None)[0]
            np.testing.assert_allclose(places @ affine, points, atol=1e-6, err_msg=shape)

    def test_refusals(self):
        text = (SAMPLES / "two-pieces.vtu").read_text()
        grid = (SAMPLES / "structured.vtk").read_text()
        for name, changed, message in (
                ("a.vtu", text[:-30], "cut short"),
                ("a.vtu", text.replace(">9<", ">77<"), "type 77"),
                ("a.vtu", text.replace('Cells="1"', 'Cells="2"'), "cannot be read"),
                ("a.vtu", text.replace("CellData", "FaceData"), "<FaceData>"),
                ("a.vtk", grid + "WARP 2\n", "warp"),
                ("a.vtk", grid.replace("8", "4"), "cannot be")):
            self.assert_not_converted(self.write(name, changed), message)


def item(values, kind="Float"):
    return (f'<DataItem NumberType="{kind}" Dimensions="{" ".join(map(str, np.shape(values)))}">'
            f'{" ".join(map(str, np.ravel(values)))}</DataItem>')


def grid(*parts):
    return f"<Grid>{''.join(parts)}</Grid>"


def topology(kind, rows):
    return f'<Topology TopologyType="{kind}">{item(rows, "Int")}</Topology>'


class Xdmf(ConverterTest):
    GEOMETRY = f"<Geometry>{item(POINTS)}</Geometry>"

    def file(self, *grids):
        return self.write("a.xdmf", '<Xdmf xmlns:xi="http://www.w3.org/2001/XInclude">'
                                    f"<Domain>{''.join(grids)}</Domain></Xdmf>")

    def test_a_moving_mesh_is_that_of_the_last_time(self):
        model = self.model(SAMPLES / "moving.xdmf")
        self.assert_cells(model, [[[0, 0], [2, 0], [2, 1], [0, 1]]])
        self.assertEqual(model.point_arrays["u"].tolist(), [0, 2, 2, 0])

    def test_hyperslabs_and_pointers_as_opengeosys_writes_them(self):
        with h5py.File(self.folder / "a.h5", "w") as file:
            file["x"], file["cells"] = [POINTS], [[5, *QUADS[0], 4, 1, 2, 5, 4, 1, 5, 4]]
            file["p"] = np.arange(18.0).reshape(3, 6)

        def stored(size, text):
            return f'<DataItem Dimensions="{size}" Format="HDF">a.h5:{text}</DataItem>'

        slab = ('<DataItem ItemType="HyperSlab" Dimensions="6">'
                f'{item([[1, 0], [1, 1], [1, 6]], "Int")}{stored("3 6", "/p")}</DataItem>')
        model = self.model(self.file(
            '<Grid GridType="Collection" CollectionType="Temporal">',
            grid('<Time Value="0"/><Geometry Origin="" Type="XYZ">',
                 stored("6 3", "/x|0 0 0:1 1 1:1 6 3:1 6 3"), "</Geometry>",
                 '<Topology Dimensions="13" Type="Mixed">', stored(13, "cells|0 0:1 1:1 13:1 13"),
                 "</Topology>"),
            grid('<Time Value="1"/>',
                 *(f'<xi:include xpointer="element(/1/1/1/1/{k})"/>' for k in (2, 3)),
                 '<Attribute Name="p" Center="Node" ItemType="">', stored(6, "/p|2 0:1 1:1 6:3 6"),
                 f'</Attribute><Attribute Name="q">{slab}</Attribute>'), "</Grid>"))
        self.assert_cells(model, [POINTS[QUADS[0]], POINTS[[1, 2, 5]], POINTS[[1, 5, 4]]])
        self.assertEqual([model.point_arrays[name].tolist() for name in "pq"],
                         [[*range(12, 18)], [*range(6, 12)]])

    def test_tags_and_series_on_one_mesh_as_dolfinx_writes_them(self):
        mesh = "/Xdmf/Domain/Grid[1]/*[self::Topology or self::Geometry]"
        self.convert(self.file(
            grid(topology("Quadrilateral", QUADS), self.GEOMETRY),
            grid('<xi:include xpointer="xpointer(/Xdmf/Domain/Grid/Geometry)"/>',
                 topology("PolyLine", [[0, 3], [2, 5]]),
                 f'<Attribute Name="tags" Center="Cell">{item([[3], [4]], "Int")}</Attribute>'),
            '<Grid GridType="Collection" CollectionType="Temporal">',
            *(grid(f'<xi:include xpointer="xpointer({mesh})"/><Time Value="{t}"/>',
                   f'<Attribute Name="k" Center="Cell">{item([t, 1])}</Attribute>')
              for t in (1, 2)),
            "</Grid>"))
        run = self.solve("-mesh", "out.msh", "-pde_field", "k=out.msh:k", "-pde_diffusion", "k",
                         "-bc_dirichlet_3", 1, "-bc_dirichlet_4", 0)
        self.assertAlmostEqual(run.get("boundary_flux.4"), 2 / 3)

    def test_refusals(self):
        text = grid(topology("Quadrilateral", QUADS), self.GEOMETRY)
        for old, new, message in (("<Topology ", '<Topology Order="3 2 1 0" ', "Order"),
                                  ("<Topology ", '<Topology NumberOfElements="3" ', "declares 3"),
                                  ("Quadrilateral", "2DSMesh", "2dsmesh"),
                                  ("6 3", "5 3", "18 numbers"),
                                  ("<Geometry>", "<Transform/><Geometry>", "<Transform>"),
                                  ('NumberType="Float"', 'ItemType="Function"', "function")):
            self.assert_not_converted(self.file(text.replace(old, new)), message)


class Med(ConverterTest):
    def test_fields_on_some_types_of_cells_and_groups_of_nodes(self):
        mesh = meshio.Mesh(POINTS, [("quad", QUADS), ("line", [[2, 5]])],
                           {"point_tags": np.array([1, 0, 0, 1, 0, 0])},
                           {"cell_tags": [np.array([0, 0]), np.array([-1])],
                            "k": [np.array([2.0, 1]), np.array([0.0])]})
        mesh.point_tags, mesh.cell_tags = {1: ["left"]}, {-1: ["right"]}
        mesh.write(self.folder / "a.med")
        with h5py.File(self.folder / "a.med", "a") as file:
            del next(iter(file["CHA/k"].values()))["MAI.SE2"]
        self.assertNotIn("warning", self.convert("a.med"))
        run = self.solve("-mesh", "out.msh", "-pde_field", "k=out.msh:k", "-pde_diffusion", "k",
                         "-bc_dirichlet_left", 1, "-bc_dirichlet_right", 0)
        self.assertAlmostEqual(run.get("boundary_flux.right"), 2 / 3)
        with h5py.File(self.folder / "a.med", "a") as file:
            file["ENS_MAA/mesh"].attrs["REP"] = 1
        self.assert_not_converted("a.med", "curvilinear")
