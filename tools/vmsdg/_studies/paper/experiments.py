"""Lists the runs behind the paper's results, and makes them."""

import json
from dataclasses import dataclass
from pathlib import Path

from vmsdg._files import replacing
from vmsdg._solver import ROOT, Solver
from vmsdg._studies.table4 import PAPER

RUNS = ROOT / "runs"


@dataclass(frozen=True)
class Experiment:
    name: str  # of the files that it leaves
    options_file: Path
    changes: tuple[object, ...] = ()
    subdivisions: int = 200  # enough to draw the thinnest layer

    def run(self, solver: Solver, folder: Path) -> None:
        """Leaves NAME.csv, NAME_faces.csv, NAME_cells.csv and NAME.json in the folder."""
        run = solver.run(["-options_file", self.options_file, *self.changes,
                          "-output", f"{self.name}.csv", "-output_subdivisions", self.subdivisions,
                          "-monitor_faces", f"{self.name}_faces.csv",
                          "-monitor_cells", f"{self.name}_cells.csv"], cwd=folder).checked()
        with replacing(folder / f"{self.name}.json") as draft:
            draft.write_text(json.dumps(run.report, indent=2) + "\n", encoding="utf-8")


def _changed(name: str, suffix: str, *changes: object) -> Experiment:
    return Experiment(f"{name}_{suffix}", RUNS / "paper" / f"{name}.opts", changes)


def experiments() -> list[Experiment]:
    """Every options file, each row of Table 4, and the changes that the paper only describes."""
    return [
        *(Experiment(path.stem, path) for path in sorted((RUNS / "paper").glob("*.opts"))),
        *(Experiment(f"laplace_2d_p{degree}", RUNS / "laplace_2d.opts", ("-dg_degree", degree), 16)
          for degree in PAPER),
        _changed("penalty_distance", "large_eta", "-dg_penalty", 2500),
        _changed("advection_h1_projection_no_tau", "other_nu", "-pde_param", "nu=0.135"),
        _changed("advection_l2_projection", "no_gamma", "-vms_volume", "tau")]
