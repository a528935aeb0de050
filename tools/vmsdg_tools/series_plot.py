"""Draws a history, and animates a series. Needs matplotlib."""

from pathlib import Path
from typing import Callable, Iterator

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from vmsdg_tools.figures import literal
from vmsdg_tools.result_plot import Ranges
from vmsdg_tools.results import Result
from vmsdg_tools.script import replacing

MOST_FRAMES = 200
SECONDS = 6


def draw_history(columns: dict[str, list[float]], names: list[str]) -> Figure:
    """One panel for each kind of column."""
    panels: dict[str, list[str]] = {}
    for name in names:
        kind = "u" if name in ("min", "max") or name.startswith("probe_") else name.split("_")[0]
        panels.setdefault(kind, []).append(name)
    figure = Figure(figsize=(7, 0.6 + 1.9 * len(panels)), constrained_layout=True)
    all_axes = figure.subplots(len(panels), 1, sharex=True, squeeze=False)[:, 0]
    for axes, (kind, shown) in zip(all_axes, panels.items()):
        for name in shown:
            axes.plot(columns["t"], columns[name], label=literal(name))
        if kind in ("dt", "error") and max(columns[shown[0]], default=0) > 0:
            axes.set_yscale("log", nonpositive="mask")
        axes.set_ylabel(literal(kind))
        axes.grid(alpha=0.3)
        if shown != [kind]:
            axes.legend(fontsize="small", loc="center left", bbox_to_anchor=(1, 0.5))
    all_axes[-1].set_xlabel("$t$")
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
            values = (result.point_arrays | result.piece_arrays)[name]
            ranges[name] = min(low, np.nanmin(values)), max(high, np.nanmax(values))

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
