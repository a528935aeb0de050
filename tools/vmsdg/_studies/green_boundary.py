"""How much green gains from the boundary values of u′."""

from typing import Optional

from vmsdg._commands.table import Column, Row, as_markdown
from vmsdg._solver import Solver

PECLET_NUMBERS = (3, 50)
LAYER = "(1+sin(x+y-z))*(1-exp((x-1)/nu))"
CELLS = {"segments": ("4", "1"), "triangles": ("4,4", "1,0.5"),
         "tetrahedra": ("4,3,3", "1,0.5,-0.3")}


def errors(solver: Solver, cells: str, peclet: float, boundary: Optional[str]) -> list[float]:
    """Of ū off the layer, and with a model of ū + u′ too."""
    faces, velocity = CELLS[cells]
    model = ["-vms_volume", "green", "-vms_green_boundary", boundary] if boundary else []
    run = solver.run(["-dm_plex_dim", faces.count(",") + 1, "-dm_plex_box_faces", faces,
                      "-dm_plex_simplex", 1, "-dg_degree", 2, "-pde_param", f"nu={0.25 / peclet}",
                      "-pde_diffusion", "nu", "-pde_velocity", velocity, "-pde_exact", LAYER,
                      "-monitor_where", "x<0.75", *model]).checked()
    return [float(run.get(key)) for key in ["errors.l2"] + ["with_model.l2"] * bool(boundary)]


def table(solver: Solver) -> str:
    rows: list[Row] = []
    for cells in CELLS:
        for peclet in PECLET_NUMBERS:
            plain, zero, average = (errors(solver, cells, peclet, boundary)
                                    for boundary in (None, "zero", "average"))
            rows.append([cells, peclet, *(model[k] / plain[0] for k in (0, 1)
                                          for model in (zero, average))])
    titles = [f"{part}, {boundary}" for part in ("ū", "ū + u′")
              for boundary in ("zero", "average")]
    return as_markdown([Column("Cells"), Column("Pe", "d"),
                        *(Column(title, ".2g") for title in titles)], rows)
