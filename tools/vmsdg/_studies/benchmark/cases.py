"""The benchmark's problems and meshes, and a way to time them."""

import subprocess
import time
from dataclasses import dataclass
from math import comb
from pathlib import Path
from typing import Sequence

from vmsdg._solver import ROOT, Attempt, Solver

WORK = ROOT / "build" / "benchmark"
SHAPES = {"triangles": 3, "tetrahedra": 2, "hexahedra": 3}  # with the degree of the plain case


def gmsh_mesh(geometry: str, dimension: int, **numbers: float) -> Path:
    """Meshed once, and kept for later runs."""
    label = "-".join(f"{name}{value:.4g}" for name, value in numbers.items())
    path = WORK / f"{geometry}-{label}.msh"
    if not path.exists():
        WORK.mkdir(parents=True, exist_ok=True)
        draft = path.with_name("draft.msh")
        command = [
            "gmsh",
            str(ROOT / "bench" / f"{geometry}.geo"),
            f"-{dimension}",
            "-o",
            str(draft),
        ]
        for name, value in numbers.items():
            command += ["-setnumber", name, f"{value:.4g}"]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        draft.replace(path)
    return path


@dataclass(frozen=True)
class Case:
    """A Poisson problem with about `millions` million unknowns."""

    shape: str
    millions: float = 1
    other_degree: int = 0
    curved: bool = False

    @property
    def degree(self) -> int:
        return self.other_degree or SHAPES[self.shape]

    @property
    def dimension(self) -> int:
        return 2 if self.shape == "triangles" else 3

    @property
    def size(self) -> float:
        """Gmsh's cell size for simplices."""
        growth = comb(self.degree + self.dimension, self.dimension) / 10 / self.millions
        return float((0.0048 if self.dimension == 2 else 0.036) * growth ** (1 / self.dimension))

    def mesh(self) -> list[str]:
        if self.shape != "hexahedra":
            geometry = "ball" if self.curved else "box"
            return [
                "-mesh",
                str(gmsh_mesh(geometry, self.dimension, dim=self.dimension, size=self.size)),
            ]
        n = round((self.millions * 1e6) ** (1 / 3) / (self.degree + 1))
        if self.curved:
            return ["-mesh", str(gmsh_mesh("bend", 3, n=n))]
        return ["-dm_plex_dim", "3", "-dm_plex_simplex", "0", "-dm_plex_box_faces", f"{n},{n},{n}"]

    def poisson(self) -> list[str]:
        exact = "sin(7*x+1)*cos(5*y)" + ("*exp(z)" if self.dimension == 3 else "")
        return [*self.mesh(), "-dg_degree", str(self.degree), "-pde_exact", exact]

    def flow(self, velocity: Sequence[str], diffusion: float) -> list[str]:
        return [
            *self.poisson(),
            "-pde_diffusion",
            f"{diffusion:.4g}",
            "-pde_velocity",
            ",".join(velocity[: self.dimension]),
        ]

    def transport(self, diffusion: float = 1e-4) -> list[str]:
        return self.flow(["1+y", "1-x/2", "0.5"], diffusion)


@dataclass(frozen=True)
class Timing:
    run: Attempt
    whole: float  # from the launcher's start to its exit

    def __getitem__(self, key: str) -> float:
        return float(self.run.get(key))

    @property
    def seconds(self) -> float:
        return self["seconds.solve"]

    @property
    def iterations(self) -> int:
        return int(self["solver.iterations"])

    def per_unknown(self, key: str = "seconds.solve") -> float:
        return self[key] / self["dofs"]


def quickest(timings: Sequence[Timing]) -> Timing:
    return min(timings, key=lambda timing: timing.seconds)


@dataclass(frozen=True)
class Job:
    options: Sequence[str]
    ranks: int = 2
    solver: str = ""  # if not the one under test


@dataclass
class Bench:
    """Runs our solver, and keeps the score."""

    solver: str
    repeats: int
    missed: int = 0

    def once(self, job: Job) -> Timing:
        start = time.perf_counter()
        run = Solver(job.solver or self.solver, job.ranks, "mpiexec").run(job.options).checked()
        return Timing(run, time.perf_counter() - start)

    def side_by_side(self, *jobs: Job) -> list[Timing]:
        """The quickest run of each. They take turns, since a shared machine's speed drifts."""
        rounds = [[self.once(job) for job in jobs] for _ in range(self.repeats)]
        return [quickest(timings) for timings in zip(*rounds)]

    def judge(self, text: str, met: bool) -> str:
        self.missed += not met
        return text if met else f"**{text}, missed**"


def heading(title: str, *columns: str) -> None:
    print(f"\n### {title}\n")
    row(*columns)
    print("|" + "---|" * len(columns))


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
