"""The log-log picture of a study."""

from pathlib import Path
from typing import Optional, Union

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from vmsdg import _figures
from vmsdg._commands.study import Case, Study, observed_order
from vmsdg._commands.table import Column

MARKERS = "osD^v<>"


def _all_positive(values: tuple[str, ...]) -> bool:
    try:
        return all(0 < float(value) < float("inf") for value in values)
    except ValueError:
        return False


def _draw_norm(axes: Axes, study: Study, norm: Column) -> None:
    inner, key = study.axes[-1], norm.key
    by_size = inner.changes_mesh or inner.changes_degree or study.by_unknowns
    numeric = by_size or _all_positive(inner.values)

    def place(case: Case) -> Union[Optional[float], str]:
        if by_size:
            return case.number("mesh.h" if inner.changes_mesh else "dofs")
        return float(case.values[-1]) if numeric else _figures.literal(case.values[-1])

    for number, curve in enumerate(study.curves()):
        drawn = [case for case in curve if case.number(key)]
        if not drawn:
            continue
        words = [study.label(drawn[0].values[:-1])]
        # Adaptive cycles are small and uneven steps, so their order is taken over several.
        before = drawn[-4 if study.by_unknowns else -2:][0]
        order = observed_order(before, drawn[-1], key)
        if order is not None and study.has_orders():
            words.append(f"order {order:.2f}")
        axes.plot([place(case) for case in drawn], [case.number(key) for case in drawn],
                  marker=MARKERS[number % len(MARKERS)], linestyle="-" if numeric else "none",
                  label=_figures.literal(": ".join(filter(None, words))))
    if numeric:
        axes.set_xscale("log")
    else:
        axes.tick_params("x", labelrotation=45)
    axes.set_yscale("log")
    axes.set_xlabel("$h$" if inner.changes_mesh else "unknowns" if by_size
                    else _figures.literal(inner.name))
    axes.set_ylabel(norm.latex)
    axes.grid(alpha=0.3)
    if axes.get_legend_handles_labels()[1]:
        axes.legend(fontsize="small")


def draw(study: Study, path: Path) -> None:
    """A row of panels for each unknown."""
    rows = list(study.norms().values())
    width = max(map(len, rows))
    figure = Figure(figsize=(4.8 * width, 4 * len(rows)), constrained_layout=True)
    for row, norms in enumerate(rows):
        for place, norm in enumerate(norms, row * width + 1):
            _draw_norm(figure.add_subplot(len(rows), width, place), study, norm)
    _figures.save(figure, path)
