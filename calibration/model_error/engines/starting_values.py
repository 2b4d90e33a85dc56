"""Where the posterior roughly lies, as a start and a scale for the engines that sample."""

from dataclasses import dataclass

import numpy as np

from ....core.arrays import Floats
from ....core.errors import InputError
from ..regression import Regression
from ..specimens import NO_SCATTER
from . import exact
from .jumps import require_continuous
from .reml import RemlFit

#: The coefficients and the scatter are estimated in turn this many times.
_ROUNDS = 2
#: This stands for the residual of a prediction that is undefined.
_FAR = 1e3
#: Each free value is tied loosely to its start, with this standard deviation. Otherwise a coefficient whose best value
#: is on a bound would run off to infinity.
_TETHER = 3
#: The spread of ln σ between series, where each has its own, starts from here. Real databases have 0.2 to 0.7.
FIRST_SPREAD = 0.35
#: Whatever the error of measurement, a start leaves at least this share of the measured variance to σ.
_LEAST_TRUE_SHARE = 0.2
#: Half of the tests give the bias about this many times the variance that all would, and ln σ about its square.
_TAIL_WIDENING = 1.4


@dataclass(frozen=True, eq=False)
class Guess:
    """A mean and a covariance matrix of some parameters."""

    mean: Floats
    covariance: Floats

    @classmethod
    def of_one(cls, mean: float, variance: float) -> "Guess":
        return cls(np.array([mean]), np.array([[variance]]))

    @classmethod
    def of_values(cls, weight: Floats, values: Floats) -> "Guess":
        """From (N, d) values with these weights."""
        mean = weight @ values
        return cls(mean, (values - mean).T @ (weight[:, None] * (values - mean)))


@dataclass(frozen=True, eq=False)
class Start:
    """The rough posterior. `slopes` are the coefficients of x other than μ, and `free` those of a refit."""

    mu: float
    slopes: Guess
    log_sigma: Guess
    log_tau: Guess
    scatter_slopes: Guess
    free: Guess


def start(regression: Regression) -> Start:
    """Guess from the nearest model that has an exact posterior, and from point estimates where the scatter varies."""
    coefficients, free = locate(regression)
    rough = exact.fit(regression.simplified(coefficients), exact.QUICK)
    linear = Guess.of_values(rough.weight, rough.linear)
    linear = Guess(linear.mean, linear.covariance + np.average(rough.covariance, axis=0, weights=rough.weight))
    log_sigma = Guess.of_values(rough.weight, np.log(rough.sigma)[:, None])
    log_tau = Guess.of_values(rough.weight, np.log(np.maximum(rough.tau, 1e-300))[:, None])  # τ may be fixed at 0
    scatter_slopes = Guess(np.empty(0), np.empty((0, 0)))
    if regression.z.size or regression.is_tail:
        estimates = RemlFit(regression.held(coefficients), np.ones((len(regression), 1), dtype=bool))
        linear = Guess(estimates.linear[0], linear.covariance)
        log_sigma = Guess(estimates.log_scatter[0, :1], log_sigma.covariance)
        scatter_slopes = Guess(estimates.log_scatter[0, 1:], estimates.scatter_covariance[0, 1:, 1:])
        if regression.is_tail:  # The exact fit took the bounds for values, and so found too little scatter.
            linear = Guess(linear.mean, _TAIL_WIDENING * estimates.covariance[0])
            log_sigma = Guess(log_sigma.mean, _TAIL_WIDENING**2 * log_sigma.covariance)
            scatter_slopes = Guess(scatter_slopes.mean, _TAIL_WIDENING**2 * scatter_slopes.covariance)
            log_tau = Guess(np.log(np.maximum(estimates.tau_squared, 1e-300)) / 2, _TAIL_WIDENING * log_tau.covariance)
    true_share = max(1 - regression.measurement**2 * float(np.exp(-2 * log_sigma.mean[0])), _LEAST_TRUE_SHARE)
    return Start(
        mu=regression.priors.mu_mean if regression.holds_mu else float(linear.mean[0]),
        slopes=Guess(linear.mean[1:], linear.covariance[1:, 1:]),
        log_sigma=Guess.of_one(log_sigma.mean[0] + np.log(true_share) / 2, log_sigma.covariance[0, 0] / true_share**2),
        log_tau=log_tau,
        scatter_slopes=scatter_slopes,
        free=free,
    )


def locate(regression: Regression) -> tuple[Floats, Guess]:
    """Return the coefficients of any refit by generalised least squares, and a guess at their free values."""
    if (equation := regression.equation) is None:
        return np.empty(0), Guess(np.empty(0), np.empty((0, 0)))
    from scipy.optimize import least_squares

    count, first = len(equation.start), equation.free(equation.start)
    prior_mean, prior_std = regression.linear_prior

    def constrained(free: Floats) -> Floats:
        coefficients, _ = equation.constrain(free[None])
        return np.asarray(coefficients[0])

    def residuals(values: Floats, sigma: float, tau: float) -> Floats:
        """Return the residuals of the tests and of the priors, made independent and of unit variance.

        `values` holds the free coefficients, and then those of x in standard deviations of their priors.
        """
        free, standard_linear = values[:count], values[count:]
        coefficients = constrained(free)
        y = regression.log_theta(coefficients[None])[0] - regression.x @ (prior_mean + prior_std * standard_linear)
        y = np.nan_to_num(y, nan=_FAR, posinf=_FAR, neginf=-_FAR)
        # Taking this share of its mean from each series leaves independent residuals of variance σ².
        shared = (1 - sigma / np.sqrt(sigma**2 + regression.sizes * tau**2)) * regression.means(y)
        of_tests = (y - shared[regression.series]) / sigma
        of_coefficients = (coefficients - equation.start) / equation.std
        return np.concatenate([of_tests, of_coefficients, standard_linear, (free - first) / _TETHER])

    values, coefficients = np.r_[first, np.zeros(len(prior_mean))], equation.start
    for _ in range(_ROUNDS):
        points = exact.fit(regression.simplified(coefficients), exact.QUICK)
        found = least_squares(residuals, values, args=(points.weight @ points.sigma, points.weight @ points.tau))
        values = found.x
        coefficients = constrained(values[:count])
    if regression.log_theta(coefficients[None]).std() < 100 * NO_SCATTER:  # The margin is for the solver's tolerance.
        raise InputError(
            "there is no scatter: the refitted formula matches every test",
            remedy="Check that the test values were not computed from the formula.",
        )
    covariance = np.linalg.inv(found.jac.T @ found.jac)[:count, :count]
    require_continuous(regression, values[:count], covariance)
    return coefficients, Guess(values[:count], covariance)
