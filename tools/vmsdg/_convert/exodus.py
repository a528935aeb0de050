"""Reads Exodus II, of which meshio drops the blocks and the side sets."""

import re
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
from numpy.typing import NDArray

from vmsdg._convert.model import Group, Model, Unusable

SHAPES = {"SPH": "point", "CIR": "point", "BAR": "segment", "BEA": "segment", "TRU": "segment",
          "EDG": "segment", "TRI": "triangle", "QUA": "quadrilateral", "SHE": "quadrilateral",
          "TET": "tetrahedron", "HEX": "hexahedron", "WED": "prism", "PYR": "pyramid"}


def _with_vectors(arrays: dict[str, NDArray[Any]]) -> dict[str, NDArray[Any]]:
    """The format has only scalars, such as vel_x and vel_y."""
    for name in list(arrays):
        stem, axes = name[:-1], "XYZ" if name.endswith("X") else "xyz"
        vector = stem.rstrip("_")
        if name == stem + axes[0] and stem + axes[1] in arrays and vector and vector not in arrays:
            arrays[vector] = np.column_stack([arrays.pop(stem + axis) for axis in axes
                                              if stem + axis in arrays])
    return arrays


def read(path: Path) -> Model:
    with netCDF4.Dataset(path) as file:
        file.set_auto_mask(False)
        file.set_auto_chartostring(False)
        data = file.variables

        def names(key: str) -> dict[int, str]:
            return {k: row.tobytes().partition(b"\0")[0].decode("utf-8", "replace").strip()
                    for k, row in enumerate(data[key][:] if key in data else [], 1)}

        def numbered(stem: str) -> list[int]:
            return sorted(int(key[len(stem):]) for key in data if re.fullmatch(stem + r"\d+", key))

        def number(kind: str, k: int) -> int:
            return int(data[f"{kind}_prop1"][k - 1]) if f"{kind}_prop1" in data else k

        axes = (data["coord"][:] if "coord" in data
                else [data[f"coord{axis}"][:] for axis in "xyz" if f"coord{axis}" in data])
        model = Model(np.pad(np.array(axes, dtype=float).T, ((0, 0), (0, 3 - len(axes)))))
        blocks, shells, block_names = {}, [], names("eb_names")
        for k in numbered("connect"):
            kind = data[f"connect{k}"].elem_type.upper()
            if kind[:3] not in SHAPES:
                raise Unusable(f"has elements of the type {kind}, which the solver cannot use")
            blocks[k] = model.add(SHAPES[kind[:3]], data[f"connect{k}"][:] - 1)
            model.groups.append(Group(block_names.get(k, ""), number("eb", k), blocks[k]))
            if "SHELL" in kind and len(axes) == 3:
                shells.append(blocks[k])

        times = len(data["time_whole"]) if "time_whole" in data else 0
        if times > 1:
            model.warnings.append(f"of {times} times, the arrays are those of the last")
        for k, name in names("name_nod_var").items() if times else []:
            model.point_arrays[name] = (data["vals_nod_var"][-1, k - 1] if "vals_nod_var" in data
                                        else data[f"vals_nod_var{k}"][-1])
        for k, name in names("name_elem_var").items() if times else []:
            model.cell_arrays[name] = np.full(model.size, np.nan)
            for block, elements in blocks.items():
                if (key := f"vals_elem_var{k}eb{block}") in data:
                    model.cell_arrays[name][elements] = data[key][-1]
        model.point_arrays = _with_vectors(model.point_arrays)
        model.cell_arrays = _with_vectors(model.cell_arrays)

        for k in numbered("elem_ss"):
            elements, sides = data[f"elem_ss{k}"][:] - 1, data[f"side_ss{k}"][:]
            # A shell's first two sides are its top and bottom.
            sides = sides - 2 * np.isin(elements, np.concatenate([[], *shells]))
            model.add_faces(names("ss_names").get(k, ""), number("ss", k),
                            model.sides(elements[sides > 0], sides[sides > 0]))
        model.add_node_sets((names("ns_names").get(k) or f"nodeset_{number('ns', k)}",
                             data[f"node_ns{k}"][:] - 1) for k in numbered("node_ns"))
    return model
