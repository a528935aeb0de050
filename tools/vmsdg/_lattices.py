"""The orders in which formats list the evenly spaced nodes of a cell."""

import itertools
from functools import lru_cache
from typing import Sequence

import numpy as np
from numpy.typing import NDArray

Indices = NDArray[np.int64]
Node = tuple[int, ...]  # steps along the three axes of the reference cell


def digits(text: str) -> list[Node]:
    return [tuple(map(int, word)) for word in text.split()]


VERTICES = {"point": digits("000"), "segment": digits("000 100"),
            "triangle": digits("000 100 010"), "quadrilateral": digits("000 100 110 010"),
            "tetrahedron": digits("000 100 010 001"),
            "hexahedron": digits("000 100 110 010 001 101 111 011"),
            "prism": digits("000 100 010 001 101 011"), "pyramid": digits("000 100 110 010 001")}
DIMENSIONS = {shape: int(np.any(corners, axis=0).sum()) for shape, corners in VERTICES.items()}

# The edges and faces of each shape, by their vertices. A face's first and last edge are its axes.
GMSH = {"point": "", "segment": "01", "triangle": "01 12 20 012",
        "quadrilateral": "01 12 23 30 0123",
        "tetrahedron": "01 12 20 30 32 31 021 013 032 312",
        "hexahedron": "01 03 04 12 15 23 26 37 45 47 56 67 0321 0154 0473 1265 2376 4567",
        "prism": "01 02 03 12 14 25 34 35 45 021 345 0143 0352 1254",
        "pyramid": "01 03 04 12 14 23 24 34 014 304 124 234 0321"}
VTK = GMSH | {"quadrilateral": "01 12 32 03 0123",
              "tetrahedron": "01 12 20 03 13 23 013 231 032 021",
              "hexahedron": "01 12 32 03 45 56 76 47 04 15 26 37 0374 1265 0154 3267 0123 4567",
              "prism": "01 12 20 34 45 53 03 14 25 012 345 0143 1254 2035",
              "pyramid": "01 12 23 30 04 14 24 34 0123"}


def rows(shape: str, order: int) -> list[Node]:
    """Row by row, with x running fastest."""
    if order < 0:
        return []
    steps = [range(order + 1 if axis < DIMENSIONS[shape] else 1) for axis in (2, 1, 0)]
    slanted = {"triangle": 2, "prism": 2, "tetrahedron": 3}.get(shape, 0)
    return [(i, j, k) for k, j, i in itertools.product(*steps)
            if sum((i, j, k)[:slanted]) <= order and (shape != "pyramid" or max(i, j) + k <= order)]


def _inside(shape: str, order: int, vtk: bool) -> list[Node]:
    """Mostly numbered like a smaller cell of the same shape."""
    lost = {"triangle": 3, "tetrahedron": 4, "pyramid": 3}.get(shape, 2)
    inner: list[Node]
    if shape == "prism" and vtk:
        inner = [(i, j, k) for k in range(order - 1) for i, j, _ in rows("triangle", order - 3)]
    elif shape == "prism":
        inner = [(i, j, k) for i, j, _ in nodes("triangle", order - 3)
                 for k, _, _ in nodes("segment", order - 2)]
    elif shape == "segment" or (vtk and lost == 2):
        inner = rows(shape, order - 2)
    else:
        inner = nodes(shape, order - lost, vtk)
    return [tuple(step + 1 for step in node) for node in inner]


@lru_cache(maxsize=None)
def nodes(shape: str, order: int, vtk: bool = False, parts: str = "") -> list[Node]:
    """Gmsh's or VTK's: the vertices, then the insides of the edges, the faces and the cell.
    `parts` replaces that format's edges and faces."""
    if order <= 0:
        return [(0, 0, 0)] * (order + 1)
    corners = np.array(VERTICES[shape])
    found = list(order * corners)
    for part in digits(parts or (VTK if vtk else GMSH)[shape]):
        origin, along, across = corners[[part[0], part[1], part[-1]]]
        inner = _inside(("segment", "triangle", "quadrilateral")[len(part) - 2], order, vtk)
        if vtk and shape == "prism" and len(part) == 3:
            inner.sort(key=lambda node: node[::-1])
        found += [order * origin + i * (along - origin) + j * (len(part) > 2) * (across - origin)
                  for i, j, _ in inner]
    inner = _inside(shape, order, vtk) if DIMENSIONS[shape] == 3 else []
    return [tuple(node.tolist()) for node in found] + inner


@lru_cache(maxsize=None)
def order_of(shape: str, count: int) -> int:
    """Of the whole lattice with so many nodes, or 0."""
    order = 1
    while shape != "point" and len(rows(shape, order)) < count:
        order += 1
    return order * (len(rows(shape, order)) == count)


def tetrahedra(shape: str, places: Sequence[Node]) -> Indices:
    """Fills a lattice, as Kuhn cuts a cube. The shear makes slanted faces lie along his cuts."""
    shear = {"tetrahedron": [[1, 0, 0], [1, 1, 0], [1, 1, 1]],
             "prism": [[1, 0, 0], [1, 1, 0], [0, 0, 1]]}.get(shape, np.eye(3, dtype=int))
    sheared = np.array(places) @ shear
    number = np.full([sheared.max() + 2] * 3, -1)
    number[tuple(sheared.T)] = np.arange(len(places))
    paths = np.array([np.cumsum([(0, 0, 0), *steps], axis=0)
                      for steps in itertools.permutations(np.eye(3, dtype=int))])
    pieces = number[tuple((sheared[:, None, None] + paths).reshape(-1, 3).T)].reshape(-1, 4)
    whole: Indices = pieces[(pieces >= 0).all(axis=1)]
    return whole
