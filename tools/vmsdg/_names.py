"""The names of arrays and columns in a run of several unknowns.

For the unknown A, `u` is `A`, `u_fine` is `A_fine` and `flux` is `A_flux`. A lone unknown is `u`.
"""

import re
from typing import Iterable, Optional

# An entry of a vector in a table, with the vector's name.
FLUX_ENTRY = re.compile(r"((?:[^_]+_)?flux)_[xyz]")


def unknowns_among(scalars: Iterable[str]) -> list[str]:
    """Of the names of scalar point arrays, or of the columns of -monitor_values."""
    return [name for name in scalars if "_" not in name and name not in ("x", "y", "z")]


def array_name(unknown: str, array: str) -> str:
    """From its name in a run of one unknown."""
    if unknown == "u":
        return array
    return "+".join(unknown + part[1:] if part.split("_")[0] == "u" else f"{unknown}_{part}"
                    for part in array.split("+"))


def own_name(unknown: str, array: str) -> Optional[str]:
    """The reverse, for an unknown of a system. None if the array is not that unknown's."""
    owner, _, rest = array.partition("_")
    if owner != unknown or array == "estimate_goal" or array.startswith("in_group_"):
        return None
    return "u" + array[len(owner):] if rest in ("", "fine", "model") else rest


def unknowns_of_history(columns: Iterable[str]) -> list[str]:
    """None without -unknowns. The columns of each start with its integral and its minimum."""
    names = list(columns)
    if names[2:3] == ["integral"]:
        return []
    return [name.removesuffix("_integral") for name, following in zip(names, names[1:])
            if name.endswith("_integral") and following == name.removesuffix("integral") + "min"]
