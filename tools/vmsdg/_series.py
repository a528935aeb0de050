"""Reads the index of a series, and the tables of -monitor_history and -monitor_values."""

import csv
import re
from pathlib import Path
from typing import Optional
from xml.etree import ElementTree

import numpy as np

from vmsdg._errors import UserError
from vmsdg._results import Reals


def frames_of(path: Path) -> Optional[list[tuple[float, Path]]]:
    """The times and files of a .pvd or an .xdmf; None if it is no series."""
    if path.suffix.lower() not in (".pvd", ".xdmf") or not path.is_file():
        return None
    try:
        root = ElementTree.parse(path).getroot()
        frames = [(float(item.attrib["timestep"]), item.attrib["file"])
                  for item in root.iterfind("Collection/DataSet")]
        frames += [(float(time.attrib["Value"]), grid.findtext(".//DataItem", "").rsplit(":", 1)[0])
                   for grid in root.iterfind("Domain/Grid/Grid") for time in grid.iterfind("Time")]
    except (ElementTree.ParseError, KeyError, ValueError) as error:
        raise UserError(f"'{path}' is damaged, or was not written by -output: {error}") from error
    return [(time, path.parent / name) for time, name in frames] or None


def table_of(path: Path, start: str = "") -> Optional[dict[str, Reals]]:
    """The columns of a .csv whose header starts so, or else None. An empty value is NaN."""
    if path.suffix.lower() != ".csv" or not path.is_file():
        return None
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        if file.read(len(start)) != start:
            return None
        file.seek(0)
        try:
            names = next(csv.reader(file))
            rows = [re.sub(r",(?=,|$)", ",nan", row) if ",," in row or row[-1] == "," else row
                    for row in file.read().splitlines() if row]
            table = np.loadtxt(rows, delimiter=",", ndmin=2) if rows else np.empty((0, len(names)))
            return {name: table[:, k] for k, name in enumerate(names)}
        except (ValueError, IndexError, StopIteration, csv.Error) as error:
            raise UserError(f"'{path}' is a damaged table: {error}") from error
