"""Files that stand in for the arrays of an option whose values have names."""

import os
from pathlib import Path
from typing import Any, Callable, Mapping, Union


def listable(path: Path) -> Union[Path, str]:
    """The option's list is split at commas, which the folders above the working one may have."""
    return os.path.relpath(path) if "," in str(path) else path


def with_replaced_values(options: Mapping[str, Any], option: str,
                         replaced: Callable[[str, Any], Any]) -> dict[str, Any]:
    """The keywords, with `replaced(label, value)` for each value of OPTION={NAME: value} and of
    OPTION_NAME=value."""
    found = dict(options)
    for keyword, value in options.items():
        if keyword == option and isinstance(value, Mapping):
            found[keyword] = {name: replaced(f"{option} {name}", item)
                              for name, item in value.items()}
        elif keyword.startswith(f"{option}_"):
            found[keyword] = replaced(keyword, value)
    return found
