"""The effects of series and laboratories, and each series' own scatter, integrated out for given other parameters.

There are up to three integrals, one within another: over a laboratory's effect, over a series' scatter, and over that
series' effect. Each is in closed form where its integrand is normal, and is otherwise by adaptive quadrature.

Arrays have a column for each point of the posterior, and a row for each test, series or laboratory.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import logit

from ....core.arrays import Bools, Floats
from ....reliability.workers import in_threads
from .. import own_scatter
from ..likelihoods import LOG_ROOT_2PI
from ..posterior.points import WeightedPoints, sobol
from ..regression import Regression
from . import pooled_tests
from .adaptive_quadrature import Effects, Rule, find_peak, gauss_hermite, sinh_trapezoid

#: The integrand of a series with only censored tests has an edge rather than a peak, and needs more nodes.
_FOR_A_PEAK, _FOR_AN_EDGE = sinh_trapezoid(15, reach=3.15), sinh_trapezoid(61, reach=3.15)
#: A weak tail has no far outliers, and its integrands are log-concave, so fewer nodes do.
_FOR_A_TAIL_PEAK, _FOR_A_TAIL_EDGE = gauss_hermite(5), sinh_trapezoid(17, reach=2.8)
_FOR_A_SCATTER = sinh_trapezoid(11, reach=2.6)
#: A laboratory's integrand is blurred by the normal effects of its series, and so is nearly normal itself.
_FOR_A_LABORATORY = gauss_hermite(5)
#: The search for a peak typically takes this many values of the integrand.
_SEARCH_COST = 6
#: This many values are worked on at a time, which keeps them in the processor's cache.
_BLOCK = 40_000
#: Threads gain nothing on less work than this, in the units of `cost`.
_WORTH_THREADS = 100_000
#: Where the linear terms were integrated out, the effects are found at this many draws of them.
_DRAWS = 1024


def integrate(regression: Regression, points: WeightedPoints) -> Effects:
    """Return ln of the likelihood of each laboratory, or else of each series, and the moments of each series' effect.

    That effect includes its laboratory's. The result is NaN at a point whose coefficients leave a prediction undefined.
    """
    kinds = _kinds_of_series(regression)
    block_count = min(len(points), 1 + len(points) * len(regression) // _BLOCK)
    blocks = np.array_split(np.arange(len(points)), block_count)

    def of_block(index: int) -> Effects:
        with np.errstate(all="ignore"):
            return _Block(regression, kinds, points.take(blocks[index])).integrate()

    # NumPy lets other threads run while it works. The blocks are the same on any number of cores, and so is the result.
    parts = in_threads(of_block, range(block_count), threaded=cost(regression) * len(points) > _WORTH_THREADS)
    return Effects(*(np.concatenate(arrays, axis=1) for arrays in zip(*parts, strict=True)))


def cost(regression: Regression) -> float:
    """Return roughly how much work one point takes, in units of one test under a likelihood that is not normal."""
    work = float(regression.censored.sum() if regression.likelihood.is_normal else len(regression))
    if pooled_tests.applies_to(regression):
        work = len(regression.sizes)
    if regression.series_scatter:
        work *= len(_FOR_A_SCATTER.nodes) + _SEARCH_COST
    if regression.laboratory is not None:
        work *= len(_FOR_A_LABORATORY.nodes) + 1
    return work


def conditional(regression: Regression, points: WeightedPoints) -> tuple[Floats, Floats, Floats]:
    """Return N weights, and the (series, N) mean and variance of each effect, with the linear terms' uncertainty."""
    if not regression.is_exact:
        if points.covariance.any():
            points = points.draw(sobol(_DRAWS, points.dimensions, 0))
        effects = integrate(regression, points)
        return points.weight, effects.mean, effects.variance
    # The effect is the series' mean residual, shrunk by the share of that mean's variance which is due to τ.
    bias, uncertainty = points.bias(regression.means(regression.x))
    shrinkage = points.tau**2 / (points.tau**2 + points.sigma**2 / regression.sizes[:, None])
    mean = shrinkage * (regression.means(regression.y) - bias).T
    return points.weight, mean, points.tau**2 * (1 - shrinkage) + shrinkage**2 * uncertainty.T


