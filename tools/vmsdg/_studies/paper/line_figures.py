"""Draws 1-D solutions with their jumps, and the construction at distance d. Needs matplotlib."""

from typing import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from vmsdg._results import Reals
from vmsdg._studies.paper.outcomes import Line, average, beside_nodes

# Colour, dashes and marker each tell the curves apart, so that they do in grey too.
STYLES = [("#0072b2", "-", "o"), ("#d55e00", (0, (4, 1.5)), "s")]
EXACT, COARSE, FINE = "exact $u$", r"$\bar u$", r"$u′ = u - \bar u$"


def _prepare(axes: Axes, line: Line, label: str) -> None:
    for node in line.nodes:
        axes.axvline(node, color="0.88", linewidth=0.7, zorder=0)
    axes.set(xlabel="$x$", ylabel=label)
    axes.margins(x=0.02, y=0.08)


def _draw_broken(axes: Axes, line: Line, values: Reals, style: int, label: str = "") -> None:
    """A curve for each cell, with marked ends and dots across the jumps."""
    colour, dashes, marker = STYLES[style]
    for cell, (x, row) in enumerate(zip(line.x, values)):
        axes.plot(x, row, color=colour, linestyle=dashes, linewidth=1.5, marker=marker,
                  markevery=[0, -1], markersize=3.5, label=label if cell == 0 else "")
    axes.vlines(line.nodes, *beside_nodes(values).T, colors=colour, linewidths=0.9, linestyles=":")


def _draw_scales(coarse: Axes, fine: Axes, variants: Sequence[tuple[str, Line]]) -> None:
    first = variants[0][1]
    _prepare(coarse, first, r"$u$, $\bar u$")
    _prepare(fine, first, FINE)
    coarse.plot(first.x.ravel(), first.exact.ravel(), color="black", linewidth=0.8, label=EXACT,
                zorder=3)
    fine.axhline(0, color="0.5", linewidth=0.6, zorder=1)
    for style, (label, line) in enumerate(variants):
        _draw_broken(coarse, line, line.coarse, style, label)
        _draw_broken(fine, line, line.fine, style)


def _add_legend(figure: Figure, *sources: Axes) -> None:
    """Above the panels, where it hides no curve."""
    entries = [entry for axes in sources for entry in zip(*axes.get_legend_handles_labels())]
    figure.legend(*zip(*entries), loc="lower center", bbox_to_anchor=(0.5, 0.99), ncol=len(entries),
                  frameon=False, columnspacing=1.6)


def comparison(variants: Sequence[tuple[str, Line]]) -> Figure:
    """The coarse and the fine scales of one or two solutions of one problem."""
    figure = Figure(figsize=(7.6, 2.9), constrained_layout=True)
    coarse, fine = figure.subplots(1, 2)
    _draw_scales(coarse, fine, [(f"{COARSE}, {label}", line) for label, line in variants])
    _add_legend(figure, coarse)
    return figure


def side_by_side(variants: Sequence[tuple[str, Line]], same_scale: bool) -> Figure:
    """A column for each solution. Without `same_scale`, each u′ fills its panel."""
    figure = Figure(figsize=(7.6, 4.2), constrained_layout=True)
    panels = figure.subplots(2, len(variants), sharex=True,
                             sharey="row" if same_scale else False)
    for column, (title, line) in enumerate(variants):
        coarse, fine = panels[:, column]
        _draw_scales(coarse, fine, [(COARSE, line)])
        for x, row in zip(line.x, line.fine):
            fine.fill_between(x, row, color=STYLES[0][0], alpha=0.15, linewidth=0)
        coarse.set(title=title, xlabel="")
        if column > 0:
            if not same_scale:
                coarse.sharey(panels[0, 0])
            coarse.set_ylabel("")
            fine.set_ylabel("")
    figure.align_ylabels()
    _add_legend(figure, panels[0, 0])
    return figure


def construction(line: Line, distance: float) -> Figure:
    """The tangents of u′ on both sides of each node, which reach one level at the distance."""
    figure = Figure(figsize=(7.6, 3.2), constrained_layout=True)
    coarse, fine = figure.subplots(1, 2, gridspec_kw={"width_ratios": [2, 3]})
    _draw_scales(coarse, fine, [(COARSE, line)])
    colour = STYLES[1][0]
    starts, levels = beside_nodes(line.fine), line.tangents_at(distance)
    ruler = min(line.fine.min(), levels.min()) - 0.16 * np.ptp(line.fine)
    for node, start, level in zip(line.nodes, starts, levels):
        ends = node + np.array([-distance, distance])
        for side in range(2):
            tangent, = fine.plot([node, ends[side]], [start[side], level[side]], color=colour,
                                 linewidth=1.1, marker="s", markevery=[1], markersize=3.5)
            fine.annotate("", (node, ruler), (ends[side], ruler), arrowprops={
                "arrowstyle": "<->", "linewidth": 0.6, "shrinkA": 0, "shrinkB": 0,
                "mutation_scale": 7})
            fine.annotate("$d$", ((node + ends[side]) / 2, ruler), (0, 3),
                          textcoords="offset points", ha="center")
        fine.vlines(ends, ruler, level, colors="0.6", linewidths=0.5, zorder=1)
        bridge, = fine.plot(ends, level, color=colour, linewidth=1, linestyle=(0, (3, 2)))
    tangent.set_label("tangents of $u′$")
    bridge.set_label(f"their values at $d = {distance:.3g}$")
    fine.plot(line.nodes, average(line.fine), "D", color="black", markersize=3.5,
              label=r"$\{u′\}$")
    _add_legend(figure, coarse, fine)
    return figure
