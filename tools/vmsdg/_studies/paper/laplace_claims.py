"""Table 4 and the claims of section 4.5, on the 2-D Laplace problem."""

from dataclasses import replace

import numpy as np

from vmsdg._commands.table import Row
from vmsdg._results import Reals
from vmsdg._studies import table4
from vmsdg._studies.paper.claims import Bound, Claim, above, below
from vmsdg._studies.paper.outcomes import Outcomes

# Three columns have the title "paper", so a CSV file needs other names.
COLUMNS = [replace(column, key=key) for column, key in zip(table4.COLUMNS, (
    "degree", "flux_residual_max", "paper_flux_residual_max", "interface_mean",
    "paper_interface_mean", "volume_mean", "paper_volume_mean"))]


def _integrals(outcomes: Outcomes) -> Reals:
    """The table's three columns, with a row for each degree."""
    return np.array([[outcomes.reported(f"laplace_2d_p{degree}", "fine_scales", key)
                      for key in ("flux_residual_max", "interface_mean", "volume_mean")]
                     for degree in table4.PAPER])


def table_rows(outcomes: Outcomes) -> list[Row]:
    return [[degree, ours[0], 0, ours[1], paper[0], ours[2], paper[1]]
            for (degree, paper), ours in zip(table4.PAPER.items(), _integrals(outcomes).tolist())]


def _printed_digits(outcomes: Outcomes) -> list[Bound]:
    printed = np.array(list(table4.PAPER.values()))
    last_digit = 10 ** (np.floor(np.log10(printed)) - 2)
    return [below("difference in last digits", (_integrals(outcomes)[:, 1:] - printed) / last_digit,
                  0.5)]


def _not_pointwise(outcomes: Outcomes) -> list[Bound]:
    faces = outcomes.interior_faces("laplace_2d_p1")
    return [above("largest defect on a face",
                  np.abs(faces["fine_gradient"] - faces["model_gradient"]).max(), 1e-3)]


def _even_and_odd(outcomes: Outcomes) -> list[Bound]:
    means = _integrals(outcomes)[:, 1:]
    gains = means[:-1] / means[1:]
    return [above("every step gains", gains, 1), above("to odd p", gains[1::2], 10),
            below("to even p", gains[0::2], 4)]


CLAIMS = [
    Claim("4.5", "The flux model holds around each cell, for p = 1 to 6",
          lambda outcomes: [below("residual", _integrals(outcomes)[:, 0], table4.ROUND_OFF)]),
    Claim("4.5", "It does not hold face by face", _not_pointwise),
    Claim("4.5", "The twelve means of Table 4 are as printed", _printed_digits),
    Claim("4.5", "They fall with p, mostly from even to odd", _even_and_odd)]
