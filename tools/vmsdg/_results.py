"""Reads a file of -output as straight pieces between its points. Needs numpy."""

import contextlib
import csv
import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Iterator, Literal
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray

from vmsdg import _lattices
from vmsdg._errors import UserError
from vmsdg._names import FLUX_ENTRY, unknowns_among

Reals = NDArray[np.float64]
Indices = NDArray[np.int64]
NEWEST_FORMAT = 3  # of a .h5


@dataclass(frozen=True)
class Result:
    points: Reals  # a row of world coordinates each; no two cells share one
    pieces: Indices  # rows of two points in 1-D, of three in 2-D, of four in 3-D
    point_arrays: dict[str, Reals]  # a vector has rows of three
    piece_arrays: dict[str, Reals]  # the cell arrays, with a value for each piece

    @property
    def dimension(self) -> int:
        return int(self.pieces.shape[1]) - 1

    @property
    def unknowns(self) -> list[str]:
        """`u`, or the names of -unknowns."""
        return unknowns_among(name for name, values in self.point_arrays.items()
                              if values.ndim == 1)


def with_vectors(columns: dict[str, Reals]) -> dict[str, Reals]:
    """A table's arrays, with the fluxes as the other formats have them."""
    arrays = {name: values for name, values in columns.items() if not FLUX_ENTRY.fullmatch(name)}
    for name, values in columns.items():
        if entry := FLUX_ENTRY.fullmatch(name):
            vector = arrays.setdefault(entry[1], np.zeros((len(values), 3)))
            vector[:, "xyz".index(name[-1])] = values
    return arrays


