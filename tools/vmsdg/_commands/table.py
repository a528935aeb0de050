"""A table of numbers and words, as text, Markdown, CSV or LaTeX."""

import csv
import io
import re
from dataclasses import dataclass
from typing import Callable, Sequence, Union

Value = Union[None, int, float, str]
Row = Sequence[Value]


@dataclass(frozen=True)
class Column:
    title: str
    spec: str = ""  # how to format a number; a column without one holds words
    key: str = ""  # its name in CSV, if not the title
    latex: str = ""  # its title in LaTeX, if that needs mathematics

    def show(self, value: Value) -> str:
        if value is None:
            return "-" if self.spec else ""
        return " ".join(value.split()) if isinstance(value, str) else format(value, self.spec)


def _aligned(columns: Sequence[Column], lines: list[list[str]], least: int = 0) -> list[list[str]]:
    widths = [max(least, *(len(line[c]) for line in lines)) for c in range(len(columns))]
    return [[cell.rjust(width) if column.spec else cell.ljust(width)
             for column, width, cell in zip(columns, widths, line)] for line in lines]


def _shown(columns: Sequence[Column], rows: Sequence[Row]) -> list[list[str]]:
    return [[column.title for column in columns],
            *([column.show(value) for column, value in zip(columns, row)] for row in rows)]


def as_text(columns: Sequence[Column], rows: Sequence[Row]) -> str:
    return "".join("  ".join(line).rstrip() + "\n"
                   for line in _aligned(columns, _shown(columns, rows)))


def as_markdown(columns: Sequence[Column], rows: Sequence[Row]) -> str:
    marks = str.maketrans({mark: "\\" + mark for mark in "\\|*_`<>[]$&~"})
    lines = _aligned(columns, [[cell.translate(marks) for cell in line]
                               for line in _shown(columns, rows)], least=3)
    lines.insert(1, ["-" * (len(title) - 1) + (":" if column.spec else "-")
                     for column, title in zip(columns, lines[0])])
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def _spreadsheet_cell(value: Value) -> Value:
    """A spreadsheet computes a text that starts like a formula, unless an apostrophe leads it."""
    if (isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
            and not re.fullmatch(r"[+-](\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", value)):
        return "'" + value
    return value


def as_csv(columns: Sequence[Column], rows: Sequence[Row]) -> str:
    """With every digit of the numbers."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    header: Row = [column.key or column.title for column in columns]
    writer.writerows(map(_spreadsheet_cell, row) for row in [header, *rows])
    return text.getvalue()


_LATEX_MARKS = str.maketrans({
    **{mark: "\\" + mark for mark in "&%$#_{}"},
    **{mark: "{" + mark + "}" for mark in "[]*"},  # which would belong to the \\ before them
    "\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}",
    "<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"})


def _latex_cell(column: Column, value: Value) -> str:
    shown = column.show(value)
    if value is None or isinstance(value, str):
        return "--" if shown == "-" else shown.translate(_LATEX_MARKS)
    digits, _, exponent = shown.partition("e")
    return rf"${digits} \cdot 10^{{{int(exponent)}}}$" if exponent else f"${shown}$"


def as_latex(columns: Sequence[Column], rows: Sequence[Row]) -> str:
    """A tabular that needs no package."""
    titles = [column.latex or column.title.translate(_LATEX_MARKS) for column in columns]
    cells = [[_latex_cell(column, value) for column, value in zip(columns, row)] for row in rows]
    head, *body = [" & ".join(line) + r" \\" for line in _aligned(columns, [titles, *cells])]
    alignment = "".join("r" if column.spec else "l" for column in columns)
    return "\n".join([rf"\begin{{tabular}}{{{alignment}}}", r"\hline", head, r"\hline", *body,
                      r"\hline", r"\end{tabular}", ""])


FORMATS: dict[str, Callable[[Sequence[Column], Sequence[Row]], str]] = {
    "text": as_text, "markdown": as_markdown, "csv": as_csv, "latex": as_latex}
FORMAT_OF_EXTENSION = {".txt": "text", ".md": "markdown", ".csv": "csv", ".tex": "latex"}
