"""Writes Gmsh's format 4.1, in which an element can be in several groups and keep one number."""

import re
from typing import Any, Iterator, TextIO

import numpy as np
from numpy.typing import NDArray

from vmsdg._convert.model import Group, Model, Unusable
from vmsdg._convert.node_orders import in_gmsh_order, uncollapsed
from vmsdg._lattices import DIMENSIONS
from vmsdg._results import Indices, Reals

ROWS_AT_ONCE = 50_000


def _write_rows(file: TextIO, *columns: NDArray[Any]) -> None:
    for start in range(0, len(columns[0]), ROWS_AT_ONCE):
        table = np.column_stack([part[start:start + ROWS_AT_ONCE].astype(object)
                                 for part in columns])
        file.write((" ".join(["%r"] * table.shape[1]) + "\n") * len(table) % tuple(table.flat))


def _entities(model: Model, groups: list[Group]) -> tuple[Indices, list[list[int]]]:
    """One for each set of groups: that of each element, and the groups of each. 0 has none."""
    entity = np.zeros(model.size, dtype=np.int64)
    members: list[list[int]] = [[]]
    for group in groups:
        before, place = np.unique(entity[group.elements], return_inverse=True)
        entity[group.elements] = len(members) + place
        members += [[*members[old], group.number or 0] for old in before]
    return entity, members


def _views(name: str, values: NDArray[Any]) -> Iterator[tuple[str, Reals]]:
    """Gmsh has 1, 3 or 9 components. Other arrays are taken apart."""
    if values.shape[1:] == (2, 2):
        values = np.pad(values, ((0, 0), (0, 1), (0, 1)))
    table = values.reshape(len(values), -1).astype(float)
    if table.shape[1] == 2:
        table = np.pad(table, ((0, 0), (0, 1)))
    if table.shape[1] in (1, 3, 9):
        yield name, table
    else:
        yield from ((f"{name}_{k}", table[:, [k]]) for k in range(table.shape[1]))


def _write_arrays(file: TextIO, model: Model, nodes: Indices, elements: Indices) -> list[str]:
    written: dict[str, str] = {}
    cells = model.dimensions()[elements] == model.dimension
    for kind, arrays, rows in (("point", model.point_arrays, nodes),
                               ("cell", model.cell_arrays, elements)):
        section = "NodeData" if kind == "point" else "ElementData"
        for given, values in arrays.items():
            if re.fullmatch(r"gmsh:.*|\w+:(ref|tag|index|material)", given):
                continue
            # -pde_field parts its list at commas, and a file from its array at a colon.
            plain = re.sub(r'[",:=()]', "_", " ".join(given.split())) or "unnamed"
            for name, table in _views(plain, values):
                while name in written:
                    name += f"_{kind}"
                table = table[np.minimum(rows, len(table) - 1)]
                if kind == "cell":  # other readers want a value on every element
                    table[~cells] = 0
                if bad := np.count_nonzero(~np.isfinite(table).all(axis=1)):
                    model.warnings.append(f"'{name}' is not finite at {bad} of the {kind}s, so "
                                          "-pde_field will refuse it")
                file.write(f'${section}\n1\n"{name}"\n1\n0\n3\n0\n{table.shape[1]}\n{len(rows)}\n')
                _write_rows(file, rows + 1, table)
                file.write(f"$End{section}\n")
                size = {1: "", 3: ", a vector", 9: ", a tensor"}[table.shape[1]]
                written[name] = f"{name} (on {kind}s{size})"
    return list(written.values())


def write(file: TextIO, model: Model, groups: dict[int, list[Group]]) -> list[str]:
    """Nodes and elements keep their places in the input, from 1. Returns the arrays, in words."""
    used = np.zeros(len(model.points), dtype=bool)
    alike: dict[tuple[str, int], list[tuple[Indices, Indices]]] = {}
    for block in (part for whole in model.blocks for part in uncollapsed(whole)):
        alike.setdefault((block.shape, block.nodes.shape[1]), []).append(
            (block.nodes, block.elements))
    top = model.dimension
    tags: dict[int, dict[tuple[int, ...], int]] = {dimension: {} for dimension in range(4)}
    runs = []
    for dimension in sorted(groups):
        entity, members = _entities(model, groups[dimension])
        for (shape, _), parts in alike.items():
            if DIMENSIONS[shape] != dimension:
                continue
            nodes, elements = (np.concatenate(part) for part in zip(*parts))
            code, nodes = in_gmsh_order(shape, nodes, model.points)
            ordered = np.argsort(entity[elements], kind="stable")
            kinds, starts = np.unique(entity[elements[ordered]], return_index=True)
            for kind, rows in zip(kinds, np.split(ordered, starts[1:])):
                if kind > 0 or dimension == top:
                    tag = tags[dimension].setdefault(tuple(members[kind]), len(tags[dimension]) + 1)
                    runs.append((f"{dimension} {tag} {code}", elements[rows], nodes[rows]))
                    used[nodes[rows]] = True
    numbers = np.flatnonzero(used)
    points = model.points[numbers]
    if not np.isfinite(points).all():
        raise Unusable("has a coordinate that is not finite, at point "
                       f"{numbers[np.argmin(np.isfinite(points).all(axis=1))]} (from 0)")

    file.write("$MeshFormat\n4.1 0 8\n$EndMeshFormat\n")
    names = [f'{dimension} {group.number} "{group.name}"\n' for dimension in sorted(groups)
             for group in groups[dimension] if group.name]
    if names:
        file.write(f"$PhysicalNames\n{len(names)}\n{''.join(names)}$EndPhysicalNames\n")
    file.write(f"$Entities\n{' '.join(str(len(each)) for each in tags.values())}\n")
    box = [*points.min(axis=0).tolist(), *points.max(axis=0).tolist()]
    for dimension, each in tags.items():
        for physical, tag in each.items():
            print(tag, *(box if dimension else box[:3]), len(physical), *physical,
                  *[0][:dimension], file=file)
    file.write(f"$EndEntities\n$Nodes\n1 {len(numbers)} {numbers[0] + 1} {numbers[-1] + 1}\n"
               f"{top} 1 0 {len(numbers)}\n")
    _write_rows(file, numbers + 1)
    _write_rows(file, points)
    written = np.concatenate([elements for _, elements, _ in runs])
    file.write(f"$EndNodes\n$Elements\n{len(runs)} {len(written)} {written.min() + 1} "
               f"{written.max() + 1}\n")
    for head, elements, nodes in runs:
        file.write(f"{head} {len(elements)}\n")
        _write_rows(file, elements + 1, nodes + 1)
    file.write("$EndElements\n")
    return _write_arrays(file, model, numbers, written)
