"""Posterior predictive checks: the tests beside databases of the same layout, simulated from the fitted model."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ....core.arrays import Floats
from ....core.caveats import Caveat, shortfall
from ....core.words import briefly_listed
from ..posterior.predictive import DESIGN_LEVEL, Predictive
from ..posterior.simulation import simulated_residuals
from ..regression import Regression
from . import false_alarms
from .patterns.residuals import FEWEST_CHECKED, Residuals
from .remedies import SEARCHING

#: A statistic is surprising if simulation goes beyond it, on its side, less often than this.
SURPRISE = 0.01
#: The number of simulated databases stays within these limits, and aims at _VALUES tests in all.
_MOST_REPLICATES, _FEWEST_REPLICATES, _VALUES = 1000, 200, 2_000_000
#: This many tests are simulated at a time, which bounds the memory.
_BLOCK = 200_000

#: The lower tail is judged by the weakest test but this share of them, so that in a large table no one test decides.
_TAIL = 0.02
#: A misfit matters if it could make the design value of θ too high by this share.
_LEAST_RISK = 0.05


@dataclass(frozen=True)
class PredictiveCheck:
    """A statistic of ln θ, the 90 % range of its simulated values, and the share of those that are `lower`."""

    statistic: str
    observed: float
    lo: float
    hi: float
    lower: float
    surprising: bool


def predictive_checks(fit: Predictive, residuals: Residuals, seed: int) -> tuple[PredictiveCheck, ...]:
    """Compare each statistic of the tests with its values in simulated databases.

    There are no checks if any test is censored, since the loads at which new tests would be stopped are not known.
    """
    if fit.regression.censored.any() or len(fit.regression) < FEWEST_CHECKED:
        return ()
    order = np.argsort(fit.regression.series, kind="stable")
    regression, rng = fit.regression.take(order), np.random.default_rng(seed)
    count = int(np.clip(_VALUES // len(regression), _FEWEST_REPLICATES, _MOST_REPLICATES))
    drawn = fit.points.draw(rng.random((count, fit.points.dimensions)))
    blocks = []
    for rows in np.array_split(np.arange(count), min(count, 1 + count * len(regression) // _BLOCK)):
        blocks.append(_statistics(regression, simulated_residuals(regression, drawn.take(rows), rng)))
    checks = []
    for name, (observed,) in _statistics(regression, residuals.values[None, order]).items():
        simulated = np.concatenate([block[name] for block in blocks])
        lower, (lo, hi) = float(np.mean(simulated < observed)), np.quantile(simulated, [0.05, 0.95]).tolist()
        checks.append(PredictiveCheck(name, float(observed), lo, hi, lower, min(lower, 1 - lower) < SURPRISE))
    return tuple(checks)


def _statistics(regression: Regression, y: Floats) -> dict[str, Floats]:
    """Return the statistics of each database, which is a row of `y` with its tests in order of series."""
    y = y - y.mean(axis=1, keepdims=True)
    squares = y * y
    std = np.sqrt(squares.sum(axis=1) / (len(regression) - 1))
    found = {"spread": std, "skewness": (squares * y).mean(axis=1) / std**3, "lowest": y.min(axis=1) / std}
    last = _tail_count(len(regression)) - 1
    found["lower_tail"] = np.partition(y, last, axis=1)[:, last] / std
    sizes, df = regression.sizes, regression.sizes - 1
    if regression.tau != 0 and np.count_nonzero(df) > 1 and df.sum() >= FEWEST_CHECKED:
        starts = np.cumsum(sizes) - sizes
        within = y - (np.add.reduceat(y, starts, axis=1) / sizes)[:, regression.series]
        variances = np.add.reduceat(within * within, starts, axis=1) / np.maximum(df, 1)
        variance = variances @ df / df.sum()
        found["lowest_in_series"] = within.min(axis=1) / np.sqrt(variance)
        # The CoV of the series' standard deviations. Unlike Bartlett's statistic, it is not upset by two equal tests.
        stds = np.sqrt(variances)
        found["unequal_scatter"] = np.sqrt(np.maximum(variance / (stds @ df / df.sum()) ** 2 - 1, 0))
    return found


def _tail_count(count: int) -> int:
    return int(np.ceil(_TAIL * count))


def misfit_caveats(
    found: Sequence[PredictiveCheck],
    residuals: Residuals,
    names: Sequence[str],
    groups: NDArray[np.str_] | None,
) -> Iterator[Caveat]:
    """Warn if the weakest tests lie lower than the fit allows, both beyond chance and by enough to matter.

    No real database has exactly the fitted shape, but only this kind of misfit makes a factor unsafe. The risk takes
    the tail to be stretched as much at the design value as it is at those tests. `names` has the name of every test.
    """
    tail = next((each for each in found if each.statistic == "lower_tail"), None)
    if tail is None or tail.lower >= false_alarms.MISFIT:
        return
    expected, std = (tail.lo + tail.hi) / 2, float(residuals.values.std(ddof=1))
    risk = shortfall(1, np.exp(-DESIGN_LEVEL * std * (tail.observed / expected - 1)))
    if risk < _LEAST_RISK:
        return
    weakest = np.argsort(residuals.values, kind="stable")[: _tail_count(len(names))]
    where = briefly_listed([names[i] for i in weakest])
    if groups is not None:
        where += f", in the series {briefly_listed(list(dict.fromkeys(groups[weakest].tolist())))}"
    gap = 1 - np.exp(std * (tail.observed - expected))
    yield Caveat(
        "predictive_misfit",
        f"The lower tail of the tests lies {100 * gap:.0f} % under that of the fitted distribution, so the design "
        f"value of θ could be {100 * risk:.0f} % too high. It is made by {where}. Look for a slip or another failure "
        'mode there. If there is none, set structure = "auto", which fits the weak tests.',
        risk,
        (SEARCHING,),
    )
