"""The claims of section 5, on 1-D advection-diffusion."""

import math

import numpy as np

from vmsdg._results import Reals
from vmsdg._studies.paper.claims import (Bound, Claim, above, below, error_ratio, follows_model,
                                         is_l2_projection, nodally_exact, tangents_meet)
from vmsdg._studies.paper.outcomes import Line, Outcomes, average, jump

# As in the paper. Its last experiment reverses the velocity, and the layer has less diffusion.
SOURCE, SPEED, NU = 6.0, 0.5, 0.15
NO_TAU = "advection_h1_projection_no_tau"


def _residuals(line: Line) -> Reals:
    """f − a dū/dx in each linear cell."""
    return SOURCE - SPEED * (line.coarse[:, -1] - line.coarse[:, 0]) / line.h


def _green_identity(outcomes: Outcomes) -> list[Bound]:
    """The mean of u′ from (tgg), evaluated here and not by the solver, with either sign of γ."""
    line = outcomes.line("advection_l2_projection")
    a, h = SPEED, line.h
    growth = math.exp(a * h / NU)
    tau = h / (2 * a) - NU / a**2 + h / (a * (growth - 1))
    gamma_0 = (NU - a * h - NU / growth) / (a * h * NU * (1 / growth - 1))
    gamma_1 = (NU + a * h - NU * growth) / (a * h * NU * (growth - 1))
    from_ends = NU * (gamma_0 * line.fine[:, 0] - gamma_1 * line.fine[:, -1])
    rest = line.means(line.fine) - tau * _residuals(line)
    return [below("defect", rest - from_ends),
            above("with the printed sign", np.abs(rest + from_ends), 0.01)]


def _largest_errors(outcomes: Outcomes, name: str) -> Reals:
    """In each cell, relative to the largest u."""
    line = outcomes.line(name)
    errors: Reals = np.abs(line.fine).max(axis=1) / np.abs(line.exact).max()
    return errors


def _residual_in_last_cell(outcomes: Outcomes) -> list[Bound]:
    residuals = _residuals(outcomes.line("layer_tau")) / SOURCE
    return [below("residual / f in nine cells", residuals[:-1]),
            above("in the last", residuals[-1], 1)]


def _outflow(outcomes: Outcomes) -> list[Bound]:
    fine = outcomes.line("upwind_outflow").fine
    return [below("outflow", fine[:, -1]), above("inflow", np.abs(fine[:, 0]), 0.01)]


def _combined_model(outcomes: Outcomes) -> list[Bound]:
    """(FMS_IPup), with η = 1."""
    line = outcomes.line("penalty_upwind_distance")
    flux = NU * average(line.slopes(line.fine))
    return [below("{u'}", average(line.fine)),
            below("defect", flux + (SPEED / 2 + NU / line.h) * jump(line.coarse)),
            follows_model(outcomes, "penalty_upwind_distance")]


def _distance(outcomes: Outcomes) -> list[Bound]:
    name = "penalty_upwind_distance"
    return [tangents_meet(outcomes.line(name), 0.1),
            below("error in d", outcomes.interior_faces(name)["distance"] - 0.1)]


CLAIMS = [
    Claim("5.1", "tau and gamma give the mean of u' in a cell", _green_identity),
    Claim("5.2", "With tau, the explicit H1 model is exact at the nodes",
          lambda outcomes: [nodally_exact(outcomes.line("advection_h1_projection"))]),
    Claim("5.2", "Without tau the error is much larger",
          lambda outcomes: [above("ratio", error_ratio(outcomes, NO_TAU,
                                                       "advection_h1_projection"), 3)]),
    Claim("5.2", "Without tau the solution is sensitive to nu",
          lambda outcomes: [above("10 % less nu multiplies the error by",
                                  error_ratio(outcomes, f"{NO_TAU}_other_nu", NO_TAU), 1.5)]),
    Claim("5.2", "With tau and gamma, the explicit L2 model gives the L2 projection",
          lambda outcomes: [is_l2_projection(outcomes.line("advection_l2_projection"))]),
    Claim("5.2", "Without gamma the error is much larger",
          lambda outcomes: [above("ratio", error_ratio(outcomes, "advection_l2_projection_no_gamma",
                                                       "advection_l2_projection"), 3)]),
    Claim("5.3", "With tau, a thin layer leaves the nodes exact",
          lambda outcomes: [nodally_exact(outcomes.line("layer_tau"))]),
    Claim("5.3", "Without tau it spoils every cell",
          lambda outcomes: [above("error / max u", _largest_errors(outcomes, "layer_no_tau"),
                                  0.1)]),
    Claim("5.3", "Upwinding without tau is accurate in the first eight cells of ten",
          lambda outcomes: [below("error / max u", _largest_errors(outcomes, "layer_upwind")[:8],
                                  0.01)]),
    Claim("5.3", "Only the layer's cell has a residual", _residual_in_last_cell),
    Claim("5.3", "Upwinding sets u' to zero on a cell's outflow side only", _outflow),
    Claim("5.4", "The model of penalty with upwinding holds at each node", _combined_model),
    Claim("5.4", "The tangents of u' agree at d = 0.1", _distance)]
