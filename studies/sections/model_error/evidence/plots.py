"""Figures of the left-out tests and of the series. Each function fills the matplotlib figure that it is given last."""

from collections.abc import Mapping, Sequence
from math import ceil
from typing import Any

import numpy as np
from scipy.special import ndtri

from ....report.render.style import BLACK, BLUE, GREY, SHADE, VERMILION, label, legend_below, log_axis
from ..plots import WIDE_RANGE_OF_THETA
from ..record import ModelRecord
from .points import MOST_POINTS, draw_tests
from .record import ShareBelowRecord
from .specimens import net_theta, net_theta_label, ordered_series

#: With more series than this, they are numbered along the bottom and not named down the side.
MOST_SERIES_NAMED = 25
SHARE_COLUMNS = 3
#: A part of the tests is drawn in red if more than this share of it lies under the 5 % fractile.
HIGH_SHARE = 0.10
#: The probability plot ends here, and draws any rarer test at its edge.
_RAREST = 1e-5
_PROBABILITIES = (1e-5, 1e-4, 1e-3, 0.01, 0.05, 0.2, 0.5, 0.8, 0.95)
#: With fewer tests than this there is no tail to speak of, and the probability plot has them all.
_FEW_TESTS = 30


def lower_tail(model: ModelRecord, figure: Any) -> None:
    """A normal probability plot: the share of tests under each fractile, against the share that belongs there."""
    axes, count = figure.add_subplot(), model["n"]
    predicted = ndtri(np.clip(np.array(model["specimens"]["probability"]), _RAREST, 1 - _RAREST))
    ranks = np.argsort(np.argsort(predicted))
    found = ndtri((ranks + 0.5) / count)
    top = max(predicted.max(), found.max()) + 0.15 if count < _FEW_TESTS else 0.0
    left, bottom = min(predicted.min(), found.min(), -2.4) - 0.15, min(found.min(), -1.7) - 0.25
    axes.fill_between([left, top], [left, top], top, color=SHADE, lw=0)
    axes.plot([left, top], [left, top], color=BLACK, lw=0.9)
    axes.axvline(ndtri(0.05), color=VERMILION, lw=0.9, ls="--", ymax=0.85)
    shown = np.isin(ranks + 1, np.geomspace(1, count, MOST_POINTS).round())  # The rarest tests are all drawn.
    draw_tests(axes, model, predicted, found, sideways=True, shown=shown & (predicted <= top))
    axes.text(0.02, 0.95, "unsafe: more tests than predicted", transform=axes.transAxes, va="top", color=BLACK)
    axes.text(0.98, 0.05, "safe: fewer than predicted", transform=axes.transAxes, ha="right", color=BLACK)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_ticks(ndtri(_PROBABILITIES), [f"{100 * each:g} %" for each in _PROBABILITIES])
    axes.set(xlim=(left, top), ylim=(bottom, top), xlabel="Predicted fractile", ylabel="Share of tests under it")
    legend_below(figure)


def shares_below(along: Mapping[str, Sequence[ShareBelowRecord]], figure: Any) -> None:
    """For each axis label in `along`, a bar for the share of each part of the tests under the 5 % fractile."""
    highest = max(100 * part["below"] / part["n"] for parts in along.values() for part in parts)
    columns = min(len(along), SHARE_COLUMNS)
    figure.get_layout_engine().set(wspace=0.12)  # One panel's counts must not be read with the next one's labels.
    for number, (name, parts) in enumerate(along.items()):
        axes = figure.add_subplot(ceil(len(along) / columns), columns, number + 1)
        shares = np.array([part["below"] / part["n"] for part in parts])
        axes.barh(range(len(parts)), 100 * shares, 0.7, color=np.where(shares > HIGH_SHARE, VERMILION, BLUE))
        for row, part in enumerate(parts):
            count = f"{part['below']} of {part['n']}"
            axes.text(1, row, count, transform=axes.get_yaxis_transform(), ha="right", va="center", fontsize=7)
        axes.axvline(5, color=BLACK, lw=0.9, ls="--")
        axes.set_yticks(range(len(parts)), [label(part_name(part)) for part in parts], fontsize=7.5)
        axes.set(title=label(name), xlim=(0, 1.6 * max(highest, 8)), ylim=(len(parts) - 0.5, -0.5))
        axes.tick_params(left=False)
        if number >= len(along) - columns:
            axes.set_xlabel("% under the fractile")
        else:  # All the panels have one scale.
            axes.set_xticks([])


def part_name(part: ShareBelowRecord) -> str:
    """Its class, or the range of its values."""
    ends = (part["lowest"], part["highest"])
    names = (end if isinstance(end, str) else f"{float(f'{end:.3g}'):g}".replace("-", "−") for end in ends)
    return " to ".join(dict.fromkeys(names))


def series_height(count: int) -> float:
    """The height in inches of the figure `by_series`."""
    return 0.8 + 0.2 * count if count <= MOST_SERIES_NAMED else 3.2


def by_series(model: ModelRecord, figure: Any) -> None:
    """θ of the tests of each series, in order of the series' means."""
    axes, theta = figure.add_subplot(), net_theta(model)
    names, means, place = ordered_series(model)
    numbers, is_named = np.arange(1, len(names) + 1), len(names) <= MOST_SERIES_NAMED
    if is_named:
        draw_tests(axes, model, theta, (place + 1).astype(float), sideways=True)
        axes.plot(means, numbers, "|", color=VERMILION, ms=10, mew=1.8)
        axes.axvline(1, color=GREY, lw=0.8, ls=":")
        axes.set_yticks(numbers, [label(name) for name in names])
        axes.set(xlabel=net_theta_label(model), ylim=(len(names) + 0.7, 0.3))
    else:
        draw_tests(axes, model, (place + 1).astype(float), theta)
        axes.stairs(means, np.arange(len(names) + 1) + 0.5, baseline=None, color=VERMILION, lw=1.4, zorder=3)
        axes.axhline(1, color=GREY, lw=0.8, ls=":")
        axes.set(xlabel="Place of the series, from the weakest", ylabel=net_theta_label(model))
        axes.set_xlim(0, len(names) + 1)
    if theta.max() > WIDE_RANGE_OF_THETA * theta.min():
        log_axis(axes, "x" if is_named else "y")
    legend_below(figure)
