"""Reads XDMF, of which meshio takes one grid, and of a series the first geometry."""

import re
from pathlib import Path
from typing import Iterator, Optional
from xml.etree import ElementTree

import numpy as np

from vmsdg._convert.cells import Arrays, Cells, by_kind, model_of
from vmsdg._convert.model import Group, Model, Unusable, unknown
from vmsdg._convert.pieces import joined
from vmsdg._convert.xdmf_data import Document, Node, word
from vmsdg._results import Indices, Reals

# By a topology's first letters, with the nodes of a linear cell. 0 is for any number.
KINDS = {"polyvertex": ("point", 1), "polyline": ("polyline", 2), "polygon": ("polygon", 0),
         "edge": ("segment", 2), "tri": ("triangle", 3), "quad": ("quadrilateral", 4),
         "tet": ("tetrahedron", 4), "pyramid": ("pyramid", 5), "wedge": ("prism", 6),
         "hex": ("hexahedron", 8)}
# The codes of a mixed topology. After the first three stands the number of nodes.
MIXED = {1: ("point", 0), 2: ("polyline", 0), 3: ("polygon", 0), 4: ("triangle", 3),
         5: ("quadrilateral", 4), 6: ("tetrahedron", 4), 7: ("pyramid", 5), 8: ("prism", 6),
         9: ("hexahedron", 8), 34: ("segment", 3), 35: ("quadrilateral", 9), 36: ("triangle", 6),
         37: ("quadrilateral", 8), 38: ("tetrahedron", 10), 39: ("pyramid", 13), 40: ("prism", 15),
         41: ("prism", 18), 48: ("hexahedron", 20), 50: ("hexahedron", 27)}
GRID_PARTS = "Grid", "Time", "Topology", "Geometry", "Attribute", "Set", "DataItem"


def _points(geometry: Node) -> Reals:
    kind = word(geometry.element, "GeometryType", "Type", default="xyz")
    if any(map(float, geometry.element.get("Origin", "").split())):
        raise unknown("a Geometry with an Origin")
    if kind in ("x", "xy", "xyz"):
        values = geometry.only_array()
        # FEniCS has called a line's one coordinate XY, and meshio a plane's two XYZ.
        width = values.shape[-1] if values.ndim > 1 and values.shape[-1] <= 3 else len(kind)
        return values.reshape(-1, width)
    if kind in ("x_y", "x_y_z"):
        return np.column_stack([item.array().ravel() for item in geometry.items()])
    raise unknown(f"a Geometry of the type {kind.upper()}")


def _mixed_cells(entries: Indices, base: int) -> list[Cells]:
    numbers, found, at = entries.tolist(), [], 0
    while at < len(numbers):
        code = numbers[at]
        if code not in MIXED:
            raise Unusable(f"has cells of XDMF's type {code}, which the solver cannot use")
        start = at + (1 if MIXED[code][1] else 2)
        size = MIXED[code][1] or (numbers[at + 1] if start <= len(numbers) else 0)
        found.append((code, start, size))
        at = start + max(size, 0)
    codes, starts, sizes = np.array(found, dtype=np.int64).reshape(-1, 3).T
    return list(by_kind(codes, starts, sizes, entries - base, lambda code: MIXED[code][0]))


def _cells(topology: Node) -> list[Cells]:
    element = topology.element
    name, base = word(element, "TopologyType", "Type"), int(element.get("BaseOffset") or 0)
    known = re.fullmatch(rf"({'|'.join(KINDS)})[a-z]*(?:_(\d\d?))?", name)
    # Above order 2, XDMF has an order of nodes of its own.
    if name != "mixed" and (not known or int(known[2] or 0) > 27):
        raise unknown(f"a Topology of the type {name}")
    entries = topology.only_array().astype(np.int64)
    if known:
        kind, size = KINDS[known[1]]
        size = int(known[2] or element.get("NodesPerElement") or 0) or (
            entries.shape[-1] if entries.ndim > 1 and entries.shape[-1] >= size else size)
        if size == 0 or entries.size % size:
            raise Unusable(f"has {entries.size} nodes for cells of {size} nodes")
        rows = entries.reshape(-1, size) - base
        cells = [Cells(kind, rows, np.arange(len(rows)))]
    else:
        cells = _mixed_cells(entries.ravel(), base)
    count = sum(len(each.places) for each in cells)
    declared = (element.get("NumberOfElements") or element.get("Dimensions") or "").split()
    # OpenGeoSys declares the length of a mixed list.
    if declared and int(declared[0]) not in (count, entries.size):
        raise Unusable(f"declares {declared[0]} cells, and has {count}")
    return cells


