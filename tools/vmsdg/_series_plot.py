"""Draws a history or a line cut, and animates a series. Needs matplotlib."""

from pathlib import Path
from typing import Callable, Iterator, Sequence

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from vmsdg._figures import Picture, literal
from vmsdg._files import replacing
from vmsdg._result_plot import Ranges, choose, scalars
from vmsdg._results import FLUX, Reals, Result, with_vectors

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


def draw_history(columns: dict[str, Reals], names: Sequence[str]) -> Figure:
    """One panel for each kind of column."""
    panels: dict[str, list[str]] = {}
    for name in choose(names, list(columns)[1:], []):
        panels.setdefault(_kind_of(name), []).append(name)
    figure = Picture(figsize=(7, 0.6 + 1.9 * len(panels)), constrained_layout=True)
    all_axes = figure.subplots(len(panels), 1, sharex=True, squeeze=False)[:, 0]
    for axes, (kind, shown) in zip(all_axes, panels.items()):
        for name in shown:
            axes.plot(columns["t"], columns[name], label=literal(name))
        if kind in ("dt", "error", "totals_unmet") and max(columns[shown[0]], default=0) > 0:
            axes.set_yscale("log", nonpositive="mask")
        axes.set_ylabel(literal(kind))
        axes.grid(alpha=0.3)
        if shown != [kind]:
            axes.legend(fontsize="small", loc="center left", bbox_to_anchor=(1, 0.5))
    all_axes[-1].set_xlabel("$t$")
    return figure


def draw_cut(columns: dict[str, Reals], names: Sequence[str]) -> Figure:
    """One panel an array, against the distance. The curve breaks where the line leaves the mesh."""
    arrays = scalars(with_vectors(columns))
    distance = arrays.pop("distance")
    names = choose(names, [name for name in arrays if name.startswith("u")], list(arrays))
    figure = Picture(figsize=(7, 1 + 2.2 * len(names)), constrained_layout=True)
    all_axes = figure.subplots(len(names), 1, sharex=True, squeeze=False)[:, 0]
    for axes, name in zip(all_axes, names):
        for shown in [part for part in FLUX if part in columns] if name == "flux" else [name]:
            axes.plot(distance, arrays[shown], label=shown)
        if name == "flux":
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
