"""Draws 2-D solutions as surfaces, broken at the cells' borders. Needs matplotlib."""

from typing import Optional, Sequence

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from mpl_toolkits.mplot3d import Axes3D
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

from vmsdg._result_plot import cell_borders
from vmsdg._results import Reals, Result

ELEVATION, AZIMUTH = 30, 122  # from the side where u is small, so that little is hidden
BOX = np.array([1, 1, 0.7])


def _towards_viewer(height: float) -> Reals:
    """A unit step along the line of sight, in the coordinates of a surface of that height."""
    up, around = np.radians([ELEVATION, AZIMUTH])
    step = np.array([np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)])
    scaled: Reals = step / BOX * np.array([1, 1, height])
    return scaled


def _draw_surface(axes: Axes3D, result: Result, values: Reals, colours: ScalarMappable,
                  outline: bool) -> None:
    points = np.column_stack([result.points[:, :2], values])
    polygons = list(points[result.pieces])
    paints = list(colours.to_rgba(values[result.pieces].mean(axis=1)))
    low, high = min(values.min(), 0), max(values.max(), colours.norm.vmax)
    if outline:
        # Only within one collection do near parts hide far ones. The borders step towards the
        # viewer, which a parallel projection does not show, to stay above their own cell.
        borders = points[cell_borders(result)[:, [0, 1, 1]]] + 0.04 * _towards_viewer(high - low)
        polygons += list(borders)
        paints += [(0.1, 0.1, 0.1, 1)] * len(borders)
    axes.add_collection3d(Poly3DCollection(polygons, facecolors=paints, edgecolors=paints,
                                           linewidths=0.45))
    axes.set(xlim=(0, 1), ylim=(0, 1), zlim=(low, high))
    for axis in axes.xaxis, axes.yaxis:
        axis.set_ticks([0, 1 / 3, 2 / 3, 1], ["0", "1/3", "2/3", "1"])
    axes.set_xlabel("$x$", labelpad=-1)
    axes.set_ylabel("$y$", labelpad=-1)
    axes.locator_params(axis="z", nbins=4, steps=[1, 2, 5, 10])
    for axis in axes.xaxis, axes.yaxis, axes.zaxis:
        axis.set_pane_color((1, 1, 1, 0))
        axis.set_tick_params(pad=3 if axis is axes.zaxis else -1)
    axes.set_box_aspect(BOX)
    axes.view_init(ELEVATION, AZIMUTH)


def _surfaces(result: Result, panels: Sequence[tuple[str, Reals, Optional[float]]],
              outline: bool) -> Figure:
    """A panel is a title, values, and the reach of colours centred on 0 or None for 0 to 1."""
    figure = Figure(figsize=(3.9 * len(panels), 3.4))
    figure.subplots_adjust(0.02, 0.04, 0.98, 1, wspace=0.05)
    for place, (title, values, reach) in enumerate(panels, 1):
        axes = figure.add_subplot(1, len(panels), place, projection="3d", proj_type="ortho")
        colours = (ScalarMappable(Normalize(-0.25, 1), "YlGnBu") if reach is None
                   else ScalarMappable(Normalize(-reach, reach), "coolwarm"))
        _draw_surface(axes, result, values, colours, outline)
        axes.set_title(title, y=1)
    return figure


def exact_solution(result: Result) -> Figure:
    exact = result.point_arrays["u"] + result.point_arrays["u_fine"]
    return _surfaces(result, [("exact $u$", exact, None)], outline=False)


def both_scales(result: Result, degree: int) -> Figure:
    fine = result.point_arrays["u_fine"]
    return _surfaces(result, [(rf"$\bar u$,  $p = {degree}$", result.point_arrays["u"], None),
                              (f"$u′$,  $p = {degree}$", fine, 0.6 * np.abs(fine).max())], True)
