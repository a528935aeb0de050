"""Numpy arrays as fields of -pde_field."""

from __future__ import annotations

import numbers
from pathlib import Path
from typing import TYPE_CHECKING, Any, Mapping, Optional

import h5py
import numpy as np

from vmsdg._array_files import listable, with_replaced_values
from vmsdg._errors import UserError
from vmsdg._results import Reals
from vmsdg._tables import real_array

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


class Raster:
    """Values on an even grid, for `pde_field`. `extent` is (x0, x1), (x0, x1, y0, y1) or
    (x0, x1, y0, y1, z0, z1). The indices are [x], [y, x] or [z, y, x], from the first end of each
    axis to the second. One more index holds the 2, 3 or 9 components of a vector or a tensor.

    With `at="cells"` each value fills a box. With `at="nodes"` the values lie on points that
    include the ends, and the field is linear between them along each axis.

    >>> k = vmsdg.Raster([[1, 3]], extent=(0, 1, 0, 1))
    >>> run = vmsdg.solve(dm_plex_box_faces=(2, 2), pde_field={"k": k}, pde_diffusion="k",
    ...                   bc_dirichlet={"left": 1, "right": 0})
    >>> round(run.report["boundary_flux"]["right"], 6)
    1.5
    """

    def __init__(self, values: ArrayLike, extent: ArrayLike, at: str = "cells") -> None:
        if at not in ("cells", "nodes"):
            raise UserError(f"a raster's values are at 'cells' or at 'nodes', and not at {at!r}.")
        ends = _ends_of(extent)
        table = _finite(values)
        d = len(ends)
        if table.shape[d:] == (3, 3):
            table = table.reshape(table.shape[:d] + (9,))
        if table.ndim < d or table.shape[d:] not in ((), (1,), (2,), (3,), (9,)):
            raise UserError(f"a raster's extent is {d}-D, and its values have the shape "
                            f"{table.shape}. Give them {d} {'index' if d == 1 else 'indices'}, and "
                            "one more only for 2, 3 or 9 components.")
        self._degree = int(at == "nodes")
        cells = np.array(table.shape[:d][::-1]) - self._degree
        if cells.min() < 1:
            raise UserError(f"a raster needs at least {1 + self._degree} {at} along each axis, "
                            f"and its values have the shape {table.shape}.")
        table = np.flip(table, [d - 1 - axis for axis in range(d) if ends[axis, 0] > ends[axis, 1]])
        self._axes = np.column_stack([np.sort(ends), cells])
        self._values = np.ascontiguousarray(table.reshape(np.prod(table.shape[:d]), -1))

    def _write(self, path: Path) -> None:
        """As a saved run holds a raster; see docs/output.md."""
        with h5py.File(path, "w") as file:
            group = file.create_group("raster")
            group.attrs["degree"] = self._degree
            for name, table in ("axes", self._axes), ("values", self._values):
                group.create_dataset(name, data=table).attrs["checksum"] = _checksum(table)


def _ends_of(extent: ArrayLike) -> Reals:
    try:
        ends = np.asarray(extent, dtype=float).reshape(-1, 2)
        if 1 <= len(ends) <= 3 and np.isfinite(ends).all() and (ends[:, 0] != ends[:, 1]).all():
            return ends
    except (TypeError, ValueError):
        pass
    raise UserError(f"a raster's extent is {extent!r}. Give two different ends for each axis, as "
                    "in (x0, x1, y0, y1).")


def _finite(values: ArrayLike) -> Reals:
    try:
        table = real_array(values)
    except (TypeError, ValueError) as error:
        raise UserError(f"a raster's values are no array of real numbers: {error}.") from None
    if not np.isfinite(table).all():
        place = np.unravel_index(np.argmin(np.isfinite(table)), table.shape)
        raise UserError(f"a raster's value at {[int(i) for i in place]} is masked or not finite. "
                        "Fill it with a number, also where the mesh does not reach.")
    return table


def _checksum(table: Reals) -> np.uint64:
    golden, half = np.uint64(0x9E3779B97F4A7C15), np.uint64(32)
    bits = table.ravel().view(np.uint64) + np.arange(1, table.size + 1, dtype=np.uint64) * golden
    bits = (bits ^ bits >> half) * golden
    return np.uint64((bits ^ bits >> half).sum())


def _box_extent(name: str, indices: int, options: Mapping[str, Any]) -> Reals:
    """That of the built-in box, if the keywords alone tell it."""
    others = ("mesh", "mesh_scale", "options_file", "options_file_yaml", "dm_plex_filename",
              "dm_plex_shape", "dm_plex", "dm", "restart", "load")
    try:
        if all(options.get(other) is None for other in others):
            # Further indices are components, and no axes that the mesh lacks.
            dimension = min(indices, int(options.get("dm_plex_dim") or 2))
            corners = [np.asarray(options.get(f"dm_plex_box_{end}", [usual] * 3), dtype=float)
                       for end, usual in (("lower", 0), ("upper", 1))]
            return np.column_stack([corner.ravel()[:dimension] for corner in corners])
    except (TypeError, ValueError):
        pass
    raise UserError(f"{name} needs an extent on this mesh. Give vmsdg.Raster(values, extent).")


def _holds_numbers(value: Any) -> bool:
    """As an array or nested lists do, and a path with the name of its array does not."""
    while isinstance(value, list) and value:
        value = value[0]
    return isinstance(value, (np.ndarray, numbers.Real))


def _as_raster(name: str, value: Any, options: Mapping[str, Any]) -> Optional[Raster]:
    is_pair = isinstance(value, tuple) or (
        isinstance(value, list) and len(value) == 2 and isinstance(value[0], np.ndarray)
        and value[0].shape != np.shape(value[1]))
    if not is_pair and isinstance(value, (np.ndarray, list)) and _holds_numbers(value):
        value, is_pair = (value, _box_extent(name, np.ndim(value), options)), True
    if is_pair and len(value) == 2 and _holds_numbers(value[0]):
        try:
            return Raster(*value)
        except UserError as error:
            raise UserError(f"{name}: {error}") from None
    return value if isinstance(value, Raster) else None


def with_raster_files(options: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """The keywords, with a file in that folder in place of each array of `pde_field`."""
    def replaced(name: str, value: Any) -> Any:
        raster = _as_raster(name, value, options)
        if raster is None:
            return value
        path = folder / f"raster_{len(list(folder.glob('raster_*')))}.h5"
        raster._write(path)
        return listable(path)

    return with_replaced_values(options, "pde_field", replaced)
