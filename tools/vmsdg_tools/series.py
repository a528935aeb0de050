"""Reads what a run in time writes: the index of a series, and the table of -monitor_history."""

import csv
from pathlib import Path
from typing import Optional
from xml.etree import ElementTree

from vmsdg_tools.script import UserError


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


def history_of(path: Path) -> Optional[dict[str, list[float]]]:
    """The columns of a history; None if the file is none."""
    if path.suffix.lower() != ".csv" or not path.is_file():
        return None
    with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
        if file.read(5) != "t,dt,":
            return None
        file.seek(0)
        try:
            names, *rows = filter(None, csv.reader(file))
            return {name: [float(row[k]) for row in rows] for k, name in enumerate(names)}
        except (ValueError, IndexError, csv.Error) as error:
            raise UserError(f"'{path}' is a damaged history: {error}") from error
