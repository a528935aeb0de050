"""Reads a file through meshio."""

import contextlib
import io
import signal
import warnings
from pathlib import Path
from typing import Any, Iterator

import meshio
import numpy as np

from vmsdg._convert import meshio_gaps
from vmsdg._convert.cells import TETRAHEDRALIZE, Cells, model_of
from vmsdg._convert.model import Group, Model, Unusable

KINDS = {"vertex": "point", "line": "segment", "triangle": "triangle", "quad": "quadrilateral",
         "polygon": "polygon", "tetra": "tetrahedron", "hexahedron": "hexahedron", "wedge": "prism",
         "pyramid": "pyramid"}
PATIENCE = 5  # seconds of the processor, and as many again for each MB


def _complete_tables() -> None:
    """meshio's readers know these cells, but some of its releases then stumble over them."""
    with contextlib.suppress(AttributeError):
        for name, dimension, size in ("wedge15", 3, 15), ("pyramid13", 3, 13), ("triangle7", 2, 7):
            meshio._mesh.topological_dimension.setdefault(name, dimension)
            meshio._common.num_nodes_per_cell.setdefault(name, size)


@contextlib.contextmanager
def _limited(path: Path, file_format: str) -> Iterator[None]:
    """Some of meshio's readers of plain text never return from a file that is cut short."""
    def give_up(*_: object) -> None:
        raise ValueError("meshio comes to no end in it, so it may be cut short")

    before = signal.signal(signal.SIGVTALRM, give_up)
    if file_format not in ("cgns", "h5m", "hmf") and path.suffix != ".gz":
        signal.setitimer(signal.ITIMER_VIRTUAL, PATIENCE * (1 + path.stat().st_size / 1e6))
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)


def _read(path: Path, file_format: str) -> tuple[Any, list[str]]:
    """With meshio's warnings. It prints them, and ends the program on a file that it refuses."""
    _complete_tables()
    printed = io.StringIO()
    try:
        with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(printed), \
                warnings.catch_warnings(), _limited(path, file_format):
            warnings.simplefilter("ignore")
            mesh = meshio.read(path, file_format)
    except SystemExit:
        reason = " ".join(printed.getvalue().partition("Error: Couldn")[0].split())
        raise ValueError(reason or "meshio refuses it") from None
    return mesh, [" ".join(text.split()) for text in printed.getvalue().split("Warning:")[1:]]


def _kind(name: str) -> str:
    if (kind := KINDS.get(name.rstrip("0123456789"))) is None:
        raise Unusable(f"has cells of the kind '{name}', which the solver cannot use. "
                       + TETRAHEDRALIZE)
    return kind


def read(path: Path, file_format: str) -> Model:
    left_out = meshio_gaps.check_file(path, file_format)
    mesh, said = _read(path, file_format)
    starts = np.cumsum([0, *(len(block.data) for block in mesh.cells)])
    filled = [k for k, block in enumerate(mesh.cells) if len(block.data)]
    model, origins = model_of(
        mesh.points, (Cells(_kind(mesh.cells[k].type), np.asarray(mesh.cells[k].data),
                            np.arange(starts[k], starts[k + 1])) for k in filled),
        starts[-1], mesh.point_data,
        {name: np.concatenate([parts[k] for k in filled])
         for name, parts in mesh.cell_data.items() if filled})
    model.warnings += left_out + said
    meshio_gaps.check_model(path, file_format, model)

    model.name_labels({name: entry for name, entry in mesh.field_data.items()
                       if np.shape(entry) == (2,)})
    numbers = {name: number for (_, number), name in model.label_names.items()}
    for name, parts in mesh.cell_sets.items():
        # Its reader of FLAC3D counts through all blocks.
        chosen = [np.asarray(part, dtype=np.int64) + starts[k] * (file_format != "flac3d")
                  for k, part in enumerate(parts) if part is not None]
        if chosen and not name.startswith("gmsh:"):
            model.groups.append(Group(name, numbers.get(name),
                                      np.flatnonzero(np.isin(origins, np.concatenate(chosen)))))
    for name, nodes in mesh.point_sets.items():
        model.add_node_set(name, nodes)
    return model
