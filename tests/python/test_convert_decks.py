"""tools/convert on the formats made of cards and keywords."""

import meshio
import netCDF4
import numpy as np
from converting import SAMPLES, ConverterTest

SQUARE = "*Node\n1,0,0\n2,1,0\n3,1,1\n4,0,1\n*Element, type=DC2D4\n1,1,2,3,4\n"
C, S = np.cos(np.pi / 6), 0.5
SECTOR = [[1, 0, 0], [2, 0, 0], [2 * C, 2 * S, 0], [C, S, 0]]


def squares(columns, rows):
    return [[[i, j], [i + 1, j], [i + 1, j + 1], [i, j + 1]]
            for j in range(rows) for i in range(columns)]


class Abaqus(ConverterTest):
    def test_the_assembly_has_its_own_names_and_numbers(self):
        model = self.model(SAMPLES / "same-set-names.inp")
        self.assertEqual(self.middles(model, "Set-1"), [[0, 0.5]])
        self.assertEqual(len(self.middles(model, "Part-1-1.Set-1")), 6)
        model = self.model(SAMPLES / "reference-point.inp")
        self.assert_cells(model, squares(2, 1))
        self.assertEqual(self.middles(model, "Set-2"), [[2, 0.5]])

    def test_systems_of_coordinates(self):
        element = "*Element, type=DC2D4\n1,1,2,3,4\n"
        polar = "1,1,0\n2,2,0\n3,2,30\n4,1.D0,30\n"
        for text, cell in (
                ("*Node, system=C\n" + polar + element, SECTOR),
                ("*Node,\n system=S\n1,1,0,0\n2,2,0,0\n3,2,0,30\n4,1,0,30\n" + element,
                 np.array(SECTOR)[:, [0, 2, 1]]),
                ("*System\n5,0,0,5,2,0\n" + SQUARE, [[5, 0], [5, 1], [4, 1], [4, 0]]),
                ("*System\n0,0,1,1,0,1\n0,0,3\n" + SQUARE,
                 [[0, 0, 1], [1, 0, 1], [1, 0, 2], [0, 0, 2]]),
                (f"*Part, name=other\n{SQUARE}*End Part\n*Part, name=p\n{SQUARE}*End Part\n"
                 "*Instance, name=i, part=p\n2,0,0\n0,0,0,0,0,1,90\n*End Instance\n",
                 [[0, 2], [0, 3], [-1, 3], [-1, 2]]),
                (f"*Part, name=p\n{SQUARE}*End Part\n*Instance, name=i, part=p\n , ,\n"
                 "1,0,0,1,0,1,90\n*End Instance\n", [[1, -1], [1, 0], [0, 0], [0, -1]])):
            self.assert_cells(self.model(self.write("a.inp", text)), [cell])

    def test_generated_nodes_and_elements(self):
        self.write("ends.inp", "1,0,0\n4,3,0\n21,0,2\n24,3,2\n")
        model = self.model(self.write(
            "a.inp", "*Node, input=ends.inp\n*Ngen, nset=low\n1,4\n*Ngen, nset=high\n21,24,1\n"
            "*Nfill\nlow,high,2,10\n*Element, type=DC2D4, elset=first\n1,1,2,12,11\n"
            "*Elgen, elset=all\n1,3,1,1,2,10,3\n*Nset, nset=corner, elset=first\n"
            "*Surface, name=free\nfirst,\n*Surface, type=node, name=top\nhigh\n"))
        self.assert_cells(model, squares(3, 2))
        for name in "corner", "free":
            self.assertEqual(self.middles(model, name), [[0, 0.5], [0.5, 0]])
        self.assertEqual(self.middles(model, "top"), [[0.5, 2], [1.5, 2], [2.5, 2]])

    def test_only_what_leaves_the_mesh_alone_is_passed_over(self):
        harmless = ("*Solid Section, elset=a, material=m\n*Material, name=m\n*Conductivity\n1.\n"
                    "*Step\n*Heat Transfer\n*Sfilm\ns, F, 1, 1\n*End Step\n")
        self.assertNotIn("warning", self.convert(self.write("a.inp", SQUARE + harmless)))
        self.assertIn("warning: *TIE", self.convert(self.write("a.inp", SQUARE + "*Tie\na,b\n")))
        for more, text in ((harmless + "*Ncopy, shift\n", r"\*Ncopy in line 17"),
                           ("*Nmap\n", r"\*Nmap"), ("*Nfill, bias=2\n", "BIAS"),
                           ("*Ngen, line=C\n", "LINE=C"), ("*Node\n5,<r>\n", "'<r>' in line 9"),
                           ("*Node\n4,2,2\n", "same number"), ("*Elgen\n7,2\n", "from 7"),
                           ("*Element, type=DC2D3\n2,1,2,9\n", "node 9")):
            self.assert_not_converted(self.write("a.inp", SQUARE + more), text)


