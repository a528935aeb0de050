"""Reads a file through meshio."""

import contextlib
import io
import re
import signal
import warnings
from pathlib import Path
from typing import Any, Iterator, Optional

import meshio
import numpy as np

from vmsdg._convert.model import Group, Model, Unusable
from vmsdg._results import Indices

SHAPES = {"vertex": "point", "line": "segment", "curve": "segment", "triangle": "triangle",
          "quad": "quadrilateral", "quadrilateral": "quadrilateral", "pixel": "quadrilateral",
          "tetra": "tetrahedron", "tetrahedron": "tetrahedron", "hexahedron": "hexahedron",
          "voxel": "hexahedron", "wedge": "prism", "pyramid": "pyramid"}
PATIENCE = 5  # seconds of the processor, and as many again for each MB


def _complete_tables() -> None:
    """meshio's readers know these cells, but some of its releases then stumble over them."""
    with contextlib.suppress(AttributeError):
        for name, dimension, size in (("pixel", 2, 4), ("voxel", 3, 8), ("wedge15", 3, 15),
                                      ("pyramid13", 3, 13), ("triangle7", 2, 7)):
            meshio._mesh.topological_dimension.setdefault(name, dimension)
            meshio._common.num_nodes_per_cell.setdefault(name, size)
        meshio._vtk_common.vtk_to_meshio_type.setdefault(11, "voxel")


@contextlib.contextmanager
def _limited(path: Path, file_format: Optional[str]) -> Iterator[None]:
    """Some of meshio's readers of plain text never return from a file that is cut short."""
    def give_up(*_: object) -> None:
        raise ValueError("meshio comes to no end in it, so it may be cut short")

    before = signal.signal(signal.SIGVTALRM, give_up)
    if file_format not in ("vtu", "xdmf", "med", "cgns", "h5m", "hmf") and path.suffix != ".gz":
        signal.setitimer(signal.ITIMER_VIRTUAL, PATIENCE * (1 + path.stat().st_size / 1e6))
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)


def _last_of_series(path: Path) -> Any:
    with meshio.xdmf.TimeSeriesReader(path) as series:
        points, cells = series.read_points_cells()
        time, point_data, cell_data = series.read_data(series.num_steps - 1)
    print(f"Warning: of {series.num_steps} times, the arrays are those of the last, {time:g}")
    return meshio.Mesh(points, cells, point_data, cell_data)


def _read(path: Path, file_format: Optional[str]) -> tuple[Any, list[str]]:
    """With meshio's warnings. It prints them, and ends the program on a file that it refuses."""
    _complete_tables()
    printed = io.StringIO()
    try:
        with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(printed), \
                warnings.catch_warnings(), _limited(path, file_format):
            warnings.simplefilter("ignore")
            series = file_format == "xdmf" and b'"Temporal"' in path.read_bytes()
            mesh = _last_of_series(path) if series else meshio.read(path, file_format)
    except SystemExit:
        reason = " ".join(printed.getvalue().partition("Error: Couldn")[0].split())
        raise ValueError(reason or "meshio refuses it") from None
    said = [" ".join(text.split()) for text in printed.getvalue().split("Warning:")[1:]]
    if skipped := re.search(r"cannot handle \(type (\d+)", " ".join(said)):
        raise Unusable(f"has cells of VTK's type {skipped[1]}, which meshio cannot read. Apply "
                       "ParaView's filter Tetrahedralize first")
    return mesh, said


def _add_polygons(model: Model, polygons: Indices) -> Indices:
    """As triangles about their centres, which keeps every edge."""
    corners = model.points[polygons]
    spokes = corners - corners.mean(axis=1, keepdims=True)
    normals = np.cross(spokes, np.roll(spokes, -1, axis=1))
    folded = (np.einsum("ijk,ik->ij", normals, normals.sum(axis=1)) <= 0).any(axis=1)
    if folded.any():
        raise Unusable(f"has a polygon at {tuple(corners[np.argmax(folded), 0].tolist())} that is "
                       "far from convex. Apply ParaView's filter Tetrahedralize first")
    centres = np.repeat(len(model.points) + np.arange(len(polygons)), polygons.shape[1])
    model.points = np.concatenate([model.points, corners.mean(axis=1)])
    for name, values in model.point_arrays.items():
        model.point_arrays[name] = np.concatenate([values, values[polygons].mean(axis=1)])
    return model.add("triangle", np.column_stack(
        [polygons.ravel(), np.roll(polygons, -1, axis=1).ravel(), centres]))


def _add_block(model: Model, kind: str, nodes: Any) -> Indices:
    """Returns a row for each of its cells, with the elements that it became."""
    name = kind.lower().removeprefix("vtk_lagrange_").rstrip("0123456789")
    if name == "polygon" and nodes.shape[1] > 4:
        return _add_polygons(model, nodes.astype(np.int64)).reshape(nodes.shape)
    if name == "polygon":
        name = "triangle" if nodes.shape[1] == 3 else "quad"
    if name not in SHAPES:
        raise Unusable(f"has cells of the kind '{kind}', which the solver cannot use. Apply "
                       "ParaView's filter Tetrahedralize first")
    if name in ("pixel", "voxel"):
        nodes = nodes[:, [0, 1, 3, 2, 4, 5, 7, 6][:nodes.shape[1]]]
    return model.add(SHAPES[name], nodes)[:, None]


def read(path: Path, file_format: Optional[str]) -> Model:
    mesh, said = _read(path, file_format)
    points = np.asarray(mesh.points, dtype=float)
    if points.ndim != 2 or not 1 <= points.shape[1] <= 3:
        raise Unusable("has no points of 1, 2 or 3 coordinates")
    model = Model(np.pad(points, ((0, 0), (0, 3 - points.shape[1]))), warnings=said)
    model.point_arrays = {name: values for name, values in mesh.point_data.items()
                          if values.dtype.kind in "biuf"}
    made = {k: _add_block(model, block.type, block.data) for k, block in enumerate(mesh.cells)
            if len(block.data)}
    for name, parts in mesh.cell_data.items() if made else []:
        values = np.concatenate([np.repeat(parts[k], made[k].shape[1], axis=0) for k in made])
        if values.dtype.kind in "biuf":
            model.cell_arrays[name] = values

    for name, entry in mesh.field_data.items():
        if np.shape(entry) == (2,) and np.asarray(entry).dtype.kind in "iu":
            model.label_names[int(entry[1]), int(entry[0])] = name
    numbers = {name: number for (_, number), name in model.label_names.items()}
    for name, parts in mesh.cell_sets.items():
        chosen = [made[k][np.asarray(part, dtype=np.int64)].ravel() for k, part in enumerate(parts)
                  if k in made and part is not None and not name.startswith("gmsh:")]
        if chosen:
            model.groups.append(Group(name, numbers.get(name), np.concatenate(chosen)))
    # A family of MED stands for the groups that its elements are in.
    if hasattr(mesh, "cell_tags") and mesh.cell_tags and "cell_tags" in model.cell_arrays:
        families = model.cell_arrays.pop("cell_tags")
        model.groups += [Group(name, None, np.flatnonzero(families == family))
                         for family, names in mesh.cell_tags.items() for name in names]
    model.add_node_sets(mesh.point_sets.items())
    return model
