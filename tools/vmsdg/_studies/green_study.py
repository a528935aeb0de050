"""Measures the error off a layer without a volumetric model, with green, and of the best
approximation, over the cell Péclet number and the degree."""

import argparse
import sys
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Sequence

from vmsdg._commands.script import require_modules
from vmsdg._commands.table import Column, Row, as_csv, as_markdown
from vmsdg._files import check_writable, replacing
from vmsdg._solver import ROOT, Solver
from vmsdg._studies import green_boundary

PECLET_NUMBERS = (1, 3, 10, 50, 1e3, 1e6)
DEGREES = (1, 2, 3, 4)
ALLOWED_LOSS = 1.05
MODELS = ("none", "green", "best")


@dataclass(frozen=True)
class Case:
    """A solution with a layer, in terms of nu. The cell Péclet number is h / nu."""

    name: str
    mesh: Sequence[str]
    h: float
    velocity: str
    exact: str
    off_layer: str


def box(faces: str, simplex: bool) -> list[str]:
    return ["-dm_plex_dim", str(faces.count(",") + 1), "-dm_plex_box_faces", faces,
            "-dm_plex_simplex", str(int(simplex))]


OUTFLOW_2D = ("1,0.6", "(1+sin(2*x+y))*(1-exp((x-1)/nu))*(1-exp(0.6*(y-1)/nu))", "max(x,y)<0.86")
OUTFLOW_3D = ("1,0.5,-0.3", "(1+sin(x+y-z))*(1-exp((x-1)/nu))", "x<0.75")
CASES = (
    Case("outflow, triangles", ["-mesh", str(ROOT / "meshes" / "layer_square.geo")], 1 / 8,
         *OUTFLOW_2D),
    Case("outflow, quadrilaterals", box("8,8", False), 1 / 8, *OUTFLOW_2D),
    Case("characteristic, triangles", box("8,8", True), 1 / 8, "1,0",
         "sin(x+2*y)+exp(-y^2/(4*nu*(x+0.1)))/sqrt(x+0.1)", "y>0.125"),
    Case("outflow, tetrahedra", box("4,3,3", True), 1 / 4, *OUTFLOW_3D),
    Case("outflow, hexahedra", box("4,3,3", False), 1 / 4, *OUTFLOW_3D),
)

Errors = dict[tuple[str, int, float, str], float]  # by case, degree, Péclet number and model


def error_off_layer(solver: Solver, case: Case, degree: int, peclet: float, model: str) -> float:
    # The equation u = f gives the L² projection cell by cell. -vms_projector would carry the
    # quadrature error of an unresolved layer into the other cells.
    equation = (["-pde_diffusion", "0", "-pde_reaction", "1"] if model == "best" else
                ["-pde_diffusion", "nu", "-pde_velocity", case.velocity, "-vms_volume", model])
    run = solver.run([*case.mesh, "-pde_param", f"nu={case.h / peclet}", *equation,
                      "-pde_exact", case.exact, "-monitor_where", case.off_layer,
                      "-dg_degree", degree, "-dg_quadrature_degree", 16])
    return float(run.checked().get("errors.l2"))


def ratio(errors: Errors, case: Case, degree: int, peclet: float) -> float:
    return errors[case.name, degree, peclet, "green"] / errors[case.name, degree, peclet, "none"]


def summary(errors: Errors, cases: Sequence[Case], degrees: Sequence[int],
            peclets: Sequence[float]) -> str:
    columns = [Column("Layer and cells"), Column("p", "d"),
               *(Column(f"Pe {peclet:.0f}", ".2f") for peclet in peclets)]
    rows: list[Row] = [[case.name, degree, *(ratio(errors, case, degree, pe) for pe in peclets)]
                       for case, degree in product(cases, degrees)]
    return as_markdown(columns, rows)


def draw(errors: Errors, cases: Sequence[Case], degrees: Sequence[int],
         peclets: Sequence[float], path: Path) -> None:
    from matplotlib.figure import Figure

    from vmsdg._figures import save

    styles = {"none": "k.-", "green": "C2.-", "best": "C0--"}
    figure = Figure(figsize=(1 + 1.7 * len(degrees), 0.6 + 1.55 * len(cases)), layout="constrained")
    grid = figure.subplots(len(cases), len(degrees), sharex=True, sharey="row", squeeze=False)
    for (row, case), (column, degree) in product(enumerate(cases), enumerate(degrees)):
        axes = grid[row, column]
        for model, style in styles.items():
            axes.loglog(peclets, [errors[case.name, degree, peclet, model] for peclet in peclets],
                        style, label=model, linewidth=1, markersize=4)
        axes.tick_params(labelsize=8)
        axes.minorticks_off()
        grid[0, column].set_title(f"p = {degree}", fontsize=10)
        grid[row, 0].set_ylabel(case.name.replace(", ", ",\n"), fontsize=9)
    grid[0, 0].legend(fontsize=8, frameon=False)
    figure.supxlabel("cell Péclet number h/ν", fontsize=10)
    figure.supylabel("L² error off the layer", fontsize=10)
    save(figure, path)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, epilog="The exit status is 1 if green is "
                                     f"anywhere more than {ALLOWED_LOSS} times worse than none.")
    parser.add_argument("--quick", action="store_true", help="12 runs, not 360")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw the errors")
    parser.add_argument("--csv", type=Path, metavar="FILE", help="write every error")
    parser.add_argument("--boundary", action="store_true",
                        help="only compare the two choices of -vms_green_boundary")
    Solver.add_arguments(parser)
    arguments = parser.parse_args()
    if arguments.plot:
        require_modules("matplotlib")
        from vmsdg._figures import check_picture_path
        check_picture_path(arguments.plot)
    if arguments.csv:
        check_writable(arguments.csv)
    solver = Solver(arguments.solver, arguments.ranks, arguments.launcher)
    if arguments.boundary:
        print("The L² error off the layer, over that of ū without a model:\n")
        print(green_boundary.table(solver), end="")
        return 0
    cases: Sequence[Case] = (CASES[0], CASES[3]) if arguments.quick else CASES
    degrees: Sequence[int] = (2,) if arguments.quick else DEGREES
    peclets: Sequence[float] = (50, 1e6) if arguments.quick else PECLET_NUMBERS

    errors: Errors = {}
    for case, degree in product(cases, degrees):
        print(f"{case.name}, p = {degree}", file=sys.stderr)
        for peclet, model in product(peclets, MODELS):
            errors[case.name, degree, peclet, model] = error_off_layer(solver, case, degree, peclet,
                                                                       model)
    print("The L² error off the layer with green, over that with none:\n")
    print(summary(errors, cases, degrees, peclets), end="")
    if arguments.csv:
        columns = [Column(title) for title in ("case", "degree", "peclet", "model", "l2")]
        with replacing(arguments.csv) as draft:
            draft.write_text(as_csv(columns, [[*key, error] for key, error in errors.items()]),
                             encoding="utf-8")
    if arguments.plot:
        draw(errors, cases, degrees, peclets, arguments.plot)
    return int(any(ratio(errors, *run) > ALLOWED_LOSS for run in product(cases, degrees, peclets)))
