"""Forced viscous Burgers on a coarse mesh, with each fine-scale model, against a resolved run."""

import argparse
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, Optional

from vmsdg._commands.script import require_modules, show
from vmsdg._commands.table import Column, Row, as_markdown
from vmsdg._solver import Solver, scratch_folder

BURGERS = "-dm_plex_dim 1 -pde_flux u^2/2"
PROBLEMS = {
    "a shock, periodic": "-dm_plex_box_bd periodic -pde_diffusion 2e-3 -pde_initial 1 "
                         "-pde_source 0.5*sin(2*pi*(x-t))",
    "a wall's layer": "-pde_diffusion 4e-3 -bc_dirichlet_left 1 -bc_dirichlet_right 0 "
                      "-pde_initial 1-x -pde_source 1+sin(2*pi*(x-t))",
}
MODELS = {"none": "", "tau": "-vms_volume tau", "tau_gamma": "-vms_volume tau_gamma",
          "green": "-vms_volume green", "layer": "-vms_boundary layer"}
CELLS = 16
RESOLVED = "-dm_plex_box_faces 256 -dg_degree 3 -output_subdivisions 16"


def profile(solver: Solver, words: str) -> Optional[Any]:
    """The table of -output at the last time; None if the run fails."""
    import numpy as np
    with scratch_folder() as folder:
        path = Path(folder, "u.csv")
        run = solver.run([*f"{BURGERS} {words}".split(), "-output", path])
        if run.status == 3:
            return None
        run.checked()
        return np.genfromtxt(path, delimiter=",", names=True)


def errors(coarse: Optional[Any], resolved: Any) -> str:
    """In L², of ū and of ū + u′."""
    import numpy as np
    if coarse is None:
        return "fails"
    gap = np.interp(coarse["x"], resolved["x"], resolved["u"]) - coarse["u"]
    gaps = [gap, gap - coarse["u_model"]] if "u_model" in coarse.dtype.names else [gap]
    return ", ".join(f"{np.sqrt(np.trapz(part ** 2, coarse['x'])):.4f}" for part in gaps)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a short time, at degree 1 alone")
    Solver.add_arguments(parser)
    arguments = parser.parse_args()
    require_modules("numpy")
    solver = Solver(arguments.solver, arguments.ranks, arguments.launcher)
    rows: list[Row] = []
    with ThreadPoolExecutor(1 if solver.launcher else 2) as pool:
        for name, problem in PROBLEMS.items():
            words = f"{problem} -ts_max_time {0.05 if arguments.quick else 2}"
            resolved = pool.submit(profile, solver, f"{words} {RESOLVED}")
            for degree in [1] if arguments.quick else [1, 2, 3]:
                coarse = (f"{words} -dm_plex_box_faces {CELLS} -dg_degree {degree} "
                          "-output_subdivisions 512 -ts_rtol 1e-4")
                runs = {model: pool.submit(profile, solver, f"{coarse} {options}")
                        for model, options in MODELS.items()
                        if (degree == 1 or "tau" not in model)
                        and (model != "layer" or "dirichlet" in problem)}
                rows.append([name, degree, *(
                    errors(runs[model].result(), resolved.result()) if model in runs else None
                    for model in MODELS)])
    show(f"The L² error of ū, and then of ū + u′, on {CELLS} cells:\n\n")
    show(as_markdown([Column("Problem"), Column("p", "d"), *map(Column, MODELS)], rows))
    return 0