class _SeriesKind(NamedTuple):
    """The `series` whose effects take one `rule`, which is None for the closed form, and the `regression` of those.

    The `others` are its tests that must be evaluated one by one, which are at these `rows` of it. If it `is_pooled`,
    the sum over those tests of each series is found from one or two stand-ins for them.
    """

    series: Bools
    regression: Regression
    rule: Rule | None
    rows: Bools
    others: Regression
    is_pooled: bool

    @classmethod
    def of(cls, whole: Regression, series: Bools, rule: Rule | None) -> "_SeriesKind":
        regression = whole.take(series[whole.series])
        rows = regression.censored | (not regression.likelihood.is_normal)
        is_pooled = rule is not None and pooled_tests.applies_to(regression)
        return cls(series, regression, rule, rows, regression.take(rows), is_pooled)


def _kinds_of_series(regression: Regression) -> list[_SeriesKind]:
    censored = np.bincount(regression.series, regression.censored)
    normal = (censored == 0) & regression.likelihood.is_normal
    edge = censored == regression.sizes
    is_cheap = regression.is_tail and not regression.likelihood.has_df
    for_edge, for_peak = (_FOR_A_TAIL_EDGE, _FOR_A_TAIL_PEAK) if is_cheap else (_FOR_AN_EDGE, _FOR_A_PEAK)
    kinds = ((normal, None), (edge, for_edge), (~normal & ~edge, for_peak))
    return [_SeriesKind.of(regression, series, rule) for series, rule in kinds if series.any()]


class _Block:
    """The integrals over all the series, for some of the points."""

    def __init__(self, regression: Regression, kinds: list[_SeriesKind], points: WeightedPoints) -> None:
        self.regression, self.points = regression, points
        self.kinds = [(kind.series, _Series(kind, points)) for kind in kinds]
        self.shape = len(regression.sizes), len(points)

    def integrate(self) -> Effects:
        alone = self._series(np.zeros(self.shape), self.points.tau**2)
        return alone if self.regression.laboratory is None else self._laboratories(alone)

    def _series(self, prior_mean: Floats, prior_variance: Floats) -> Effects:
        """Integrate over each series, whose effect has this normal prior."""
        found = np.empty((len(Effects._fields), *self.shape))
        for rows, series in self.kinds:
            found[:, rows] = series.integrate(prior_mean[rows], prior_variance)
        regression = self.regression
        if regression.is_tail and regression.raised_series and regression.tau != 0:
            # A raised series has only strong tests. Every series' likelihood is divided by the chance of being sound.
            is_strong = np.bincount(regression.series, regression.censored & ~regression.at_most) == regression.sizes
            found[0, is_strong] = np.logaddexp(logit(regression.raised_series), found[0, is_strong])
        return Effects(*found)

    def _laboratories(self, alone: Effects) -> Effects:
        """Integrate over each laboratory's effect, with nodes that are placed by the series taken `alone`."""
        regression, points = self.regression, self.points
        laboratory, shared, own = regression.laboratory_of_series, points.laboratory_variance, points.series_variance
        # Taking the prior out of a series' posterior leaves what its tests say, as a precision and a weighted sum.
        precision = np.maximum(1 / alone.variance - 1 / points.tau**2, 0)
        kept = 1 / (1 + precision * own)
        variance = shared / (1 + shared * regression.laboratory_totals(kept * precision))
        centre = variance * regression.laboratory_totals(kept * alone.mean / alone.variance)

        def integrand(effect: Floats) -> Effects:
            series = self._series(effect[laboratory], own)
            log_joint = regression.laboratory_totals(series.log_likelihood) + _log_normal(effect, shared)
            return series._replace(log_likelihood=log_joint)

        return _FOR_A_LABORATORY.integrate(integrand, centre, np.sqrt(variance), laboratory)


