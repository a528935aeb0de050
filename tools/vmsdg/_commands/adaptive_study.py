"""A study of adaptive runs: a row for each cycle, beside uniform refinement of the same mesh."""

import itertools
from dataclasses import replace
from pathlib import Path
from typing import Callable, Iterator

from vmsdg._commands.study import STAND_INS, Axis, Case, Study
from vmsdg._commands.table import Column
from vmsdg._solver import Attempt, scratch_folder

# Later options win, so these make any adaptive run end after its first estimate.
ONE_CYCLE = ["-adapt_tolerance", "1e300", "-adapt_max_dofs", "1e18"]
# Uniform refinement goes on to this many times the unknowns of the last cycle.
UNIFORM_REACH = 2


def adapts(given: set[str]) -> bool:
    return bool(given & {"-adapt_tolerance", "-adapt_max_dofs"})


def cycles_of(run: Attempt) -> Iterator[Attempt]:
    """Each cycle as a run of its own. The last also has the results of the whole."""
    cycles = run.report["adapt"]
    for cycle in cycles:
        whole = run.report if cycle is cycles[-1] else {}
        unknowns = {name: whole.get("unknowns", {}).get(name, {}) | part
                    for name, part in cycle.get("unknowns", {}).items()}
        yield replace(run, report={
            **whole, **cycle, "unknowns": whole.get("unknowns", {}) | unknowns,
            "mesh": {"cells": cycle["cells"], "dimension": run.get("mesh.dimension")},
            "solver": {"iterations": cycle["iterations"]}, "seconds": {"total": cycle["seconds"]}})


class AdaptiveStudy(Study):
    """Each combination of the values gives two curves."""

    by_unknowns = True
    sizes = [Column("cells", "d", "mesh.cells"), Column("unknowns", "d", "dofs")]
    costs = [Column("iterations", "d", "solver.iterations"), Column("s", ".2f", "seconds.total")]

    def __init__(self, axes: list[Axis], given: set[str]) -> None:
        super().__init__(axes)
        self.varied = self.axes
        self.axes = [*self.varied, Axis("-refinement", ("adaptive", "uniform")), Axis("-step", ())]
        self.outputs = {option: name for option, name in STAND_INS.items() if option in given}

    def plan(self) -> list[tuple[str, ...]]:
        return list(itertools.product(*(axis.values for axis in self.varied)))

    def curves(self) -> Iterator[list[Case]]:
        return (list(curve) for _, curve in
                itertools.groupby(self.cases, lambda case: case.values[:-1]))

    def has_orders(self) -> bool:
        return True

    def repeated_meshes(self) -> list[str]:
        return []

    def add(self, values: tuple[str, ...], solve: Callable[[list[str]], Attempt]) -> Attempt:
        run = solve(self.options(values))
        for step, cycle in enumerate(cycles_of(run) if run.ok else [run]):
            self.cases.append(Case((*values, "adaptive", str(step)), cycle))
        if run.ok:
            with scratch_folder() as folder:
                elsewhere = [word for option, name in self.outputs.items()
                             for word in (option, str(Path(folder, name)))]
                self._add_uniform(values, run, lambda level: solve(
                    [*self.options(values), *ONE_CYCLE, *elsewhere, "-dm_refine", str(level)]))
        return run

    def _add_uniform(self, values: tuple[str, ...], adaptive: Attempt,
                     solve_refined: Callable[[int], Attempt]) -> None:
        steps = itertools.count()
        for level in itertools.count():
            run = solve_refined(level)
            # The user's own -dm_refine may have made the first mesh.
            if not run.ok or run.get("dofs") >= adaptive.get("adapt.0.dofs"):
                self.cases.append(Case((*values, "uniform", str(next(steps))),
                                       next(cycles_of(run)) if run.ok else run))
            if not run.ok or (run.get("dofs") * 2 ** run.get("mesh.dimension")
                              > UNIFORM_REACH * adaptive.get("dofs")):
                return
