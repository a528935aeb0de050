"""Measures the wall-layer model against interior penalty, green and the best approximation, over
the cell Péclet number, the degree and the cell shape; then its wall flux, and Hemker's problem."""

import argparse
import math
import sys
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Sequence

from vmsdg._commands.script import require_modules
from vmsdg._commands.table import Column, Row, as_csv, as_markdown
from vmsdg._files import check_writable, replacing
from vmsdg._solver import ROOT, Attempt, Solver, scratch_folder
from vmsdg._studies.green_study import box

PECLET_NUMBERS = (3, 10, 50, 1e3, 1e6)
COMPARED_PECLET = 50
ALLOWED_LOSS = 1.5
MODELS: dict[str, list[str]] = {"ip": [], "green": ["-vms_volume", "green"],
                                "layer": ["-vms_boundary", "layer"]}


@dataclass(frozen=True)
class Case:
    """A solution in terms of nu. The cell Péclet number is h / nu, or h² / nu without a flow."""

    name: str
    mesh: Sequence[str]
    h: float
    degrees: Sequence[int]
    velocity: str
    exact: str

    def diffusion(self, peclet: float) -> float:
        return (self.h if self.velocity else self.h ** 2) / peclet


TRIANGLES = ["-mesh", str(ROOT / "meshes" / "layer_square.geo")]
OUTFLOW_2D = ("1,0.6", "(1+sin(2*x+y))*(1-exp((x-1)/nu))*(1-exp(0.6*(y-1)/nu))")
OUTFLOW_3D = ("1,0.8,0.6",
              "(1+x*y+z)*(1-exp((x-1)/nu))*(1-exp(0.8*(y-1)/nu))*(1-exp(0.6*(z-1)/nu))")
CASES = (
    Case("outflow, triangles", TRIANGLES, 1 / 8, (1, 2, 3), *OUTFLOW_2D),
    Case("outflow, quadrilaterals", box("8,8", False), 1 / 8, (1, 2, 3), *OUTFLOW_2D),
    Case("outflow, tetrahedra", box("3,3,3", True), 1 / 3, (2,), *OUTFLOW_3D),
    Case("outflow, hexahedra", box("3,3,3", False), 1 / 3, (2,), *OUTFLOW_3D),
    Case("reaction, triangles", TRIANGLES, 1 / 8, (2,), "",
         "(1+0.5*sin(2*x+y))*(1-exp(-x/sqrt(nu)))*(1-exp(-y/sqrt(nu)))"),
    Case("along the flow", TRIANGLES, 1 / 8, (2,), "1,0",
         "0.5*sin(x+2*y)+erfc(y/(2*sqrt(nu*(x+0.1))))"),
    Case("along the flow, no wall flux", TRIANGLES, 1 / 8, (2,), "1,0",
         "sin(x+2*y)+exp(-y^2/(4*nu*(x+0.1)))/sqrt(x+0.1)"),
    Case("interior layer", TRIANGLES, 1 / 8, (2,), "1,0.3",
         "erf((y-0.3*x-0.3)/(2*sqrt(nu*(x+0.1))))"),
    Case("no layer", TRIANGLES, 1 / 8, (2,), "1,0.6", "sin(3*x+1)*cos(2*y)+exp(x*y)"),
)

Errors = dict[tuple[str, int, float], dict[str, float]]  # by case, degree and Péclet number


def measure(solver: Solver, case: Case, degree: int, peclet: float,
            compared: bool) -> dict[str, float]:
    """The L² errors. Those of green and of the best approximation only if `compared`."""
    def run(*equation: str) -> Attempt:
        return solver.run([*case.mesh, "-pde_param", f"nu={case.diffusion(peclet)}", *equation,
                           "-pde_exact", case.exact, "-dg_degree", degree]).checked()

    terms = ["-pde_velocity", case.velocity] if case.velocity else ["-pde_reaction", "1"]
    runs = {model: run("-pde_diffusion", "nu", *terms, *words) for model, words in MODELS.items()
            if compared or model != "green"}
    if compared:
        runs["best"] = run("-pde_diffusion", "0", "-pde_reaction", "1")  # u = f
    return {**{name: run.get("errors.l2") for name, run in runs.items()},
            "with_model": runs["layer"].get("with_model.l2")}


