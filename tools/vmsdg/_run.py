"""The public functions, and the run that they return."""

from __future__ import annotations

import inspect
import os
import re
import warnings
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Container, Iterable, Optional, Union

import h5py
import numpy as np

from vmsdg import _slices
from vmsdg._errors import Error, SolverWarning, UserError
from vmsdg._kept import Kept, Scratch
from vmsdg._keywords import option_pairs, words_of
from vmsdg._named_files import value_of
from vmsdg._raster import with_raster_files
from vmsdg._results import (NEWEST_FORMAT, Reals, Result, read_result, reading, saved_unknowns,
                            with_vectors)
from vmsdg._series import frames_of, table_of
from vmsdg._solver import Attempt, Solver
from vmsdg._tables import with_table_files
from vmsdg._unknown import Unknown

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from numpy.typing import ArrayLike, NDArray


def _said(attempt: Attempt, kind: str) -> list[str]:
    return re.findall(f"^vmsdg: {kind}: (.*)", attempt.stderr, re.MULTILINE)


def _warn(text: str) -> None:
    """From the line of the user's code that led here."""
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").split(".")[0] in ("vmsdg", "functools"):
        level, frame = level + 1, frame.f_back
    warnings.warn(text, SolverWarning, level)


def _launch(solver: Solver, pairs: list[tuple[str, str]], report: Path,
            timeout: Optional[float] = None, known: Container[str] = ()) -> Attempt:
    try:
        attempt = solver.run(words_of(pairs), timeout, report_path=report)
    except (OSError, ValueError) as error:
        raise Error(f"cannot start '{solver.path}': {error}") from error
    for text in _said(attempt, "warning"):
        if text not in known:
            _warn(text)
    if attempt.status != 0:
        raise Error("\n".join(_said(attempt, "error")) or attempt.messages()
                    or f"the solver ended with status {attempt.status}", attempt.status)
    return attempt


def _solver(ranks: Optional[int]) -> Solver:
    if ranks is not None and not (isinstance(ranks, (int, np.integer)) and ranks >= 1):
        raise UserError(f"ranks: {ranks!r} is not a number of ranks.")
    return Solver(ranks=ranks)


