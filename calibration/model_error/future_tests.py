"""What more testing would buy: the posteriors to expect after tests that have not been made yet."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ...core import limits
from ...core.arrays import Floats, Ints
from ...core.errors import AnalysisError, InputError
from .engines import importance, series_effects
from .fitting import fit_without_pymc
from .lower_tail import weak_tail
from .posterior.points import midpoints, sobol
from .posterior.posterior import Outcome, Posterior
from .posterior.predictive import DESIGN_LEVEL, At, Predictive
from .regression import Regression

#: This many campaigns are simulated for each one that is fitted, as long as they hold at most _MOST_VALUES values.
_OVERSAMPLING, _MOST_VALUES = 50, 2_000_000
#: The point estimates that put the campaigns in order take this many steps of expectation-maximisation.
_ROUGH_STEPS = 12
#: Point estimates ignore the uncertainty of the parameters, so their design value is taken a little further out.
_ROUGH_LEVEL = DESIGN_LEVEL + 0.5


def future(
    posterior: Posterior, *, new_series: int = 0, specimens: int = 20, replicates: int = 40, seed: int = 0
) -> list[Outcome]:
    """Return equally likely outcomes of testing `specimens` more.

    The specimens are spread evenly over `new_series` new series, or over the existing series if that is 0.

    A refit's coefficients are held at their means, and μ stands for their uncertainty. The outcomes are stratified:
    many campaigns are simulated and put in order by a rough design value, and evenly spaced ones are fitted.
    """
    if min(specimens, replicates) < 1 or not 0 <= new_series <= specimens:
        raise InputError(
            f"{specimens} specimens in {new_series} new series, {replicates} times over, is not a test plan",
            remedy="Give at least one replicate and one specimen, and no more series than specimens.",
        )
    limits.require_at_most(specimens * replicates, limits.TABLE_ROWS, "simulated specimens")
    fit = posterior.predictive
    if posterior.tests.bounded.any() or not (posterior.tail or fit.regression.is_normal):
        raise AnalysisError(
            "the gain from more tests is found only for the lognormal likelihood or a lower tail, with no bounds",
            remedy="Use that likelihood to plan tests.",
        )
    if new_series and fit.regression.tau == 0:
        raise AnalysisError(
            "scatter between series is not in this model, so it cannot say what new series would buy",
            remedy="Assume a value or a prior for τ.",
        )
    if fit.regression.laboratory is not None or fit.regression.series_scatter or fit.regression.fitted_constants:
        raise AnalysisError(
            "the gain from more tests is not found with laboratories, series_scatter or fitted_constants",
            remedy="Leave those out to plan tests.",
        )
    regression, rng = fit.regression.held(fit.reference), np.random.default_rng(seed)
    old = len(regression.sizes)
    count = max(replicates, min(_OVERSAMPLING * replicates, _MOST_VALUES // (specimens + old)))
    share, shape = posterior.model.lower_tail or 1, posterior.leading_fit.regression.likelihood
    regression = replace(regression, likelihood=shape)
    tail = weak_tail(regression, share)
    _, today = fit_without_pymc(tail, seed, quick=posterior.tail is not None)
    truth = today.draw(sobol(count, today.dimensions, seed))
    if new_series:
        series = np.arange(specimens) % new_series
        effect = truth.tau[:, None] * rng.standard_normal((len(truth), new_series))
    else:
        smallest_first = np.argsort(regression.sizes, kind="stable")  # so that the smallest get any extra specimens
        series = smallest_first[np.arange(specimens) % old]
        _, mean, variance = series_effects.conditional(tail, truth)
        effect = rng.normal(mean, np.sqrt(variance)).T
    # The new specimens are like tested ones that are spread evenly over the last term.
    like = rng.permutation(midpoints(np.column_stack([regression.x, regression.z])[:, -1], specimens))
    sigma = regression.measured(truth.sigma_at(regression.z[like]))
    scatter = shape.sample(truth.df[:, None], (len(truth), specimens), rng)
    y = truth.bias(regression.x[like])[0] + effect[:, series] + sigma * scatter
    larger = replace(
        regression.take(np.r_[np.arange(len(regression)), like]),
        series=np.r_[regression.series, series + (old if new_series else 0)],
    )
    trend = regression.x[:, 1:] @ truth.linear[:, 1:].mean(axis=0)
    # The strong tests must not decide the order, so they are held to the spread that the weak ones imply.
    level = regression.y - trend
    highest = 2 * np.median(level) - level.min() if share < 1 else np.inf
    rough = _rough_design_values(larger, np.minimum(level, highest), y - trend[like])
    campaigns = (weak_tail(replace(larger, y=np.r_[regression.y, y[i]]), share) for i in midpoints(rough, replicates))
    if posterior.tail is None:
        return [
            Outcome(Predictive(each, fit_without_pymc(each, seed, quick=True)[1], np.empty(0))) for each in campaigns
        ]
    outcomes: list[Outcome] = []
    before, last = Predictive(tail, today, np.empty(0)), None
    for each in campaigns:
        last = importance.sample(each, seed, importance.points_for(each, quick=True), near=last)
        outcomes.append(_MovedOutcome(posterior.for_design, before, Predictive(each, last.points, np.empty(0))))
    return outcomes


@dataclass(frozen=True, eq=False)
class _MovedOutcome(Outcome):
    """Today's `predictive`, moved as its most probable shape moves from `before` to `after` the further tests."""

    before: Predictive
    after: Predictive

    def log_theta(self, u: ArrayLike, at: At | None = None) -> Floats:
        moved = self.predictive.quantiles(u, at) + self.after.quantiles(u, at) - self.before.quantiles(u, at)
        return np.maximum.accumulate(moved, axis=1)


def _rough_design_values(regression: Regression, old: Floats, new: Floats) -> Floats:
    """Return a rough design value of ln θ for each campaign, which is a row of `new` values added to the `old` ones.

    It comes from point estimates of μ, σ² and τ², by expectation-maximisation. Only the order of the values matters.
    """
    sizes: Ints = regression.sizes
    sums = np.tile(np.bincount(regression.series[: len(old)], old, minlength=len(sizes)), (len(new), 1))
    np.add.at(sums.T, regression.series[len(old) :], new.T)
    means = sums / sizes
    within = (old @ old + (new * new).sum(axis=1) - (means * means) @ sizes)[:, None]
    mu = means.mean(axis=1, keepdims=True)
    sigma2 = (within + ((means - mu) ** 2 @ sizes)[:, None]) / len(regression)
    tau2 = sigma2 if regression.tau is None else np.full_like(sigma2, regression.tau**2)
    for _ in range(_ROUGH_STEPS):
        precision = 1 / (tau2 + sigma2 / sizes)
        mu = (precision * means).sum(axis=1, keepdims=True) / precision.sum(axis=1, keepdims=True)
        effect = tau2 * precision * (means - mu)
        effect_variance = tau2 * (1 - tau2 * precision)
        sigma2 = (within + (((means - mu - effect) ** 2 + effect_variance) @ sizes)[:, None]) / len(regression)
        if regression.tau is None:
            # Two degrees of freedom fewer, as in the posterior, keep τ from collapsing to 0. At most a fifth are lost.
            df = max(len(sizes) - 2, 0.8 * len(sizes))
            tau2 = (effect**2 + effect_variance).sum(axis=1, keepdims=True) / df
    return np.asarray(mu - _ROUGH_LEVEL * np.sqrt(sigma2 + tau2))[:, 0]