def error_table(errors: Errors, peclets: Sequence[float]) -> str:
    columns = [Column("Layer and cells"), Column("p", "d"),
               *(Column(f"Pe {peclet:.0f}", ".1f") for peclet in peclets),
               *(Column(title, ".3f") for title in ("ip", "green", "layer"))]
    rows: list[Row] = []
    for name, degree in dict.fromkeys(key[:2] for key in errors):
        by_peclet = [errors[name, degree, peclet] for peclet in peclets]
        compared = errors[name, degree, COMPARED_PECLET]
        rows.append([name, degree, *(each["ip"] / each["with_model"] for each in by_peclet),
                     *(compared[model] / compared["best"] for model in MODELS)])
    return as_markdown(columns, rows)


def flux_table(solver: Solver, diffusions: Sequence[float]) -> str:
    """A wall at u = 1 heats a flow that enters at u = 0. A mesh of the layer alone resolves it."""
    rows: list[Row] = []
    for (flow, speed, power), nu in product((("uniform", "1", 2), ("no slip", "y", 3)), diffusions):
        problem = ["-pde_diffusion", nu, "-pde_velocity", f"{speed},0", "-bc_flux", "0",
                   "-bc_robin_left", f"{speed},0", "-bc_dirichlet_bottom", "1"]
        height = min(1.0, 8 * nu ** (1 / power))
        fine = [*box("48,32", False), "-dm_plex_box_upper", f"1,{height}", "-dg_degree", "3"]
        resolved, *fluxes = (
            solver.run([*problem, *more]).checked().get("boundary_flux.bottom")
            for more in (fine, box("8,8", True), [*box("8,8", True), *MODELS["layer"]]))
        rows.append([flow, nu, *(flux / resolved - 1 for flux in fluxes)])
    return as_markdown([Column("Flow"), Column("ν", ".0e"), Column("ip", "+.1%"),
                        Column("layer", "+.1%")], rows)


def hemker_table(solver: Solver, diffusions: Sequence[float]) -> str:
    """Against a mesh that is graded towards the cylinder, at points in and before the layer."""
    rows: list[Row] = []
    for nu in diffusions:
        places = [(angle, 1 + distance) for angle in map(math.radians, (175, 140, 115))
                  for distance in (nu, 3 * nu, 0.05, 0.15)]
        probes = ",".join(f"{r * math.cos(angle)},{r * math.sin(angle)}" for angle, r in places)
        problem = ["-mesh", ROOT / "meshes" / "hemker.geo", "-pde_diffusion", nu,
                   "-pde_velocity", "1,0", "-bc_flux", "0", "-bc_dirichlet_inlet", "0",
                   "-bc_dirichlet_cylinder", "1", "-dg_degree", 3, "-monitor_probe", probes]
        resolved = solver.run([*problem, "-mesh_param", "around=96,rows=24,growth=1.4"]).checked()
        for model, words in MODELS.items():
            run = solver.run([*problem, *words]).checked()
            part = "with_model" if model == "layer" else "solution"
            values = run.get("with_model.probes" if model == "layer" else "probes")
            flux, true_flux = (each.get("boundary_flux.cylinder") for each in (run, resolved))
            rows.append([nu, model, max(abs(a - b) for a, b in zip(values, resolved.get("probes"))),
                         flux / true_flux - 1, run.get(f"{part}.min"), run.get(f"{part}.max")])
    return as_markdown([Column("ν", ".0e"), Column("Model"), Column("Error in front", ".4f"),
                        Column("Flux", "+.2%"), Column("Least u", ".2f"),
                        Column("Most u", ".2f")], rows)