class Run:
    """A solution, from `solve` or `load`. As a path, it stands for its saved .h5.

    >>> coarse = vmsdg.solve(dm_plex_box_faces=(3, 3), pde_exact="x")
    >>> vmsdg.solve(mesh=coarse, dm_refine=1, pde_exact="y").report["mesh"]["cells"]
    72
    """

    def __init__(self, file: Kept, ranks: Optional[int], time: Optional[float] = None) -> None:
        self._file, self._ranks, self._time = file, ranks, time
        self._solver: Optional[Solver] = None
        self._attempt: Optional[Attempt] = None
        self._history: Optional[dict[str, Reals]] = None
        self._frames: list[Run] = []

    def __fspath__(self) -> str:
        if self._file.path.suffix.lower() != ".h5":
            raise self._file.named(UserError(f"'{self._file.path}' holds only the values at its "
                                             "points. This needs the run's .h5."))
        return str(self._file.path)

    def __repr__(self) -> str:
        size = f" of {self.report.get('dofs')} unknowns" if self._attempt else ""
        return f"<vmsdg.Run{size}{'' if self._time is None else f' at t = {self._time:g}'}>"

    def _reopen(self, scratch: Scratch, **options: Any) -> Attempt:
        self._solver = self._solver or _solver(self._ranks)
        known = _said(self._attempt, "warning") if self._attempt else []
        try:
            return _launch(self._solver, option_pairs({"load": self, **options}),
                           scratch.path / "report.json", known=known)
        except Error as error:
            raise self._file.named(error) from None

    def _values(self, scratch: Scratch, **options: Any) -> dict[str, Reals]:
        self._reopen(scratch, monitor_values=scratch.path / "values.csv", **options)
        return table_of(scratch.path / "values.csv") or {}

    def _in_frame(self, points: ArrayLike) -> Reals:
        """With one coordinate for each of the mesh's own axes, as the solver takes points."""
        with h5py.File(os.fspath(self), "r") as file:
            dimension, extent = int(file["mesh"].attrs["dimension"]), file["mesh"].attrs["extent"]
            frame = file["mesh/frame"][()]
        places = np.asarray(points, dtype=float)
        if places.shape == (0,) or (dimension == 1 and places.ndim < 2):
            places = places[..., None].repeat(dimension, axis=-1)
        if places.ndim == 0 or not dimension <= places.shape[-1] <= 3:
            raise UserError(f"the points have the shape {places.shape}. On this mesh, give rows of "
                            f"{dimension} coordinates.")
        if not np.isfinite(places).all():
            raise UserError(f"point {np.argmin(np.isfinite(places).all(axis=-1))} is not finite.")
        width = places.shape[-1]
        if width == dimension:
            return places
        offsets, axes = places - frame[0, :width], frame[1:1 + dimension, :width]
        own: Reals = offsets @ axes.T
        away = np.linalg.norm(offsets - own @ axes, axis=-1) > 1e-6 * extent
        if away.any():
            raise UserError(f"point {np.argmax(away)} lies outside the mesh's line or plane.")
        return own

    @cached_property
    def _outcome(self) -> Attempt:
        self._attempt = self._attempt or self._reopen(Scratch())
        return self._attempt

    @cached_property
    def _result(self) -> Result:
        try:
            return read_result(self._file.path)
        except Error as error:
            raise self._file.named(error) from None

    @property
    def report(self) -> dict[str, Any]:
        """The run's numbers, with the keys of docs/report.md.

        >>> round(vmsdg.solve(pde_exact="3*x").report["boundary_flux"]["left"], 6)
        3.0
        """
        return self._outcome.report

    @property
    def summary(self) -> str:
        """What the solver printed.

        >>> "unknowns" in vmsdg.solve(pde_exact="x").summary
        True
        """
        return self._outcome.stdout

    @property
    def points(self) -> Reals:
        """A row of coordinates for each point of the output. No two cells share a point.

        >>> vmsdg.solve(dm_plex_dim=1, dm_plex_box_faces=2, dm_plex_box_lower=1,
        ...             dm_plex_box_upper=2, pde_exact="x", output_subdivisions=2).points[:, 0]
        array([1.  , 1.25, 1.5 , 1.5 , 1.75, 2.  ])
        """
        points = self._result.points
        while points.shape[1] > self._result.dimension and not points[:, -1].any():
            points = points[:, :-1]
        return points

    @cached_property
    def arrays(self) -> dict[str, NDArray[Any]]:
        """The arrays of docs/output.md, with a row for each of `points`. `flux` has three columns,
        and a cell's value stands at each of its points.

        >>> run = vmsdg.solve(pde_exact="x + 2*y")
        >>> bool(abs(run.arrays["u"] - run.points @ [1, 2]).max() < 1e-9)
        True
        """
        result = self._result
        piece = np.zeros(len(result.points), dtype=int)
        piece[result.pieces] = np.arange(len(result.pieces))[:, None]
        return result.point_arrays | {name: values[piece]
                                      for name, values in result.piece_arrays.items()}

    @cached_property
    def _names(self) -> list[str]:
        if self._file.path.suffix.lower() != ".h5":
            return [name for name in self._result.unknowns if name != "u"]
        with reading(self._file.path), h5py.File(self._file.path, "r") as file:
            return saved_unknowns(file)

    @property
    def unknowns(self) -> dict[str, Unknown]:
        """Each of the option `unknowns`, by its name; none without that option.

        >>> run = vmsdg.solve(unknowns=["A", "B"], bc_dirichlet=0, A=dict(pde_exact="x"),
        ...                   B=dict(bc_dirichlet=2))
        >>> round(run.unknowns["B"].report["solution"]["integral"], 6)
        2.0
        """
        return {name: Unknown(self, name) for name in self._names}

    @property
    def time(self) -> Optional[float]:
        """The time that was reached; None in a steady run.

        >>> vmsdg.solve(pde_source=1, ts_max_time=2).time
        2.0
        """
        return self._time

    @property
    def history(self) -> dict[str, Reals]:
        """The columns of -monitor_history, with an entry for each step.

        >>> history = vmsdg.solve(pde_source=3, ts_max_time=2).history
        >>> print(history["t"][-1], history["integral"][-1].round(6))
        2.0 6.0
        >>> print(history["totals_source"][-1].round(6), history["totals_stored"][-1].round(6))
        6.0 6.0
        """
        if self._history is None:
            raise UserError("this run has no history. Only `solve` records one, in a run in time.")
        return self._history

    @property
    def frames(self) -> list[Run]:
        """A run for each time that `output_every` wrote; none without that option.

        >>> run = vmsdg.solve(pde_source=3, ts_max_time=2, output_every=1)
        >>> [(frame.time, round(float(frame.arrays["u"].max()), 6)) for frame in run.frames]
        [(0.0, 0.0), (1.0, 3.0), (2.0, 6.0)]
        """
        return list(self._frames)

    def probe(self, points: ArrayLike, array: str = "u") -> Reals:
        """An array's exact values at points, whose coordinates run along the last axis. In 1-D a
        plain list will do. Each call starts the solver, so give all points at once.

        >>> run = vmsdg.solve(pde_exact="x*y")
        >>> run.probe([(0.5, 0.5), (1, 0.3)]).round(6)
        array([0.25, 0.3 ])
        >>> run.probe((0.5, 0.25), "flux")[:2].round(6)
        array([-0.25, -0.5 ])
        """
        places = self._in_frame(points)
        rows = places.reshape(-1, places.shape[-1])
        if not len(rows):
            return np.empty(places.shape[:-1] + (3,) * (array.split("_")[-1] == "flux"))
        scratch = Scratch()
        with h5py.File(os.fspath(self), "r") as file:
            frame = file["mesh/frame"][()]
        rows = frame[0] + rows @ frame[1:1 + rows.shape[1]]  # a file has x, y and z
        line = ",".join(["%r"] * rows.shape[1]) + "\n"
        (scratch.path / "points.csv").write_text("x,y,z\n"
                                                 + line * len(rows) % tuple(rows.ravel().tolist()))
        try:
            columns = self._values(scratch, monitor_points=scratch.path / "points.csv")
        except Error as error:
            raise Error(str(error).replace(f"{scratch.path}/", ""), error.status) from None
        columns |= with_vectors(columns)
        if array not in columns:
            raise UserError(f"there is no array '{array}' to probe. There are "
                            f"{', '.join(name for name in columns if name not in [*'xyz'])}.")
        return columns[array].reshape(places.shape[:-1] + columns[array].shape[1:]).copy()

    def line(self, start: ArrayLike, end: ArrayLike, *further: ArrayLike,
             points: int = 201) -> dict[str, Reals]:
        """Evenly spaced values from start to end, and on through any further corners: the columns
        `distance`, `x`, ..., `u`, `flux_x`, ... They are NaN where the line is outside the mesh.

        >>> cut = vmsdg.solve(pde_exact="1 + x*y").line((0, 0), (1, 1), points=3)
        >>> cut["x"], cut["u"].round(6)
        (array([0. , 0.5, 1. ]), array([1.  , 1.25, 2.  ]))
        """
        corners = [self._in_frame(np.reshape(corner, (1, -1))) for corner in (start, end, *further)]
        return self._values(Scratch(), monitor_line=corners, monitor_line_points=points)

    def plot(self, *arrays: str, surface: bool = False, mesh: Optional[bool] = None,
             slice: Optional[str] = None, line: Optional[ArrayLike] = None) -> Figure:
        """A matplotlib figure with a panel for each array, as tools/plot draws it. A system
        shows all its unknowns, unless arrays are named.

        `surface` shows a height, and `mesh` outlines the cells. `line` draws the values along a
        list of corners. A 3-D result shows a `slice` such as "z=0.5", or else its middle.

        >>> run = vmsdg.solve(pde_exact="x*y")
        >>> [axes.get_title() for axes in run.plot("u", "flux").axes]
        ['u', 'flux']
        >>> run.plot(line=[(0, 0), (1, 1)]).savefig("diagonal.png")
        """
        from vmsdg import _result_plot, _series_plot
        if line is not None:
            if slice is not None or surface:
                raise UserError("a line is drawn without a slice or a surface. Give one of them.")
            corners = self._in_frame(line) if np.ndim(line) > 1 else line
            return _series_plot.draw_cut(self._values(Scratch(), monitor_line=corners), arrays)
        result = self._result
        if slice is None and result.dimension == 3:
            slice = _slices.middle_plane(result)
        if slice is not None:
            result = _slices.cut(result, slice)
        return _result_plot.draw(result, _result_plot.names_to_draw(result, arrays), surface, mesh,
                                 where=slice or "")


