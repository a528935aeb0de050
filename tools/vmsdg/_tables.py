"""Numpy arrays as tables of -pde_table."""

import os
from pathlib import Path
from typing import Any, Mapping

import numpy as np

from vmsdg._array_files import listable, with_replaced_values
from vmsdg._errors import UserError
from vmsdg._results import Reals


def real_array(values: Any) -> Reals:
    """With NaN where they are masked. Raises TypeError or ValueError if they are no numbers."""
    given: Any = np.ma.asarray(values)  # type: ignore[no-untyped-call]
    if given.dtype.kind not in "biufO":
        raise TypeError(f"they are of the type {given.dtype}")
    return np.array(given.astype(float).filled(np.nan), order="C")


def _names_file(value: Any) -> bool:
    """As a path does, or a path and a column."""
    if isinstance(value, (tuple, list)) and value:
        value = value[0]
    return value is None or isinstance(value, (str, bytes, os.PathLike))


def _holds_columns(name: str, value: Any, shape: tuple[int, ...]) -> bool:
    """Two rows of two have the shape of two columns, so there the types must tell."""
    if shape != (2, 2):
        return shape[0] == 2
    if not isinstance(value, (tuple, list)) or (isinstance(value, list)
                                                and isinstance(value[0], tuple)):
        return False
    if hasattr(value[0], "shape") or (isinstance(value, tuple) and isinstance(value[0], list)):
        return True
    raise UserError(f"{name}: {value!r} may be two rows or two columns. Give the rows as one numpy "
                    "array, or the columns as two.")


def _rows_of(name: str, value: Any) -> Reals:
    wanted = "Give rows of an argument and a value, or a pair of equally long arrays."
    try:
        parts = value if isinstance(value, (tuple, list)) else [value]
        table: Reals = np.stack([real_array(part) for part in parts])
        table = table if parts is value else table[0]
    except (TypeError, ValueError):
        raise UserError(f"{name} is no table of real numbers. {wanted}") from None
    if table.ndim != 2 or 2 not in table.shape or table.size < 4:
        raise UserError(f"{name} has the shape {table.shape}. {wanted}")
    rows = table.T if _holds_columns(name, value, table.shape) else table
    if not (finite := np.isfinite(rows).all(axis=1)).all():
        raise UserError(f"{name}: row {np.argmin(finite)} is masked or not finite. Leave it out.")
    if not (rises := np.diff(rows[:, 0]) > 0).all():
        row = np.argmin(rises) + 1
        raise UserError(f"{name}: the argument must rise, but {rows[row, 0]} in row {row} follows "
                        f"{rows[row - 1, 0]}.")
    return rows


def with_table_files(options: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """The keywords, with a file in that folder in place of each array of `pde_table`."""
    def replaced(name: str, value: Any) -> Any:
        if _names_file(value):
            return value
        rows = _rows_of(name, value)
        path = folder / f"table_{len(list(folder.glob('table_*')))}.csv"
        path.write_text("argument,value\n" + "%r,%r\n" * len(rows) % tuple(rows.ravel().tolist()))
        return listable(path)

    tables = options.get("pde_table", {})
    if not isinstance(tables, Mapping) and not _names_file(tables):
        raise UserError("pde_table: a table needs a name, as in pde_table={'k': array}.")
    return with_replaced_values(options, "pde_table", replaced)
