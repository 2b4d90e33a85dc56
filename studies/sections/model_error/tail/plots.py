"""The probability plot of the tests and the fitted tail."""

from typing import Any

import numpy as np
from scipy.special import ndtri

from .....core.arrays import Bools, Floats
from ....report.render.style import BLACK, BLUE, GREY, VERMILION, legend_below, log_axis
from ..evidence.points import MOST_POINTS, draw_tests
from ..evidence.specimens import theta_of
from ..record import ModelRecord

#: The probabilities that are marked on the upright axis, with their labels.
TICKS = {each: f"{100 * each:g} %" for each in (1e-4, 1e-3, 0.01, 0.05, 0.2, 0.5, 0.8, 0.95, 0.99, 0.999)}
HOW_TO_READ = (
    "The line is the fit for a new series. It should follow the dark points, a little to their left since it allows "
    "for uncertainty. Faint points count only as reaching a value, and the line need not follow them."
)


def ranked(theta: Floats) -> tuple[Floats, Bools]:
    """The standard-normal level at which each test is drawn, and whether it is drawn. The weakest always are."""
    ranks, count = np.argsort(np.argsort(theta, kind="stable")), len(theta)
    is_shown = np.isin(ranks + 1, np.geomspace(1, count, MOST_POINTS).round()) | (count <= MOST_POINTS)
    return ndtri((ranks + 0.5) / count), is_shown


def fitted_tail(model: ModelRecord, figure: Any) -> None:
    """The ranked θ on lognormal probability paper, with the curve that the fractiles come from."""
    axes, tail, theta = figure.add_subplot(), model["tail"], theta_of(model)
    (levels, is_shown), is_counted = ranked(theta), np.array(tail["counted"])
    draw_tests(axes, model, theta, levels, sideways=True, shown=is_shown & ~is_counted)
    for line in axes.lines:
        line.set_alpha(0.25)
    draw_tests(axes, model, theta, levels, sideways=True, shown=is_shown & is_counted)
    for name, alpha in (("weak test", 0.8), ("stronger test", 0.25)):
        axes.plot([], [], "o", color=BLUE, ms=4, mew=0, alpha=alpha, label=name)
    axes.plot(tail["theta"], ndtri(tail["probability"]), color=BLACK, lw=1.2, label="fitted tail")
    axes.axvline(model["theta"]["q05"], color=VERMILION, lw=0.9, ls="--", label="5 % fractile")
    axes.axvline(model["theta"]["design"], color=GREY, lw=0.9, ls=":", label="design value")
    limits = axes.get_ylim()
    axes.set_yticks(ndtri(list(TICKS)), TICKS.values())
    axes.set(ylim=limits, xlabel="θ = test / prediction", ylabel="Share of tests under it")
    log_axis(axes, "x")
    legend_below(figure, 5)