def _open(path: Path, scratch: Scratch, ranks: Optional[int],
          frames: Optional[list[tuple[float, Path]]] = None) -> Run:
    time = frames[-1][0] if frames else None
    with reading(path):
        if path.suffix.lower() == ".h5":
            with h5py.File(path, "r") as file:
                if file.attrs["format"] <= NEWEST_FORMAT and "time" in file:
                    time = float(file["time/now"][0])
                    frames = frames or [(float(at), path.with_stem(f"{path.stem}_{number:04}"))
                                        for number, at in enumerate(file["time/frames"][()])]
    run = Run(Kept(path, scratch), ranks, time)
    # A whole series is too much to copy.
    run._frames = [Run(Kept(frame, scratch, may_copy=False), ranks, at)
                   for at, frame in frames or [] if frame.is_file()]
    return run


def load(path: Union[str, os.PathLike[str]], *, ranks: Optional[int] = None) -> Run:
    """Opens a saved .h5 or its .xdmf. A .vtu, .pvd or .csv gives only points, arrays and plots.

    >>> _ = vmsdg.solve(pde_exact="x", output="saved.h5")
    >>> round(vmsdg.load("saved.h5").report["solution"]["integral"], 6)
    0.5
    """
    file = Path(os.path.expanduser(path))
    frames = frames_of(file)
    if frames:
        file = frames[-1][1]
    elif file.suffix.lower() == ".xdmf":
        file = file.with_suffix(".h5")
    if file.suffix.lower() not in (".h5", ".vtu", ".csv"):
        raise UserError(f"'{path}' is not a .h5, .vtu or .csv, or a series of them. Name a file "
                        "that `output` wrote.")
    return _open(file, Scratch(), ranks, frames)