class Nastran(ConverterTest):
    GRIDS = "GRID,1,1,1.,0.,0.\nGRID,2,1,2.,0.,0.\nGRID,3,1,2.,30.,0.\nGRID,4,1,1.,30.,0.\n"
    POLAR = "CORD2C,1,,0.,0.,0.,0.,0.,1.\n+,1.,0.,0.\n"

    def deck(self, cards, element="CQUAD4,1,7,1,2,3,4\n"):
        return self.write("a.bdf", f"SOL 153\nCEND\nBEGIN BULK\n{cards}{element}ENDDATA\n")

    def test_systems_of_coordinates(self):
        shifted = "CORD2R,2,,0.,0.,5.,0.,0.,6.,+A\n+A,0.,1.,5.\n" + self.POLAR.replace(",,", ",2,")
        by_nodes = "GRID,7,0\nGRID,8,0,0.,0.,3.\nGRID,9,0,2.,0.,1.\nCORD1C,1,7,8,9\nGRDSET,,1\n"
        spherical = "".join(f"GRID,{k},1,{r}.,90.,{a}.\n"
                            for k, r, a in ((1, 1, 0), (2, 2, 0), (3, 2, 30), (4, 1, 30)))
        for cards, cell in ((self.POLAR + self.GRIDS, SECTOR),
                            (shifted + self.GRIDS, [[-y, x, 5] for x, y, _ in SECTOR]),
                            (by_nodes + self.GRIDS.replace(",1,1.", ",,1."), SECTOR),
                            (self.POLAR.replace("2C", "2S") + spherical, SECTOR)):
            self.assert_cells(self.model(self.deck(cards)), [cell])

    def test_fields_of_every_width(self):
        self.write("more.bdf", "grid\t3\t\t1.\t10.-1\n")
        model = self.model(self.deck(
            f"GRID    1\nGRID*   {2:<32}{'1.0D0':>16}{'0.':>16}*G\n*G      {'0.':>16}\n"
            "INCLUDE 'more.bdf'\nGRID,4,,.5,-.1 $ bent\nPSHELL,7,1,0.1\nMAT4,1,2.\n",
            "CTRIA6         1       7       1       2       3       4\n                    45.0\n"))
        self.assert_cells(model, [[[0, 0], [1, 0], [1, 1], [0.5, -0.1], [1, 0.5], [0.5, 0.5]]])
        self.assertIn("cells: 7\n", self.convert("a.bdf"))

    def test_refusals(self):
        for cards, text in ((self.GRIDS, "coordinates 1"), ("GRIDG,1\n", "GRIDG in line 4"),
                            (self.POLAR + self.GRIDS + "=,*1\n", "card ="),
                            ("BEGIN SUPER=1\n", "SUPER"), ("GRID,1\n", "node 2")):
            self.assert_not_converted(self.deck(cards), text)
        self.assert_not_converted(self.write("a.bdf", "BEGIN BULK\nGRID,1\n"), "cut short")


