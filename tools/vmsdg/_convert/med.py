"""Reads MED, of which meshio drops the groups of nodes and refuses most fields on cells."""

from pathlib import Path
from typing import Any, Iterator

import h5py
import numpy as np
from numpy.typing import NDArray

from vmsdg._convert.cells import Arrays, Cells, by_kind, model_of
from vmsdg._convert.model import Group, Model, Unusable, unknown
from vmsdg._results import Indices

KINDS = {name: kind for kind, names in {
    "point": "PO1", "segment": "SE2 SE3 SE4", "triangle": "TR3 TR6 TR7",
    "quadrilateral": "QU4 QU8 QU9", "polygon": "POG", "tetrahedron": "TE4 T10",
    "pyramid": "PY5 P13", "prism": "PE6 P15 P18", "hexahedron": "HE8 H20 H27"}.items()
    for name in names.split()}
# Of nodes and cells: coordinates, nodes, their index, families, and numbers and names.
TABLES = "COO", "NOD", "INN", "FAM", "NUM", "NOM", "GLB"
EVERYWHERE = b"MED_NO_PROFILE_INTERNAL"


def _only(group: Any, things: str) -> Any:
    if len(group) != 1:
        raise Unusable(f"has {len(group)} {things} ({', '.join(group)}). Export one of them")
    return group[next(iter(group))]


def _rows(table: Any) -> NDArray[Any]:
    """MED stores a table by columns."""
    rows: NDArray[Any] = table[()].reshape(-1, table.attrs["NBR"]).T
    return rows


def _cells(name: str, tables: Any, start: int) -> list[Cells]:
    if name not in KINDS:
        raise Unusable(f"has cells of MED's type {name}, which the solver cannot use")
    if name != "POG":
        nodes = _rows(tables["NOD"]) - 1
        if nodes.shape[1] != int(name.lstrip("EHOPQRSTUY")):
            raise Unusable(f"has cells of the type {name} with {nodes.shape[1]} nodes")
        return [Cells(KINDS[name], nodes, start + np.arange(len(nodes)))]
    index = tables["INN"][()] - 1
    return [each._replace(places=start + each.places) for each in by_kind(
        np.ones_like(index[1:]), index[:-1], np.diff(index), tables["NOD"][()] - 1,
        lambda _: "polygon")]


def _groups(families: Any, labels: Indices) -> Iterator[tuple[str, Indices]]:
    """A family stands for the groups that its members are in."""
    numbers: dict[str, list[int]] = {}
    for family in families.values():
        for row in family["GRO/NOM"][()] if "GRO" in family else []:
            name = bytes(row).partition(b"\0")[0].decode("utf-8", "replace").strip()
            numbers.setdefault(name, []).append(family.attrs["NUM"])
    return ((name, np.flatnonzero(np.isin(labels, own))) for name, own in numbers.items())


def _fields(file: Any, spans: dict[str, range], count: int,
            warnings: list[str]) -> tuple[Arrays, Arrays]:
    """On points and on cells. `spans` has the places of the nodes and of each type of cells."""
    on_points: Arrays = {}
    on_cells: Arrays = {}
    for name, field in file.get("CHA", {}).items():
        steps = sorted(field.values(), key=lambda step: (step.attrs["NDT"], step.attrs["NOR"]))
        if len(steps) > 1:
            warnings.append(f"of {len(steps)} times, '{name}' is that of the last, "
                            f"{steps[-1].attrs['PDT']:g}")
        for support, parts in steps[-1].items() if steps else []:
            if (kind := support.rpartition(".")[2]) not in spans:
                raise unknown(f"the field '{name}' on {support}")
            span = spans[kind]
            arrays, size = (on_points, len(span)) if support == "NOE" else (on_cells, count)
            for profile, part in parts.items():
                rows = np.array(span)
                if profile.encode() != EVERYWHERE:
                    rows = rows[file["PROFILS"][profile]["PFL"][()] - 1]
                values = part["CO"][()].reshape(field.attrs["NCO"], len(rows), -1)
                if values.shape[2] > 1:
                    warnings.append(f"'{name}' has several values in a cell, and gets their mean")
                whole = values.dtype.kind != "f" and values.shape[2] == 1
                table = arrays.setdefault(name,
                                          np.full((size, len(values)), -1 if whole else np.nan))
                table[rows] = (values[:, :, 0] if whole else values.mean(axis=2)).T
    return on_points, on_cells


def read(path: Path) -> Model:
    with h5py.File(path, "r") as file:
        if "ENS_MAA" not in file:
            raise Unusable("has no mesh")
        mesh = _only(file["ENS_MAA"], "meshes")
        for key, what in ("TYP", "a structured grid"), ("REP", "curvilinear coordinates"):
            if mesh.attrs.get(key):
                raise unknown(what)
        step = mesh if "NOE" in mesh else _only(mesh, "steps of its mesh")
        for section in set(step) - {"NOE", "MAI", "FAS"}:
            raise unknown(f"the section {section}")
        points, types = _rows(step["NOE/COO"]), step.get("MAI", {})
        spans, cells, families = {"NOE": range(len(points))}, [], [np.zeros(0, dtype=np.int64)]
        for name, tables in types.items():
            start = sum(map(len, families))
            added = _cells(name, tables, start)
            for table in set(tables) - set(TABLES):
                raise unknown(f"the table {table} of its cells {name}")
            spans[name] = range(start, start + sum(len(each.places) for each in added))
            cells += added
            families.append(np.broadcast_to(tables["FAM"][()] if "FAM" in tables else 0,
                                            len(spans[name])))
        labels = np.concatenate(families)
        warnings: list[str] = []
        model, origins = model_of(points, cells, len(labels),
                                  *_fields(file, spans, len(labels), warnings))
        model.warnings += warnings
        named = step.get("FAS") or file.get("FAS", {}).get(next(iter(file["ENS_MAA"])), {})
        model.groups = [Group(name, None, members)
                        for name, members in _groups(named.get("ELEME", {}), labels[origins])]
        if not model.groups and labels.any():
            model.cell_arrays["cell_tags"] = labels[origins]
        if "FAM" in step["NOE"]:
            model.point_arrays["point_tags"] = np.pad(step["NOE/FAM"][()],
                                                      (0, len(model.points) - len(points)))
            for name, members in _groups(named.get("NOEUD", {}), step["NOE/FAM"][()]):
                model.add_node_set(name, members)
    return model