def _uniform_grid(parts: list[Node]) -> Model:
    def only(tag: str) -> Node:
        found = {id(part.element): part for part in parts if part.tag == tag}
        if len(found) != 1:
            raise Unusable(f"has a Grid with {len(found)} sections <{tag}>, where one should be")
        return found.popitem()[1]

    cells, points = _cells(only("Topology")), _points(only("Geometry"))
    counts = {"node": len(points), "cell": sum(len(each.places) for each in cells)}
    arrays: dict[str, Arrays] = {"node": {}, "cell": {}}
    sets, warnings = [], []
    for part in parts:
        name = part.element.get("Name", "")
        centre = word(part.element, *["SetType", "Type"] if part.tag == "Set" else ["Center"],
                      default="node")
        if part.tag not in ("Attribute", "Set") or centre == "grid":
            continue
        if centre not in arrays or part.element.get("ItemType"):
            warnings.append(f"'{name}' is not given by node or by cell, and is left out")
        elif part.tag == "Set":
            members = part.only_array().ravel().astype(np.int64)
            if ((members < 0) | (members >= counts[centre])).any():
                raise Unusable(f"has a {centre} in the set '{name}' that it does not define")
            sets.append((name, centre, members))
        else:
            values = part.only_array()
            # PETSc and others keep an axis for the time.
            arrays[centre][name] = (values[0] if values.ndim > 1 and len(values) == 1
                                    and values.shape[1] == counts[centre] != 1 else values)
    model, origins = model_of(points, cells, counts["cell"], arrays["node"], arrays["cell"])
    model.warnings += warnings
    for name, centre, members in sets:
        if centre == "node":
            model.add_node_set(name, members)
        else:
            model.groups.append(Group(name, None, np.flatnonzero(np.isin(origins, members))))
    for part in parts:  # meshio's names of labels
        if part.tag == "Information" and "<map" in (text := part.element.text or ""):
            model.name_labels({entry.attrib["key"]: [int(entry.text or 0), int(entry.attrib["dim"])]
                               for entry in ElementTree.fromstring(text)})
    return model


def _time(parts: list[Node]) -> Optional[float]:
    return next((float(part.element.attrib["Value"]) for part in parts
                 if part.tag == "Time" and "Value" in part.element.attrib), None)


def _is_series(grid: Node) -> bool:
    return word(grid.element, "CollectionType") == "temporal"


def _uniform_grids(grids: list[Node], series: bool, warnings: list[str]) -> Iterator[list[Node]]:
    """The parts of each, at the last time."""
    contents = [grid.children(*GRID_PARTS) for grid in grids]
    times = [_time(parts) for parts in contents]
    known = [time for time in times if time is not None]
    if len(set(known)) > 1 or (series and len(grids) > 1):
        warnings.append(f"of {len(set(known)) or len(grids)} times, the mesh and the arrays are "
                        "those of the last" + (f", {max(known):g}" if known else ""))
    last = [k for k, time in enumerate(times) if time is None or time == max(known)]
    for k in last[-1:] if series else last:
        kind = word(grids[k].element, "GridType", "Type", default="uniform")
        inner = [part for part in contents[k] if part.tag == "Grid"]
        if kind not in ("uniform", "collection", "tree"):
            raise unknown(f"a Grid of the type {kind}")
        if inner or kind != "uniform":
            for part in contents[k]:
                if part.tag in ("Attribute", "Set"):
                    warnings.append(f"'{part.element.get('Name')}' belongs to a collection of "
                                    "grids, and is left out")
            yield from _uniform_grids(inner, _is_series(grids[k]), warnings)
        else:
            yield contents[k]


def read(path: Path) -> Model:
    document = Document(path)
    if document.root.tag != "Xdmf":
        raise ValueError("it does not start with <Xdmf>")
    grids = [part for domain in Node(document.root, document).children("Domain")
             if domain.tag == "Domain" for part in domain.children(*GRID_PARTS)
             if part.tag == "Grid"]
    warnings: list[str] = []
    moving, still = ([_uniform_grid(parts) for parts in _uniform_grids(
        [grid for grid in grids if _is_series(grid) == series], False, warnings)]
        for series in (True, False))
    # Beside a series, a grid of its own may be the mesh that the series starts from.
    if moving and not all(any(np.array_equal(piece.points, other.points) for other in moving)
                          for piece in still):
        warnings.append("the grids outside the series have other points, and are left out")
        still = []
    model = joined(still + moving)
    model.warnings += warnings
    return model
