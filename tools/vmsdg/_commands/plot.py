"""Draws a result of the solver's -output, a line cut or a history, or animates a series."""

import argparse
import sys
import warnings
from functools import partial
from pathlib import Path

from vmsdg._commands.script import complain, require_modules, run_script
from vmsdg._errors import UserError
from vmsdg._files import check_writable


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("result", type=Path, help="a .h5, .vtu or .csv, or a series' .pvd or .xdmf")
    parser.add_argument("picture", type=Path, nargs="?",
                        help="a .png, .pdf or .svg, or for a series a .gif, where the others show "
                             "its last frame (default: the result's name with .png or .gif)")
    parser.add_argument("--arrays", metavar="NAME,...",
                        help="such as u, u+u_model, u_fine, flux, flux_x, group or A_flux, or a "
                             "history's columns (default: the point arrays but for flux, each of "
                             "several unknowns, or all columns)")
    parser.add_argument("--surface", action="store_true", help="show a 2-D result as a height")
    parser.add_argument("--mesh", action=argparse.BooleanOptionalAction,
                        help="draw the cells' borders (default: up to 2000 cells)")
    cuts = parser.add_mutually_exclusive_group()
    cuts.add_argument("--slice", metavar="z=0.5", help="draw this plane of a 3-D result")
    cuts.add_argument("--line", metavar="X0,Y0,X1,Y1,...",
                      help="draw the values of a .h5 along the line through these points")
    words = sys.argv[1:]
    if "--line" in words[:-1]:  # or else a leading minus would start an option
        at = words.index("--line")
        words[at:at + 2] = [f"--line={words[at + 1]}"]
    return parser.parse_intermixed_args(words)


def main() -> int:
    arguments = parse_arguments()
    source, along_line = arguments.result, arguments.line is not None
    saved = along_line or source.suffix.lower() in (".h5", ".xdmf")
    require_modules("numpy", "matplotlib", *["h5py"] * saved)
    from vmsdg import _figures, _result_plot, _results, _series, _series_plot, _slices

    def read(path: Path) -> _results.Result:
        result = _results.read_result(path)
        if arguments.slice is not None:
            return _slices.cut(result, arguments.slice)
        if result.dimension == 3:
            raise UserError(f"'{path}' holds a 3-D result. Draw a plane of it with --slice "
                            f"{_slices.middle_plane(result)}, or open it in ParaView.")
        return result

    frames = None if along_line else _series.frames_of(source)
    picture = arguments.picture or source.with_suffix(".gif" if frames else ".png")
    animated = frames is not None and picture.suffix.lower() == ".gif"
    (check_writable if animated else _figures.check_picture_path)(picture)
    names = arguments.arrays.split(",") if arguments.arrays else []
    history, cut = _series.table_of(source, "t,dt,"), _series.table_of(source, "distance,")
    if (history or cut) and (along_line or arguments.slice is not None):
        raise UserError(f"'{source}' is a table. --line and --slice need a result of -output.")
    if history:
        _figures.save(_series_plot.draw_history(history, names), picture)
    elif cut:
        _figures.save(_series_plot.draw_cut(cut, names), picture)
    elif along_line:
        from vmsdg import load
        with warnings.catch_warnings(record=True) as caught:
            figure = load(source).plot(*names, line=arguments.line, surface=arguments.surface)
        for warning in caught:
            complain(f"warning: {warning.message}")
        _figures.save(figure, picture)
    else:
        last = read(frames[-1][1] if frames else source)
        names = _result_plot.names_to_draw(last, names)
        draw = partial(_result_plot.draw, names=names, surface=arguments.surface,
                       outline=arguments.mesh, where=arguments.slice or "")
        if frames and animated:
            _series_plot.animate(frames, names, read,
                                 lambda result, ranges: draw(result, ranges=ranges), picture)
        else:
            _figures.save(draw(last), picture)
    print(f"wrote {picture}")
    return 0


def command() -> None:
    run_script(main)
