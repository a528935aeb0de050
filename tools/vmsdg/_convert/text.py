"""The lines of a text file, which know their place for messages."""

import re
from pathlib import Path
from typing import Iterator, NamedTuple

from vmsdg._convert.model import Unusable

DEEPEST = 20
FORTRAN_REAL = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))(?:[dD]|(?=[+-]))([+-]?\d+)")


class Line(NamedTuple):
    text: str
    number: int
    file: Path
    depth: int  # of inclusion

    @property
    def place(self) -> str:
        return f"line {self.number}" + (f" of '{self.file.name}'" if self.depth else "")

    def integer(self, word: str) -> int:
        try:
            return int(word)
        except ValueError:
            raise Unusable(f"has '{word[:40]}' in {self.place}, where a whole number should be"
                           ) from None

    def real(self, word: str) -> float:
        """Also as Fortran writes it: 1.5D3, or 1.5+3."""
        try:
            return float(word)
        except ValueError:
            if fortran := FORTRAN_REAL.fullmatch(word):
                return float(f"{fortran[1]}e{fortran[2]}")
            raise Unusable(f"has '{word[:40]}' in {self.place}, where a number should be") from None

    def included(self, name: str, main: Path) -> Iterator["Line"]:
        """The lines of a file that this one names, from its own folder or the main file's."""
        if self.depth == DEEPEST:
            raise Unusable("includes itself")
        for folder in self.file.parent, main.parent:
            if (path := folder / name.strip().strip("'\"").replace("\\", "/")).is_file():
                return lines_of(path, self.depth + 1)
        raise Unusable(f"names the file {name.strip()} in {self.place}, which is missing")


def lines_of(path: Path, depth: int = 0) -> Iterator[Line]:
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        for number, text in enumerate(file, 1):
            if "\0" in text:
                raise ValueError(f"'{path.name}' is not plain text. Save it as UTF-8")
            yield Line(text.rstrip("\n\x1a"), number, path, depth)