@contextlib.contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turns whatever a damaged file raises into one message."""
    if not path.is_file():
        raise UserError(f"there is no file '{path}'.")
    try:
        yield
    except (OSError, ValueError, LookupError, TypeError, SyntaxError, RuntimeError,
            csv.Error) as error:
        raise UserError(f"'{path}' is damaged, or was not written by -output: {error}") from error


def read_result(path: Path) -> Result:
    readers = {".csv": _read_csv, ".vtu": _read_vtu, ".h5": _read_h5}
    if path.suffix == ".xdmf":
        path = path.with_suffix(".h5")
    if path.suffix.lower() not in readers:
        raise UserError(f"'{path}' is not a .h5, .vtu or .csv. Name a file of -output.")
    with reading(path):
        return readers[path.suffix.lower()](path)


def _lattice_pieces(shape: str, size: int) -> Indices:
    """The pieces of a cell whose `size` points come row by row. Empty if no such lattice exists."""
    if _lattices.DIMENSIONS[shape] == 3:
        return _lattices.tetrahedra(shape, _lattices.rows(shape, _lattices.order_of(shape, size)))
    if shape == "segment":
        return np.column_stack([np.arange(size - 1), np.arange(1, size)])
    n = math.isqrt(size) - 1 if shape == "quadrilateral" else (math.isqrt(8 * size + 1) - 3) // 2
    places = [(i, j) for j in range(n + 1) for i in range(n + 1 - j * (shape == "triangle"))]
    number = {place: k for k, place in enumerate(places)} if len(places) == size else {}
    halves = [half for i, j in number for half in (((i, j), (i + 1, j), (i, j + 1)),
                                                   ((i + 1, j), (i + 1, j + 1), (i, j + 1)))]
    return np.array([[number[place] for place in half] for half in halves
                     if all(place in number for place in half)], dtype=np.int64).reshape(-1, 3)


def _simplices(shape: str) -> Indices:
    """The pieces of a linear cell."""
    if shape in ("hexahedron", "prism"):
        return _lattices.tetrahedra(shape, _lattices.VERTICES[shape])
    return np.array([[0, 1, 2], [0, 2, 3]] if shape == "quadrilateral"
                    else [[*range(len(_lattices.VERTICES[shape]))]])


def _from_lattices(points: Reals, cells: Iterator[tuple[str, int, Indices]], firsts: Indices,
                   point_arrays: dict[str, Reals], cell_arrays: dict[str, Reals]) -> Result:
    """`cells` gives a shape, its count of points, and the cells that have both."""
    pieces, owners = [], []
    for shape, size, chosen in cells:
        pattern = _lattice_pieces(shape, size)
        pieces.append((firsts[chosen, None, None] + pattern).reshape(-1, pattern.shape[1]))
        owners.append(np.repeat(chosen, len(pattern)))
    owner = np.concatenate(owners)
    return Result(points, np.concatenate(pieces), point_arrays,
                  {name: values[owner] for name, values in cell_arrays.items()})


def _guess_shape(path: Path, points: Reals) -> str:
    """A CSV file names no shapes, but only the right lattice turns the same way throughout."""
    spread = np.linalg.svd(points - points[0], compute_uv=False)
    if points.shape[1] == 1 or len(points) == 2 or spread[1] < 1e-12 * np.abs(points).max():
        return "segment"
    if len(spread) == 3 and spread[2] > 1e-12 * np.abs(points).max():
        raise UserError(f"'{path}' holds a 3-D result without its cells. Use a .h5 or a .vtu.")
    space = np.pad(points, ((0, 0), (0, 3 - points.shape[1])))
    for shape in ("quadrilateral", "triangle"):
        a, b, c = space[_lattice_pieces(shape, len(points))].transpose(1, 0, 2)
        normals = np.cross(b - a, c - a)
        if len(normals) and (normals @ normals[0] > 0).all():
            return shape
    raise ValueError("the points of a cell form no lattice")


def _read_csv(path: Path) -> Result:
    with path.open(encoding="utf-8", newline="") as file:
        names: list[str] = next(csv.reader(file), [])
        first_label = names.index("cell")
        first_array = names.index(unknowns_among(names[:first_label])[0])
        table = np.loadtxt(file, delimiter=",", ndmin=2)
    points = table[:, :first_array]
    firsts = np.flatnonzero(np.diff(table[:, first_label], prepend=np.nan) != 0)
    sizes = np.diff(firsts, append=len(table))
    groups = [(int(size), np.flatnonzero(sizes == size)) for size in np.unique(sizes)]
    return _from_lattices(
        points, ((_guess_shape(path, points[firsts[cells[0]]:][:size]), size, cells)
                 for size, cells in groups), firsts,
        with_vectors({name: table[:, k] for k, name in enumerate(names)
                      if first_array <= k < first_label or FLUX_ENTRY.fullmatch(name)}),
        {name: table[firsts, k] for k, name in enumerate(names)
         if k >= first_label and not FLUX_ENTRY.fullmatch(name)})


def _read_vtu(path: Path) -> Result:
    """The solver stores each cell's points row by row, whatever order VTK then takes them in.
    Cells with wall layers come as linear pieces."""
    head, data = re.split(rb'<AppendedData encoding="raw">\s*_', path.read_bytes(), maxsplit=1)
    root = ElementTree.fromstring(head + b"</VTKFile>")
    order: Literal["<", ">"] = "<" if root.get("byte_order") == "LittleEndian" else ">"

    def arrays(section: str) -> dict[str, Any]:
        found = {}
        for element in root.iterfind(f".//{section}/DataArray"):
            start = int(element.attrib["offset"]) + 8
            size = int(np.frombuffer(data, order + "u8", 1, start - 8)[0])
            kind = np.dtype(element.attrib["type"].lower()).newbyteorder(order)
            values = np.frombuffer(data, kind, size // kind.itemsize, start)
            width = int(element.get("NumberOfComponents", 1))
            found[element.attrib["Name"]] = values.reshape(-1, width) if width > 1 else values
        return found

    cells = arrays("Cells")
    shapes = {68: "segment", 69: "triangle", 70: "quadrilateral", 71: "tetrahedron",
              72: "hexahedron", 73: "prism"}
    linear = {3: "segment", 5: "triangle", 9: "quadrilateral", 10: "tetrahedron", 12: "hexahedron",
              13: "prism"}
    sizes = np.diff(cells["offsets"], prepend=0)
    pieces, owners = [], []
    for kind in np.unique(cells["types"]):
        chosen = np.flatnonzero(cells["types"] == kind)
        size = sizes[chosen[0]]
        points = cells["connectivity"][cells["offsets"][chosen, None] - size + np.arange(size)]
        if kind in linear:
            pattern = _simplices(linear[kind])
        elif shapes[kind] == "tetrahedron":  # half of a pyramid has no rows of its own
            places = _lattices.nodes("tetrahedron", _lattices.order_of("tetrahedron", size), True)
            pattern = _lattices.tetrahedra("tetrahedron", places)
        else:
            pattern, points = _lattice_pieces(shapes[kind], size), np.sort(points)
        pieces.append(points[:, pattern].reshape(-1, pattern.shape[1]))
        owners.append(np.repeat(chosen, len(pattern)))
    owner = np.concatenate(owners)
    return Result(arrays("Points")["Points"].reshape(-1, 3), np.concatenate(pieces),
                  arrays("PointData"),
                  {name: values[owner] for name, values in arrays("CellData").items()})


def _by_shape(pieces: Indices, dimension: int) -> Iterator[tuple[str, Indices, Indices]]:
    """Each shape with its rows of XDMF's topology, and their numbers."""
    shapes = {2: "segment", 4: "triangle", 5: "quadrilateral", 6: "tetrahedron", 9: "hexahedron"}
    sizes = {code: len(_lattices.VERTICES[shape]) for code, shape in shapes.items()}
    if pieces.ndim == 2:
        by_size = {(_lattices.DIMENSIONS[name], sizes[code]): name for code, name in shapes.items()}
        yield by_size[dimension, pieces.shape[1]], pieces, np.arange(len(pieces))
        return
    # A mixed topology has a shape's code before each row.
    entries, places, at = pieces.tolist(), [], 0
    while at < len(entries):
        places.append(at)
        at += 1 + sizes[entries[at]]
    starts = np.array(places)
    for code in np.unique(pieces[starts]):
        chosen = np.flatnonzero(pieces[starts] == code)
        yield shapes[code], pieces[starts[chosen, None] + 1 + np.arange(sizes[code])], chosen


