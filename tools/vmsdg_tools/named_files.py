"""The files that the solver's options may name, so that a script does not write over one."""

import os
import re
from pathlib import Path
from typing import Iterable, Iterator

from vmsdg_tools.script import UserError

LARGEST_OPTIONS_FILE = 4 << 20  # as the solver has it


def _options_text(path: Path) -> str:
    """Empty for a pipe, which only the solver may read."""
    try:
        if not path.is_file() or path.stat().st_size > LARGEST_OPTIONS_FILE:
            return ""
        data = path.read_bytes()
    except OSError:
        return ""
    wide = data.startswith((b"\xff\xfe", b"\xfe\xff"))
    return data.decode("utf-16" if wide else "utf-8-sig", "replace").replace("\0", "")


def _pairs_in(text: str) -> Iterator[tuple[str, str]]:
    """Each option of a plain, YAML or JSON text, with every way to read what follows it."""
    for line in text.splitlines():
        if line.lstrip().startswith("#"):
            continue
        words = [word for word in re.split(r"""[\s"'\[\]{}]+|:(?=\s|$)""", line) if word]
        for first, name in enumerate(words):
            # A file's name may hold a few blanks.
            for last in range(first + 2, min(first + 8, len(words)) + 1):
                yield name, " ".join(words[first + 1:last])


def _named_paths(pairs: Iterable[tuple[str, str]]) -> Iterator[tuple[str, str]]:
    """Each option with the real path of its value, through all options files. The solver's own
    reader is out of reach, so this errs on the side of too many."""
    read: set[str] = set()
    waiting = [(Path(), *pair) for pair in [*pairs, *_pairs_in(os.getenv("PETSC_OPTIONS", ""))]]
    while waiting:
        folder, option, value = waiting.pop()
        for name in {value, value.removesuffix(":yaml"), *map(str.strip, value.split(","))}:
            for base in {folder, Path()}:
                path = base / os.path.expanduser(name)
                real = os.path.realpath(path)
                yield option, real
                if "options_file" in option.lower() and real not in read:
                    read.add(real)
                    waiting += [(path.parent, *pair) for pair in _pairs_in(_options_text(path))]


def named_files(pairs: Iterable[tuple[str, str]]) -> dict[str, str]:
    """For the real path of each value, its option."""
    found: dict[str, str] = {}
    for option, real in _named_paths(pairs):
        if option.startswith("-") or real not in found:
            found[real] = option
    return found


def given_options(pairs: Iterable[tuple[str, str]]) -> set[str]:
    """The names of those that have a value, in lower case and with a dash."""
    return {"-" + option.lower().lstrip("-") for option, _ in _named_paths(pairs)}


def check_not_named(option: str, path: Path, named: dict[str, str]) -> None:
    other = named.get(os.path.realpath(path))
    if other is not None:
        raise UserError(f"{option}: '{path}' would replace the file of {other}. "
                        "Choose another name.")
