"""A series of runs over the values of some options, and the table that it gives."""

import itertools
import math
import re
from dataclasses import dataclass, replace
from typing import Callable, Iterable, Iterator, Optional

from vmsdg._commands.extrapolation import extrapolate
from vmsdg._commands.table import Column, Row, Value
from vmsdg._errors import UserError
from vmsdg._solver import Attempt

LONGEST_RANGE = 1000
# The files that a run for comparison is not to replace, and the cheapest stand-in for each.
STAND_INS = {"-output": "mesh.msh", **{f"-monitor_{name}": f"{name}.csv"
                                       for name in ("faces", "cells", "history", "values")}}


@dataclass(frozen=True)
class Axis:
    """An option and the values that it takes."""

    option: str
    values: tuple[str, ...]

    @staticmethod
    def parse(option: str, text: str) -> "Axis":
        """Takes `1..4`, `a,b,c`, or `a,b;c,d` for values that are lists themselves."""
        option = "-" + option.lstrip("-")
        bounds = re.fullmatch(r"(-?\d{1,9})\.\.(-?\d{1,9})", text.strip())
        if bounds:
            first, last = int(bounds[1]), int(bounds[2])
            if not 0 <= last - first < LONGEST_RANGE:
                raise UserError(f"{option}: '{text}' must rise, by less than {LONGEST_RANGE}.")
            return Axis(option, tuple(map(str, range(first, last + 1))))
        values = text.rstrip("; ").split(";") if ";" in text else _split_outside_parentheses(text)
        if not all(value.strip() for value in values):
            raise UserError(f"{option}: '{text}' has an empty value. Write 1..4 or a,b,c.")
        return Axis(option, tuple(value.strip() for value in values))

    @property
    def name(self) -> str:
        return {"-dg_degree": "p", "-dm_refine": "refine", "-ts_dt": "dt"}.get(
            self.option, self.option[1:])

    @property
    def changes_degree(self) -> bool:
        """Of all unknowns, or of one."""
        return bool(re.fullmatch(r"-([^_]+_)?dg_degree", self.option))

    @property
    def changes_mesh(self) -> bool:
        return (self.option in ("-mesh", "-mesh_size")
                or self.option.startswith(("-mesh_param", "-dm_refine", "-dm_plex_box_faces")))


def _split_outside_parentheses(text: str) -> list[str]:
    values, depth = [""], 0
    for character in text:
        depth += (character == "(") - (character == ")")
        if character == "," and depth == 0:
            values.append("")
        else:
            values[-1] += character
    return values


@dataclass(frozen=True)
class Case:
    values: tuple[str, ...]  # one for each axis
    run: Attempt

    def number(self, key: str) -> Optional[float]:
        """An entry of a successful run's report."""
        entry = self.run.get(key) if self.run.ok else None
        return entry if isinstance(entry, (int, float)) else None

    def failure(self) -> Optional[str]:
        if self.run.ok:
            return None
        known = {None: "out of time", 0: "no report", 2: "bad input", 3: "not converged"}
        return known.get(self.run.status, f"exit status {self.run.status}")


NORMS = {"errors.l2": Column("L2 error", ".3e", "errors.l2", "$L^2$ error"),
         "errors.h1": Column("H1 error", ".3e", "errors.h1", "$H^1$ error"),
         "estimate.l2": Column("L2 estimate", ".3e", "estimate.l2", "$L^2$ estimate"),
         "estimate.h1": Column("H1 estimate", ".3e", "estimate.h1", "$H^1$ estimate"),
         "goal.error": Column("goal error", ".3e", "goal.error", "error of the goal")}
SIZES = [Column("cells", "d", "mesh.cells"), Column("h", ".4g", "mesh.h", "$h$"),
         Column("unknowns", "d", "dofs")]
FINE_SCALES = [Column("flux residual", ".1e", "fine_scales.flux_residual_max"),
               Column("interface mean", ".2e", "fine_scales.interface_mean"),
               Column("volume mean", ".2e", "fine_scales.volume_mean")]
