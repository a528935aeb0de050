"""Draws a history or a line cut, and animates a series. Needs matplotlib."""

from pathlib import Path
from typing import Callable, Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from vmsdg._figures import Picture, literal
from vmsdg._files import replacing
from vmsdg._names import array_name, unknowns_among, unknowns_of_history
from vmsdg._result_plot import Ranges, choose, scalars, usual_arrays
from vmsdg._results import Reals, Result, with_vectors

MOST_FRAMES = 200
SECONDS = 6


def _kind_of(column: str) -> str:
    """Columns of one kind have the same unit."""
    if column in ("min", "max") or column.startswith("probe_"):
        return "u"
    if column.startswith(("totals_flux_", "totals_unmet")):
        return "_".join(column.split("_")[:2])
    kind = column.split("_")[0]
    return kind if kind in ("flux", "error", "totals") else column


def _draw_columns(axes: Axes, columns: dict[str, Reals], kind: str, shown: dict[str, str]) -> None:
    """`shown` has the label of each."""
    for name, label in shown.items():
        axes.plot(columns["t"], columns[name], label=literal(label))
    if kind in ("dt", "error", "totals_unmet") and max(columns[next(iter(shown))], default=0) > 0:
        axes.set_yscale("log", nonpositive="mask")
    axes.set_ylabel(literal(kind))
    axes.grid(alpha=0.3)
    if list(shown.values()) != [kind]:
        axes.legend(fontsize="small", loc="center left", bbox_to_anchor=(1, 0.5))


def draw_history(columns: dict[str, Reals], names: Sequence[str]) -> Figure:
    """One panel for each kind of column. The unknowns of a system stand side by side, above what
    they have in common."""
    unknowns = unknowns_of_history(columns)
    panels: dict[str, dict[str, dict[str, str]]] = {}  # by unknown and kind
    for name in choose(names, list(columns)[1:], []):
        owner, _, own = name.partition("_")
        if owner not in unknowns or not own:
            owner, own = "", name
        panels.setdefault(owner, {}).setdefault(_kind_of(own), {})[name] = own
    common = list(panels.pop("", {}).items())
    stacks = [list(kinds.items()) for kinds in panels.values()] or [[]]
    for panel in common:
        min(stacks, key=len).append(panel)
    rows = max(map(len, stacks))
    figure = Picture(figsize=(max(7, 5.5 * len(stacks)), 0.6 + 1.9 * rows), constrained_layout=True)
    grid = figure.subplots(rows, len(stacks), sharex=True, squeeze=False)
    for all_axes, stack, unknown in zip(grid.T, stacks, list(panels) or [""]):
        for row, (axes, (kind, shown)) in enumerate(zip(all_axes, stack)):
            _draw_columns(axes, columns, kind, shown)
            if unknown and row < len(panels[unknown]):
                axes.set_ylabel(literal(array_name(unknown, kind)))
        all_axes[len(stack) - 1].set_xlabel("$t$")
        all_axes[len(stack) - 1].tick_params(labelbottom=True)
        for axes in all_axes[len(stack):]:
            axes.remove()
    return figure


def draw_cut(columns: dict[str, Reals], names: Sequence[str]) -> Figure:
    """One panel an array, against the distance. The curve breaks where the line leaves the mesh."""
    arrays = scalars(with_vectors(columns))
    distance = arrays.pop("distance")
    unknowns = unknowns_among(name for name in columns if name != "distance")
    names = choose(names, usual_arrays(unknowns, list(arrays)), list(arrays))
    figure = Picture(figsize=(7, 1 + 2.2 * len(names)), constrained_layout=True)
    all_axes = figure.subplots(len(names), 1, sharex=True, squeeze=False)[:, 0]
    for axes, name in zip(all_axes, names):
        entries = [entry for axis in "xyz" if (entry := f"{name}_{axis}") in columns]
        for shown in entries or [name]:
            axes.plot(distance, arrays[shown], label=shown)
        if entries:
            axes.legend(fontsize="small")
        axes.set_ylabel(literal(name))
        axes.grid(alpha=0.3)
    if len(distance) and distance[-1] > distance[0]:
        start, end = (", ".join(f"{columns[axis][row]:.4g}" for axis in "xyz" if axis in columns)
                      for row in (0, -1))
        all_axes[0].set_title(f"from ({start}) to ({end})")
        all_axes[0].set_xlim(distance[0], distance[-1])
    all_axes[-1].set_xlabel("distance")
    return figure


def animate(frames: list[tuple[float, Path]], names: list[str], read: Callable[[Path], Result],
            draw: Callable[[Result, Ranges], Figure], path: Path) -> None:
    """With the same scales in all frames. A long series is thinned out."""
    chosen = np.unique(np.linspace(0, len(frames) - 1, MOST_FRAMES).round().astype(int))
    frames = [frames[k] for k in chosen]
    ranges = {name: (np.inf, -np.inf) for name in names}
    for _, file in frames:
        result = read(file)
        for name, (low, high) in ranges.items():
            values = (scalars(result.point_arrays) | result.piece_arrays)[name]
            ranges[name] = min(low, float(np.nanmin(values))), max(high, float(np.nanmax(values)))

    def pictures() -> Iterator[Image.Image]:
        for time, file in frames:
            figure = draw(read(file), ranges)
            figure.suptitle(f"t = {time:.4g}")
            canvas = FigureCanvasAgg(figure)
            canvas.draw()
            yield Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")

    rest = pictures()
    with replacing(path) as draft:
        next(rest).save(draft, save_all=True, append_images=rest, loop=0,
                        duration=int(np.clip(1000 * SECONDS / len(frames), 40, 400)))
