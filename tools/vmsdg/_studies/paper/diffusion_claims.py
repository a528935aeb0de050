"""The claims of sections 4.2 to 4.4, on the 1-D Poisson problem."""

import numpy as np

from vmsdg._studies.paper.claims import (Bound, Claim, above, below, error_ratio, follows_model,
                                         is_l2_projection, nodally_exact, tangents_meet)
from vmsdg._studies.paper.outcomes import Line, Outcomes, average, jump

BY_DEGREE = ["penalty_linear", "penalty_quadratic", "penalty_cubic"]


def _penalty_model(lines: list[Line], eta: float) -> list[Bound]:
    """(IPmodel), from the written solutions alone."""
    return [below("{u'}", [average(line.fine) for line in lines]),
            below("defect", [average(line.slopes(line.fine)) + eta / line.h * jump(line.coarse)
                             for line in lines])]


def _constant_source(outcomes: Outcomes) -> list[Bound]:
    line = outcomes.line("constant_source")
    return [nodally_exact(line), below("{du'/dx}", average(line.slopes(line.fine)))]


def _jumps_without_model(outcomes: Outcomes) -> list[Bound]:
    line = outcomes.line("h1_projection_no_model")
    return [above("jump / max u", np.abs(jump(line.coarse)) / line.exact.max(), 0.1)]


def _distance(outcomes: Outcomes) -> list[Bound]:
    line = outcomes.line("penalty_distance")
    distance = line.h / (2 * 2.5)
    return [tangents_meet(line, distance),
            below("error in d", outcomes.interior_faces("penalty_distance")["distance"] - distance)]


def _large_penalty(outcomes: Outcomes) -> list[Bound]:
    small, large = (np.abs(outcomes.line(name).fine[:, [0, -1]]).max()
                    for name in ("penalty_distance", "penalty_distance_large_eta"))
    return [above("1000 times eta divides the nodal error by", small / large, 500)]


def _moments(outcomes: Outcomes) -> list[Bound]:
    """(stablHO). The next moment is not zero, so the identity is not an accident of the problem."""
    vanishing, free = [], []
    for degree, name in enumerate(BY_DEGREE, 1):
        line, cells = outcomes.line(name), outcomes.cells(name)
        vanishing += [line.means(line.fine * line.x**power) for power in range(degree - 1)]
        vanishing += [cells[f"moment_{power}"] for power in range(degree - 1)]
        free.append(cells[f"moment_{degree - 1}"].max())
    return [below("moments", vanishing), above("the next", free, 1e-3)]


CLAIMS = [
    Claim("4.2", "A constant source needs no model to be exact at the nodes", _constant_source),
    Claim("4.2", "With a parabolic source and no model, the solution jumps", _jumps_without_model),
    Claim("4.2", "The explicit H1 model makes it exact at the nodes",
          lambda outcomes: [nodally_exact(outcomes.line("h1_projection"))]),
    Claim("4.2", "The explicit L2 model gives the L2 projection",
          lambda outcomes: [is_l2_projection(outcomes.line("l2_projection"))]),
    Claim("4.2", "Without that model the error is much larger",
          lambda outcomes: [above("ratio", error_ratio(outcomes, "l2_projection_no_model",
                                                       "l2_projection"), 3)]),
    Claim("4.3", "Interior penalty's model holds at each node",
          lambda outcomes: [*_penalty_model([outcomes.line("penalty_distance")], 2.5),
                            follows_model(outcomes, "penalty_distance")]),
    Claim("4.3", "The tangents of u' agree at d = h / (2 eta)", _distance),
    Claim("4.3", "A large penalty approaches nodal exactness", _large_penalty),
    Claim("4.4", "The moments of u' up to degree p - 2 vanish", _moments),
    Claim("4.4", "The interface model holds for p = 1, 2 and 3",
          lambda outcomes: _penalty_model([outcomes.line(name) for name in BY_DEGREE], 2)),
    Claim("4.4", "Each further constraint lowers the error",
          lambda outcomes: [above("ratio", [error_ratio(outcomes, *pair)
                                            for pair in zip(BY_DEGREE, BY_DEGREE[1:])], 1)])]
