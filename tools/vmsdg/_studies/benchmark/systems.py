"""Several unknowns: what a species costs, a reaction beside DOLFINx, and the aquifer."""

from vmsdg._solver import ROOT
from vmsdg._studies.benchmark.cases import Bench, Job, gmsh_mesh, heading, row
from vmsdg._studies.benchmark.peers import race

DEGREE = 3
FLOW = f"-dg_degree {DEGREE} -pde_velocity 4*y*(1-y),0 -pde_diffusion 1e-3"
COURSES = {
    "steady": "",
    "explicit steps": "-ts_type rk -ts_max_time 0.02",
    "implicit steps": "-ts_type arkimex -ts_arkimex_fully_implicit -ts_adapt_type none "
                      "-ts_dt 0.02 -ts_max_time 0.04",
}
REACTION = ("-unknowns A,B,C -pde_source -50*A*B -C_pde_source 50*A*B -C_bc_dirichlet_inlet 0 "
            "-A_bc_dirichlet_inlet 1/(1+exp(40*(y-0.5))) "
            "-B_bc_dirichlet_inlet 1/(1+exp(40*(0.5-y)))")
# The best known for DOLFINx.
PEER_OPTIONS = ("-ksp_type gmres -ksp_gmres_restart 60 -ksp_rtol 1e-2 -pc_type fieldsplit "
                "-fieldsplit_A_pc_type bjacobi -fieldsplit_B_pc_type bjacobi -C_ksp_type bcgs "
                "-C_ksp_rtol 1e-10 -C_pc_type bjacobi -C_sub_pc_factor_mat_ordering_type rcm")


def ring(count: int) -> str:
    """Each species reacts with the next, and the last with the first. One reacts with itself."""
    names = "ABCDEFGHIJ"[:count]
    words = [f"-unknowns {','.join(names)}"]
    for number, name in enumerate(names):
        data = f"1+0.5*sin(2*pi*(y+{number}/{count}))"
        words.append(f"-{name}_pde_source -2*{name}*{names[(number + 1) % count]} "
                     f"-{name}_bc_dirichlet_inlet {data} -{name}_pde_initial {data}")
    return " ".join(words)


def species(bench: Bench) -> None:
    heading("Reacting species: time per unknown over that of one, and iterations",
            "10⁵ unknowns each", "One, s", "Three (≤ 1.5)", "Ten (≤ 2.5)")
    mesh = ["-mesh", str(gmsh_mesh("channel", 2, size=0.03))]
    for course, words in COURSES.items():
        one, *others = bench.side_by_side(*(
            Job([*mesh, *f"{FLOW} {ring(count)} {words}".split()]) for count in (1, 3, 10)))
        cells = []
        for timing, target in zip(others, (1.5, 2.5)):
            ratio = timing.per_unknown() / one.per_unknown()
            cells.append(bench.judge(f"{ratio:.2f} ({timing.iterations})", ratio <= target))
        row(course, f"{one.seconds:.2f} ({one.iterations})", *cells)


def reaction(bench: Bench) -> None:
    heading("A + B → C in a channel, against DOLFINx", "Unknowns", "vmsdg, s", "DOLFINx, s",
            "Times faster (≥ 8)", "Iterations", "Memory, MB", "Difference in the amounts (≤ 1e-6)")
    mesh = gmsh_mesh("channel", 2, size=0.0168)
    ours, peer = race(bench, Job(["-mesh", str(mesh), *f"{FLOW} {REACTION}".split()]),
                      "dolfinx_reaction.py", str(mesh), DEGREE, f"reaction {PEER_OPTIONS}")
    speed = peer["seconds"] / ours.seconds
    difference = max(abs(ours[f"unknowns.{name}.solution.integral"] / integral - 1)
                     for name, integral in zip("ABC", peer["integrals"]))
    row(f"{ours['dofs']:.0f}", f"{ours.seconds:.1f}", f"{peer['seconds']:.1f}",
        bench.judge(f"{speed:.1f}", speed >= 8), f"{ours.iterations} / {peer['iterations']}",
        f"{ours['peak_memory_mb']:.0f} / {peer['peak_mb']:.0f}",
        bench.judge(f"{difference:.0e}", difference <= 1e-6))


def aquifer(bench: Bench) -> None:
    heading("The aquifer's 20 years", "Unknowns", "Steps", "Iterations", "Whole run, s (≤ 20)")
    run, = bench.side_by_side(Job(["-options_file", str(ROOT / "runs/systems/aquifer.opts")]))
    row(f"{run['dofs']:.0f}", f"{run['time.steps']:.0f}", run.iterations,
        bench.judge(f"{run.whole:.1f}", run.whole <= 20))