COSTS = [Column("iterations", "d", "solver.iterations"), Column("solve s", ".2f", "seconds.solve"),
         Column("total s", ".2f", "seconds.total")]


def key_of(unknown: str, key: str) -> str:
    """In the report. Without a name, that of the whole run."""
    return f"unknowns.{unknown}.{key}" if unknown else key


def column_of(unknown: str, column: Column) -> Column:
    if not unknown:
        return column
    return replace(column, title=f"{unknown} {column.title}", key=key_of(unknown, column.key),
                   latex=column.latex and f"{column.latex} of {unknown}")


def parts_of(run: Attempt) -> list[str]:
    """The whole run, which has no name, and then its unknowns."""
    return ["", *(run.get("unknowns") or {})]


def observed_order(coarse: Case, fine: Case, key: str) -> Optional[float]:
    """Against the mean cell size, which falls more evenly than the largest cell's; on one mesh,
    against the mean step."""
    before, after = coarse.number(key), fine.number(key)
    few, many = coarse.number("mesh.cells"), fine.number("mesh.cells")
    dimension = fine.number("mesh.dimension")
    if few == many:
        few, many, dimension = coarse.number("time.steps"), fine.number("time.steps"), 1
    if not (before and after and few and many and dimension) or few == many or before * after < 0:
        return None
    return dimension * math.log(before / after) / math.log(many / few)


def observed_limit(cases: list[Case], key: str) -> Optional[tuple[float, float]]:
    """The order and the limit of a number in three runs, against the sizes of observed_order."""
    one_mesh = len({case.number("mesh.cells") for case in cases}) == 1
    dimension = 1 if one_mesh else cases[-1].number("mesh.dimension")
    counts = [count for case in cases
              if (count := case.number("time.steps" if one_mesh else "mesh.cells"))]
    values = [value for case in cases if (value := case.number(key)) is not None]
    if len(counts) < 3 or len(values) < 3 or not dimension:
        return None
    return extrapolate([count ** (-1 / dimension) for count in counts], values)


