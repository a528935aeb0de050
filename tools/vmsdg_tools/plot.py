"""Draws a 1-D or 2-D result of the solver's -output, animates a series, or draws a history."""

import argparse
from dataclasses import replace
from functools import partial
from pathlib import Path

from vmsdg_tools.script import UserError, check_writable, require_modules


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("result", type=Path, help="a .h5, .vtu or .csv, or a series' .pvd or .xdmf")
    parser.add_argument("picture", type=Path, nargs="?",
                        help="a .png, .pdf or .svg, or for a series a .gif, where the others show "
                             "its last frame (default: the result's name with .png or .gif)")
    parser.add_argument("--arrays", metavar="NAME,...",
                        help="such as u, u+u_model, u_fine or group, or a history's columns "
                             "(default: all point arrays, or all columns)")
    parser.add_argument("--surface", action="store_true", help="show a 2-D result as a height")
    parser.add_argument("--mesh", action=argparse.BooleanOptionalAction,
                        help="draw the cells' borders (default: up to 2000 cells)")
    arguments = parser.parse_args()
    require_modules("numpy", "matplotlib")
    from vmsdg_tools import figures, result_plot, results, series, series_plot

    def read(path: Path) -> results.Result:
        result = results.read_result(path)
        if "u_model" not in result.point_arrays:
            return result
        whole = {"u+u_model": result.point_arrays["u"] + result.point_arrays["u_model"]}
        return replace(result, point_arrays=whole | result.point_arrays)

    def chosen(usual: list[str], others: list[str]) -> list[str]:
        names: list[str] = arguments.arrays.split(",") if arguments.arrays else usual
        for name in names:
            if name not in usual + others:
                raise UserError(f"--arrays: '{arguments.result}' has no '{name}'. It has "
                                f"{', '.join(usual + others)}.")
        return names

    frames = series.frames_of(arguments.result)
    picture = arguments.picture or arguments.result.with_suffix(".gif" if frames else ".png")
    animated = frames is not None and picture.suffix.lower() == ".gif"
    (check_writable if animated else figures.check_picture_path)(picture)
    history = series.history_of(arguments.result)
    if history:
        figures.save(series_plot.draw_history(history, chosen(list(history)[1:], [])), picture)
    else:
        last = read(frames[-1][1] if frames else arguments.result)
        names = chosen(list(last.point_arrays), list(last.piece_arrays))
        draw = partial(result_plot.draw, names=names, surface=arguments.surface,
                       outline=arguments.mesh)
        if frames and animated:
            series_plot.animate(frames, names, read,
                                lambda result, ranges: draw(result, ranges=ranges), picture)
        else:
            figures.save(draw(last), picture)
    print(f"wrote {picture}")
    return 0
