"""The fit to the weak tests alone, on which fractiles and factors rest.

Real tables are lopsided: arch action, deep beams and slips in typing give a long tail of strong tests. A symmetric
distribution would turn that into weak members that nobody has tested. So each test above a quantile of θ counts only
as reaching it, which is to censor it there.

Where the shape of the scatter is open, the tail is fitted with each shape, and the fits are averaged by their posterior
probabilities. A choice of just one would make the factor jump when a single test changes.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np
from scipy.special import softmax

from ...core.arrays import Bools, Floats
from ...core.errors import InputError
from .engines import importance
from .engines.reml import RemlFit
from .engines.starting_values import locate
from .likelihoods import LOGNORMAL_OR_WEIBULL, get_likelihood
from .posterior.points import WeightedPoints
from .posterior.predictive import Predictive
from .regression import Regression
from .specimens import FEWEST_TESTS

#: The share of the tests that structure = "auto" fits, if at least FEWEST_FOR_A_TAIL of them failed.
WEAKER_HALF, FEWEST_FOR_A_TAIL = 0.5, 20
#: "auto" gives each series this chance of being raised by another mechanism. Otherwise a series with no weak test would
#: widen τ, and so would lower the factor. The raised series are not counted on when θ is predicted.
RAISED_SERIES = 0.25
#: The trend is first fitted with the strong tests held to this many robust standard deviations above the median, and
#: then this many times to the tests under its own quantile.
_HELD_WITHIN, _ROUNDS = 2.0, 2
_MAD_TO_STD = 1.4826
#: A shape that is less probable than this is left out of the average.
_NEGLIGIBLE = 1e-4


def share_for(failed: int) -> float:
    """The share of the tests to fit, where the study leaves that open."""
    return WEAKER_HALF if failed >= FEWEST_FOR_A_TAIL else 1.0


def weak_tail(regression: Regression, share: float) -> Regression:
    """Return the regression in which the tests above the quantile `share`, about their trend, only reach it."""
    if share >= 1:
        return regression
    held = regression.held(locate(regression)[0])
    limit = _limit(held, share)
    tail = _censored(regression, limit + (regression.y - held.y) if regression.equation else limit)
    if (failed := int((~tail.censored).sum())) < min(FEWEST_TESTS, int((~regression.censored).sum())):
        raise InputError(
            f"lower_tail = {share:g} leaves {failed} of the tests to failure, which is too few to fit",
            remedy="Give a larger share, or lower_tail = 1 to fit all the tests.",
        )
    return tail


def _limit(regression: Regression, share: float) -> Floats:
    """Return the quantile of ln θ at each test."""
    y = regression.y
    if regression.x.shape[1] == 1 and not regression.z.size:
        return np.full(len(y), np.quantile(y, share))
    spread = _MAD_TO_STD * np.median(np.abs(y - np.median(y)))
    used = replace(regression, y=np.minimum(y, np.median(y) + _HELD_WITHIN * spread) if spread else y)
    for _ in range(1 + _ROUNDS):
        fit = RemlFit(used, np.ones((len(y), 1), dtype=bool))
        trend, scatter = regression.x @ fit.linear[0], np.sqrt(fit.sigma[:, 0] ** 2 + fit.tau_squared[0])
        limit = trend + scatter * np.quantile((y - trend) / scatter, share)
        used = _censored(regression, limit)
    return np.asarray(limit)


def _censored(regression: Regression, limit: Floats) -> Regression:
    """An upper bound stays as it is, since its capacity may lie on either side of the limit."""
    is_above = (regression.y > limit + 1e-12) & ~regression.at_most
    y = np.where(is_above, limit, regression.y)
    censored, has_run_outs = regression.censored | is_above, bool((regression.censored & ~is_above).any())
    return replace(regression, y=y, censored=censored, is_tail=True, has_run_outs=has_run_outs)


@dataclass(frozen=True, eq=False)
class TailFit:
    """The `fits` to the weak tests, one for each shape of scatter, and the `probabilities` of those shapes."""

    fits: tuple[Predictive, ...]
    probabilities: tuple[float, ...] = (1.0,)

    @classmethod
    def averaged(cls, tail: Regression, shapes: Sequence[str], seed: int) -> "TailFit":
        """Fit each of `shapes` by quadrature. They are equally probable beforehand."""
        tail = replace(
            tail, is_tail=True, has_run_outs=tail.has_run_outs if tail.is_tail else bool(tail.censored.any())
        )
        regressions = [replace(tail, likelihood=get_likelihood(shape)) for shape in shapes]
        count = importance.points_for(tail, quick=False)
        points, log_evidence, _ = zip(*(importance.sample(each, seed, count) for each in regressions), strict=True)
        probabilities = softmax(log_evidence).tolist()
        reference = sum(p * (each.weight @ each.coefficients) for p, each in zip(probabilities, points, strict=True))
        fits = (Predictive(*each, np.asarray(reference)) for each in zip(regressions, points, strict=True))
        return cls(tuple(fits), tuple(probabilities))

    @property
    def leading(self) -> Predictive:
        """The fit with the most probable shape."""
        return self.fits[int(np.argmax(self.probabilities))]

    @property
    def shapes(self) -> dict[str, float]:
        """The probability of each shape, by the key of its likelihood."""
        return {fit.regression.likelihood.key: p for fit, p in zip(self.fits, self.probabilities, strict=True)}

    @property
    def is_weak(self) -> Bools:
        """Whether each test counts with its own value."""
        return ~self.leading.regression.censored

    def relative_to(self, reference: Floats) -> "TailFit":
        """The same, with θ relative to the equation at these coefficients."""
        return replace(self, fits=tuple(replace(each, reference=reference) for each in self.fits))

    @cached_property
    def predictive(self) -> Predictive:
        """The average over the shapes."""
        if len(self.fits) == 1 or min(self.probabilities) < _NEGLIGIBLE:
            return self.leading
        parts = [
            replace(
                fit.points, weight=p * fit.points.weight, df=np.full(len(fit.points), LOGNORMAL_OR_WEIBULL.mark(key))
            )
            for fit, (key, p) in zip(self.fits, self.shapes.items(), strict=True)
        ]
        points = WeightedPoints(*(np.concatenate([getattr(each, f.name) for each in parts]) for f in fields(parts[0])))
        # The shapes are interleaved, so that each block of the jackknife has its share of both.
        order = np.argsort(np.concatenate([np.linspace(0, 1, len(each)) for each in parts]), kind="stable")
        regression = replace(self.leading.regression, likelihood=LOGNORMAL_OR_WEIBULL)
        return Predictive(regression, points.take(order, points.weight[order]), self.leading.reference)
