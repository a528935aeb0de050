"""Joins the pieces of a mesh, as the ranks of a parallel program write them."""

from typing import Any, Iterable

import numpy as np
from numpy.typing import NDArray

from vmsdg._convert.model import Group, Model, Unusable
from vmsdg._results import Indices, Reals

ROUND_OFF = 1e-12  # of the largest coordinate, as each rank may compute a point for itself
SAME_VALUE = 1e-6  # of the largest value, which single precision meets


def _firsts(rows: Indices) -> Indices:
    """For each row, the place of the first that equals it."""
    _, firsts, kinds = np.unique(rows, axis=0, return_index=True, return_inverse=True)
    found: Indices = firsts[kinds.ravel()]
    return found


def _coincident(points: Reals) -> Indices:
    """For each point, the first at its place."""
    steps = np.zeros(points.shape, dtype=np.int64)
    tolerance = ROUND_OFF * np.abs(points).max(initial=0, where=np.isfinite(points))
    for axis, values in enumerate(points.T):
        rising = np.argsort(values)
        steps[rising[1:], axis] = np.cumsum(~(np.diff(values[rising]) <= tolerance))
    return _firsts(steps)


def _joined_points(pieces: list[Model]) -> tuple[Reals, list[Indices]]:
    """With the new numbers of each piece's points."""
    tables: list[Reals] = []  # pieces may have theirs in common
    own = []
    for piece in pieces:
        own.append(next((k for k, table in enumerate(tables)
                         if np.array_equal(table, piece.points)), len(tables)))
        tables += [piece.points] * (own[-1] == len(tables))
    starts = np.cumsum([0, *map(len, tables)])
    points = np.concatenate(tables)
    uses = np.bincount(np.concatenate([starts[k] + block.nodes.ravel() for piece, k in
                                       zip(pieces, own) for block in piece.blocks]))
    used = np.flatnonzero(uses)
    table = np.searchsorted(starts, used, "right")
    first = _coincident(points[used])
    # Where a piece has two points at one place, as at a crack, they are meant to stay apart.
    parted = first[_firsts(np.column_stack([first, table])) != np.arange(len(used))]
    # So are all points of a discontinuous field, whose cells share none.
    discontinuous = len(parted) > 0 and uses.max() == 1
    merged = np.zeros(len(used), dtype=bool) if discontinuous else ~np.isin(first, parted)
    same = np.arange(len(points))
    same[used[merged]] = used[first[merged]]
    kept, numbers = np.unique(same, return_inverse=True)
    return points[kept], [numbers[starts[k]:starts[k + 1]] for k in own]


def _add_elements(whole: Model, pieces: list[Model], nodes: list[Indices]) -> list[Indices]:
    """A cell that an earlier piece has is not added again. Returns each piece's new numbers."""
    starts = np.cumsum([0, *(piece.size for piece in pieces)])
    alike: dict[tuple[str, int], list[tuple[Indices, Indices]]] = {}
    for piece, start, numbers in zip(pieces, starts, nodes):
        for block in piece.blocks:
            alike.setdefault((block.shape, block.nodes.shape[1]), []).append(
                (numbers[block.nodes], start + block.elements))
    blocks = [(shape, np.concatenate([rows for rows, _ in parts]),
               np.concatenate([elements for _, elements in parts]))
              for (shape, _), parts in alike.items()]
    dimensions = np.concatenate([piece.dimensions() for piece in pieces])
    same = np.arange(starts[-1])
    for _, rows, elements in blocks:
        if dimensions[elements[0]] == dimensions.max():
            first = elements[_firsts(np.sort(rows))]
            again = np.searchsorted(starts, first, "right") < np.searchsorted(starts, elements,
                                                                              "right")
            same[elements[again]] = first[again]
    numbers = np.unique(same, return_inverse=True)[1]
    for shape, rows, elements in blocks:
        new = same[elements] == elements
        whole.add(shape, rows[new], numbers[elements[new]])
    return np.split(numbers, starts[1:-1])


def _joined_arrays(given: Iterable[tuple[dict[str, NDArray[Any]], Indices]], count: int,
                   things: str, warnings: list[str]) -> dict[str, NDArray[Any]]:
    """What no piece gives is NaN, or among labels -1."""
    by_name: dict[str, list[tuple[NDArray[Any], Indices]]] = {}
    for arrays, rows in given:
        for name, values in arrays.items():
            by_name.setdefault(name, []).append((values.reshape(len(values), -1), rows))
    found = {}
    for name, parts in by_name.items():
        if len({values.shape[1] for values, _ in parts}) > 1:
            raise Unusable(f"has pieces in which '{name}' has different numbers of components")
        values, rows = (np.concatenate(each) for each in zip(*parts))
        real = values.dtype.kind == "f"
        known = ~np.isnan(values).all(axis=1)
        values, rows = values[known].astype(float if real else np.int64), rows[known]
        found[name] = np.full((count, values.shape[1]), np.nan if real else -1)
        firsts = np.unique(rows, return_index=True)[1]
        found[name][rows[firsts]] = values[firsts]
        largest = np.abs(values).max(initial=0, where=np.isfinite(values))
        # Whole numbers on points are mostly a rank's own book-keeping.
        if (real or things == "cells") and not np.allclose(
                found[name][rows], values, 0, real * SAME_VALUE * largest, equal_nan=True):
            warnings.append(f"the pieces give '{name}' different values at {things} that they "
                            "share, and the first is taken")
    return found


def joined(pieces: list[Model]) -> Model:
    pieces = [piece for piece in pieces if piece.size] or pieces[:1]
    if len(pieces) <= 1:
        return pieces[0] if pieces else Model(np.zeros((0, 3)))
    points, nodes = _joined_points(pieces)
    whole = Model(points, warnings=[text for piece in pieces for text in piece.warnings])
    elements = _add_elements(whole, pieces, nodes)
    whole.point_arrays = _joined_arrays(zip((piece.point_arrays for piece in pieces), nodes),
                                        len(points), "points", whole.warnings)
    whole.cell_arrays = _joined_arrays(zip((piece.cell_arrays for piece in pieces), elements),
                                       whole.size, "cells", whole.warnings)
    for piece, new_nodes, new_elements in zip(pieces, nodes, elements):
        whole.label_names |= piece.label_names
        whole.groups += [Group(group.name, group.number, new_elements[group.elements])
                         for group in piece.groups]
        for name, members in piece.node_sets.items():
            whole.add_node_set(name, new_nodes[members])
    return whole
