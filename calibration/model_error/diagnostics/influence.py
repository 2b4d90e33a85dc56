"""Whether the result leans on one specimen or one series."""

import logging
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ....core.arrays import Floats, Ints
from ....core.caveats import REMARK, SMALL, Caveat, shortfall
from ....core.errors import FrpcalError
from ..engines import importance
from ..fitting import without
from ..posterior.posterior import Posterior
from . import false_alarms
from .patterns.residuals import Residuals
from .ranking import FRACTILE

#: One specimen, or one series, can be influential if the 5 % fractile of θ moves by this share without it.
INFLUENTIAL_SPECIMEN, INFLUENTIAL_SERIES = 0.03, 0.10
#: This many of the most outlying specimens, and of the series, are left out in turn. Fits that are not exact try fewer.
_CANDIDATES, _SLOW_CANDIDATES = 16, 5


@dataclass(frozen=True)
class Influence:
    """The 5 % fractile of θ without the specimen or series of `n` tests at `position`, and its relative `change`.

    In a small database some test always moves the fractile. So one that does is `influential` only if it also lies
    beyond chance.
    """

    label: str
    position: int
    n: int
    theta_q05: float
    change: float
    influential: bool


def influences(
    posterior: Posterior, residuals: Residuals, outliers: Collection[int], seed: int
) -> tuple[tuple[Influence, ...], tuple[Influence, ...]]:
    """Refit without each of the most outlying specimens, and then series, to see how far the 5 % fractile moves.

    Each fit is compared with a fit to all the tests by the same method, so that most numerical error cancels.
    `outliers` are the positions of the specimens that lie beyond chance.
    """
    tests, regression = posterior.tests, posterior.leading_fit.regression
    if not (regression.is_exact or importance.is_feasible(regression)):
        return (), ()
    names, series = tests.series

    def fractile(left_out: int | None, codes: Ints) -> float | None:
        try:
            rest = without(posterior, codes == left_out, seed)
            return replace(posterior.leading_fit, points=rest.points).quantile(FRACTILE)
        except FrpcalError:  # the rest cannot be fitted
            logging.getLogger(__name__).debug("The influence of a series or a test is left out", exc_info=True)
            return None

    whole, reported = fractile(None, series), posterior.theta_quantile(FRACTILE)

    def leave_out(
        labels: Sequence[str], codes: Ints, outlying: Floats, limit: float, is_odd: Callable[[int], bool]
    ) -> tuple[Influence, ...]:
        found, most = [], _CANDIDATES if regression.is_exact else _SLOW_CANDIDATES
        for i in np.argsort(-outlying, kind="stable")[:most].tolist():
            if whole and (value := fractile(i, codes)):
                change, n = value / whole - 1, int((codes == i).sum())
                influential = abs(change) > limit and is_odd(i)
                found.append(Influence(str(labels[i]), i, n, reported * value / whole, change, influential))
        return tuple(sorted(found, key=lambda each: -abs(each.change)))

    def is_odd_series(position: int) -> bool:
        line = residuals.line((series == position).astype(float))
        return line is not None and len(names) * line.p_value < false_alarms.SERIES

    # The candidates are chosen by their squared standardised residuals, within their series and between the series.
    sizes, tau = np.bincount(series), residuals.tau
    mean, variance = np.bincount(series, residuals.values) / sizes, tau**2 + residuals.typical_sigma**2 / sizes
    within = (residuals.values - (mean * tau**2 / variance)[series]) / residuals.sigma
    between = mean**2 / variance
    outlying = within**2 + (between / sizes)[series]
    if posterior.tail:  # A strong test has next to no influence on a fit to the weak ones.
        outlying = outlying * posterior.tail.is_weak
    positions = np.arange(len(tests))
    specimens = leave_out(tests.labels.tolist(), positions, outlying, INFLUENTIAL_SPECIMEN, outliers.__contains__)
    if len(sizes) < 2:
        return specimens, ()
    # A series also stands out if its own scatter is much more, or much less, than σ.
    outlying = between + np.abs(np.bincount(series, within**2 - 1)) * len(mean) / len(tests)
    return specimens, leave_out(names, series, outlying, INFLUENTIAL_SERIES, is_odd_series)


def influence_caveats(
    specimens: Sequence[Influence], series: Sequence[Influence], names: Sequence[str]
) -> Iterator[Caveat]:
    """A warning for the most influential specimen, and one for the series. `names` has the name of every test."""
    for kind, found in (("specimen", specimens), ("series", series)):
        if most := next((each for each in found if each.influential), None):
            name = names[most.position] if kind == "specimen" else f"the series {most.label}"
            # An odd specimen has a warning of its own, but nothing else points to an odd series.
            least = REMARK if kind == "specimen" else SMALL
            yield Caveat(
                f"influential_{kind}",
                f"The result leans on one {kind}: without {name}, the 5 % fractile of θ would be "
                f"{100 * abs(most.change):.0f} % {'higher' if most.change > 0 else 'lower'}. Check its values and "
                "units, and whether it was tested like the others.",
                max(shortfall(1, 1 + most.change), least),
            )
