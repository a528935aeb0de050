"""Makes a model of a file's points, cells and arrays. Cells that Gmsh lacks are split."""

from typing import Any, Callable, Iterable, Iterator, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vmsdg._convert.model import Model, Unusable
from vmsdg._results import Indices

Arrays = dict[str, NDArray[Any]]
TETRAHEDRALIZE = "Apply ParaView's filter Tetrahedralize first"


class Cells(NamedTuple):
    kind: str  # a shape, or a pixel, voxel, polygon, polyline or strip
    nodes: Indices  # a row for each
    places: Indices  # among the file's cells, rising


def by_kind(codes: Indices, starts: Indices, sizes: Indices, nodes: Indices,
            kind_of: Callable[[int], str]) -> Iterator[Cells]:
    """Of a list of mixed cells, without those whose code is 0."""
    if len(codes) and (min(starts.min(), sizes.min()) < 0 or (starts + sizes).max() > len(nodes)):
        raise Unusable("has cells with more nodes than it lists")
    for code in np.unique(codes[codes != 0]):
        for size in np.unique(sizes[codes == code]):
            places = np.flatnonzero((codes == code) & (sizes == size))
            yield Cells(kind_of(int(code)), nodes[starts[places, None] + np.arange(size)], places)


def _about_centres(model: Model, polygons: Indices) -> Indices:
    """Triangles, which keep every edge."""
    corners = model.points[polygons]
    spokes = corners - corners.mean(axis=1, keepdims=True)
    normals = np.cross(spokes, np.roll(spokes, -1, axis=1))
    folded = (np.einsum("ijk,ik->ij", normals, normals.sum(axis=1)) <= 0).any(axis=1)
    if folded.any():
        raise Unusable(f"has a polygon at {tuple(corners[np.argmax(folded), 0].tolist())} that is "
                       f"far from convex. {TETRAHEDRALIZE}")
    centres = np.repeat(len(model.points) + np.arange(len(polygons)), polygons.shape[1])
    model.points = np.concatenate([model.points, corners.mean(axis=1)])
    for name, values in model.point_arrays.items():
        model.point_arrays[name] = np.concatenate([values, values[polygons].mean(axis=1)])
    return np.stack([polygons, np.roll(polygons, -1, axis=1), centres.reshape(polygons.shape)], 2)


def _split(model: Model, kind: str, nodes: Indices) -> tuple[str, Indices]:
    """The shape of the parts, and their nodes by cell and part."""
    size = nodes.shape[1]
    if kind in ("polyline", "strip"):
        shape, width = ("segment", 2) if kind == "polyline" else ("triangle", 3)
        return shape, nodes[:, np.arange(max(size - width, 0) + 1)[:, None]
                            + np.arange(min(width, size))]
    if kind == "polygon" and size > 4:
        return "triangle", _about_centres(model, nodes)
    if kind in ("pixel", "voxel"):
        nodes = nodes[:, [0, 1, 3, 2, 4, 5, 7, 6][:size]]
    shapes = {"pixel": "quadrilateral", "voxel": "hexahedron",
              "polygon": "quadrilateral" if size == 4 else "triangle"}
    return shapes.get(kind, kind), nodes[:, None]


def _numeric(arrays: Arrays, count: int, things: str) -> Arrays:
    found = {name: values for name, values in arrays.items() if values.dtype.kind in "biuf"}
    for name, values in found.items():
        if len(values) != count:
            raise Unusable(f"has {len(values)} values of '{name}' for {count} {things}")
    return found


def model_of(points: ArrayLike, cells: Iterable[Cells], count: int, point_arrays: Arrays,
             cell_arrays: Arrays) -> tuple[Model, Indices]:
    """With each element's place among the file's `count` cells."""
    given = np.asarray(points, dtype=float)
    if given.ndim != 2 or not 1 <= given.shape[1] <= 3:
        raise Unusable("has no points of 1, 2 or 3 coordinates")
    model = Model(np.pad(given, ((0, 0), (0, 3 - given.shape[1]))),
                  point_arrays=_numeric(point_arrays, len(given), "points"))
    blocks, parts = [], np.zeros(count, dtype=np.int64)
    for kind, nodes, places in cells:
        if len(places):
            if nodes.size and not 0 <= nodes.min() <= nodes.max() < len(given):
                raise Unusable(f"has a {kind} with a node that is not among its {len(given)} "
                               "points")
            shape, split = _split(model, kind, nodes.astype(np.int64))
            parts[places] = split.shape[1]
            blocks.append((shape, split, places))
    firsts = np.cumsum(parts) - parts
    for shape, split, places in sorted(blocks, key=lambda block: int(block[2][0])):
        model.add(shape, split.reshape(len(split) * split.shape[1], split.shape[2]),
                  (firsts[places, None] + np.arange(split.shape[1])).ravel())
    origins = np.repeat(np.arange(count), parts)
    model.cell_arrays = {name: values[origins]
                         for name, values in _numeric(cell_arrays, count, "cells").items()}
    return model, origins
