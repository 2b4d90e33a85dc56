"""Ticks for a logarithmic axis whose labels do not touch, however long the axis is and however much it spans."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import count
from math import ceil, floor, log10
from typing import Any

import matplotlib
import numpy as np
from matplotlib.ticker import LogLocator, MaxNLocator

from ..words import figures, given

#: In units of the font's size: the width of a digit, the height of a label, and the least gap between two labels.
_DIGIT_WIDTH, _LABEL_HEIGHT, _GAP = 0.64, 1.2, 0.7
#: Within this ratio there are too few of 1, 2 and 5, so the ticks are evenly spaced numbers.
_NARROW = 12
_MOST_TICKS = 10
#: Outside this range a number is written with a power of ten.
_PLAIN = (1e-4, 1e6)


def tick_label(value: float, _position: object = None) -> str:
    if _PLAIN[0] <= value < _PLAIN[1]:
        return str(given(value))
    digits = len(f"{value:.5e}".partition("e")[0].rstrip("0")) - 1
    return figures(value, max(digits, 1)).text.removeprefix("1 × ")


class SpacedLogLocator(LogLocator):
    """Chooses the fullest set of round numbers that fits, each time that the axis is laid out."""

    def __call__(self) -> Sequence[float]:
        axis: Any = self.axis
        low, high = sorted(axis.get_view_interval())
        across = axis.axis_name == "x"
        pixels = axis.axes.bbox.width if across else axis.axes.bbox.height
        length = floor(72 * pixels / axis.axes.figure.dpi / matplotlib.rcParams["font.size"])
        return _ticks(low, high, length, across=across) if 0 < low < high < np.inf else []


@lru_cache(maxsize=16)  # Matplotlib asks dozens of times for each axis.
def _ticks(low: float, high: float, length: int, *, across: bool) -> list[float]:
    """`length` is that of the axis, in units of the font's size."""

    def fits(ticks: list[float]) -> bool:
        sizes = np.array([_DIGIT_WIDTH * len(tick_label(each)) if across else _LABEL_HEIGHT for each in ticks])
        distances = length * np.diff(np.log(ticks)) / np.log(high / low)
        return len(ticks) <= _MOST_TICKS and bool(np.all(distances >= (sizes[1:] + sizes[:-1]) / 2 + _GAP))

    within = ([each for each in ticks if low <= each <= high] for ticks in _round_numbers(low, high))
    return next(filter(fits, within))


def _round_numbers(low: float, high: float) -> Iterator[Sequence[float]]:
    """Ever sparser sets of ticks, without end."""
    if high < _NARROW * low:
        for intervals in (8, 5, 3, 2):
            yield list(MaxNLocator(intervals, steps=[1, 2, 5, 10]).tick_values(low, high))
    decades = range(floor(log10(low)), ceil(log10(high)) + 1)
    for multiples in ((1, 2, 5), (1, 3)):
        yield [multiple * 10.0**decade for decade in decades for multiple in multiples]
    for stride in count(1):
        yield [10.0**decade for decade in decades if decade % stride == 0]
