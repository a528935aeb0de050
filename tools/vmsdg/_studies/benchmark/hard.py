"""Problems on which a cell-by-cell smoother fails, against plain Poisson in the same run."""

from dataclasses import dataclass

from vmsdg._solver import ROOT
from vmsdg._studies.benchmark.cases import Bench, Job, heading, row

SQUARE = "-dm_plex_box_faces 204,204"
CUBE = "-dm_plex_dim 3 -dm_plex_box_faces 20,20,20"
SMOOTH = "-pde_exact sin(7*x+1)*cos(5*y)*exp(z)"
PLAIN = {2: f"{SQUARE} -pde_exact sin(7*x+1)*cos(5*y)", 3: f"{CUBE} {SMOOTH}"}
HEATED = "-pde_source 1 -bc_dirichlet 0"
HOT_WALL = "-bc_dirichlet 0 -bc_dirichlet_right 1"
VORTEX = (
    f"{CUBE} -dm_plex_box_lower -1,-1,-1 {HOT_WALL} "
    "-pde_velocity 2*y*(1-x^2)*(1-z^2),-2*x*(1-y^2)*(1-z^2),0"
)
ACROSS = "-1e6*sin(2*pi*x)*sin(2*pi*y)/4"


@dataclass(frozen=True)
class Hard:
    name: str
    limit: float  # on the time per unknown, over plain Poisson's
    words: str
    tenfold: str = ""  # the options for ten times the size, where a level is factorised

    def job(self, more: str = "") -> Job:
        words = f"{self.words} {more}".split()
        return Job([str(ROOT / "bench" / w) if w.endswith(".geo") else w for w in words])


PROBLEMS = [
    Hard(
        "Shishkin mesh, quadrilaterals",
        4,
        f"-mesh layer.geo -mesh_param n=240,wx=1e-6 -pde_diffusion 1e-6 -pde_velocity 1,1 {HEATED}",
        "-mesh_param n=760",
    ),
    Hard(
        "Shishkin mesh, triangles",
        4,
        "-mesh layer.geo -mesh_param n=204,wx=1e-4,tri=1 -pde_diffusion 1e-4 -pde_velocity 1,1 "
        + HEATED,
    ),
    Hard(
        "layers around a cylinder",
        4,
        "-mesh cylinder.geo -mesh_param hw=0.012,hf=0.1,hs=0.015 -pde_diffusion 1e-4 "
        "-pde_velocity 1-(x^2-y^2)/(x^2+y^2)^2,-2*x*y/(x^2+y^2)^2 "
        "-bc_dirichlet_inlet 0 -bc_dirichlet_cylinder 1",
    ),
    Hard(
        "Graetz's channel, 1000 long",
        4,
        "-dm_plex_simplex 0 -dm_plex_box_faces 600,96 -dm_plex_box_upper 1000,1 "
        "-pde_velocity 1000*(1-y^2),0 -bc_dirichlet_left 1 -bc_dirichlet_top 0",
    ),
    Hard(
        "a fin of hexahedra",
        4,
        "-dm_plex_dim 3 -dm_plex_simplex 0 -dm_plex_box_faces 68,68,4 -dm_plex_box_upper 1,1,1e-3 "
        "-bc_dirichlet_left 1 -bc_robin_top 2e-3,0 -bc_robin_bottom 2e-3,0",
    ),
    Hard(
        "a fin of prisms",
        4,
        "-mesh plate.geo -mesh_param t=1e-3,h=0.018,k=4 -bc_dirichlet_left 1 "
        "-bc_robin_faces 2e-3,0",
    ),
    Hard(
        "jumps of 10⁵ in ν inside cells",
        4,
        f"{SQUARE} -pde_diffusion sin(13*x)*sin(8*y)>0?1e5:1 -pde_source 1 -bc_dirichlet x",
    ),
    Hard(
        "a tensor ν, 1000 to 1",
        6,
        f"{SQUARE} -pde_diffusion 360.64,-479.52,-479.52,640.36 {HEATED}",
        "-dm_plex_box_faces 645,645",
    ),
    Hard(
        "10⁶ to 1 along curved field lines",
        12,
        "-dm_plex_simplex 0 -dm_plex_box_faces 240,240 -dm_plex_box_lower -.5,-.5 "
        "-dm_plex_box_upper .5,.5 -pde_source 2*pi^2*cos(pi*x)*cos(pi*y) -bc_dirichlet 0 "
        f"-pde_diffusion 1+1e6*(cos(pi*x)*sin(pi*y))^2,{ACROSS},{ACROSS},"
        "1+1e6*(sin(pi*x)*cos(pi*y))^2",
    ),
    Hard(
        "a recirculating flow in 2-D, ν = 10⁻⁵",
        6,
        f"{SQUARE} -dm_plex_box_lower -1,-1 -pde_diffusion 1e-5 "
        f"-pde_velocity 2*y*(1-x^2),-2*x*(1-y^2) {HOT_WALL}",
    ),
    Hard("a recirculating flow in 3-D, ν = 10⁻⁴", 6, f"{VORTEX} -pde_diffusion 1e-4"),
    Hard("a recirculating flow in 3-D, ν = 10⁻⁶", 15, f"{VORTEX} -pde_diffusion 1e-6"),
    Hard("c = −100 in 3-D", 6, f"{CUBE} -pde_reaction -100 -pde_source 0 -pde_exact sin(6*x+8*y)"),
    Hard("`br2` in 3-D", 3, f"{CUBE} {SMOOTH} -dg_method br2"),
    Hard("`ldg` in 3-D", 4, f"{CUBE} {SMOOTH} -dg_method ldg"),
    Hard("`brezzi97` in 3-D", 4, f"{CUBE} {SMOOTH} -dg_method brezzi97"),
]


def kinds(bench: Bench) -> None:
    heading(
        "Hard problems over plain Poisson, per unknown",
        "Half a million unknowns",
        "Time (limit)",
        "Memory (≤ 4)",
        "Iterations",
    )
    for problem in PROBLEMS:
        dimension = 3 if "-dm_plex_dim 3" in problem.words or "plate" in problem.words else 2
        plain, hard = bench.side_by_side(Job(PLAIN[dimension].split()), problem.job())
        time = hard.per_unknown() / plain.per_unknown()
        memory = hard.per_unknown("peak_memory_mb") / plain.per_unknown("peak_memory_mb")
        row(
            problem.name,
            bench.judge(f"{time:.1f} ({problem.limit})", time <= problem.limit),
            bench.judge(f"{memory:.1f}", memory <= 4),
            bench.judge(str(hard.iterations), not hard.run.get("warnings")),
        )


def growth(bench: Bench) -> None:
    heading(
        "Ten times the size, where a level is factorised",
        "Five million unknowns",
        "Time per unknown (≤ 2)",
        "Iterations",
    )
    for problem in PROBLEMS:
        if not problem.tenfold:
            continue
        small, large = bench.once(problem.job()), bench.once(problem.job(problem.tenfold))
        ratio = large.per_unknown() / small.per_unknown()
        row(
            problem.name,
            bench.judge(f"{ratio:.2f}", ratio <= 2),
            f"{small.iterations} → {large.iterations}",
        )
