"""Larger problems, more ranks, and the kernels against the machine's limits."""

from pathlib import Path

from vmsdg_tools.benchmark.cases import SHAPES, Bench, Case, heading, row
from vmsdg_tools.benchmark.peers import output_of


def size(bench: Bench) -> None:
    heading(
        "Ten times the size, and two ranks against one at that size",
        "Poisson",
        "Unknowns",
        "Iterations (≤ 25)",
        "Time per unknown (≤ 1.3)",
        "Memory per unknown (≤ 1.3)",
        "2 ranks over 1 (≥ 1.7)",
    )
    for shape in SHAPES:
        small = bench.time(Case(shape).poisson())
        large = bench.time(Case(shape, 10).poisson(), once=True)
        alone = bench.time(Case(shape, 10).poisson(), ranks=1, once=True)
        time = large.per_unknown() / small.per_unknown()
        memory = large.per_unknown("peak_memory_mb") / small.per_unknown("peak_memory_mb")
        speed = alone.seconds / large.seconds
        row(
            shape,
            f"{small['dofs'] / 1e6:.1f} → {large['dofs'] / 1e6:.1f} million",
            bench.judge(
                f"{small.iterations} → {large.iterations}",
                max(small.iterations, large.iterations) <= 25,
            ),
            bench.judge(f"{time:.2f}", time <= 1.3),
            bench.judge(f"{memory:.2f}", memory <= 1.3),
            bench.judge(f"{speed:.2f}", speed >= 1.7),
        )


def ranks(bench: Bench) -> None:
    heading(
        "The tetrahedra on oversubscribed ranks: the most on any one rank",
        "Ranks",
        "Cells",
        "Ghost cells",
        "Peak MB",
        "Mean peak MB",
        "Poisson iterations",
        "Transport iterations",
    )
    case = Case("tetrahedra")
    for count in (2, 4, 8, 16):
        poisson = bench.time(case.poisson(), count, once=True)
        row(
            count,
            *(
                f"{poisson[f'per_rank_max.{key}']:.0f}"
                for key in ("cells", "ghost_cells", "peak_memory_mb")
            ),
            f"{poisson['peak_memory_mb'] / count:.0f}",
            poisson.iterations,
            bench.time(case.transport(), count, once=True).iterations,
        )


def kernels(bench: Bench) -> None:
    build = Path(bench.solver).parent
    output_of(["cmake", "--build", build, "--target", "kernel_benchmark"])
    print("\n### The kernels against the machine's limits\n")
    print(output_of(["mpiexec", "-n", 2, build / "kernel_benchmark"]), end="", flush=True)
