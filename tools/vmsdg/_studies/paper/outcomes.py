"""Reads back the files that the experiments leave. Needs numpy."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from vmsdg._results import Reals, Result, read_result


@dataclass(frozen=True)
class Line:
    """A 1-D solution on equal cells: a row of samples for each, from left to right."""

    x: Reals
    coarse: Reals
    fine: Reals

    @property
    def exact(self) -> Reals:
        return self.coarse + self.fine

    @property
    def nodes(self) -> Reals:
        """The interior ones."""
        return self.x[1:, 0]

    @property
    def h(self) -> float:
        return float(self.x[0, -1] - self.x[0, 0])

    def _series(self, values: Reals) -> list[Any]:
        """A polynomial for each cell, exact to round-off unless the cell holds a thin layer."""
        legendre: Any = np.polynomial.Legendre
        return [legendre.fit(x, row, 18) for x, row in zip(self.x, values)]

    def slopes(self, values: Reals) -> Reals:
        return np.array([series.deriv()(x) for series, x in zip(self._series(values), self.x)])

    def means(self, values: Reals) -> Reals:
        """Over each cell."""
        return np.array([series.coef[0] for series in self._series(values)])

    def tangents_at(self, distance: float) -> Reals:
        """What the tangents of u′ at each node reach at that distance to its left and right."""
        value, slope = beside_nodes(self.fine), beside_nodes(self.slopes(self.fine))
        reached: Reals = value + distance * slope * np.array([-1.0, 1.0])
        return reached


def beside_nodes(values: Reals) -> Reals:
    """A row for each interior node, with the limits from the left and from the right."""
    return np.column_stack([values[:-1, -1], values[1:, 0]])


def average(values: Reals) -> Reals:
    return (values[:-1, -1] + values[1:, 0]) / 2


def jump(values: Reals) -> Reals:
    """The paper's, along x: left minus right."""
    return values[:-1, -1] - values[1:, 0]


@dataclass(frozen=True)
class Outcomes:
    """The folder that the experiments ran in. Each is asked for by its name."""

    folder: Path

    def result(self, name: str) -> Result:
        return read_result(self.folder / f"{name}.csv")

    def line(self, name: str) -> Line:
        result = self.result(name)
        cells = len(np.unique(result.piece_arrays["cell"]))
        columns = result.points[:, 0], result.point_arrays["u"], result.point_arrays["u_fine"]
        return Line(*(column.reshape(cells, -1) for column in columns))

    def _table(self, file: str) -> dict[str, Reals]:
        """By column. An empty field is not a number."""
        with (self.folder / file).open(encoding="utf-8") as lines:
            names = next(lines).strip().split(",")
            rows = [[float(field or "nan") for field in line.strip().split(",")] for line in lines]
        return dict(zip(names, np.array(rows).T))

    def interior_faces(self, name: str) -> dict[str, Reals]:
        faces = self._table(f"{name}_faces.csv")
        return {key: column[~np.isnan(faces["neighbour"])] for key, column in faces.items()}

    def cells(self, name: str) -> dict[str, Reals]:
        return self._table(f"{name}_cells.csv")

    def reported(self, name: str, part: str, key: str) -> float:
        report = json.loads((self.folder / f"{name}.json").read_text(encoding="utf-8"))
        return float(report[part][key])
