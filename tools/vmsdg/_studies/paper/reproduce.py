"""Runs every experiment of the paper, draws its figures, writes Table 4 and checks its claims."""

import argparse
import sys
from pathlib import Path

from vmsdg._commands.script import require_modules
from vmsdg._commands.table import FORMATS, FORMAT_OF_EXTENSION, Column, Row, as_text
from vmsdg._errors import UserError
from vmsdg._files import check_writable, replacing
from vmsdg._solver import Solver
from vmsdg._studies.paper.experiments import experiments


def _parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, epilog=(
        "The exit status is 0 if all claims hold, 1 if one fails, and 2 if a run cannot be made."))
    parser.add_argument("--results", type=Path, metavar="FOLDER", default=Path("results", "paper"),
                        help="where to write (default: %(default)s)")
    parser.add_argument("--format", choices=["png", "pdf", "svg"], default="png",
                        help="of the figures (default: %(default)s)")
    Solver.add_arguments(parser)
    return parser.parse_args()


def _show_progress(text: str) -> None:
    """On a terminal only, over the text before it."""
    if sys.stderr.isatty():
        print(f"\r{text}\033[K", end="", file=sys.stderr, flush=True)


def _run_experiments(solver: Solver, folder: Path) -> None:
    listed = experiments()
    try:
        for number, experiment in enumerate(listed, 1):
            _show_progress(f"run {number} of {len(listed)}: {experiment.name}")
            experiment.run(solver, folder)
    finally:
        _show_progress("")


def _write(path: Path, text: str) -> None:
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8")


def _write_table(columns: list[Column], rows: list[Row], folder: Path) -> None:
    for extension, name in FORMAT_OF_EXTENSION.items():
        _write(folder / f"table4{extension}", FORMATS[name](columns, rows))
    print(f"Table 4\n{as_text(columns, rows)}")


def main() -> int:
    arguments = _parse_arguments()
    require_modules("numpy", "matplotlib")
    from vmsdg._studies.paper import advection_claims, diffusion_claims, gallery, laplace_claims
    from vmsdg._studies.paper.outcomes import Outcomes

    solver = Solver(arguments.solver, arguments.ranks, arguments.launcher)
    folder: Path = arguments.results
    outcomes = Outcomes(folder / "data")
    try:
        outcomes.folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise UserError(f"--results: cannot make the folder '{outcomes.folder}': {error.strerror}. "
                        "Name another.") from error
    check_writable(folder / "claims.txt")
    _run_experiments(solver, outcomes.folder)

    _write_table(laplace_claims.COLUMNS, laplace_claims.table_rows(outcomes), folder)
    verdicts = [claim.check(outcomes) for claim in
                diffusion_claims.CLAIMS + laplace_claims.CLAIMS + advection_claims.CLAIMS]
    lines = "".join(f"{line}\n" for _, line in verdicts)
    _write(folder / "claims.txt", lines)
    print(lines, flush=True)
    gallery.save_all(outcomes, folder, arguments.format)
    held = sum(holds for holds, _ in verdicts)
    print(f"{held} of {len(verdicts)} claims hold. The figures and tables are in {folder}.")
    return 0 if held == len(verdicts) else 1
