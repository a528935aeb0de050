"""Keeps the error in time out of a study of the error in space, or says that it is in it."""

import math
from pathlib import Path
from typing import Callable, Optional

from vmsdg._commands.study import NORMS, STAND_INS, Axis, key_of, parts_of
from vmsdg._named_files import value_of
from vmsdg._solver import Attempt, scratch_folder

Solve = Callable[[list[str]], Attempt]
# An error that moves by less changes an order between halved meshes by under 0.07.
SETTLED = 0.05
# Of that by which an error moved, the run with a hundredth of the tolerance keeps about a tenth at
# order 1, and less at higher orders.
SETTLED_AFTER = 0.25
# A quantity's error in space is taken as this share of its change from the coarser mesh.
SHARE_OF_CHANGE = 0.1
QUANTITY_DIGITS = 1e-8  # a smaller relative change does not show in the table
ROUND_OFF = 1e-12  # of the largest |u|
# After the solver's own, each with the change that counts as none. The last only halves the steps.
TOLERANCES = [*((f"1e-{digits}", SETTLED_AFTER) for digits in (7, 9, 11, 13)), ("1e-13", SETTLED)]
MOST_STEPS = 100  # times those of the first run


def is_studied(axes: list[Axis]) -> bool:
    return any(len(axis.values) > 1 and axis.option.lower().startswith("-ts_")
               and axis.option.lower() != "-ts_max_time" for axis in axes)


def _has_only_round_off(run: Attempt, part: str) -> bool:
    size = max(abs(run.get(key_of(part, f"solution.{end}")) or 0) for end in ("min", "max"))
    largest = run.get(key_of(part, "errors.max"))
    return largest is not None and bool(largest <= ROUND_OFF * size)


def _measured_parts(run: Attempt) -> list[str]:
    return [part for part in parts_of(run) if any(run.get(key_of(part, key)) for key in NORMS)]


def _is_round_off(run: Attempt) -> bool:
    exact = [part for part in parts_of(run) if _has_only_round_off(run, part)]
    return bool(exact) and set(_measured_parts(run)) <= set(exact)


def _norm_keys(run: Attempt) -> list[str]:
    """Without those of an unknown that is exact beside others that are not."""
    return [key_of(part, key) for part in parts_of(run) for key in NORMS
            if _is_round_off(run) or not _has_only_round_off(run, part)]


def _shorter_steps(run: Attempt, tolerances: list[str]) -> list[str]:
    """Options for twice as many at least, as it may not be the tolerance that limits them. Without
    tolerances the steps are fixed."""
    half = f"{run.get('time.final') / run.get('time.steps') / 2:.3g}"
    return [*tolerances, "-ts_adapt_dt_max" if tolerances else "-ts_dt", half]


class TimeError:
    """Of one row. `words` are all its options; `solve` takes those that are varied or added.
    `coarser` is the row before it on its curve."""

    def __init__(self, words: list[str], solve: Solve, coarser: Optional[Attempt] = None) -> None:
        self.pairs, self.solve, self.coarser = list(zip(words, words[1:])), solve, coarser
        self.varied: list[str] = []
        self.added: list[str] = []  # to the options of the run that counts
        self.warning = ""

    def _moves(self, before: Attempt, after: Attempt, share: float) -> bool:
        """Whether two runs on one mesh differ by this share of an error."""
        errors = {key: after.get(key) for key in _norm_keys(after)}
        for name, value in (after.get("quantities") or {}).items():
            earlier = self.coarser.get(f"quantities.{name}") if self.coarser else None
            if value is not None and earlier is not None:
                errors[f"quantities.{name}"] = max(SHARE_OF_CHANGE * abs(value - earlier),
                                                   QUANTITY_DIGITS * abs(value) / share)
        return any(abs(before.get(key) - after.get(key)) > share * error
                   for key, error in errors.items() if before.get(key) is not None)

    def _given(self, option: str) -> Optional[str]:
        return value_of(option, self.pairs)

    def _number(self, option: str) -> Optional[float]:
        try:
            return float(self._given(option) or "")
        except ValueError:
            return None

    def _has_given_steps(self, run: Attempt) -> bool:
        """-ts_dt may be only the first."""
        step, end = self._number("ts_dt") or self._number("ts_time_step"), run.get("time.final")
        if not step:
            return False
        frames = math.ceil(end / (self._number("output_every") or end))
        if self._given("monitor_times"):  # each of which may cut a step short
            frames = run.get("time.steps")
        return self._given("ts_adapt_type") == "none" or (
            not run.get("time.rejected") and -1e-6 < run.get("time.steps") - end / step < frames)

    def _compare(self, run: Attempt, tolerances: list[str]) -> None:
        with scratch_folder() as folder:
            finer = self.solve([*self.varied, *_shorter_steps(run, tolerances), *(
                word for option, name in STAND_INS.items() if self._given(option[1:])
                for word in (option, str(Path(folder, name))))])
        cause = " and ".join(tolerances[::2]) or "-ts_dt"
        if not finer.ok:
            self.warning = "a run with shorter steps failed, so the error in time is not known."
        elif self._moves(run, finer, SETTLED) and not _is_round_off(run):
            self.warning = ("the error in time is not below that in space, as shorter steps change "
                            f"the errors. Lower {cause}, or leave the steps to the study.")

    def _tighten(self, first: Attempt) -> Attempt:
        run = first
        for tolerance, settled in TOLERANCES:
            options = _shorter_steps(run, ["-ts_rtol", tolerance])
            finer = self.solve([*self.varied, *options])
            if not finer.ok or finer.get("time.steps") <= run.get("time.steps"):
                break
            before, run, self.added = run, finer, options
            if not self._moves(before, run, settled):
                return run
            if _is_round_off(run):
                self.warning = "the errors are round-off, so their orders mean nothing."
                return run
            if run.get("time.steps") > MOST_STEPS * first.get("time.steps"):
                break
        self.warning = ("the error in time may not be below that in space: the errors did not "
                        f"settle in up to {run.get('time.steps')} steps. Take coarser meshes, or a "
                        "-ts_type of a higher order.")
        return run

    def run(self, varied: list[str]) -> Attempt:
        self.varied = varied
        run = self.solve(varied)
        measured = _measured_parts(run) or run.get("quantities")
        if not (run.ok and run.get("time.steps") and measured) \
                or self._given("restart") or self._given("load"):
            return run
        tolerances = [word for option in ("ts_rtol", "ts_atol") if (value := self._number(option))
                      for word in (f"-{option}", f"{value / 100:g}")]
        fixed = self._has_given_steps(run)
        if not fixed and not tolerances:
            return self._tighten(run)
        self._compare(run, [] if fixed else tolerances)
        return run
