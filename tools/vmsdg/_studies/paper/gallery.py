"""Says which runs each figure of the paper shows, and saves them all. Needs matplotlib."""

from pathlib import Path
from typing import Iterator

import matplotlib
from matplotlib.figure import Figure

from vmsdg._figures import save
from vmsdg._studies.paper import line_figures, surface_figures
from vmsdg._studies.paper.outcomes import Line, Outcomes

STYLE = {"font.family": "STIXGeneral", "mathtext.fontset": "stix", "font.size": 11,
         "axes.titlesize": 12, "axes.linewidth": 0.7, "axes.spines.top": False,
         "axes.spines.right": False, "grid.color": "0.88", "grid.linewidth": 0.5,
         "figure.constrained_layout.wspace": 0.06, "pdf.fonttype": 42}

# By figure, the label of each curve and its run.
COMPARISONS = {
    "constant_source": {"no model": "constant_source"},
    "h1_projection": {"explicit $H^1$ model": "h1_projection",
                      "no model": "h1_projection_no_model"},
    "l2_projection": {"explicit $L^2$ model": "l2_projection",
                      "no model": "l2_projection_no_model"},
    "advection_h1_projection": {r"explicit $H^1$ model with $\tau$": "advection_h1_projection",
                                r"$\tau = 0$": "advection_h1_projection_no_tau"},
    "advection_l2_projection": {
        r"explicit $L^2$ model with $\tau$, $\gamma_0$ and $\gamma_1$": "advection_l2_projection"}}
LAYER = {r"with $\tau$": "layer_tau", r"$\tau = 0$": "layer_no_tau",
         r"$\tau = 0$, upwind": "layer_upwind"}
DEGREES = {"$p = 1$": "penalty_linear", "$p = 2$": "penalty_quadratic", "$p = 3$": "penalty_cubic"}


def _figures(outcomes: Outcomes) -> Iterator[tuple[str, Figure]]:
    def lines(runs: dict[str, str]) -> list[tuple[str, Line]]:
        return [(label, outcomes.line(run)) for label, run in runs.items()]

    for name, runs in COMPARISONS.items():
        yield name, line_figures.comparison(lines(runs))
    for name in "penalty_distance", "penalty_upwind_distance":
        distance = outcomes.interior_faces(name)["distance"][0]
        yield name, line_figures.construction(outcomes.line(name), distance)
    yield "penalty_degrees", line_figures.side_by_side(lines(DEGREES), same_scale=False)
    yield "layer", line_figures.side_by_side(lines(LAYER), same_scale=True)
    yield "laplace_2d_exact", surface_figures.exact_solution(outcomes.result("laplace_2d_p1"))
    for degree in 1, 2, 4:
        name = f"laplace_2d_p{degree}"
        yield name, surface_figures.both_scales(outcomes.result(name), degree)


def save_all(outcomes: Outcomes, folder: Path, extension: str) -> None:
    with matplotlib.rc_context(STYLE):
        for name, figure in _figures(outcomes):
            save(figure, folder / f"{name}.{extension}")