class Study:
    """Every combination of the axes' values. The last axis runs fastest and makes one curve."""

    by_unknowns = False  # or by h, where the mesh changes
    sizes = SIZES
    costs = COSTS

    def __init__(self, axes: list[Axis]) -> None:
        for axis in axes:
            if sum(other.option.lower() == axis.option.lower() for other in axes) > 1:
                raise UserError(f"{axis.option} is varied twice. Give its values once.")
        self.axes = sorted(axes, key=lambda axis: (len(axis.values) > 1, axis.option == "-ts_dt",
                                                   axis.changes_mesh, axis.changes_degree))
        self.cases: list[Case] = []

    def plan(self) -> list[tuple[str, ...]]:
        return list(itertools.product(*(axis.values for axis in self.axes)))

    def options(self, values: tuple[str, ...]) -> list[str]:
        return [word for axis, value in zip(self.axes, values) for word in (axis.option, value)]

    def add(self, values: tuple[str, ...], solve: Callable[[list[str]], Attempt]) -> Attempt:
        """Makes the rows of one combination, and returns its run."""
        self.cases.append(Case(values, solve(self.options(values))))
        return self.cases[-1].run

    def has_orders(self) -> bool:
        return self.axes[-1].changes_mesh or self.axes[-1].option == "-ts_dt"

    def label(self, values: tuple[str, ...]) -> str:
        return ", ".join(f"{axis.name} = {value}" for axis, value in zip(self.axes, values))

    def curves(self) -> Iterator[list[Case]]:
        length = len(self.axes[-1].values)
        return (self.cases[first:first + length] for first in range(0, len(self.cases), length))

    def has(self, key: str) -> bool:
        return any(case.number(key) is not None for case in self.cases)

    def repeated_meshes(self) -> list[str]:
        """A warning for each axis that should change the mesh, and somewhere did not."""
        warnings = []
        for a, axis in enumerate(self.axes):
            # A constant of a geometry may rightly change its shape alone.
            if not axis.changes_mesh or axis.option.startswith("-mesh_param"):
                continue
            seen: dict[object, str] = {}
            for case in (case for case in self.cases if case.run.ok):
                value, others = case.values[a], case.values[:a] + case.values[a + 1:]
                key = others, case.number("mesh.cells"), case.number("mesh.h")
                if seen.setdefault(key, value) == value:
                    continue
                advice = (" The geometry may fix its cells, as Transfinite does: use --refine, or "
                          "--vary -mesh_param_NAME." if axis.option == "-mesh_size" else "")
                warnings.append(f"{axis.option} {seen[key]} and {value} seem to give the same "
                                f"mesh, so there is no order between them.{advice}")
                break
        return warnings

    def parts(self) -> list[str]:
        return list({part: None for case in self.cases for part in parts_of(case.run)})

    def _found(self, columns: Iterable[Column], part: str) -> list[Column]:
        own = (column_of(part, column) for column in columns)
        return [column for column in own if self.has(column.key)]

    def norms(self) -> dict[str, list[Column]]:
        """By part, for those that have any."""
        return {part: found for part in self.parts()
                if (found := self._found(NORMS.values(), part))}

    def quantities(self) -> list[str]:
        """The names of -monitor_quantity."""
        return list({name: None for case in self.cases
                     for name in case.run.get("quantities") or {}})

    def last_of_curve(self) -> Optional[Attempt]:
        """The run before the next one, if that goes on a curve that has orders."""
        goes_on = self.has_orders() and len(self.cases) % max(len(self.axes[-1].values), 1)
        return self.cases[-1].run if goes_on else None

    def table(self, extra_keys: list[str]) -> tuple[list[Column], list[Row]]:
        columns: list[tuple[Column, list[Value]]] = []
        for a, axis in enumerate(self.axes):
            title = Column(axis.name, key=axis.option[1:], latex="$p$" if axis.name == "p" else "")
            columns.append((title, [case.values[a] for case in self.cases]))

        def add(column: Column) -> None:
            columns.append((column, [case.number(column.key) for case in self.cases]))

        for column in self.sizes:
            add(column)
        if self.has("time.steps"):
            add(Column("steps", "d", "time.steps"))
        for norm in itertools.chain(*self.norms().values()):
            add(norm)
            if self.has_orders():
                columns.append((Column("order", ".2f", norm.key + ".order"),
                                self._orders(norm.key)))
        for name in self.quantities():
            key = f"quantities.{name}"
            add(Column(name, ".8g", key))
            # The cycles of an adaptive run do not approach a limit evenly enough.
            limits = self._limits(key) if self.has_orders() and not self.by_unknowns else []
            for k, (word, spec) in enumerate([("order", ".2f"), ("limit", ".8g")] * any(limits)):
                columns.append((Column(word, spec, f"{key}.{word}"),
                                [found[k] if found else None for found in limits]))
        if not self.quantities() and not extra_keys:
            for part in self.parts()[1:] or [""]:
                if part not in self.norms() and "" not in self.norms():
                    add(column_of(part, Column("integral" if part else "solution.integral", ".8g",
                                               "solution.integral")))
        for part in self.parts():
            for column in self._found(FINE_SCALES, part):
                add(column)
        for column in [*(Column(key, ".8g", key) for key in extra_keys), *self.costs]:
            add(column)
        if any(case.failure() for case in self.cases):
            columns.append((Column("failure"), [case.failure() for case in self.cases]))
        return [column for column, _ in columns], list(zip(*(values for _, values in columns)))

    def _limits(self, key: str) -> list[Optional[tuple[float, float]]]:
        """Each from the last three runs of its curve that have the number."""
        limits = []
        for curve in self.curves():
            known: list[Case] = []
            for case in curve:
                known += [case] * (case.number(key) is not None)
                limits.append(observed_limit(known[-3:], key) if known[-1:] == [case] else None)
        return limits

    def _orders(self, key: str) -> list[Value]:
        """Each against the last run of its curve that succeeded."""
        orders: list[Value] = []
        for curve in self.curves():
            last: Optional[Case] = None
            for case in curve:
                orders.append(observed_order(last, case, key) if last else None)
                last = case if case.run.ok else last
        return orders