def _checksum(values: NDArray[Any]) -> int:
    """As docs/output.md defines it."""
    entries = np.ascontiguousarray(values).ravel()
    if entries.dtype.kind == "S":
        entries = entries.view(np.uint8)
    entries = entries.astype(entries.dtype.newbyteorder("="))
    bits = entries.view(f"u{entries.itemsize}").astype(np.uint64)
    golden, half = np.uint64(0x9E3779B97F4A7C15), np.uint64(32)
    mixed = bits + np.arange(1, len(bits) + 1, dtype=np.uint64) * golden
    mixed = (mixed ^ (mixed >> half)) * golden
    return int((mixed ^ (mixed >> half)).sum(dtype=np.uint64))


def _verify(_: str, item: Any) -> None:
    if hasattr(item, "dtype") and _checksum(item[()]) != int(item.attrs["checksum"]):
        raise ValueError(f"{item.name} does not match its checksum")


def saved_unknowns(file: Any) -> list[str]:
    """The names of -unknowns in an open .h5."""
    return [name.decode() for name in file["unknowns/names"][()]] if "unknowns" in file else []


def _read_h5(path: Path) -> Result:
    import h5py
    with h5py.File(path, "r") as file:
        if file.attrs["format"] > NEWEST_FORMAT:
            raise UserError(f"'{path}' has a newer format. Use a newer release.")
        dimension = int(file["mesh"].attrs["dimension"])
        file.visititems(_verify)
        view = {name: dataset[()] for name, dataset in file["view"].items()}
        view = {name: view[name] for name in saved_unknowns(file)} | view  # as declared
        on_points = {name for name in view if file["view"][name].attrs.get("on") == b"points"}
    points, pieces, owners = view.pop("points"), [], []
    for shape, corners, chosen in _by_shape(view.pop("pieces"), dimension):
        for simplex in _simplices(shape):
            pieces.append(corners[:, simplex])
            owners.append(chosen)
    owner = np.concatenate(owners)
    return Result(points, np.concatenate(pieces).astype(np.int64),
                  {name: view[name] for name in view if name in on_points},
                  {name: view[name][owner] for name in view if name not in on_points})
