"""How well a quick fit predicts the tests that each of its folds leaves out."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from ....core.arrays import Floats, Ints
from .. import own_scatter
from ..engines import series_effects
from ..engines.reml import RemlFit
from ..likelihoods import DF_RATE, DF_SHAPE, Likelihood, get_likelihood
from ..posterior.points import NO_DF, WeightedPoints
from ..settings import ErrorModel

#: Degrees of freedom are estimated as the best of these.
_DFS = np.array([2.5, 3.0, 3.5, 4.0, 5.0, 7.0, 10.0, 15.0, 30.0])
#: ln of the prior density of ln(df − 2) at each.
_LOG_PRIOR = DF_SHAPE * np.log(_DFS - 2) - DF_RATE * _DFS
#: The spread of the series' own ln σ is estimated as the best of these.
_SPREADS = np.arange(0.1, 1.25, 0.1)


class LeftOutFit:
    """A quick fit with the shape of scatter that `model` has. Each test is left out of the `subset` given for it.

    The fit gives the means and the variances, which are the same under every shape.
    """

    def __init__(self, fit: RemlFit, subset: Ints, model: ErrorModel) -> None:
        self.fit, self.subset, self.model = fit, subset, model
        self.likelihood, subsets = get_likelihood(model.likelihood), fit.used.shape[1]
        learns_df = self.likelihood.has_df and model.priors.df is None
        self.df = _df(fit, self.likelihood) if learns_df else np.full(subsets, model.priors.df or NO_DF)
        self.spread = _spread(fit) if model.series_scatter else np.zeros(subsets)

        regression = fit.regression
        bias = (regression.x * fit.linear[subset]).sum(axis=1) + fit.effect[regression.series, subset]
        self.residual = regression.y - bias
        self.sigma = fit.sigma[np.arange(len(subset)), subset]

    def series_scores(self) -> Floats:
        """Return ln of the likelihood of each series as a whole, where whole series are left out."""
        fit = self.fit
        regression = replace(
            fit.regression,
            likelihood=self.likelihood,
            series_scatter=self.model.series_scatter,
            laboratory=None,
            measurement=0.0,  # The fit's σ is as measured.
        )
        points = WeightedPoints.of(
            fit.linear,
            np.exp(fit.log_scatter[:, 0]),
            np.sqrt(fit.tau_squared),
            df=self.df,
            spread=self.spread,
            scatter_slopes=fit.log_scatter[:, 1:],
        )
        subset_of_series = np.zeros(len(regression.sizes), dtype=np.intp)
        subset_of_series[regression.series] = self.subset
        found = series_effects.integrate(regression, points).log_likelihood
        return found[np.arange(len(found)), subset_of_series]

    def specimen_scores(self) -> Floats:
        """Return ln of the likelihood of each test, where the rest of its series have measured its effect."""
        regression = self.fit.regression
        scale = np.sqrt(self.sigma**2 + self.fit.effect_variance[regression.series, self.subset])
        e = (self.residual / scale)[:, None].repeat(len(self.df), axis=1)
        found = self.likelihood.log_likelihood(e, self.df, regression.censored, regression.at_most)
        return np.asarray(found[np.arange(len(e)), self.subset] - ~regression.censored * np.log(scale))

    def lower(self, y: Floats) -> Floats:
        """Return the probability of a lower ln θ than each test's `y`, as it is predicted without its group."""
        normals = self.likelihood.as_normals(self.df)
        if self.likelihood.is_normal and self.model.series_scatter:
            normals = own_scatter.as_normals(self.spread)
        weight, mean, variance = (np.broadcast_to(each, (len(self.df), each.shape[1]))[self.subset] for each in normals)
        fit, sigma = self.fit, self.sigma[:, None]
        shared = fit.effect_variance[fit.regression.series, self.subset] + fit.bias_variance(self.subset)
        z = ((self.residual + y - fit.regression.y)[:, None] - sigma * mean) / np.sqrt(
            sigma**2 * variance + shared[:, None]
        )
        return np.asarray((weight * ndtr(z)).sum(axis=1))


def _df(fit: RemlFit, likelihood: Likelihood) -> Floats:
    """Estimate the degrees of freedom of the likelihood in each subset, from the residuals within the series."""
    counted = fit.used & ~fit.regression.censored[:, None]
    e = fit.within / np.sqrt(np.where(counted, fit.freedom, 1))
    log_likelihood = np.array([(counted * likelihood.log_density(e, np.array(df))).sum(axis=0) for df in _DFS])
    return np.asarray(_DFS[(log_likelihood + _LOG_PRIOR[:, None]).argmax(axis=0)])


def _spread(fit: RemlFit) -> Floats:
    """Estimate ω in each subset from the series' sums of squares, with each z integrated out by Laplace's method."""
    counted = fit.used & ~fit.regression.censored[:, None]
    freedom, squares = (fit.regression.totals(counted * each) for each in (fit.freedom, fit.within**2))
    spread = _SPREADS[:, None, None]
    z, width = own_scatter.rough_posterior(spread, freedom, squares)
    ratio = own_scatter.variance_ratio(spread, z)
    log_likelihood = (np.log(width) - (z * z + freedom * np.log(ratio) + squares / ratio) / 2).sum(axis=1)
    log_prior = -((_SPREADS / fit.regression.priors.scatter_std) ** 2) / 2
    return np.asarray(_SPREADS[(log_likelihood + log_prior[:, None]).argmax(axis=0)])
