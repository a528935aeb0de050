"""Makes Gmsh's physical groups of a model's sets and arrays of labels."""

import itertools
import re
from typing import Iterator, Optional

import numpy as np

from vmsdg._convert.model import Group, Model, Unusable

MOST_LABELS = 256
LARGEST_NUMBER = 2 ** 31 - 1
# What formats call their own labels, and arrays that only look like labels.
OWN_LABELS = re.compile(r"gmsh:physical|group|cell_tags|CellEntityIds|.*:(ref|tag|index|material)")
NO_LABELS = re.compile(r"gmsh:geometrical|cell|vtk.*|(Global|Pedigree)\w*Ids?|cellID|"
                       r"cell_ids|bulk_\w+_ids")


def _label_arrays(model: Model) -> list[str]:
    found = []
    for name, values in model.cell_arrays.items():
        if values.dtype.kind in "biu" and values.size == len(values) \
                and not NO_LABELS.fullmatch(name):
            if OWN_LABELS.fullmatch(name) or len(np.unique(values)) <= MOST_LABELS:
                found.append(name)
    return sorted(found, key=lambda name: not OWN_LABELS.fullmatch(name))


def _labelled(model: Model, name: str, first: bool) -> Iterator[Group]:
    """The first array's values are the numbers of its groups. The others' go into names."""
    if name not in model.cell_arrays:
        raise Unusable(f"has no cell array '{name}' for --groups. It has "
                       f"{', '.join(model.cell_arrays) or 'none'}")
    values = model.cell_arrays[name].ravel()
    if len(values) != len(model.cell_arrays[name]) or (values % 1 != 0).any():
        raise Unusable(f"has other values than whole numbers in '{name}', so it gives no groups")
    dimensions = model.dimensions()[:len(values)]
    for dimension in model.dimension, model.dimension - 1:
        own = np.flatnonzero(dimensions == dimension)
        own = own[np.argsort(values[own], kind="stable")]
        labels, starts = np.unique(values[own], return_index=True)
        for label, elements in zip(map(int, labels), np.split(own, starts[1:])):
            unmarked = label == 0 and (len(labels) == 1 or name in ("gmsh:physical", "group"))
            if label < 0 or unmarked:
                continue
            numbered = first and 0 < label <= LARGEST_NUMBER
            made_up = "" if numbered else str(label) if first else f"{name}_{label}"
            yield Group(model.label_names.get((dimension, label), made_up) if first else made_up,
                        label if numbered else None, elements)


def physical_groups(model: Model, arrays: Optional[list[str]]) -> dict[int, list[Group]]:
    """By dimension, for cells and faces. Each has a number of its own."""
    arrays = _label_arrays(model) if arrays is None else arrays
    labelled = [group for place, name in enumerate(arrays)
                for group in _labelled(model, name, place == 0)]
    dimensions, found = model.dimensions(), {}
    for dimension in model.dimension, model.dimension - 1:
        merged: dict[object, Group] = {}
        for group in model.groups + labelled:
            elements = group.elements[dimensions[group.elements] == dimension]
            name = " ".join(group.name.replace('"', "'").split())
            if len(elements):
                same = merged.setdefault(name or group.number, Group(name, group.number, elements))
                same.elements = np.union1d(same.elements, elements)
        taken: set[Optional[int]] = set()
        for group in merged.values():
            if group.number in taken or not 0 < (group.number or 0) <= LARGEST_NUMBER:
                group.name = group.name or (f"set_{group.number}" if group.number else "0")
                group.number = None
            taken.add(group.number)
        free = (number for number in itertools.count(1) if number not in taken)
        for group in merged.values():
            group.number = group.number or next(free)
        found[dimension] = sorted(merged.values(), key=lambda group: group.number or 0)
    return found
