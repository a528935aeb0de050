"""Larger problems, more ranks, the portable build, and the kernels against the machine's limits."""

from pathlib import Path

from vmsdg._solver import ROOT
from vmsdg._studies.benchmark.cases import SHAPES, WORK, Bench, Case, Job, heading, row
from vmsdg._studies.benchmark.peers import output_of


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
        tenfold = Case(shape, 10).poisson()
        small, large, alone = bench.side_by_side(
            Job(Case(shape).poisson()), Job(tenfold), Job(tenfold, ranks=1)
        )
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
        poisson = bench.once(Job(case.poisson(), count))
        row(
            count,
            *(
                f"{poisson[f'per_rank_max.{key}']:.0f}"
                for key in ("cells", "ghost_cells", "peak_memory_mb")
            ),
            f"{poisson['peak_memory_mb'] / count:.0f}",
            poisson.iterations,
            bench.once(Job(case.transport(), count)).iterations,
        )


def portable(bench: Bench) -> None:
    folder = WORK / "portable"
    output_of(["cmake", "-S", ROOT, "-B", folder, "-DVMSDG_PORTABLE=ON", "-DVMSDG_TESTS=OFF"])
    output_of(["cmake", "--build", folder, "--target", "vmsdg", "--parallel", 2])
    heading("The portable build", "Poisson", "For this CPU, s", "Portable, s", "Ratio (≤ 1.1)")
    for shape in SHAPES:
        options = Case(shape).poisson()
        timings = bench.side_by_side(Job(options), Job(options, solver=str(folder / "vmsdg")))
        native, other = (timing.seconds for timing in timings)
        row(shape, f"{native:.2f}", f"{other:.2f}",
            bench.judge(f"{other / native:.2f}", other <= 1.1 * native))


def kernels(bench: Bench) -> None:
    build = Path(bench.solver).parent
    output_of(["cmake", "--build", build, "--target", "kernel_benchmark"])
    print("\n### The kernels against the machine's limits\n")
    print(output_of(["mpiexec", "-n", 2, build / "kernel_benchmark"]), end="", flush=True)
