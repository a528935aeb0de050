"""What a claim is: a sentence of the paper, and measured numbers that must keep within limits."""

from dataclasses import dataclass
from typing import Callable

import numpy as np
from numpy.typing import ArrayLike

from vmsdg._studies.paper.outcomes import Line, Outcomes

ROUND_OFF = 1e-9  # for identities, whose terms are between 0.01 and 10


@dataclass(frozen=True)
class Bound:
    holds: bool
    text: str


def below(what: str, values: ArrayLike, limit: float = ROUND_OFF) -> Bound:
    """All values are smaller in magnitude. One that is not a number fails."""
    worst = float(np.max(np.abs(values)))
    return Bound(worst < limit, f"{what} {worst:.3g} {'<' if worst < limit else 'NOT <'} {limit:g}")


def above(what: str, values: ArrayLike, limit: float) -> Bound:
    """All values are larger, with their signs. One that is not a number fails."""
    worst = float(np.min(values))
    return Bound(worst > limit, f"{what} {worst:.3g} {'>' if worst > limit else 'NOT >'} {limit:g}")


@dataclass(frozen=True)
class Claim:
    section: str
    text: str
    measure: Callable[[Outcomes], list[Bound]]

    def check(self, outcomes: Outcomes) -> tuple[bool, str]:
        """Whether it holds, and one line that says so."""
        bounds = self.measure(outcomes)
        holds = all(bound.holds for bound in bounds)
        return holds, (f"{'ok  ' if holds else 'FAIL'}  {self.section}  {self.text} "
                       f"({'; '.join(bound.text for bound in bounds)})")


# What the sections on diffusion and on advection both ask.

def nodally_exact(line: Line) -> Bound:
    return below("nodal error", line.fine[:, [0, -1]])


def is_l2_projection(line: Line) -> Bound:
    """u′ is zero on the boundary, and orthogonal to each linear function that is zero there."""
    rising = (line.x - line.x[:, :1]) / line.h
    return below("defect", np.concatenate([
        line.means(line.fine * rising)[:-1], line.means(line.fine * (1 - rising))[1:],
        [line.fine[0, 0], line.fine[-1, -1]]]))


def tangents_meet(line: Line, distance: float) -> Bound:
    return below("gap", np.diff(line.tangents_at(distance)))


def follows_model(outcomes: Outcomes, *names: str) -> Bound:
    """The measured {u′} and {∇u′} of the solver's face tables against the modelled ones."""
    return below("measured - modelled", np.concatenate([
        faces[f"fine_{part}"] - faces[f"model_{part}"]
        for faces in map(outcomes.interior_faces, names) for part in ("average", "gradient")]))


def error_ratio(outcomes: Outcomes, name: str, reference: str) -> float:
    return outcomes.reported(name, "errors", "l2") / outcomes.reported(reference, "errors", "l2")
