"""Draws the arrays of a 1-D or 2-D result, with its jumps kept. Needs matplotlib."""

import math
from dataclasses import replace
from typing import Optional, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from matplotlib.tri import Triangulation

from vmsdg._errors import UserError
from vmsdg._figures import Picture, literal
from vmsdg._results import Indices, Reals, Result

MOST_CELLS_OUTLINED = 2000
MOST_PANELS_IN_LINE = 4
ARROWS = 20  # along the longer side
Ranges = dict[str, tuple[float, float]]  # that an array's scale must cover


def scalars(arrays: dict[str, Reals]) -> dict[str, Reals]:
    """What can be drawn of point arrays. A vector gives its length and its entries."""
    found = {f"{name}+{name}_model": arrays[name] + arrays[f"{name}_model"]
             for name in arrays if f"{name}_model" in arrays}
    for name, values in arrays.items():
        found[name] = values if values.ndim == 1 else np.linalg.norm(values, axis=1)
        if values.ndim > 1:
            found |= {f"{name}_{axis}": entry for axis, entry in zip("xyz", values.T)}
    return found


def choose(names: Sequence[str], usual: list[str], others: list[str]) -> list[str]:
    known = dict.fromkeys(usual + others)
    for name in names:
        if name not in known:
            raise UserError(f"the result has no array '{name}'. It has {', '.join(known)}.")
    return list(names) or usual


def usual_arrays(unknowns: list[str], drawable: list[str]) -> list[str]:
    """All arrays of a lone unknown but for the fluxes; of a system, each unknown with its model."""
    if unknowns == ["u"]:
        return [name for name in drawable if name.startswith("u")]
    return [whole if (whole := f"{name}+{name}_model") in drawable else name for name in unknowns]


def names_to_draw(result: Result, names: Sequence[str]) -> list[str]:
    drawable = list(scalars(result.point_arrays))
    return choose(names, usual_arrays(result.unknowns, drawable),
                  drawable + list(result.piece_arrays))


def _flat_coordinates(result: Result) -> tuple[Reals, Reals, list[str]]:
    """The world's coordinates if the mesh lies along them, else those of its line or plane. Also
    their directions and names."""
    extents = np.ptp(result.points, axis=0)
    varying = np.flatnonzero(extents > 1e-9 * extents.max())
    if len(varying) == result.dimension:
        return (result.points[:, varying], np.eye(len(extents))[varying],
                [f"${'xyz'[axis]}$" for axis in varying])
    offsets = result.points - result.points[0]
    directions = np.linalg.svd(offsets, full_matrices=False)[2][:result.dimension]
    return offsets @ directions.T, directions, ["$s$", "$t$"][:result.dimension]


def cell_borders(result: Result) -> Indices:
    """The edges, or in 1-D the points, that only one piece has, since cells share no points."""
    corners = result.pieces.shape[1]
    sides = np.sort(np.concatenate([np.delete(result.pieces, k, axis=1) for k in range(corners)]))
    _, first, counts = np.unique(sides[:, 0] * len(result.points) + sides[:, -1],
                                 return_index=True, return_counts=True)
    borders: Indices = sides[first[counts == 1]]
    return borders


def _draw_line(axes: Axes, result: Result, x: Reals, name: str, outline: bool,
               ranges: Ranges) -> None:
    values = (result.point_arrays[name][result.pieces] if name in result.point_arrays
              else np.repeat(result.piece_arrays[name][:, None], 2, axis=1))
    axes.add_collection(LineCollection(np.stack([x[result.pieces], values], axis=2),
                                       linewidths=1.8, capstyle="round"))
    if outline:
        # Not by vlines, which would stretch the axis to 0 and 1.
        borders = [[(at, 0), (at, 1)] for at in x[cell_borders(result)[:, 0]]]
        axes.add_collection(LineCollection(borders, transform=axes.get_xaxis_transform(),
                                           colors="0.85", linewidths=0.6, zorder=0), autolim=False)
    axes.update_datalim([(x[0], value) for value in ranges.get(name, ())])
    axes.autoscale()
    axes.set_ylabel(literal(name))


def _colours(values: Reals, name: str, ranges: Ranges) -> ScalarMappable:
    """The fine scales are centred on zero."""
    values = np.append(values, ranges.get(name, ()))
    finite = values[np.isfinite(values)]
    low, high = (finite.min(), finite.max()) if len(finite) else (0, 0)
    fine = name.endswith(("_fine", "_model")) and "+" not in name
    if fine:
        low, high = -max(-low, high), max(-low, high)
    if high - low <= 1e-12 * abs(high):
        low, high = low - (abs(low) or 1) / 2, high + (abs(high) or 1) / 2
    return ScalarMappable(Normalize(low, high), "RdBu_r" if fine else "viridis")


