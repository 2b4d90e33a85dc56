"""A calibrated factor and its rounded value, each with the digits that keep the two from contradicting each other."""

from math import isclose

from ...report.blocks import Cell
from ...report.words import factor, fixed
from .record import DesignRecord, ModelFactorsRecord

_MOST_DECIMALS = 6


def as_calibrated(found: ModelFactorsRecord, design: DesignRecord, name: str) -> Cell:
    """Two decimals, or more where those would show a step that the factor misses: 0.348 is rounded down to 0.30."""
    value = found["calibrated"]["values"][name]
    if not (rounded := found["rounded"]) or not 0.1 <= value < 100:
        return factor(value)
    step = design["step"] if design["rounding"] == "safe" else design["step"] / 2
    to_rounded = value - rounded["values"][name]
    for decimals in range(2, _MOST_DECIMALS + 1):
        as_shown = round(round(value, decimals) - rounded["values"][name], 2 * _MOST_DECIMALS)
        if abs(as_shown) < step and as_shown * to_rounded >= 0:
            return fixed(value, decimals)
    return factor(value)


def as_stated(value: float) -> Cell:
    """A rounded factor or today's, in full: with a step of 0.025, 0.325 must not be shown as 0.33."""
    for decimals in (2, 3, 4):
        if isclose(round(value, decimals), value):
            return fixed(value, decimals)
    return factor(value)
