"""The nodes and elements of one part of Abaqus input, given or generated, by their numbers."""

import itertools
import re
from dataclasses import dataclass, field
from typing import Iterable

import numpy as np

from vmsdg._convert.abaqus_cards import Card, words_of
from vmsdg._convert.frames import Frame, from_cylindrical, from_spherical
from vmsdg._convert.model import Unusable, unknown
from vmsdg._convert.text import Line
from vmsdg._results import Reals

# A family of types, and by the count of nodes that follows it, the shape.
SOLID = {4: "tetrahedron", 10: "tetrahedron", 5: "pyramid", 6: "prism", 15: "prism",
         8: "hexahedron", 20: "hexahedron", 27: "hexahedron"}
FLAT = {3: "triangle", 6: "triangle", 4: "quadrilateral", 8: "quadrilateral", 9: "quadrilateral"}
FAMILIES = {"(?:DC|D|A)?C3D|F3D": SOLID, "(?:DC|D|A)?C(?:2D|AX)|CP[ES]G?|D?S|STRI|[RM]3D": FLAT,
            "(?:DC|D|A)C1D|[TR]2D|T3D": {2: "segment", 3: "segment"}}
MOST_GENERATED = 10 ** 8


def _shape(kind: str) -> tuple[str, int]:
    if beam := re.match(r"B[23]([123])", kind):
        return "segment", 3 if beam[1] == "2" else 2
    for family, shapes in FAMILIES.items():
        found = re.match(rf"(?:{family})(\d+)", kind.replace("STRI65", "STRI6"))
        if found and int(found[1]) in shapes:
            return shapes[int(found[1])], int(found[1])
    raise Unusable(f"has elements of the type {kind}, which the solver cannot use")


def integers(row: Line, defaults: str) -> list[int]:
    """The first few of a row. Each has a default, or ? for none."""
    return [row.integer(word or default.strip("?")) for word, default
            in zip([*words_of(row), *[""] * len(defaults)], defaults.split())]


def reals(row: Line, count: int, start: int = 0) -> list[float]:
    return [row.real(word or "0") for word in (words_of(row)[start:] + [""] * count)[:count]]


def system_of(card: Card) -> Frame:
    """*SYSTEM gives the origin, a point on the first axis, and one in its plane with the second."""
    if not card.rows:
        return Frame()
    origin, ahead = np.reshape(reals(card.rows[0], 6), (2, 3))
    if len(words_of(card.rows[0])) <= 3:
        return Frame(origin)
    if len(card.rows) == 1:
        return Frame.spanned(origin, np.array([0.0, 0, 1]), ahead - origin, first=2)
    return Frame.spanned(origin, ahead - origin, reals(card.rows[1], 3) - origin)


@dataclass(eq=False)
class Part:
    """Its methods take a card, and return the numbers that it defines."""

    nodes: dict[int, list[float]] = field(default_factory=dict)
    elements: dict[int, tuple[str, list[int]]] = field(default_factory=dict)

    def _add_node(self, number: int, point: list[float], row: Line) -> int:
        if self.nodes.setdefault(number, point) != point:
            raise Unusable(f"gives two nodes the same number, {number} in {row.place}")
        return number

    def _add_element(self, number: int, shape: str, nodes: list[int], row: Line) -> int:
        if self.elements.setdefault(number, (shape, nodes)) != (shape, nodes):
            raise Unusable(f"gives two elements the same number, {number} in {row.place}")
        return number

    def read_nodes(self, card: Card, frame: Frame) -> list[int]:
        system = card.given.get("SYSTEM", "R").upper()
        if system not in ("R", "C", "S"):
            raise unknown(f"SYSTEM={system} in {card.line.place}")
        points: Reals = np.array([reals(row, 3, 1) for row in card.rows]).reshape(-1, 3)
        if system != "R":
            points = (from_cylindrical if system == "C" else from_spherical)(*points.T)
        return [self._add_node(row.integer(row.text.partition(",")[0].strip()), point, row)
                for row, point in zip(card.rows, frame.to_global(points).tolist())]

    def _line_of_nodes(self, first: int, last: int, step: int, row: Line) -> list[int]:
        count, rest = divmod(last - first, step) if step else (0, 0)
        if rest or not 0 < count < MOST_GENERATED or not {first, last} <= self.nodes.keys():
            raise Unusable(f"cannot generate nodes from {first} to {last} by {step} in {row.place}")
        inner = np.linspace(self.nodes[first], self.nodes[last], count + 1)[1:-1].tolist()
        return [first, *(self._add_node(first + k * step, point, row)
                         for k, point in enumerate(inner, 1)), last]

    def generate_nodes(self, card: Card) -> list[int]:
        if card.given.get("LINE", "L").upper() != "L":
            raise unknown(f"*NGEN with LINE={card.given['LINE']} in {card.line.place}")
        return [number for row in card.rows for first, last, step in [integers(row, "? ? 1")]
                for number in self._line_of_nodes(first, last, step, row)]

    def fill_nodes(self, row: Line, firsts: Iterable[int], lasts: Iterable[int]) -> list[int]:
        count, step = (row.integer(word or "1") for word in [*words_of(row), "", "", ""][2:4])
        made = []
        for first, last in zip(firsts, lasts):
            if last != first + count * step:
                raise Unusable(f"cannot fill from the node {first} to {last} in {row.place}")
            made += self._line_of_nodes(first, last, step, row)
        return made

    def read_elements(self, card: Card) -> list[int]:
        if not card.rows:
            return []
        shape, size = _shape(card.given.get("TYPE", "").upper())
        made: list[int] = []
        numbers: list[int] = []
        for row in card.rows:
            numbers += map(row.integer, words_of(row))
            if len(numbers) == size + 1:
                made.append(self._add_element(numbers[0], shape, numbers[1:], row))
                numbers = []
            elif len(numbers) > size or row is card.rows[-1]:
                raise Unusable(f"has a {card.given['TYPE']} element without {size} nodes in "
                               + row.place)
        return made

    def generate_elements(self, card: Card) -> list[int]:
        """A row has the master, and for up to three directions a count, and the steps in the
        numbers of the nodes and of the elements."""
        made = []
        for row in card.rows:
            master, *numbers = integers(row, "? 1 1 1 1 0 0 1 0 0")
            counts, node_steps, steps = (numbers[k::3] for k in range(3))
            if master not in self.elements or min(counts) < 1 \
                    or np.prod(counts, dtype=float) > MOST_GENERATED \
                    or any(count > 1 and not step for count, step in zip(counts, steps)):
                raise Unusable(f"cannot generate elements from {master} in {row.place}")
            shape, nodes = self.elements[master]
            for k, j, i in itertools.product(*map(range, reversed(counts))):
                shift = i * node_steps[0] + j * node_steps[1] + k * node_steps[2]
                made.append(self._add_element(master + i * steps[0] + j * steps[1] + k * steps[2],
                                              shape, [node + shift for node in nodes], row))
        return made
