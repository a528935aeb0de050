"""Draws a 1-D or 2-D result of the solver's -output."""

import argparse
from dataclasses import replace
from pathlib import Path

from vmsdg_tools.script import UserError, require_modules


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("result", type=Path, help="a .h5, .vtu or .csv")
    parser.add_argument("picture", type=Path, nargs="?",
                        help="a .png, .pdf or .svg (default: the result's name with .png)")
    parser.add_argument("--arrays", metavar="NAME,...",
                        help="such as u, u+u_model, u_fine or group (default: all point arrays)")
    parser.add_argument("--surface", action="store_true", help="show a 2-D result as a height")
    parser.add_argument("--mesh", action=argparse.BooleanOptionalAction,
                        help="draw the cells' borders (default: up to 2000 cells)")
    arguments = parser.parse_args()
    require_modules("numpy", "matplotlib")
    from vmsdg_tools import figures, result_plot, results

    result = results.read_result(arguments.result)
    if "u_model" in result.point_arrays:
        whole = {"u+u_model": result.point_arrays["u"] + result.point_arrays["u_model"]}
        result = replace(result, point_arrays=whole | result.point_arrays)
    picture = arguments.picture or arguments.result.with_suffix(".png")
    figures.check_picture_path(picture)
    names = arguments.arrays.split(",") if arguments.arrays else list(result.point_arrays)
    known = [*result.point_arrays, *result.piece_arrays]
    for name in names:
        if name not in known:
            raise UserError(f"--arrays: '{arguments.result}' has no '{name}'. It has "
                            f"{', '.join(known)}.")
    figures.save(result_plot.draw(result, names, arguments.surface, arguments.mesh), picture)
    print(f"wrote {picture}")
    return 0
