"""A mesh with its groups and arrays, whatever format it came in."""

from dataclasses import dataclass, field
from typing import Any, Iterable, Iterator, Mapping, Optional

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vmsdg._lattices import DIMENSIONS, VERTICES, digits
from vmsdg._results import Indices, Reals

# By their vertices, in the order in which Exodus numbers the sides.
FACES = {"segment": "0 1", "triangle": "01 12 20", "quadrilateral": "01 12 23 30",
         "tetrahedron": "013 123 032 021", "hexahedron": "0154 1265 2376 0473 0321 4567",
         "prism": "0143 1254 0352 021 345", "pyramid": "014 124 234 304 0321"}
FACE_SHAPES = {1: "point", 2: "segment", 3: "triangle", 4: "quadrilateral"}


class Unusable(Exception):
    """What is wrong with the input, to follow its name."""


def unknown(what: str) -> Unusable:
    return Unusable(f"has {what}, which the converter does not know. It may change the mesh or its "
                    "arrays, so remove it or export the mesh in another way")


@dataclass
class Block:
    shape: str
    nodes: Indices  # a row for each element, with the vertices first
    elements: Indices  # their places among all of the model


@dataclass
class Group:
    name: str
    number: Optional[int]  # None leaves the choice open
    elements: Indices


@dataclass
class Model:
    points: Reals
    blocks: list[Block] = field(default_factory=list)
    groups: list[Group] = field(default_factory=list)
    node_sets: dict[str, Indices] = field(default_factory=dict)
    point_arrays: dict[str, NDArray[Any]] = field(default_factory=dict)
    # These have no rows for the faces that sets add.
    cell_arrays: dict[str, NDArray[Any]] = field(default_factory=dict)
    label_names: dict[tuple[int, int], str] = field(default_factory=dict)  # by dimension and value
    warnings: list[str] = field(default_factory=list)
    size: int = 0

    @property
    def dimension(self) -> int:
        return max((DIMENSIONS[block.shape] for block in self.blocks), default=0)

    def cells(self) -> list[Block]:
        dimension = self.dimension
        return [block for block in self.blocks if DIMENSIONS[block.shape] == dimension]

    def dimensions(self) -> Indices:
        """Of each element."""
        found = np.zeros(self.size, dtype=np.int64)
        for block in self.blocks:
            found[block.elements] = DIMENSIONS[block.shape]
        return found

    def add(self, shape: str, nodes: ArrayLike, elements: Optional[Indices] = None) -> Indices:
        """The elements get the next places, unless theirs are given."""
        rows = np.asarray(nodes, dtype=np.int64)
        if elements is None:
            elements = np.arange(self.size, self.size + len(rows))
        if len(rows):
            if rows.ndim != 2 or rows.shape[1] < len(VERTICES[shape]):
                raise Unusable(f"has a {shape} with too few nodes")
            if rows.min() < 0 or rows.max() >= len(self.points):
                raise Unusable(f"has a {shape} with a node that is not among its "
                               f"{len(self.points)} points")
            self.blocks.append(Block(shape, rows, elements))
        self.size += len(rows)
        return elements

    def add_faces(self, name: str, number: Optional[int], faces: Iterable[Indices]) -> None:
        added = [self.add(FACE_SHAPES[rows.shape[1]], rows) for rows in faces if len(rows)]
        if added:
            self.groups.append(Group(name, number, np.concatenate(added)))

    def add_node_set(self, name: str, nodes: ArrayLike) -> None:
        added = np.asarray(nodes, dtype=np.int64)
        if ((added < 0) | (added >= len(self.points))).any():
            raise Unusable(f"has a node in the set '{name}' that it does not define")
        self.node_sets[name] = np.union1d(self.node_sets.get(name, added), added)

    def name_labels(self, entries: Mapping[str, ArrayLike]) -> None:
        """From the entries that hold a label and a dimension, as meshio and the solver write."""
        for name, entry in entries.items():
            if (pair := np.asarray(entry).ravel()).shape == (2,) and pair.dtype.kind in "iu":
                self.label_names[int(pair[1]), int(pair[0])] = name

    def leave_out_couplings(self, cards: list[str]) -> None:
        if cards:
            self.warnings.append(f"{', '.join(sorted(set(cards)))}: left out. In the mesh, all "
                                 "cells take part, and only shared nodes join them")

    def sides(self, elements: Indices, sides: Indices,
              faces: dict[str, str] = FACES) -> Iterator[Indices]:
        """The vertices of the given sides of cells, which count from 1."""
        for block in self.cells():
            rows = np.searchsorted(block.elements, elements) % len(block.elements)
            own = block.elements[rows] == elements
            table = dict(enumerate(digits(faces[block.shape]), 1))
            for side in np.unique(sides[own]):
                if side not in table:
                    raise Unusable(f"names side {side} of a {block.shape}")
                yield block.nodes[rows[own & (sides == side)]][:, table[side]]

    def outer_faces(self, nodes: Optional[Indices] = None,
                    elements: Optional[Indices] = None) -> list[Indices]:
        """The faces of the boundary that have all their vertices among these nodes, and that
        belong to these cells."""
        inside = np.full(len(self.points), nodes is None)
        inside[[] if nodes is None else nodes] = True
        by_size: dict[int, list[Indices]] = {}
        for block in self.cells():
            marked = inside[block.nodes]
            table = np.column_stack([block.nodes, block.elements])
            for face in digits(FACES[block.shape]):
                by_size.setdefault(len(face), []).append(
                    table[marked[:, face].all(axis=1)][:, [*face, -1]])
        outer: list[Indices] = []
        for parts in by_size.values():
            faces = np.concatenate(parts)
            _, first, counts = np.unique(np.sort(faces[:, :-1]), axis=0, return_index=True,
                                         return_counts=True)
            faces = faces[first[counts == 1]]
            outer.append(faces[slice(None) if elements is None
                               else np.isin(faces[:, -1], elements), :-1])
        return outer

    def group_node_sets(self) -> None:
        """Each becomes the boundary faces that it covers, unless a group of faces has its name."""
        dimensions, dimension = self.dimensions(), self.dimension
        taken = {group.name.lower() for group in self.groups
                 if (dimensions[group.elements] == dimension - 1).any()}
        for name, nodes in self.node_sets.items():
            if name.lower() not in taken:
                outer = self.outer_faces(nodes)
                if not any(map(len, outer)):
                    self.warnings.append(f"the node set '{name}' covers no boundary face, and is "
                                         "left out")
                self.add_faces(name, None, outer)
