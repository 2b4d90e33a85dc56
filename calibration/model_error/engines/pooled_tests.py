"""The tests of each series pooled into a few sums, so that the integral over its effect does not visit every test.

This serves a fit to the weak tail in which σ is the same for all tests. Arrays have a row for each test or series,
and a column for each point of the posterior.
"""

from collections.abc import Callable

import numpy as np

from ....core.arrays import Floats
from ..likelihoods import LOGNORMAL, WEIBULL
from ..regression import Regression

_GUMBEL_STD = np.pi / np.sqrt(6)
_LARGEST_EXPONENT = 300.0


def applies_to(regression: Regression) -> bool:
    has_one_sigma = not (regression.z.size or regression.series_scatter)
    is_plain_tail = regression.is_tail and not regression.has_run_outs
    return has_one_sigma and is_plain_tail and regression.likelihood in (LOGNORMAL, WEIBULL)


def pool(tests: Regression, residual: Floats, sigma: Floats) -> Callable[[Floats], Floats]:
    """Return ln of the likelihood of each series' `tests`, as a function of that series' effect."""
    return _of_bounds(tests, residual, sigma) if tests.likelihood is LOGNORMAL else _of_weibull(tests, residual, sigma)


def _of_bounds(tests: Regression, residual: Floats, sigma: Floats) -> Callable[[Floats], Floats]:
    """The bounds of a series all lie on the fitted trend, so they differ only by a point's departure from that.

    Two stand-ins with their mean and their variance therefore do for them all, and one does if there is no trend.
    """
    counts = tests.sizes[:, None]
    mean = tests.totals(residual) / counts
    spread = np.sqrt(tests.totals((residual - mean[tests.series]) ** 2) / counts)
    bounds = [mean - spread, mean + spread] if tests.x.shape[1] > 1 or tests.equation else [mean]

    def log_likelihood(effect: Floats) -> Floats:
        terms = [LOGNORMAL.log_survival((each - effect) / sigma, sigma) for each in bounds]
        return np.asarray(counts / len(bounds) * sum(terms))

    return log_likelihood


def _of_weibull(tests: Regression, residual: Floats, sigma: Floats) -> Callable[[Floats], Floats]:
    """This is exact. With t = ln X as in the likelihood, every test adds −exp(t), and one that failed adds t too."""
    rate = _GUMBEL_STD / sigma
    t, failed = rate * residual - np.euler_gamma, ~tests.censored[:, None]
    count, of_failed = tests.totals(failed.astype(float)), tests.totals(failed * t)
    log_sum = np.log(tests.totals(np.exp(np.clip(t, -_LARGEST_EXPONENT, _LARGEST_EXPONENT))))

    def log_likelihood(effect: Floats) -> Floats:
        shift = rate * effect
        hazard = np.exp(np.minimum(log_sum - shift, _LARGEST_EXPONENT))
        return np.asarray(of_failed + count * (np.log(_GUMBEL_STD) - shift) - hazard)

    return log_likelihood