def solve(*, ranks: Optional[int] = None, timeout: Optional[float] = None, **options: Any) -> Run:
    """Runs the solver on `ranks` MPI ranks, for at most `timeout` seconds. Every other keyword is
    an option of docs/options.md without its dash. Raises `Error` if the run fails.

    True and False are switches, and None leaves an option out. Lists and arrays are joined by
    commas. A dict gives the NAME=VALUE of `pde_param`, `mesh_param`, `pde_field` and `pde_table`,
    the groups of other options, and the options of one unknown, as in `A=dict(pde_source=1)`. A
    `Run` stands for its saved .h5. A table may be an array of rows, or a pair of arrays.

    >>> run = vmsdg.solve(dm_plex_box_faces=(4, 4), pde_param={"k": 2}, pde_diffusion="k",
    ...                   bc_dirichlet={"left": 1, "right": 0}, ranks=2)
    >>> round(run.report["boundary_flux"]["right"], 6)
    2.0
    """
    solver, scratch = _solver(ranks), Scratch()
    options = with_raster_files(options, scratch.path)
    pairs = option_pairs(with_table_files(options, scratch.path))

    outputs = [name.strip() for name in (value_of("output", pairs) or "false").split(",")]
    outputs = [name for name in outputs if name != "false"]
    saved = next((name for name in outputs if name.lower().endswith(".h5")), None)
    if saved is None:
        # The list is split at commas, which the folders above the working one may have.
        saved = str(scratch.path / "run.h5")
        saved = os.path.relpath(saved) if "," in saved else saved
        pairs.append(("output", ",".join([*outputs, saved])))

    history = value_of("monitor_history", pairs)
    pairs = [pair for pair in pairs if pair[0] != "monitor_history"]
    if history == "" or (history is None and (value_of("ts_max_time", pairs)
                                              or value_of("restart", pairs))):
        history = str(scratch.path / "history.csv")
    if history and history != "false":
        pairs.append(("monitor_history", history))

    report = Path(value_of("report", pairs) or scratch.path / "report.json")
    attempt = _launch(solver, pairs, report, timeout)
    saved_path = Path(os.path.abspath(os.path.expanduser(saved)))
    if not saved_path.is_file():
        raise Error(f"the solver wrote no result. It printed:\n{attempt.stdout}")
    run = _open(saved_path, scratch, ranks)
    run._attempt, run._history = attempt, table_of(Path(history)) if history else None
    for each in run, *run.frames:
        each._solver = solver
    return run


def sweep(option: str, values: Iterable[Any], /, **options: Any) -> list[Run]:
    """Solves once for each value of an option, with the other keywords as `solve` takes them.
    One constant of the formulas is the option `pde_param_NAME`.

    >>> runs = vmsdg.sweep("pde_param_k", [1, 2, 4], pde_diffusion="k", pde_exact="x")
    >>> [round(run.report["boundary_flux"]["left"], 6) for run in runs]
    [1.0, 2.0, 4.0]
    """
    if isinstance(values, (str, bytes)):
        raise TypeError(f"the values of {option} must be a list, not {values!r}")
    options.pop(option, None)  # so that the swept value comes last, and wins
    runs = []
    for value in values:
        try:
            runs.append(solve(**options, **{option: value}))
        except Error as error:
            raise Error(f"with {option} = {value}: {error}", error.status) from None
    return runs
