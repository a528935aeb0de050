"""Side by side with DOLFINx, from Debian's packages."""

import json
import subprocess
from typing import Any, Sequence

from vmsdg._commands.script import SYSTEM_PYTHON
from vmsdg._errors import UserError
from vmsdg._solver import ROOT, mpi_environment
from vmsdg._studies.benchmark.cases import Bench, Case, Job, Timing, heading, quickest, row

BOOMERAMG = " ".join(
    f"-pc_hypre_boomeramg_{option}"
    for option in [
        "coarsen_type HMIS",
        "interp_type ext+i",
        "P_max 4",
        "agg_nl 1",
        "strong_threshold 0.4",
    ]
)
CG = "-ksp_type cg -ksp_norm_type unpreconditioned"

# The problem, the cells, the best options known for DOLFINx, and the ratio to reach.
DOLFINX_CASES = [
    ("poisson", "triangles", f"{CG} -pc_type hypre {BOOMERAMG}", 8),
    ("poisson", "tetrahedra", f"{CG} -pc_type bjacobi -sub_pc_type icc", 8),
    (
        "transport",
        "triangles",
        "-ksp_type bcgs -pc_type bjacobi -sub_pc_factor_mat_ordering_type rcm",
        5,
    ),
    ("transport", "tetrahedra", "-ksp_type gmres -pc_type bjacobi", 5),
]
CONTINUOUS_CASES = [
    ("poisson", "triangles", f"{CG} -pc_type hypre {BOOMERAMG} -ksp_rtol 1e-12"),
    ("poisson", "tetrahedra", f"{CG} -pc_type hypre {BOOMERAMG}"),
    ("transport", "triangles", f"{DOLFINX_CASES[2][2]} -ksp_rtol 1e-12"),
    ("transport", "tetrahedra", DOLFINX_CASES[3][2]),
]


def output_of(command: Sequence[object]) -> str:
    done = subprocess.run(
        list(map(str, command)), env=mpi_environment(), capture_output=True, text=True
    )
    if done.returncode != 0:
        raise UserError(f"{' '.join(map(str, command))} failed:\n{done.stdout}{done.stderr}")
    return done.stdout


def race(bench: Bench, job: Job, script: str, mesh: str, degree: int,
         words: str) -> tuple[Timing, dict[str, Any]]:
    """The quickest runs of ours and of a DOLFINx script, which take turns."""
    command = ["mpiexec", "-n", 2, SYSTEM_PYTHON, "-B", ROOT / "bench" / script, mesh, degree,
               *words.split()]
    runs: list[dict[str, Any]] = []
    timings = []
    for _ in range(bench.repeats):
        runs.append(json.loads(output_of(command).splitlines()[-1]))
        timings.append(bench.once(job))
    peer = min(runs, key=lambda run: float(run["seconds"]))
    if not peer["converged"]:
        raise UserError(f"DOLFINx did not converge on {mesh}: {words}")
    return quickest(timings), peer


def dolfinx(bench: Bench) -> None:
    heading(
        "Against DOLFINx with the same DG method",
        "Case",
        "vmsdg, s",
        "DOLFINx, s",
        "Times faster (target)",
        "Iterations",
        "Memory, MB",
        "Share (≤ 0.5)",
        "L² error ratio (≤ 1.5)",
        "Whole run, s (< peer's)",
    )
    for problem, shape, options, target in DOLFINX_CASES:
        case = Case(shape)
        job = Job(case.poisson() if problem == "poisson" else case.transport())
        ours, peer = race(bench, job, "dolfinx_peer.py", case.mesh()[1], case.degree,
                          f"{problem} {options}")
        speed = peer["seconds"] / ours.seconds
        memory = ours["peak_memory_mb"] / peer["peak_mb"]
        error = ours["errors.l2"] / peer["l2"]
        row(
            f"{problem}, {shape}",
            f"{ours.seconds:.2f}",
            f"{peer['seconds']:.1f}",
            bench.judge(f"{speed:.1f} ({target})", speed >= target),
            f"{ours.iterations} / {peer['iterations']}",
            f"{ours['peak_memory_mb']:.0f} / {peer['peak_mb']:.0f}",
            bench.judge(f"{memory:.2f}", memory <= 0.5),
            bench.judge(f"{error:.2f}", error <= 1.5),
            bench.judge(f"{ours.whole:.1f}", ours.whole < peer["seconds"]),
        )


def continuous(bench: Bench) -> None:
    heading("Against DOLFINx with continuous elements, at equal L² error", "Case", "vmsdg, s",
            "DOLFINx, s", "Its error over ours", "Times faster (≥ 3)", "Iterations")
    for problem, shape, options in CONTINUOUS_CASES:
        case = Case(shape)
        job = Job(case.poisson() if problem == "poisson" else case.transport())
        ours, peer = race(bench, job, "dolfinx_continuous.py", case.mesh()[1], case.degree,
                          f"{problem} {options}")
        error = peer["l2"] / ours["errors.l2"]
        speed = peer["seconds"] * error ** (case.dimension / (case.degree + 1)) / ours.seconds
        row(f"{problem}, {shape}", f"{ours.seconds:.2f}", f"{peer['seconds']:.2f}", f"{error:.2f}",
            bench.judge(f"{speed:.1f}", speed >= 3), f"{ours.iterations} / {peer['iterations']}")
