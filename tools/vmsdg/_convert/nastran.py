"""Reads Nastran's bulk data, of which meshio ignores the systems of coordinates."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Iterable, Iterator

import numpy as np

from vmsdg._convert.cells import Cells, model_of
from vmsdg._convert.frames import Frame, from_cylindrical, from_spherical
from vmsdg._convert.model import Model, Unusable, unknown
from vmsdg._convert.text import Line, lines_of
from vmsdg._lattices import digits
from vmsdg._results import Reals

# The shape of each card, and the numbers of nodes that it may have.
ELEMENTS = {name: (shape, sizes) for names, shape, sizes in [
    ("CBAR CBEAM CBEND CROD CTUBE CONROD CBUSH CBUSH1D CGAP", "segment", [2]),
    ("CTRIA3 CTRIAR CTRAX3 CPLSTN3 CPLSTS3", "triangle", [3]),
    ("CTRIA6 CTRAX6 CTRIAX CTRIAX6 CPLSTN6 CPLSTS6", "triangle", [3, 6]),
    ("CQUAD4 CQUADR CSHEAR CQUADX4 CPLSTN4 CPLSTS4", "quadrilateral", [4]),
    ("CQUAD8 CQUADX8 CPLSTN8 CPLSTS8", "quadrilateral", [4, 8]),
    ("CQUAD CQUAD9 CQUADX", "quadrilateral", [4, 8, 9]), ("CTETRA", "tetrahedron", [4, 10]),
    ("CPYRAM CPYRA", "pyramid", [5, 13]), ("CPENTA", "prism", [6, 15]),
    ("CHEXA", "hexahedron", [8, 20])] for name in names.split()}
# In the order of their nodes, which follow the vertices.
EDGES = {"triangle": "01 12 20", "quadrilateral": "01 12 23 30", "tetrahedron": "01 12 20 03 13 23",
         "pyramid": "01 12 23 30 04 14 24 34", "prism": "01 12 20 03 14 25 34 45 53",
         "hexahedron": "01 12 23 30 04 15 26 37 45 56 67 74"}
# These tie nodes together, which a mesh cannot.
COUPLINGS = re.compile(r"RB(E[123]|AR1?)|R(ROD|TRPLT1?|SPLINE|SSCON|JOINT)|MPC(ADD)?|GENEL|"
                       r"C(ELAS\d|DAMP\d|VISC|WELD|FAST)|B[CG](T?SET|T?ADD|TABLE|BODY|ONECT)")
HARMLESS = re.compile("|".join([
    # properties, materials and tables
    r"P(SHELL|SOLID|COMP[GS]?|BAR[LN]?|BEAM[L3]?|BCOMP|BEND|ROD|TUBE|SHEAR|BUSH(1D|T)?|GAP|ELAST?)",
    r"P(DAMP[T5]?|VISC|MASS|L?PLANE|LSOLID|WELD|FASTT?|CONVM?|HBDY)|MAT\w+|CREEP|TAB\w+|NSM\w*",
    # loads, supports, masses and the conditions of heat transfer
    r"(FORCE|MOMENT|ACCEL|RFORCE)\d?|PLOAD\w*|[DCS]?LOAD|[RT]LOAD\d|GRAV|DAREA|DELAY|DPHASE|LSEQ",
    r"SPC\w*|SUPORT1?|[ABCQU]SET1?|OMIT1?|TIC|DEFORM|CONM\d|CMASS\d|[SE]POINT|TEMP\w*",
    r"BND(FIX|FREE?)1?|BOLT\w*|BLSEG|BEDGE|USET1?|RVDOF1?",
    r"Q(BDY\d|VOL|VECT|HBDY)|CHBDY[EGP]|CONVM?|RAD\w+|VIEW(3D)?|BSURFS?|BC[RT]PAR[AM]|BCPROPS?",
    # the analysis and its output
    r"PARAM|MDLPRM|EIG[RCBP]L?|FREQ\d?|TSTEP\w*|NL(PARM|PCI|STEP|CNTL\w?)|RAND(PS|T1)|SET[13]?",
    r"PLOTEL\d?|DMIG?|DTI|ECHOO(N|FF)|MONPNT\d|CBARAO|SEQGP|SESET|ACMODL|TF",
    # optimisation and aerodynamics
    r"DESVAR|DV[PMC]REL\d|DRESP\d|DCON(STR|ADD)|DEQATN|DOPTPRM|DSCREEN|DTABLE|DLINK|DVGRID",
    r"TOPVAR|AE\w+|[CP]AERO\d|SPLINE\d|MKAERO\d|FLFACT|FLUTTER|TRIM|GUST"]))


@dataclass
class Card:
    name: str
    fields: list[str]
    line: Line

    def word(self, k: int) -> str:
        return self.fields[k] if k < len(self.fields) else ""

    def integer(self, k: int, default: str = "") -> int:
        return self.line.integer(self.word(k) or default)

    def point(self, k: int) -> list[float]:
        return [self.line.real(self.word(k + axis) or "0") for axis in range(3)]


def _with_included(lines: Iterable[Line], main: Path) -> Iterator[Line]:
    rest = iter(lines)
    for line in rest:
        if line.text[:7].upper() == "INCLUDE":
            name = line.text[7:].partition("$")[0].strip()
            while name.count("'") == 1 and (more := next(rest, None)):
                name += more.text.strip()
            yield from _with_included(line.included(name, main), main)
        elif (text := line.text.partition("$")[0].rstrip()) and not text.startswith(("#", "//")):
            yield line._replace(text=text)


def _bulk(path: Path) -> list[Line]:
    """A file that is meant to be included has nothing else, and needs no ENDDATA."""
    lines = list(_with_included(lines_of(path), path))
    heads = [line.text.lstrip()[:20].upper().split() or [""] for line in lines]
    end = next((k for k, head in enumerate(heads) if head[0].startswith("ENDDATA")), None)
    begins = [k for k, head in enumerate(heads[:end]) if head[0] == "BEGIN"]
    for k in begins:
        if k != begins[0] or heads[k][1:] != ["BULK"]:
            raise unknown(f"the section {lines[k].text.strip()} in {lines[k].place}")
    if begins and end is None:
        raise Unusable("has no ENDDATA, so it may be cut short")
    return lines[begins[0] + 1 if begins else 0:end]


def _cards(path: Path) -> list[Card]:
    """In free, small or large fields. A line has 8 of them, or 4 large ones, and then a mark."""
    cards: list[Card] = []
    for line in _bulk(path):
        free = "," in line.text[:10] or re.match(r"\S+\s*,", line.text)
        text = line.text if free else line.text.expandtabs()
        head, *words = text.split(",") if free else [text[:8]]
        head = head.strip().upper()
        count = 4 if "*" in (head[:1], head[-1:]) else 8
        if not free:
            words = [text[start:start + 64 // count] for start in range(8, 72, 64 // count)]
        elif len(words) == count + 1 and not re.fullmatch(r"\s*-?[\d.]+\s*", words[-1]):
            words.pop()
        fields = [word.strip() for word in words] + [""] * (-len(words) % count)
        if head[:1] not in ("", "+", "*"):
            cards.append(Card(head.rstrip("* "), fields, line))
        elif cards:
            cards[-1].fields += fields
        else:
            raise Unusable(f"continues no card in {line.place}")
    return cards


class _Nodes:
    """The GRIDs, and the systems of coordinates, which may be defined by each other."""

    def __init__(self, cards: list[Card]) -> None:
        self.grids = [card for card in cards if card.name == "GRID"]
        self.places = {card.integer(0): k for k, card in enumerate(self.grids)}
        self.middles: dict[tuple[int, int], int] = {}  # of the edges that lack their node
        self.default = next((card.word(1) for card in cards if card.name == "GRDSET"), "") or "0"
        self.systems = {card.integer(k): (card, k) for card in cards if card.name.startswith("CORD")
                        for k in ((0, 4) if card.name[4] == "1" else (0,)) if card.word(k)}
        for card in self.grids:
            other = self.grids[self.places[card.integer(0)]]
            if other is not card and other.fields[1:5] != card.fields[1:5]:
                raise Unusable(f"gives two nodes the number {card.integer(0)}")

    def place(self, card: Card, k: int) -> int:
        if card.integer(k) not in self.places:
            raise Unusable(f"names the node {card.word(k)} in {card.line.place}, but does not "
                           "define it")
        return self.places[card.integer(k)]

    def middle(self, a: int, b: int) -> int:
        return self.middles.setdefault((min(a, b), max(a, b)), len(self.grids) + len(self.middles))

    def all_points(self) -> Reals:
        points = self.points(self.grids)
        ends = np.array(list(self.middles), dtype=np.int64).reshape(-1, 2)
        return np.concatenate([points, points[ends].mean(axis=1)])

    def to_basic(self, system: int, points: Reals, above: tuple[int, ...] = ()) -> Reals:
        if system == 0:
            return points
        if system not in self.systems or system in above:
            raise Unusable(f"uses the system of coordinates {system}, but does not define it")
        card, k = self.systems[system]
        above = (*above, system)
        if card.name[4] == "1":
            a, b, c = self.points([self.grids[self.place(card, k + n)] for n in (1, 2, 3)], above)
        else:
            a, b, c = self.to_basic(card.integer(1, "0"),
                                    np.array([card.point(n) for n in (2, 5, 8)]), above)
        if card.name[5] == "C":
            points = from_cylindrical(*points.T)
        elif card.name[5] == "S":
            points = from_spherical(points[:, 0], points[:, 2], 90 - points[:, 1])
        return Frame.spanned(a, b - a, c - a, first=2).to_global(points)

    def points(self, grids: list[Card], above: tuple[int, ...] = ()) -> Reals:
        points = np.array([card.point(2) for card in grids]).reshape(-1, 3)
        systems = np.array([card.integer(1, self.default) for card in grids])
        for system in np.unique(systems):
            points[systems == system] = self.to_basic(int(system), points[systems == system], above)
        return points


def _element_nodes(card: Card, nodes: _Nodes) -> list[int]:
    shape, sizes = ELEMENTS[card.name]
    start = 1 if card.name == "CONROD" else 2
    order = [0, 2, 4, 1, 3, 5] if card.name == "CTRIAX6" else range(sizes[-1])
    row = [nodes.place(card, start + k) if n < sizes[0] or card.word(start + k) not in ("", "0")
           else -1 for n, k in enumerate(order)]
    row = row[:next(size for size in sizes if max(row[size:], default=-1) < 0)]
    for k in range(sizes[0], len(row)):
        if row[k] < 0:  # the edge is straight
            row[k] = nodes.middle(*(row[end] for end in digits(EDGES[shape])[k - sizes[0]]))
    return row


def read(path: Path) -> Model:
    cards = _cards(path)
    couplings = []
    for name, card in {card.name: card for card in reversed(cards)}.items():
        if COUPLINGS.fullmatch(name):
            couplings.append(name)
        elif not (name in ELEMENTS or re.fullmatch(r"GRID|GRDSET|CORD[12][RCS]", name)
                  or HARMLESS.fullmatch(name)):
            raise unknown(f"the card {name[:20]} in {card.line.place}")
    nodes = _Nodes(cards)
    # A spring to the ground is no segment.
    elements = [card for card in cards if card.name in ELEMENTS
                and not (card.name.startswith("CBUSH") and card.word(3) in ("", "0"))]
    alike: dict[tuple[str, int], list[list[int]]] = {}
    for place, card in enumerate(elements):
        row = _element_nodes(card, nodes)
        alike.setdefault((ELEMENTS[card.name][0], len(row)), []).append([*row, place])
    tables = [(shape, np.array(rows)) for (shape, _), rows in alike.items()]
    properties = np.array([-1 if card.name == "CONROD" else card.integer(1, "-1")
                           for card in elements], dtype=np.int64)
    model, _ = model_of(nodes.all_points(),
                        (Cells(shape, table[:, :-1], table[:, -1]) for shape, table in tables),
                        len(elements), {}, {"nastran:ref": properties})
    model.leave_out_couplings(couplings)
    return model