class Su2(ConverterTest):
    def test_markers_keep_their_names(self):
        self.assertIn("inlet (1), outlet (2), wall (3)", self.convert(SAMPLES / "named.su2"))
        self.assertEqual(self.middles(self.model(SAMPLES / "named.su2"), "outlet"), [[2, 0.5]])

    def test_counts_are_checked(self):
        text = (SAMPLES / "named.su2").read_text()
        for changed, message in ((text.replace("NELEM= 2", "NELEM= 1"), "2 rows"),
                                 (text[:text.index("MARKER_TAG= wall")], "cut short"),
                                 (text + text, "zones"), (text + "SCALE= 2\n", "SCALE")):
            self.assert_not_converted(self.write("a.su2", changed), message)


class Exodus(ConverterTest):
    def triangles(self, elements, sides):
        points = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]], dtype=float)
        meshio.Mesh(points, [("triangle", [[0, 1, 2], [0, 2, 3]])]).write(self.folder / "a.exo")
        with netCDF4.Dataset(self.folder / "a.exo", "a") as file:
            file.createDimension("sides", len(sides))
            for name, values in ("elem_ss1", elements), ("side_ss1", sides):
                file.createVariable(name, "i4", "sides")[:] = values
        return self.model("a.exo")

    def test_the_edges_of_a_triangle_in_space_are_its_sides_3_to_5(self):
        for elements, sides, middles in (([1], [3], [[0.5, 0]]),
                                         ([1, 2], [4, 5], [[0, 0.5], [1, 0.5]])):
            model = self.triangles(elements, sides)
            self.assertEqual((self.middles(model, ""), model.warnings), (middles, []))
        self.assertEqual(self.triangles([2], [1]).groups[-1].elements.tolist(), [1])

    def test_libmesh_counts_them_from_1(self):
        model = self.triangles([1, 2], [1, 3])
        self.assertEqual(self.middles(model, ""), [[0, 0.5], [0.5, 0]])
        self.assertIn("libMesh", model.warnings[0])

    def test_one_file_of_several_is_refused(self):
        self.triangles([1], [3])
        with netCDF4.Dataset(self.folder / "a.exo", "a") as file:
            file.createDimension("num_elems_global", 4)
        self.assert_not_converted("a.exo", "declares 4 elements")


class ThroughMeshio(ConverterTest):
    def test_what_meshio_would_pass_over_is_refused(self):
        zone = ("ZONE NODES = 3, ELEMENTS = 1,\nDATAPACKING = POINT, ZONETYPE = FETRIANGLE\n"
                "0 0\n1 0\n0 1\n1 2 3\n")
        fluent = ("(2 2)\n(12 (0 1 1 0))\n(10 (1 1 3 1 2)(\n0 0\n1 0\n0 1\n))\n"
                  "(13 (2 1 3 3 2)(\n1 2 1 0\n2 3 1 0\n3 1 1 0\n))\n")
        for name, text, message in (
                ("a.dat", 'VARIABLES = "X", "Y"\n' + zone + zone, "2 sections ZONE"),
                ("a.mdpa", "Begin Nodes\n2 0 0 0\n1 1 0 0\nEnd Nodes\n", "1, 2, 3"),
                ("a.mdpa", "Begin Geometries Triangle2D3\nEnd Geometries\n", "Geometries"),
                ("a.dato", "$COOR CYL\n1 1 0 0\n$END\n", "COOR CYL"),
                ("a.msh", fluent, "only by their faces")):
            self.assert_not_converted(self.write(name, text), message)

    def test_groups_of_flac3d_after_its_first_block(self):
        self.write("a.f3grid", "G 1 0 0 0\nG 2 1 0 0\nG 3 0 1 0\nG 4 0 0 1\nG 5 0 0 -1\n"
                   'Z T4 1 1 2 3 4\nZ T4 2 1 3 2 5\nF T3 1 1 2 4\nZGROUP "up" SLOT 1\n1\n')
        model = self.model("a.f3grid")
        cells, = model.cells()
        self.assertEqual(model.groups[0].elements.tolist(), [cells.elements[0]])
