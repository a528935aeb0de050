"""A mesh that follows a front, beside uniform meshes."""

from math import log

from vmsdg._studies.benchmark.cases import Bench, Job, Timing, heading, row

FRONT = ("-dg_degree 3 -pde_velocity 1,0.3 -pde_diffusion 0 -pde_source 0 "
         "-pde_exact tanh((x+0.4*y-1.12*t-0.4)/0.004) -ts_max_time 0.3")
TOO_FEW_CELLS = 179  # along a side of a uniform mesh


def on_box(cells: int, more: str = "") -> Job:
    return Job(f"-dm_plex_cell triangle -dm_plex_box_faces {cells},{cells} {FRONT} {more}".split())


def uniform_pair(bench: Bench, error: float) -> tuple[Timing, Timing]:
    """Two uniform runs in a row, of which the second is the first to be as exact."""
    cells = TOO_FEW_CELLS
    finer = bench.once(on_box(cells))
    while True:
        cells = round(1.4 * cells)
        coarser, finer = finer, bench.once(on_box(cells))
        if finer["errors.l2"] <= error:
            return coarser, finer


def front(bench: Bench) -> None:
    heading("A mesh that follows a front", "Error", "Most unknowns", "Meshes", "Adaptive, s",
            "Share of adapting (≤ 1/3)", "Uniform: unknowns", "Uniform, s", "Ratio (≥ 5)")
    adaptive, = bench.side_by_side(on_box(4, "-adapt_tolerance 1e-3"))
    error = adaptive["errors.l2"]
    coarser, finer = uniform_pair(bench, error)
    # Between the two, cost and error follow a power law.
    way = log(coarser["errors.l2"] / error) / log(coarser["errors.l2"] / finer["errors.l2"])
    dofs, seconds = (coarser[key] * (finer[key] / coarser[key]) ** way
                     for key in ("dofs", "seconds.total"))
    share = adaptive["seconds.adapt"] / adaptive["seconds.total"]
    ratio = seconds / adaptive["seconds.total"]
    row(f"{error:.1e}", int(adaptive["time.most_dofs"]), int(adaptive["time.meshes"]),
        f"{adaptive['seconds.total']:.1f}", bench.judge(f"{share:.2f}", share <= 1 / 3),
        f"{round(dofs, -3):.0f}", f"{seconds:.1f}", bench.judge(f"{ratio:.1f}", ratio >= 5))
