"""Brings the nodes of curved and collapsed elements into Gmsh's order."""

import itertools
from typing import Iterable, Iterator

import numpy as np

from vmsdg import _lattices
from vmsdg._convert.model import Block, Unusable
from vmsdg._results import Indices, Reals

# Gmsh's codes by order, and for quadratic elements with nodes on their edges alone.
CODES = {"point": [15], "segment": [1, 8, 26, 27, 28, 62, 63, 64, 65, 66],
         "triangle": [2, 9, 21, 23, 25, 42, 43, 44, 45, 46],
         "quadrilateral": [3, 10, 36, 37, 38, 47, 48, 49, 50, 51],
         "tetrahedron": [4, 11, 29, 30, 31, 71, 72, 73, 74, 75],
         "hexahedron": [5, 12, 92, 93, 94, 95, 96, 97, 98],
         "prism": [6, 13, 90, 91, 106, 107, 108, 109, 110],
         "pyramid": [7, 14, 118, 119, 120, 121, 122, 123, 124]}
SERENDIPITY = {("quadrilateral", 8): 16, ("hexahedron", 20): 17, ("prism", 15): 18,
               ("pyramid", 13): 19}
# Elements with further nodes for bubbles, and how many nodes stay.
BUBBLES = {("triangle", 4): 3, ("triangle", 7): 6, ("quadrilateral", 5): 4, ("tetrahedron", 5): 4,
           ("tetrahedron", 8): 4, ("tetrahedron", 11): 10, ("tetrahedron", 14): 10,
           ("tetrahedron", 15): 10, ("hexahedron", 9): 8, ("pyramid", 19): 14}
SAMPLES = 500


def _true_shape(shape: str, nodes: list[int]) -> tuple[str, list[int]]:
    """With the places of its vertices among the nodes."""
    def distinct(places: Iterable[int]) -> list[int]:
        return list({nodes[place]: place for place in places}.values())

    left = distinct(range(len(nodes)))
    if len(left) == _lattices.DIMENSIONS[shape] + 1:
        return "triangle" if len(left) == 3 else "tetrahedron", left
    for text in ("0123 4567", "0154 3267", "0374 1265") if len(nodes) == 8 else ():
        for base, top in itertools.permutations(_lattices.digits(text)):
            if len(left) == 5 and len(distinct(base)) == 4 and len(distinct(top)) == 1:
                return "pyramid", [*base, top[0]]
            above = [top[base.index(place)] for place in distinct(base)]
            if len(left) == 6 and len(above) == len(distinct(above)) == len(distinct(top)) == 3:
                return "prism", distinct(base) + above
    return shape, list(range(len(nodes)))


def uncollapsed(block: Block) -> Iterator[Block]:
    """Tecplot and ANSYS store other shapes as quadrilaterals and hexahedra that repeat nodes."""
    if (block.shape, block.nodes.shape[1]) not in (("quadrilateral", 4), ("hexahedron", 8)) \
            or np.diff(np.sort(block.nodes)).all():
        yield block
        return
    firsts = (block.nodes[:, :, None] == block.nodes[:, None]).argmax(axis=2)
    patterns, kinds = np.unique(firsts, axis=0, return_inverse=True)
    for kind, pattern in enumerate(patterns):
        shape, places = _true_shape(block.shape, pattern.tolist())
        chosen = kinds.ravel() == kind
        yield Block(shape, block.nodes[chosen][:, places], block.elements[chosen])


def _known_orders(shape: str, order: int) -> list[list[_lattices.Node]]:
    orders = [_lattices.nodes(shape, order, True), _lattices.nodes(shape, order)]
    if shape == "hexahedron":  # as VTK had it until version 9, and still writes old files
        parts = _lattices.VTK[shape].replace("26 37", "37 26")
        orders.append(_lattices.nodes(shape, order, True, parts))
    if shape == "hexahedron" and order == 2:
        upright = "01 12 23 30 04 15 26 37 45 56 67 74"
        level = "01 12 23 30 45 56 67 74 04 15 26 37"
        for parts in (f"{upright} 0123 4567 0374 1265 0154 3267",  # Exodus
                      f"{level} 0123 4567 0154 1265 3267 0374"):  # Abaqus
            *outer, centre = _lattices.nodes(shape, 2, True, parts)
            orders.append([*outer[:20], centre, *outer[20:]])
        med = f"{level} 0123 0154 1265 3267 0374 4567"
        orders.append(_lattices.nodes(shape, 2, True, med))
    if shape == "prism" and order == 2:  # Exodus
        orders.append(_lattices.nodes(shape, 2, True, "01 12 20 03 14 25 34 45 53 0143 1254 2035"))
    return orders


def _vertex_weights(shape: str, places: Reals) -> Reals:
    """Of the straight cell's map."""
    x, y, z = places.T
    if shape in ("segment", "triangle", "tetrahedron"):
        return np.column_stack([1 - x - y - z, x, y, z])[:, :len(_lattices.VERTICES[shape])]
    if shape == "pyramid":
        twist = x * y / np.maximum(1 - z, 1e-9)
        return np.column_stack([1 - x - y - z + twist, x - twist, twist, y - twist, z])
    base = np.column_stack([1 - x - y, x, y] if shape == "prism"
                           else [(1 - x) * (1 - y), x * (1 - y), x * y, (1 - x) * y])
    return base if shape == "quadrilateral" else np.hstack([base * (1 - z[:, None]),
                                                            base * z[:, None]])


def in_gmsh_order(shape: str, nodes: Indices, points: Reals) -> tuple[int, Indices]:
    """With Gmsh's code. A file's format does not settle the order, as converters pass on the one
    that they got. So this takes the known order that bends the cells least."""
    if (shape, nodes.shape[1]) == ("prism", 21):  # VTK's, with bubbles on the triangles and inside
        nodes = np.delete(nodes, [15, 16, 20], axis=1)
    size = BUBBLES.get((shape, nodes.shape[1]), nodes.shape[1])
    nodes = nodes[:, :size]
    order = 2 if (shape, size) in SERENDIPITY else _lattices.order_of(shape, size)
    if not 1 <= order <= len(CODES[shape]):
        raise Unusable(f"has a {shape} of {size} nodes, which the solver cannot use")
    code = SERENDIPITY.get((shape, size), CODES[shape][order - 1])
    if order == 1:
        return code, nodes
    sample = points[nodes[::1 + len(nodes) // SAMPLES]]

    def bend(places: list[_lattices.Node]) -> float:
        weights = _vertex_weights(shape, np.array(places[:size]) / order)
        return float(((weights @ sample[:, :weights.shape[1]] - sample) ** 2).sum())

    wanted = _lattices.nodes(shape, order)[:size]
    given = min((places for places in _known_orders(shape, order)
                 if set(places[:size]) == set(wanted)), key=bend)
    return code, nodes[:, [given.index(place) for place in wanted]]
