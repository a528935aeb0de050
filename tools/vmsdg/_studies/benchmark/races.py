"""Time steps and Newton's method beside DOLFINx, with the same method and the same steps."""

from vmsdg._studies.benchmark.cases import Bench, Case, Job, heading, row
from vmsdg._studies.benchmark.peers import BOOMERAMG, CG, race

UNFORCED = "-pde_source 0 -bc_dirichlet 0 -ts_adapt_type none"
# The name, the cells, our options, the best known for DOLFINx, and the ratio to reach.
RACES = [
    ("heat", "tetrahedra",
     f"-pde_exact sin(pi*x)*sin(pi*y)*sin(pi*z)*exp(-3*pi^2*t) {UNFORCED} "
     "-ts_type beuler -ts_dt 1e-3 -ts_max_time 0.02",
     f"{CG} -pc_type bjacobi -sub_pc_type icc -ksp_rtol 1e-8", 8),
    ("conduction", "triangles", "-pde_exact sin(7*x+1)*cos(5*y) -pde_diffusion 1+u^2",
     f"-ksp_type gmres -pc_type hypre {BOOMERAMG} -ksp_rtol 1e-4", 8),
    ("rotation", "triangles",
     f"-pde_exact exp(-400*((x-.5-.2*cos(t))^2+(y-.5-.2*sin(t))^2)) {UNFORCED} -pde_diffusion 0 "
     "-pde_velocity 0.5-y,x-0.5 -ts_type rk -ts_rk_type 4 -ts_dt 4e-4 -ts_max_time 0.2", "", 3),
]


def races(bench: Bench) -> None:
    heading("Time steps and Newton's method, against DOLFINx", "Case", "vmsdg, s", "DOLFINx, s",
            "Times faster (target)", "Iterations", "Memory, MB", "L² error ratio (≤ 1.5)")
    for name, shape, words, options, target in RACES:
        case = Case(shape)
        job = Job([*case.mesh(), "-dg_degree", str(case.degree), *words.split()])
        ours, peer = race(bench, job, "dolfinx_races.py", case.mesh()[1], case.degree,
                          f"{name} {options}")
        speed = peer["seconds"] / ours.seconds
        error = ours["errors.l2"] / peer["l2"]
        row(f"{name}, {shape}", f"{ours.seconds:.1f}", f"{peer['seconds']:.1f}",
            bench.judge(f"{speed:.1f} ({target})", speed >= target),
            f"{ours.iterations} / {peer['iterations']}",
            f"{ours['peak_memory_mb']:.0f} / {peer['peak_mb']:.0f}",
            bench.judge(f"{error:.2f}", error <= 1.5))