def _draw_map(axes: Axes, result: Result, xy: Reals, name: str, outline: bool,
              ranges: Ranges) -> None:
    mesh = Triangulation(xy[:, 0], xy[:, 1], result.pieces)
    on_points = name in result.point_arrays
    values = result.point_arrays[name] if on_points else result.piece_arrays[name]
    colours = _colours(values, name, ranges)
    style = {"cmap": colours.cmap, "norm": colours.norm, "rasterized": True}
    if on_points:
        axes.tripcolor(mesh, values, shading="gouraud", **style)
    else:
        axes.tripcolor(mesh, facecolors=values, **style)
    if outline:
        borders = xy[cell_borders(result)]
        # Small cells get thin lines, which would otherwise hide the colours where it matters.
        lengths = np.linalg.norm(borders[:, 1] - borders[:, 0], axis=1) / np.ptp(xy, axis=0).max()
        axes.add_collection(LineCollection(borders, colors="black", alpha=0.35,
                                           linewidths=np.clip(6 * np.sqrt(lengths), 0.05, 0.3)))
    width, height = np.ptp(xy, axis=0)
    axes.set_aspect("equal" if 0.05 < width / height < 20 else "auto")
    axes.margins(0)
    whole_numbers = name in ("cell", "group")
    axes.figure.colorbar(colours, cax=axes.inset_axes([1.03, 0, 0.035, 1]),
                         ticks=MaxNLocator(integer=True) if whole_numbers else None)
    axes.set_title(literal(name))


def _draw_arrows(axes: Axes, result: Result, xy: Reals, vectors: Reals) -> None:
    """Directions alone, as the colours give the size: one for each square of a coarse grid."""
    centres, vectors = xy[result.pieces].mean(axis=1), vectors[result.pieces].mean(axis=1)
    step = np.ptp(xy, axis=0).max() / ARROWS
    places = (centres - xy.min(axis=0)) / step
    nearest_first = np.argsort(np.linalg.norm(places % 1 - 0.5, axis=1))
    squares = places[nearest_first].astype(int) @ [1, ARROWS + 1]
    chosen = nearest_first[np.unique(squares, return_index=True)[1]]
    lengths = np.linalg.norm(vectors[chosen], axis=1)
    shown = lengths > 1e-6 * lengths.max()
    arrows = vectors[chosen[shown]] / lengths[shown, None] * 0.6 * step
    axes.quiver(*centres[chosen[shown]].T, *arrows.T, angles="xy", scale_units="xy", scale=1,
                pivot="mid", color="white", width=0.004)


def _draw_surface(axes: Axes, result: Result, xy: Reals, name: str, ranges: Ranges) -> None:
    values = result.point_arrays[name]
    colours = _colours(values, name, ranges)
    axes.plot_trisurf(Triangulation(xy[:, 0], xy[:, 1], result.pieces), values, cmap=colours.cmap,
                      norm=colours.norm, linewidth=0, antialiased=False, rasterized=True)
    if name in ranges:
        axes.set_zlim(colours.norm.vmin, colours.norm.vmax)
    axes.set_title(literal(name))


def draw(result: Result, names: list[str], surface: bool, outline: Optional[bool],
         ranges: Optional[Ranges] = None, where: str = "") -> Figure:
    """One panel an array. The cells are outlined if they are few, unless `outline` says."""
    coordinates, directions, labels = _flat_coordinates(result)
    vectors = {name: values for name, values in result.point_arrays.items() if values.ndim > 1}
    result = replace(result, point_arrays=scalars(result.point_arrays))
    ranges = ranges or {}
    if outline is None:
        outline = len(np.unique(result.piece_arrays["cell"])) <= MOST_CELLS_OUTLINED
    extents = np.ptp(coordinates, axis=0)
    aspect = 0.4 if len(labels) == 1 else float(np.clip(extents[1] / extents[0], 0.25, 1.5))
    stacked = aspect < 0.6 and not surface
    lines = math.ceil(len(names) / MOST_PANELS_IN_LINE)
    in_line = math.ceil(len(names) / lines)
    rows, columns = (in_line, lines) if stacked else (lines, in_line)
    size = (7.5, 6 * aspect + 0.7) if stacked else (5.2, 4.4 if surface else 3.7 * aspect + 0.7)
    figure = Picture(figsize=(size[0] * columns, size[1] * rows), constrained_layout=True)
    for place, name in enumerate(names, 1):
        raised = surface and len(labels) == 2 and name in result.point_arrays
        axes = figure.add_subplot(rows, columns, place, projection="3d" if raised else None)
        axes.set_xlabel(labels[0])
        if len(labels) == 1:
            _draw_line(axes, result, coordinates[:, 0], name, outline, ranges)
            continue
        axes.set_ylabel(labels[1])
        if raised:
            _draw_surface(axes, result, coordinates, name, ranges)
        else:
            _draw_map(axes, result, coordinates, name, outline, ranges)
            if name in vectors:
                _draw_arrows(axes, result, coordinates,
                             vectors[name][:, :len(directions.T)] @ directions.T)
        if where:
            axes.set_title(f"{axes.get_title()} at {literal(where)}")
    return figure
