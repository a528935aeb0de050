"""Richardson's extrapolation, for numbers whose exact value is not known."""

import math
from typing import Optional, Sequence

LOWEST_ORDER, HIGHEST_ORDER = 0.05, 40.0
ROUND_OFF = 1e-11  # of the values; smaller changes tell nothing


def extrapolate(sizes: Sequence[float], values: Sequence[float]) -> Optional[tuple[float, float]]:
    """The order p and the limit q of q + C h^p through three values at falling sizes h. None if
    they do not approach a limit from one side."""
    first, second = values[1] - values[0], values[2] - values[1]
    if not (sizes[0] > sizes[1] > sizes[2] > 0 and first * second > 0
            and abs(second) > ROUND_OFF * abs(values[2])):
        return None
    coarse, fine = math.log(sizes[0] / sizes[1]), math.log(sizes[1] / sizes[2])

    def is_too_low(order: float) -> bool:
        return math.expm1(min(order * coarse, 700)) < -math.expm1(-order * fine) * first / second

    low, high = LOWEST_ORDER, HIGHEST_ORDER
    if not is_too_low(low) or is_too_low(high):
        return None
    while high - low > 1e-12:
        middle = (low + high) / 2
        low, high = (middle, high) if is_too_low(middle) else (low, middle)
    return low, values[2] + second / math.expm1(min(low * fine, 700))
