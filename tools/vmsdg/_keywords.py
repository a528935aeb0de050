"""Turns Python's keywords into the solver's options."""

import numbers
import os
import re
from typing import Any, Iterable, Iterator, Mapping

import numpy as np

from vmsdg._errors import UserError

# PETSc would take "false" for the name of a viewer.
VIEWER = re.compile(r"_(view|monitor|converged_reason)")


def _entries(name: str, value: Any) -> Iterator[str]:
    if isinstance(value, (np.ndarray, np.generic)):
        value = value.tolist()
    if isinstance(value, (str, bytes, os.PathLike)):
        yield os.fsdecode(value)
    elif isinstance(value, numbers.Real):
        # A whole number may be meant for an option that takes no other.
        yield repr(float(value)).removesuffix(".0")
    elif isinstance(value, Iterable) and not isinstance(value, (Mapping, set, frozenset)):
        for item in value:
            yield from _entries(name, item)
    else:
        raise TypeError(f"{name}: {value!r} is no number, formula, path or list of them")


def _named_list(name: str, values: Mapping[Any, Any]) -> Iterator[str]:
    for key, value in values.items():
        if value is not None:
            entries = list(_entries(name, value))
            names_file = name.endswith(("_field", "_table"))
            if names_file and "," in "".join(entries):
                raise UserError(f"{name}: the solver would split '{entries[0]}' at its comma. "
                                "Rename it.")
            yield f"{key}={(':' if names_file else ',').join(entries)}"


def _pairs(name: str, value: Any) -> Iterator[tuple[str, str]]:
    if isinstance(value, (bool, np.bool_)):
        if value or not VIEWER.search(name):
            yield name, "" if value else "false"
    elif isinstance(value, Mapping) and not name.endswith(("_param", "_field", "_table")):
        for key, item in value.items():
            yield from _pairs(f"{name}_{key}", item)
    elif value is not None:
        entries = list(_named_list(name, value) if isinstance(value, Mapping)
                       else _entries(name, value))
        if "" in entries:
            raise UserError(f"{name}: a value is empty. Give None to leave the option out.")
        if name.startswith("pde_table_") and len(entries) == 2:
            yield name, ":".join(entries)
        elif name.startswith("options_file"):
            yield from ((name, entry) for entry in entries)
        elif entries:
            yield name, ",".join(entries)


def option_pairs(keywords: Mapping[str, Any]) -> list[tuple[str, str]]:
    """Names without their dash, and values, which are empty for a switch. Files of options come
    first, so that the keywords override them."""
    pairs = [pair for name, value in keywords.items() for pair in _pairs(name.lstrip("-"), value)]
    return sorted(pairs, key=lambda pair: not pair[0].startswith("options_file"))


def words_of(pairs: Iterable[tuple[str, str]]) -> list[str]:
    return [word for name, value in pairs for word in (f"-{name}", value) if word]
