"""One unknown of a run that has several."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Mapping, TypeVar

from vmsdg._names import array_name, own_name
from vmsdg._results import Reals

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from numpy.typing import ArrayLike, NDArray

    from vmsdg._run import Run

Values = TypeVar("Values")


class Unknown:
    """An entry of `Run.unknowns`. Its arrays and columns are named as in a run of one unknown.

    >>> run = vmsdg.solve(unknowns=["A", "B"], A_pde_exact="x", B_pde_exact="3*y")
    >>> run.unknowns["B"].probe([(0.5, 0.5)]).round(6)
    array([1.5])
    """

    def __init__(self, run: Run, name: str) -> None:
        self._run, self.name = run, name

    def __repr__(self) -> str:
        return f"<vmsdg.Unknown {self.name} of {self._run!r}>"

    def _own(self, named: Mapping[str, Values]) -> dict[str, Values]:
        """What is this unknown's, and what is no unknown's."""
        found = {}
        for name, values in named.items():
            if own := own_name(self.name, name):
                found[own] = values
            elif not any(own_name(other, name) for other in self._run.unknowns):
                found.setdefault(name, values)
        return found

    @property
    def report(self) -> dict[str, Any]:
        """Its part of the report, with `solution`, `boundary_flux`, `errors` and so on."""
        part: dict[str, Any] = self._run.report["unknowns"][self.name]
        return part

    @property
    def arrays(self) -> dict[str, NDArray[Any]]:
        """`u`, `flux` and so on, with a row for each of the run's `points`."""
        return self._own(self._run.arrays)

    @property
    def history(self) -> dict[str, Reals]:
        """Its columns, such as `integral` and `flux_GROUP`, with `t`, `dt` and the quantities."""
        columns, quantities = self._run.history, self._run.report.get("quantities", {})
        own = self._own({name: columns[name] for name in columns if name not in quantities})
        return own | {name: columns[name] for name in quantities if name not in own}

    def probe(self, points: ArrayLike, array: str = "u") -> Reals:
        """As `Run.probe`."""
        return self._run.probe(points, array_name(self.name, array))

    def line(self, start: ArrayLike, end: ArrayLike, *further: ArrayLike,
             points: int = 201) -> dict[str, Reals]:
        """As `Run.line`."""
        return self._own(self._run.line(start, end, *further, points=points))

    def plot(self, *arrays: str, **how: Any) -> Figure:
        """As `Run.plot`, of `u` unless arrays are named."""
        common = self._run.arrays.keys() & self.arrays.keys()
        return self._run.plot(*(name if name in common else array_name(self.name, name)
                                for name in arrays or ["u"]), **how)
