"""Prints Table 4 of the paper, the interface integrals of its 2-D Laplace problem, beside ours."""

import argparse

from vmsdg._commands.script import run_script
from vmsdg._commands.table import Column, Row, as_text
from vmsdg._solver import ROOT, Solver

# By degree: the means over the cells of |∫ {u′}| on their interior faces and of |∫ u′|.
PAPER = {1: (2.39e-3, 2.93e-4), 2: (1.81e-3, 1.98e-4), 3: (6.83e-5, 2.78e-6),
         4: (2.22e-5, 2.04e-6), 5: (7.89e-7, 7.53e-9), 6: (3.31e-7, 3.59e-9)}
ROUND_OFF = 1e-11  # the paper prints 0 for the flux residual
COLUMNS = [Column("p", "d"), Column("flux residual", ".1e"), Column("paper", "d"),
           Column("interface mean", ".2e"), Column("paper", ".2e"), Column("volume mean", ".2e"),
           Column("paper", ".2e")]


def main() -> int:
    parser = argparse.ArgumentParser("tools/quickstart", description=__doc__)
    Solver.add_arguments(parser, ranks=2)
    arguments = parser.parse_args()
    solver = Solver(arguments.solver, arguments.ranks, arguments.launcher)
    rows: list[Row] = []
    agrees = True
    for degree, paper in PAPER.items():
        run = solver.run(["-options_file", ROOT / "runs" / "laplace_2d.opts", "-dg_degree", degree])
        residual, *means = (run.checked().get(f"fine_scales.{key}")
                            for key in ("flux_residual_max", "interface_mean", "volume_mean"))
        rows.append([degree, residual, 0, means[0], paper[0], means[1], paper[1]])
        agrees &= residual < ROUND_OFF and tuple(float(f"{mean:.2e}") for mean in means) == paper
    print(f"Table 4: the fine scales of interior penalty on 18 triangles, on {arguments.ranks} "
          f"ranks\n\n{as_text(COLUMNS, rows)}")
    print("Every entry agrees with the paper." if agrees else "Some entries DIFFER from the paper.")
    return 0 if agrees else 1


if __name__ == "__main__":
    run_script(main)
