"""Reads Exodus II, of which meshio drops the blocks and the side sets."""

import re
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
from numpy.typing import NDArray

from vmsdg._convert.model import Group, Model, Unusable, unknown
from vmsdg._results import Indices

SHAPES = {"SPH": "point", "CIR": "point", "BAR": "segment", "BEA": "segment", "TRU": "segment",
          "EDG": "segment", "TRI": "triangle", "QUA": "quadrilateral", "SHE": "quadrilateral",
          "TET": "tetrahedron", "HEX": "hexahedron", "WED": "prism", "PYR": "pyramid"}
# The variables that are read or harmless: the mesh, then its sets, maps and results, and what a
# file for one processor says of that.
KNOWN = re.compile(r"coord[xyz]?|coor_names|connect\d+|attrib\w*|nattrb?\w*|(qa|info)_records|"
                   r"(eb|ed|fa|ns|ss|es|fs|els|[ne]m|edm|fam)_\w+|\w+_(ns|ss|es|fs|els)\d+|"
                   r"\w+_map\d*|\w+maps?_names|(eb|fb|fac|edg)conn\d+|\w*attrb\d+|"
                   r"\w*attrib_name\d*|"
                   r"time_whole|name_\w+|vals_\w+|\w+_tab|frame_\w+|assembly\w+|entity\d+|"
                   r"\w+_global|\w+_(status|stat|idx|ids|[ns]ids|proc)|node_map[ibe]|elem_map[ib]|"
                   r"nem_ftype|\w+_comm_\w+")


def _with_vectors(arrays: dict[str, NDArray[Any]]) -> dict[str, NDArray[Any]]:
    """The format has only scalars, such as vel_x and vel_y."""
    for name in list(arrays):
        stem, axes = name[:-1], "XYZ" if name.endswith("X") else "xyz"
        vector = stem.rstrip("_")
        if name == stem + axes[0] and stem + axes[1] in arrays and vector and vector not in arrays:
            arrays[vector] = np.column_stack([arrays.pop(stem + axis) for axis in axes
                                              if stem + axis in arrays])
    return arrays


def _check_whole(file: Any, path: Path) -> None:
    for name in file.variables:
        if not KNOWN.fullmatch(name):
            raise unknown(f"the variable {name}")
    # netCDF reads zeros beyond the end.
    if file.data_model.startswith("NETCDF3") and path.stat().st_size < sum(
            variable.size * variable.dtype.itemsize for variable in file.variables.values()):
        raise Unusable("is cut short")
    count = sum(len(variable) for name, variable in file.variables.items()
                if name.startswith("connect"))
    for name, advice in ("num_elem", ""), ("num_elems_global", ". Join its pieces with epu"):
        if name in file.dimensions and len(file.dimensions[name]) != count:
            raise Unusable(f"declares {len(file.dimensions[name])} elements, and has {count}"
                           + advice)


def _sides_are_edges(model: Model, elements: Indices, sides: Indices) -> bool:
    """libMesh and MOOSE count a triangle's edges from 1 even in space. Then no side is above 3,
    and those that would be a top or a bottom lie on the boundary."""
    if not 0 < sides.max(initial=0) <= 3 or sides.min() == 3 or model.dimension != 2:
        return False
    outer = {frozenset(edge) for edges in model.outer_faces() for edge in edges.tolist()}
    named = model.sides(elements[sides < 3], sides[sides < 3])
    return all(frozenset(edge) in outer for edges in named for edge in edges.tolist())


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
        blocks, block_names = {}, names("eb_names")
        shells, triangles = [np.zeros(0, dtype=np.int64)], [np.zeros(0, dtype=np.int64)]
        for k in numbered("connect"):
            kind = data[f"connect{k}"].elem_type.upper()
            if kind[:3] not in SHAPES or kind == "HEXSHELL":
                raise Unusable(f"has elements of the type {kind}, which the solver cannot use")
            shape = "segment" if kind[:3] == "SHE" and data[f"connect{k}"].shape[1] == 2 \
                else SHAPES[kind[:3]]
            blocks[k] = model.add(shape, data[f"connect{k}"][:] - 1)
            model.groups.append(Group(block_names.get(k, ""), number("eb", k), blocks[k]))
            if len(axes) == 3 and shape != "segment" and ("SHELL" in kind or shape == "triangle"):
                (shells if "SHELL" in kind else triangles).append(blocks[k])
        _check_whole(file, path)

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

        side_sets = {k: (data[f"elem_ss{k}"][:] - 1, data[f"side_ss{k}"][:])
                     for k in numbered("elem_ss")}
        for k, (elements, sides) in side_sets.items():
            if ((elements < 0) | (elements >= model.size) | (sides < 1)).any():
                raise Unusable(f"has a side in the set {number('ss', k)} that it does not define")
        if side_sets:
            elements, sides = (np.concatenate(parts) for parts in zip(*side_sets.values()))
            own = np.isin(elements, np.concatenate(triangles))
            if _sides_are_edges(model, elements[own], sides[own]):
                model.warnings.append("the sides 1 to 3 of its triangles are taken for their edges,"
                                      " as libMesh counts. In space, Exodus has 3 to 5")
                triangles = []
        for k, (elements, sides) in side_sets.items():
            name = names("ss_names").get(k, "")
            # The first two sides of a shell, and of any triangle in space, are its top and bottom.
            sides = sides - 2 * np.isin(elements, np.concatenate(shells + triangles))
            model.add_faces(name, number("ss", k),
                            model.sides(elements[sides > 0], sides[sides > 0]))
            whole = elements[sides <= 0]
            if model.dimension == 2 and len(whole):  # its number is not among those of the blocks
                model.groups.append(Group(name or f"sideset_{number('ss', k)}", None, whole))
            else:
                model.groups.append(Group(name, number("ss", k), whole))
        for k in numbered("elem_els"):
            model.groups.append(Group(names("els_names").get(k) or f"elemset_{number('els', k)}",
                                      None, data[f"elem_els{k}"][:] - 1))
        for stem, what in ("edge_es", "sets of edges"), ("face_fs", "sets of faces"):
            if numbered(stem):
                model.warnings.append(f"its {what} are left out. Make them side sets")
        for k in numbered("node_ns"):
            model.add_node_set(names("ns_names").get(k) or f"nodeset_{number('ns', k)}",
                               data[f"node_ns{k}"][:] - 1)
    return model
