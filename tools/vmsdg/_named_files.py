"""The files that the solver's options may name, so that a script does not write over one."""

import json
import os
import re
import shlex
from pathlib import Path
from typing import Iterable, Iterator, Optional

from vmsdg._errors import UserError

LARGEST_OPTIONS_FILE = 4 << 20  # as the solver has it
PLAIN_OPTION = re.compile(r"""\s-(\w+)\s+("[^"]*"|'[^']*'|(?![\s-]).+?(?=\s+-\w|$))""")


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
        names = {value, value.removesuffix(":yaml"), *map(str.strip, value.split(","))}
        # Of NAME=FILE:COLUMN too.
        names |= {name.split("=", 1)[-1].rsplit(":", 1)[0] for name in names}
        for name in names:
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


def _settings_in(text: str) -> Iterator[tuple[str, str]]:
    """The options of a plain text, or those at the top level of YAML or JSON, with their values."""
    try:
        for name, value in json.loads(text).items():
            if not isinstance(value, dict):
                yield name, ",".join(map(str, value if isinstance(value, list) else [value]))
        return
    except (ValueError, AttributeError):
        text = re.sub(r"(^|[ \t])#.*", "", "\n".join(text.splitlines()), flags=re.MULTILINE)
    # A YAML list may have an item a line.
    text = re.sub(r"(:?)[ \t]*\n\s*- +", lambda item: ": " if item[1] else ",", text)
    for line in text.splitlines():
        if yaml := re.fullmatch(r"-?(\w+) *: +\[?([^{]*?)\]?\s*", line):
            yield yaml[1], ",".join(item.strip().strip("\"'") for item in yaml[2].split(","))
        elif line.lstrip().startswith("-"):
            for name, value in PLAIN_OPTION.findall(" " + line):
                yield name, value.strip().strip("\"'")


def value_of(option: str, pairs: Iterable[tuple[str, str]]) -> Optional[str]:
    """The last value that the solver will see for an option, which is named without its dash."""
    read: set[str] = set()

    def search(pairs: Iterable[tuple[str, str]], folder: Path) -> Iterator[str]:
        for name, value in pairs:
            name = name.lower().lstrip("-")
            if name == option:
                yield value
            elif name in ("options_file", "options_file_yaml"):
                file = os.path.expanduser(value.removesuffix(":yaml"))
                path = folder / file if os.path.exists(folder / file) else Path(file)
                if os.path.realpath(path) not in read:
                    read.add(os.path.realpath(path))
                    yield from search(_settings_in(_options_text(path)), path.parent)

    try:
        words = shlex.split(os.getenv("PETSC_OPTIONS", ""))
    except ValueError:
        words = []  # the solver will say what is wrong
    return [None, *search([*zip(words, words[1:]), *pairs], Path())][-1]


def check_not_named(option: str, path: Path, named: dict[str, str]) -> None:
    other = named.get(os.path.realpath(path))
    if other is not None:
        raise UserError(f"{option}: '{path}' would replace the file of {other}. "
                        "Choose another name.")
