"""Prints the tables of docs/performance.md. Run nothing else on the machine meanwhile."""

import argparse
import subprocess

from vmsdg._errors import UserError
from vmsdg._solver import ROOT, find_solver
from vmsdg._studies.benchmark import (deal_ii, hard, moving, peers, physics, races, robustness,
                                      scaling, systems)
from vmsdg._studies.benchmark.cases import Bench

PARTS = {
    "dolfinx": peers.dolfinx,
    "continuous": peers.continuous,
    "races": races.races,
    "deal.ii": deal_ii.step_59,
    "iterations": robustness.iterations,
    "hard": hard.kinds,
    "hard-size": hard.growth,
    "cliffs": robustness.cliffs,
    "green": robustness.green,
    "walls": robustness.walls,
    "hdg": robustness.hybridised,
    "adapt": robustness.adaptivity,
    "moving": moving.front,
    "physics": physics.terms,
    "fields": physics.fields,
    "flux": physics.total_flux,
    "flow": physics.flow,
    "bounds": physics.bounds,
    "species": systems.species,
    "reaction": systems.reaction,
    "aquifer": systems.aquifer,
    "size": scaling.size,
    "ranks": scaling.ranks,
    "portable": scaling.portable,
    "kernels": scaling.kernels,
}


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, epilog="Exits with 1 if a target is missed."
    )
    parser.add_argument(
        "parts", nargs="*", metavar="PART", help=f"{', '.join(PARTS)} (default: all)"
    )
    parser.add_argument("--solver", metavar="PATH", help="the vmsdg to run; also $VMSDG_SOLVER")
    parser.add_argument(
        "--repeats",
        type=int,
        default=3,
        metavar="N",
        help="take the quickest of N runs, of the peers too (default: 3)",
    )
    arguments = parser.parse_intermixed_args()
    for part in arguments.parts:
        if part not in PARTS:
            raise UserError(f"there is no part '{part}'. Choose from {', '.join(PARTS)}.")
    if arguments.repeats < 1:
        raise UserError("--repeats must be 1 or more.")
    bench = Bench(str(find_solver(arguments.solver)), arguments.repeats)
    if subprocess.run([ROOT / "tools" / "install-packages", "benchmark"]).returncode != 0:
        raise UserError("the peers could not be installed.")
    for part in arguments.parts or PARTS:
        PARTS[part](bench)
    print(f"\n{bench.missed} targets missed" if bench.missed else "\nAll targets met")
    return int(bench.missed > 0)