class _Series:
    """The integrals over series of one kind.

    Normal tests to failure enter through three sums for each series. Only the other tests are evaluated one by one.
    """

    def __init__(self, kind: _SeriesKind, points: WeightedPoints) -> None:
        regression = kind.regression
        self.regression, self.rule, self.others, self.points = regression, kind.rule, kind.others, points
        residual = (regression.log_theta(points.coefficients) - points.bias(regression.x)[0]).T
        sigma = np.broadcast_to(regression.measured(points.sigma_at(regression.z)).T, residual.shape)
        failed = np.where(regression.censored[:, None], 0.0, 1.0)
        weight = failed / sigma**2
        self.failed = regression.totals(failed)
        self.precision = regression.totals(weight)
        self.mean = regression.totals(weight * residual) / np.maximum(self.precision, np.finfo(float).tiny)
        self.squares = regression.totals(weight * (residual - self.mean[regression.series]) ** 2)
        self.log_scale = regression.totals(failed * np.log(sigma))

        self.residual, self.inverse_sigma = residual[kind.rows], 1 / sigma[kind.rows]
        self.pooled = pooled_tests.pool(self.others, self.residual, sigma[0]) if kind.is_pooled else None

    def integrate(self, prior_mean: Floats, prior_variance: Floats) -> Effects:
        """Integrate over the effect, and over the series' own scatter if it has one."""
        if not self.regression.series_scatter:
            return self._over_effect(prior_mean, prior_variance, np.ones_like(prior_mean))
        spread = self.points.spread

        def integrand(z: Floats) -> Effects:
            found = self._over_effect(prior_mean, prior_variance, 1 / own_scatter.variance_ratio(spread, z))
            return found._replace(log_likelihood=found.log_likelihood - z * z / 2 - LOG_ROOT_2PI)

        # The series' mean tells of its scatter as far as its effect cannot explain that mean.
        kept = 1 / (1 + self.precision * prior_variance)
        squares = self.squares + kept**2 * self.precision * (self.mean - prior_mean) ** 2
        centre, width = own_scatter.rough_posterior(spread, self.failed - 1 + kept, squares)
        if self.rule is not None:
            centre, width = find_peak(
                lambda each: integrand(each).log_likelihood, centre, width, np.minimum(2 * width, 1)
            )
        return _FOR_A_SCATTER.integrate(integrand, centre, width)

    def _over_effect(self, prior_mean: Floats, prior_variance: Floats, multiple: Floats) -> Effects:
        """Integrate over the effect, where each series' precision is this `multiple` of 1 / σ²."""
        others = self.others
        constant = self.failed * np.log(multiple) / 2 - self.log_scale
        inverse_sigma = self.inverse_sigma if self.pooled else self.inverse_sigma * np.sqrt(multiple)[others.series]
        # These are the effect's conditional variance and mean if the scatter is normal, and a first guess if not.
        precision = multiple * self.precision
        widening = 1 + precision * prior_variance
        variance = prior_variance / widening
        mean = prior_mean + variance * precision * (self.mean - prior_mean)

        # The prior is normal, and so are normal tests to failure. Together they make one normal curve, with this peak.
        peak, curve_variance, log_height = prior_mean, prior_variance, constant
        if self.regression.likelihood.is_normal:
            peak, curve_variance = mean, variance
            squares = multiple * self.squares + precision * (self.mean - prior_mean) ** 2 / widening
            log_height = constant - squares / 2 - self.failed * LOG_ROOT_2PI

        def of_other_tests(effect: Floats) -> Floats:
            if self.pooled:
                return self.pooled(effect)
            e = self.residual - effect.take(others.series, axis=0)
            e *= inverse_sigma
            return others.totals(others.likelihood.log_likelihood(e, self.points.df, others.censored, others.at_most))

        if self.rule is None:  # A normal curve has the area √(2π · variance) times its height.
            return Effects(log_height - np.log(widening) / 2, mean, variance)
        if self.regression.tau == 0:
            return Effects(log_height + of_other_tests(mean), mean, variance)
        half_precision = 0.5 / curve_variance

        def log_shape(effect: Floats) -> Floats:
            return of_other_tests(effect) - half_precision * (effect - peak) ** 2

        width = np.sqrt(variance)
        widest = np.minimum(2 * width, np.sqrt(prior_variance))
        if self.regression.is_tail and self.rule is _FOR_A_TAIL_PEAK:
            mean, width = self._guess_with_bounds(mean, precision, prior_variance, inverse_sigma)
        centre, width = find_peak(log_shape, mean, width, widest)
        found = self.rule.over_effect(log_shape, centre, width)
        log_scale = log_height - np.log(prior_variance) / 2 - LOG_ROOT_2PI
        return found._replace(log_likelihood=found.log_likelihood + log_scale)

    def _guess_with_bounds(
        self, mean: Floats, precision: Floats, prior_variance: Floats, inverse_sigma: Floats
    ) -> tuple[Floats, Floats]:
        """Move a first guess at the effect, in which each lower bound counts as a test a little above that bound."""
        others = self.others
        weight = (others.censored & ~others.at_most)[:, None] / 2
        pull = others.totals(weight * inverse_sigma * ((self.residual - mean[others.series]) * inverse_sigma + 1.5))
        variance = 1 / (precision + 1 / prior_variance + others.totals(weight * inverse_sigma**2))
        return mean + variance * np.maximum(pull, 0), np.sqrt(variance)


def _log_normal(value: Floats, variance: Floats) -> Floats:
    """Return ln of the density of a normal with a mean of 0."""
    return np.asarray(-(value**2 / variance + np.log(variance)) / 2 - LOG_ROOT_2PI)
