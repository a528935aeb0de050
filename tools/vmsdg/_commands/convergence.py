"""Runs the solver over meshes, degrees or any option's values, and tabulates the errors.

Words that start with one dash go to the solver. VALUES is 1..4, or a,b,c, or 'a,b;c,d' for values
that are lists. Every combination runs; with no VALUES at all, --refine 0..3 does. With
-adapt_tolerance or -adapt_max_dofs each cycle is a row, and uniform refinement follows.
"""

import argparse
import sys
import textwrap
import time
from pathlib import Path

from vmsdg._commands.adaptive_study import AdaptiveStudy, adapts
from vmsdg._commands.script import complain, require_modules, run_script, show
from vmsdg._commands.study import Axis, Case, Study
from vmsdg._commands.table import FORMATS, FORMAT_OF_EXTENSION
from vmsdg._commands.time_error import TimeError, is_studied
from vmsdg._errors import UserError, WriteError
from vmsdg._files import check_writable, replacing
from vmsdg._named_files import check_not_named, given_options, named_files
from vmsdg._solver import Attempt, Solver

EXAMPLES = """examples:
  %(prog)s --degrees 1..3 --refine 1..4 -pde_exact 'sin(3*x)*exp(y)' --plot errors.png
  %(prog)s --vary -dg_method ip,nipg,br2 --refine 0..3 -options_file my.opts --table errors.tex
  %(prog)s -options_file my.opts -adapt_max_dofs 1e5 --plot adaptive.png
  %(prog)s -options_file my.opts -ts_max_time 1 -ts_type cn --steps 0.1,0.05,0.025
"""
SHORTHANDS = {"refine": "-dm_refine", "sizes": "-mesh_size", "degrees": "-dg_degree",
              "steps": "-ts_dt"}


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        usage="%(prog)s [--option ...] [-solver_option ...]", description=__doc__, epilog=EXAMPLES,
        allow_abbrev=False, formatter_class=argparse.RawDescriptionHelpFormatter)
    for name, option in SHORTHANDS.items():
        parser.add_argument(f"--{name}", metavar="VALUES", help=f"values of {option}")
    parser.add_argument("--vary", nargs=2, action="append", default=[],
                        metavar=("OPTION", "VALUES"), help="values of any option; may be repeated")
    parser.add_argument("--format", choices=FORMATS, default="text", help="of the printed table")
    parser.add_argument("--table", type=Path, action="append", default=[], metavar="FILE",
                        help="also keep the table in a .txt, .md, .csv or .tex; may be repeated")
    parser.add_argument("--column", action="append", default=[], metavar="KEY",
                        help="a further number of the report, such as boundary_flux.inlet")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw the errors, log-log")
    parser.add_argument("--timeout", type=float, metavar="SECONDS", help="give up a longer run")
    parser.add_argument("--quiet", action="store_true", help="show no progress")
    Solver.add_arguments(parser)
    return parser


def split_words(words: list[str]) -> tuple[list[str], list[list[str]], list[str]]:
    """Our options, the pairs of --vary, and the solver's words, as argparse cannot part them."""
    own: list[str] = []
    varied: list[list[str]] = []
    passed: list[str] = []
    rest = list(words)
    while rest:
        word = rest.pop(0)
        if word == "--":
            return own, varied, passed + rest
        if word in ("-h", "-help", "--help"):
            own.append("--help")
        elif word == "--vary" and len(rest) >= 2:
            varied.append([rest.pop(0), rest.pop(0)])
        elif not word.startswith("--"):
            passed.append(word)
        elif word == "--quiet" or "=" in word or not rest or rest[0].startswith("--"):
            own.append(word)
        else:
            own.append(f"{word}={rest.pop(0)}")
    return own, varied, passed


def option_pairs(passed: list[str], axes: list[Axis]) -> list[tuple[str, str]]:
    return [*zip(passed, passed[1:]),
            *((axis.option, value) for axis in axes for value in axis.values)]


def check_files(arguments: argparse.Namespace, passed: list[str], study: Study) -> None:
    if "-report" in map(str.lower, passed):
        raise UserError("-report would hold only the last run. Use --table FILE.csv and --column.")
    named = named_files(option_pairs(passed, study.axes))
    for path in arguments.table:
        check_not_named("--table", path, named)
        if path.suffix.lower() not in FORMAT_OF_EXTENSION:
            raise UserError(f"--table: '{path}' must end in {', '.join(FORMAT_OF_EXTENSION)}.")
        check_writable(path)
    if arguments.plot:
        check_not_named("--plot", arguments.plot, named)
        require_modules("matplotlib")
        from vmsdg._figures import check_picture_path
        check_picture_path(arguments.plot)


