"""What the caveats of every method share: their measure of risk, and their lists of situations."""

from collections.abc import Iterable

import numpy as np

from ..core.caveats import REMARK, VOID
from ..core.words import briefly_listed

#: The share of the design resistance that is worth one unit of β. It is about the CoV of the margin, 0.15 to 0.35.
_RESISTANCE_PER_BETA = 0.25


def risk_of(beta_shortfall: float) -> float:
    """The risk of a caveat by which β could be too high by this much."""
    return float(np.clip(_RESISTANCE_PER_BETA * beta_shortfall, REMARK, VOID))


def in_situations(rows: Iterable[int], count: int) -> str:
    """Words such as " in 2 of 9 situations (numbers 1 and 4)", for `rows` counted from 0. One situation needs none."""
    numbers = [row + 1 for row in rows]
    if count == 1:
        return ""
    return f" in {len(numbers)} of {count} situations (number{'s' * (len(numbers) > 1)} {briefly_listed(numbers)})"