def draw(solver: Solver, path: Path) -> None:
    """A uniform source in a square with u = 0 on its walls."""
    from matplotlib.figure import Figure

    from vmsdg._figures import save
    from vmsdg._results import read_result

    figure = Figure(figsize=(10.5, 3.7))
    panels = (("ip", "interior penalty"), ("layer", "-vms_boundary layer: ū + u′"))
    problem = ["-pde_velocity", "1,0.6", "-pde_diffusion", "0.0025", "-pde_source", "1",
               "-bc_dirichlet", "0", "-dg_degree", 3]
    for place, (model, title) in enumerate(panels, 1):
        with scratch_folder() as folder:
            file = Path(folder, "u.h5")
            solver.run([*TRIANGLES, *problem, *MODELS[model], "-output", file]).checked()
            result = read_result(file)
        axes = figure.add_subplot(1, 3, place, projection="3d")
        axes.plot_trisurf(*result.points.T, sum(result.point_arrays.values()),
                          triangles=result.pieces, cmap="viridis", vmin=0, vmax=1.5, linewidth=0,
                          antialiased=False)
        axes.set(zlim=(0, 1.5), title=title, xticks=(0, 1), yticks=(0, 1), zticks=(0, 0.5, 1, 1.5),
                 xlabel="x", ylabel="y")
        axes.view_init(24, -65)

    x = [1 - 0.2 * (k / 150) ** 2 for k in range(151)]
    line = [*problem, "-monitor_probe", ",".join(f"{place},0.8" for place in x)]
    plain, layer = (solver.run([*TRIANGLES, *line, *MODELS[name]]).checked() for name, _ in panels)
    resolved = solver.run([*box("160,20", False), *line, "-dg_degree", 5]).checked()
    axes = figure.add_axes((0.70, 0.16, 0.25, 0.70))
    axes.plot(x, resolved.get("probes"), "0.8", linewidth=5, label="resolved")
    axes.plot(x, plain.get("probes"), "C3", linewidth=1, label="interior penalty")
    axes.plot(x, layer.get("probes"), "C0--", linewidth=1, label="ū")
    axes.plot(x, layer.get("with_model.probes"), "C0", linewidth=1.3, label="ū + u′")
    axes.set(xlabel="x", title="along y = 0.8")
    axes.legend(frameon=False, loc="lower left")
    save(figure, path)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, epilog="The exit status is 1 if the "
                                     f"model is ever over {ALLOWED_LOSS} times worse than ip.")
    parser.add_argument("--quick", action="store_true", help="a sample of the runs")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw one solution")
    parser.add_argument("--csv", type=Path, metavar="FILE",
                        help="write the errors, with green and the best at every Péclet number")
    Solver.add_arguments(parser)
    arguments = parser.parse_args()
    if arguments.plot:
        require_modules("numpy", "matplotlib", "h5py")
        from vmsdg._figures import check_picture_path
        check_picture_path(arguments.plot)
    if arguments.csv:
        check_writable(arguments.csv)
    solver = Solver(arguments.solver, arguments.ranks, arguments.launcher)
    quick = arguments.quick
    peclets: Sequence[float] = (COMPARED_PECLET,) if quick else PECLET_NUMBERS

    errors: Errors = {}
    for case in CASES[:1] if quick else CASES:
        print(case.name, file=sys.stderr)
        for degree, peclet in product(case.degrees, peclets):
            compared = peclet == COMPARED_PECLET or bool(arguments.csv)
            errors[case.name, degree, peclet] = measure(solver, case, degree, peclet, compared)
    print("By Péclet number, the L² error of ip over that of ū + u′. Then, at Pe "
          f"{COMPARED_PECLET}, the error of each ū over that of the best approximation:\n")
    print(error_table(errors, peclets))
    print("The error in the flux through a wall along the flow:\n")
    print(flux_table(solver, (1e-5,) if quick else (1e-3, 1e-4, 1e-5, 1e-7)))
    print("Hemker's problem:\n")
    print(hemker_table(solver, (1e-3,) if quick else (1e-2, 1e-3, 1e-4)), end="")
    if arguments.csv:
        columns = [Column(title) for title in ("case", "degree", "peclet", "model", "l2")]
        rows: list[Row] = [[*key, *entry] for key, each in errors.items() for entry in each.items()]
        with replacing(arguments.csv) as draft:
            draft.write_text(as_csv(columns, rows), encoding="utf-8")
    if arguments.plot:
        draw(solver, arguments.plot)
    return int(any(each["with_model"] > ALLOWED_LOSS * each["ip"] for each in errors.values()))