def write_tables(study: Study, arguments: argparse.Namespace) -> list[WriteError]:
    """All that can be written. A study that has not got one number leaves earlier tables alone."""
    failures = []
    for path in arguments.table if study.has("dofs") else []:
        write = FORMATS[FORMAT_OF_EXTENSION[path.suffix.lower()]]
        try:
            with replacing(path) as draft:
                draft.write_text(write(*study.table(arguments.column)), encoding="utf-8")
        except WriteError as error:
            failures.append(error)
    return failures


def run_study(study: Study, solver: Solver, passed: list[str], arguments: argparse.Namespace,
              checks_time: bool) -> list[WriteError]:
    """Returns why tables lack their last rows."""
    failures: list[WriteError] = []
    plan = study.plan()
    said = {""}

    def solve(options: list[str]) -> Attempt:
        return solver.run([*passed, *options], arguments.timeout)

    for number, values in enumerate(plan, 1):
        heading = f"[{number}/{len(plan)}] {study.label(values) or 'adaptive'}: "
        if not arguments.quiet:
            print(heading, end="", file=sys.stderr, flush=True)
        start = time.monotonic()
        in_time = TimeError([*passed, *study.options(values)], solve, study.last_of_curve())
        case = Case(values, study.add(values, in_time.run if checks_time else solve))
        if not arguments.quiet:
            added = f", with {' '.join(in_time.added)}" if in_time.added else ""
            print(case.failure() or f"{time.monotonic() - start:.1f} s{added}", file=sys.stderr)
        elif case.failure():
            print(f"{heading}{case.failure()}", file=sys.stderr)
        if case.run.messages() not in said:
            said.add(case.run.messages())
            print(textwrap.indent(case.run.messages(), "    "), file=sys.stderr)
        if in_time.warning:
            complain(f"warning: at {study.label(values)}, {in_time.warning}")
        # After every run, so that a job that is killed keeps its rows.
        failures = write_tables(study, arguments)
    return failures


def main() -> int:
    own, varied, passed = split_words(sys.argv[1:])
    arguments = make_parser().parse_args(own)
    varied += [[option, getattr(arguments, name)] for name, option in SHORTHANDS.items()
               if getattr(arguments, name) is not None]
    axes = [Axis.parse(*pair) for pair in varied]
    given = given_options(option_pairs(passed, axes))
    follows = adapts(given) and "-ts_max_time" in given
    if follows and not axes:
        raise UserError("a mesh that adapts in time has no cycles to list. Say what to compare, "
                        "as in --vary -adapt_tolerance 1e-2,1e-3,1e-4.")
    study = (AdaptiveStudy(axes, given) if adapts(given) and not follows
             else Study(axes or [Axis.parse("-dm_refine", "0..3")]))
    check_files(arguments, passed, study)
    if arguments.steps is not None:
        passed = ["-ts_adapt_type", "none", *passed]  # or else it would be only the first step
    solver = Solver(arguments.solver, arguments.ranks, arguments.launcher)
    failures: list[WriteError] = []
    try:
        failures = run_study(study, solver, passed, arguments,
                             checks_time=not adapts(given) and not is_studied(study.axes))
    finally:
        try:
            show(FORMATS[arguments.format](*study.table(arguments.column)) if study.cases else "")
        except WriteError as error:
            failures.append(error)
        for failure in failures:
            complain(failure)

    for warning in study.repeated_meshes():
        complain(f"warning: {warning}")
    if not study.has("dofs"):
        return 1
    for key in arguments.column:
        if not study.has(key):
            print(f"--column: no report has a number at '{key}'.", file=sys.stderr)
    if not study.norms() and (arguments.plot or not study.quantities()):
        print(f"There are no errors to {'plot' if arguments.plot else 'show'}. Give -pde_exact, or "
              "-monitor_reference_degree for an estimate.", file=sys.stderr)
    elif arguments.plot:
        from vmsdg._commands.study_plot import draw
        draw(study, arguments.plot)
    return int(bool(failures) or any(case.failure() for case in study.cases)
               or bool(arguments.plot and not study.norms()))


def command() -> None:
    run_script(main)
