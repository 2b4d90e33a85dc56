"""The posterior of any model by adaptive importance sampling, which needs no PyMC. Results call it "quadrature".

The effects are integrated out in `series_effects`, or with the linear terms in `linear` if the model allows. The few
parameters that remain are mapped to unbounded coordinates, and points are placed there from a Sobol sequence through a
heavy-tailed proposal distribution.
Each point gets the weight (posterior density) / (proposal density). The proposal then moves to the weighted mean and
covariance of the points, and this is repeated until the weights are even enough to trust.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri, expit, log_expit, logsumexp, ndtri

from ....core.arrays import Bools, Floats
from ....core.errors import AnalysisError
from .. import fitted_constants
from ..likelihoods import DF_RATE, DF_SHAPE
from ..posterior.points import NO_DF, WeightedPoints, normalised, sobol
from ..regression import Regression
from . import series_effects
from .linear import LinearModel
from .starting_values import FIRST_SPREAD, Guess, start

#: The number of points in a fit. QUICK is for the many fits of a cross-validation.
FULL, QUICK = 4096, 1024
#: A fit to the weak tail has at most this many for each shape, and fewer from _MANY_TESTS on.
_FOR_A_TAIL, _MANY_TESTS = 2048, 300
#: A refit to fewer tests than this has long tails in its coefficients, and takes this many times the points.
_FEW_TESTS, _MORE_POINTS = 30, 8
#: Past this many tests a fit takes more than several seconds. Normal scatter needs no quadrature, and goes further.
MOST_TESTS, MOST_NORMAL_TESTS = 2_000, 20_000
#: So it does past this `series_effects.cost`, which counts the integrals within integrals.
_MOST_COST = 5_000

#: The first rounds only look for the posterior, with this few points. There are at most _MOST_SCOUTING_ROUNDS of them.
_SCOUTS = 256
_MOST_ROUNDS, _MOST_SCOUTING_ROUNDS = 30, 10
#: An answer is accepted when its effective number of points is this share of the number asked for.
_SETTLED = 0.3
#: A proposal that reaches only this share is still usable, and is tried again with _MORE times as many points.
_USABLE, _MORE = 0.08, 4
#: The next proposal is estimated from weights whose effective number is at least this share of the points. To get
#: there, the weights are raised to the power _TEMPERING as often as needed.
_STEADY, _TEMPERING, _MOST_TEMPERINGS = 0.2, 0.7, 60
#: The last proposal's covariance counts in the next like this many points for each coordinate, which steadies it.
_MEMORY = 2
#: The first proposal's covariance is this multiple of the estimate, since too wide is safer than too narrow.
_FIRST_WIDENING = 1.5
#: The first guess at the variance of ln(df − 2). It is a little above that of the prior, which is ψ′(2) = 0.64.
_LOG_EXCESS_DF_VARIANCE = 0.7
#: The first guess at the variance of ln ω.
_LOG_SPREAD_VARIANCE = 0.3
#: The first guess at the variance of the logit of the laboratories' share. That of its uniform prior is π² / 3.
_LOGIT_SHARE_VARIANCE = 2.0
#: The scale of the proposal's t variables. They have a variance of 2 · 0.9² = 1.6 times that of the posterior.
_PROPOSAL_SCALE = 0.9
#: The slopes are many and nearly normal. They share one multivariate t with these degrees of freedom, since the
#: efficiency of independent t variables falls with each that is added.
_SLOPES_DF = 10
#: The logarithms of σ, τ and df − 2, and the logit of a share, are kept in these ranges, so that nothing overflows.
_LOG_RANGE, _LOGIT_RANGE = (-40, 12), (-25, 25)
#: The lightest points, which together weigh no more than this, are dropped from the answer.
_NEGLIGIBLE_WEIGHT = 1e-15
#: Points are weighted anew for fewer tests only if at most this share of the tests need to be evaluated for it, and
#: only if the effective number of points falls no further than to _LEAST_KEPT of what it was.
_MOST_TOUCHED, _LEAST_KEPT = 0.4, 0.25


class _Coordinates:
    """The unbounded coordinates of the parameters that are learned, in blocks by name.

    They are a standardised μ, ln σ, ln τ, the logit of the laboratories' share, ln(df − 2), ln ω, the free values of
    any refitted coefficients, and lastly the slopes of the bias and of ln σ.
    """

    def __init__(self, regression: Regression) -> None:
        self.regression, self.start = regression, start(regression)
        self.linear_model = LinearModel(regression) if regression.is_linear else None
        blocks = (
            ("mu", Guess.of_one(0, 1), not (regression.holds_mu or regression.is_linear)),
            ("sigma", self.start.log_sigma, True),
            ("tau", self.start.log_tau, regression.tau is None),
            ("share", Guess.of_one(0, _LOGIT_SHARE_VARIANCE), regression.laboratory is not None),
            ("df", Guess.of_one(np.log(1 / DF_RATE), _LOG_EXCESS_DF_VARIANCE), regression.learns_df),
            ("spread", Guess.of_one(np.log(FIRST_SPREAD), _LOG_SPREAD_VARIANCE), regression.series_scatter),
            ("coefficients", self.start.free, True),
            ("slopes", self.start.slopes, not regression.is_linear),
            ("scatter_slopes", self.start.scatter_slopes, True),
        )
        self.guesses = {name: guess for name, guess, is_learned in blocks if is_learned}
        self.slope_count = sum(len(guess.mean) for name, guess in self.guesses.items() if name.endswith("slopes"))

    def first_proposal(self) -> tuple[Floats, Floats]:
        """Return a mean and a covariance of the coordinates, from the rough posterior."""
        from scipy.linalg import block_diag

        guesses = [guess for guess in self.guesses.values() if len(guess.mean)]
        covariance = block_diag(*(guess.covariance for guess in guesses))
        return np.concatenate([guess.mean for guess in guesses]), _FIRST_WIDENING * covariance

    def evaluate(self, coordinates: Floats) -> tuple[WeightedPoints, Floats]:
        """Return the parameters at (N, d) coordinates, and ln of the posterior density there, up to a constant."""
        ends = np.cumsum([len(guess.mean) for guess in self.guesses.values()])
        blocks = dict(zip(self.guesses, np.split(coordinates, ends[:-1], axis=1), strict=True))
        points, log_density = self._scatters(blocks)
        if self.linear_model:
            points, log_likelihood = self.linear_model.integrate(points)
        else:
            points, log_prior = self._locations(blocks, points)
            log_likelihood = log_prior + series_effects.integrate(self.regression, points).log_likelihood.sum(axis=0)
        log_density += log_likelihood + _log_constants_factor(self.regression, points)
        return points, np.where(np.isfinite(log_density), log_density, -np.inf)

    def _scatters(self, blocks: dict[str, Floats]) -> tuple[WeightedPoints, Floats]:
        """Return points with the parameters of the scatter, and ln of the prior density of their coordinates.

        The density of ln v is v times that of v. So each prior has a power of its variable: the first for the
        half-normal σ, τ and ω, and the shape for the gamma-distributed df − 2.
        """
        regression, priors = self.regression, self.regression.priors
        log_sigma, scatter_slopes = blocks["sigma"][:, 0], blocks["scatter_slopes"]
        count = len(log_sigma)
        others = {"scatter_slopes": scatter_slopes, "df": np.full(count, priors.df or NO_DF)}
        log_prior = -((scatter_slopes / priors.scatter_std) ** 2).sum(axis=1) / 2
        if "df" in blocks:
            log_excess = blocks["df"][:, 0]
            excess = _positive(log_excess)
            others["df"] = 2 + excess
            log_prior += DF_SHAPE * log_excess - DF_RATE * excess
            # The tests fix the scale of Student's t, whereas its σ grows without bound as df nears 2. So the
            # coordinate is ln(scale), and σ² = scale² · (1 + 2 / (df − 2)). This shift has a Jacobian of 1.
            log_sigma = log_sigma + np.logaddexp(0, np.log(2) - log_excess) / 2
        if "spread" in blocks:
            log_spread = blocks["spread"][:, 0]
            others["spread"] = spread = _positive(log_spread)
            log_prior += log_spread - (spread / priors.scatter_std) ** 2 / 2
            log_sigma = log_sigma + spread**2  # Likewise, the tests fix the median of the series' scatters.
        sigma = _positive(log_sigma)
        log_prior += log_sigma - (sigma / priors.sigma_scale) ** 2 / 2

        tau, shift = np.full(count, regression.tau or 0.0), np.zeros(count)
        if "share" in blocks:
            logit = blocks["share"][:, 0]
            others["laboratory_share"] = expit(np.clip(logit, *_LOGIT_RANGE))
            log_prior += log_expit(logit) + log_expit(-logit)
            # Where laboratories have several series each, the tests fix the scatter between those better than τ. The
            # coordinate is then the logarithm of that scatter, by another shift.
            if len(regression.sizes) > 2 * (regression.laboratory_of_series.max() + 1):
                shift = -log_expit(-logit) / 2
        if "tau" in blocks:
            log_tau = blocks["tau"][:, 0] + shift
            tau = _positive(log_tau)
            log_prior += log_tau - (tau / priors.tau_scale) ** 2 / 2
        return WeightedPoints.of(np.zeros((count, regression.x.shape[1])), sigma, tau, **others), log_prior

    def _locations(self, blocks: dict[str, Floats], points: WeightedPoints) -> tuple[WeightedPoints, Floats]:
        """Add the linear terms and the coefficients to the points, with ln of their coordinates' prior density."""
        regression = self.regression
        mu_width = self._mu_width(points)  # which is also the Jacobian of μ
        mu = self.start.mu + mu_width * (blocks["mu"][:, 0] if "mu" in blocks else 0)
        linear, coefficients = np.column_stack([mu, blocks["slopes"]]), blocks["coefficients"]
        prior_mean, prior_std = regression.linear_prior
        log_prior = np.log(mu_width) - (((linear - prior_mean) / prior_std) ** 2).sum(axis=1) / 2
        if regression.equation:
            coefficients, coefficients_log_prior = regression.equation.constrain(coefficients)
            log_prior += coefficients_log_prior
        return replace(points, linear=linear, coefficients=coefficients), log_prior

    def _mu_width(self, points: WeightedPoints) -> Floats:
        """Return roughly the posterior standard deviation of μ for given scatters.

        The mean of n tests in J equal series has the variance σ² / n + τ² / J, and laboratories add a like term.
        Measuring μ in this unit removes the funnel, in which μ is tightly known where σ and τ are small and loosely
        known where they are large.
        """
        regression = self.regression
        failed = regression.series[~regression.censored]
        precision = np.zeros(len(points))
        if len(failed):
            variance = regression.measured(points.sigma) ** 2 / len(failed)
            variance += points.series_variance / len(np.unique(failed))
            variance += points.laboratory_variance / len(np.unique(regression.laboratory_of_series[failed]))
            precision = 1 / variance
        return (precision + regression.priors.mu_std**-2) ** -0.5


def _positive(logarithm: Floats) -> Floats:
    return np.asarray(np.exp(np.clip(logarithm, *_LOG_RANGE)))


def _log_constants_factor(regression: Regression, points: WeightedPoints) -> Floats | float:
    return fitted_constants.log_factor(regression, regression.measured(points.sigma), points.tau)


class _Round(NamedTuple):
    """The points of one proposal: their (N, d) coordinates, their parameters, and ln of their raw weights."""

    coordinates: Floats
    points: WeightedPoints
    log_weight: Floats


def is_feasible(regression: Regression) -> bool:
    """Say whether the tests are few enough for this engine."""
    if regression.is_normal:
        return regression.equation is None or len(regression) <= MOST_NORMAL_TESTS
    if regression.is_tail:  # Its integrals are cheaper, and PyMC would take far longer.
        return series_effects.cost(regression) <= MOST_NORMAL_TESTS
    return len(regression) <= MOST_TESTS and series_effects.cost(regression) <= _MOST_COST


def points_for(regression: Regression, *, quick: bool) -> int:
    """Return the number of points for a fit. With many tests, the posterior is narrow and nearly normal, so few do."""
    if regression.equation and len(regression) < _FEW_TESTS and not quick:
        return _MORE_POINTS * (_FOR_A_TAIL if regression.is_tail else FULL)
    if not regression.is_tail:
        return QUICK if quick else FULL
    is_narrow = len(regression) >= _MANY_TESTS and len(regression.sizes) >= _MANY_TESTS / 10
    return _FOR_A_TAIL // (4 if is_narrow else 2 if quick else 1)


def fit(regression: Regression, seed: int, count: int = FULL) -> WeightedPoints:
    """Return the posterior on about `count` points. Raise AnalysisError rather than let it rest on few of them."""
    return sample(regression, seed, count).points


class ImportanceSample(NamedTuple):
    """The `points` of a posterior, and the mean and the covariance of the `proposal` that gave them.

    `log_evidence` is ln of the marginal likelihood, less a constant that shapes without degrees of freedom share.
    """

    points: WeightedPoints
    log_evidence: float
    proposal: tuple[Floats, Floats]


def sample(regression: Regression, seed: int, count: int, near: ImportanceSample | None = None) -> ImportanceSample:
    """As `fit`. The search for the posterior is spared if the sample of one `near` it, with the same terms, serves."""
    if not is_feasible(regression):
        raise AnalysisError(
            f"{len(regression):,} tests are too many to fit this variant of the model error by quadrature",
            remedy="Calibrate it as a model of its own, with PyMC.",
        )
    space = _Coordinates(regression)
    mean, covariance = near.proposal if near else space.first_proposal()
    standard, log_proposal = _standard_proposal(sobol(_MORE * count, len(mean) + 1, seed), space.slope_count)

    def weigh(size: int) -> _Round:
        """Place `size` points by the current mean and covariance, and weigh them."""
        factor = np.linalg.cholesky(covariance)
        coordinates = mean + standard[:size] @ factor.T
        points, log_density = space.evaluate(coordinates)
        if np.isinf(log_density).all():
            raise _irregular()
        log_weight = log_density - log_proposal[:size] + np.log(np.diag(factor)).sum()
        return _Round(coordinates, replace(points, weight=normalised(log_weight)), log_weight)

    size = count if near else _SCOUTS
    for attempt in range(_MOST_ROUNDS):
        coordinates, points, log_weight = weigh(size)
        if size == count and points.effective >= _USABLE * count:
            if points.effective < _SETTLED * count:
                coordinates, points, log_weight = weigh(_MORE * count)
            if points.effective >= _SETTLED * count:
                log_evidence = float(logsumexp(log_weight) - np.log(len(log_weight)))
                return ImportanceSample(points.heaviest(_NEGLIGIBLE_WEIGHT), log_evidence, (mean, covariance))
        if points.effective >= _SETTLED * size or attempt >= _MOST_SCOUTING_ROUNDS:
            size = count
        weight = _tempered(log_weight)
        mean = weight @ coordinates
        old_share = 1 / (1 + 1 / (weight @ weight) / (_MEMORY * len(mean)))
        covariance = old_share * covariance + (1 - old_share) * Guess.of_values(weight, coordinates).covariance
    raise _irregular()


def reweigh(regression: Regression, points: WeightedPoints, left_out: Bools) -> WeightedPoints | None:
    """Return the posterior without the tests `left_out`, by dividing their likelihood out of the points' weights.

    Return None where a new fit would be quicker, or where too few points would carry the weight.
    """
    parts = regression.independent_parts
    touched = np.isin(parts, parts[left_out])
    if points.covariance.any() or touched.mean() > _MOST_TOUCHED:
        return None

    def log_likelihood(rows: Bools) -> Floats:
        if not rows.any():
            return np.zeros(len(points))
        return np.asarray(series_effects.integrate(regression.take(rows), points).log_likelihood.sum(axis=0))

    log_ratio = log_likelihood(touched & ~left_out) - log_likelihood(touched)
    log_ratio += _log_constants_factor(regression.take(~left_out), points) - _log_constants_factor(regression, points)
    if not np.isfinite(log_ratio).all():
        return None
    found = replace(points, weight=normalised(np.log(points.weight) + log_ratio))
    return (
        found
        if found.effective >= max(_LEAST_KEPT * points.effective, _SETTLED * points_for(regression, quick=True))
        else None
    )


def _irregular() -> AnalysisError:
    return AnalysisError(
        "the posterior of this variant of the model error is too irregular to integrate",
        remedy="Calibrate it as a model of its own, with PyMC.",
    )


def _standard_proposal(uniform: Floats, slope_count: int) -> tuple[Floats, Floats]:
    """Turn (N, d + 1) uniform numbers into d standard coordinates, and return ln of their density, up to a constant.

    The last `slope_count` are a multivariate t, whose common scale takes the spare uniform number. The others are
    independent t variables with 4 degrees of freedom, for which the quantile at p has a closed form: with
    r = √(4 p (1 − p)), |t| = 2 √(cos(arccos(r) / 3) / r − 1). Their density is in proportion to (1 + t² / 4)^(−5/2).
    """
    first, last = np.split(uniform[:, :-1], [uniform.shape[1] - 1 - slope_count], axis=1)
    root = np.sqrt(4 * first * (1 - first))
    half_t_squared = np.maximum(np.cos(np.arccos(root) / 3) / root - 1, 0)
    t = 2 * np.sign(first - 0.5) * np.sqrt(half_t_squared)
    log_density = -5 / 2 * np.log1p(t * t / 4).sum(axis=1)

    slopes = ndtri(last)
    if slope_count:
        slopes *= np.sqrt(_SLOPES_DF / chdtri(_SLOPES_DF, uniform[:, -1:]))
        log_density -= (_SLOPES_DF + slope_count) / 2 * np.log1p((slopes * slopes).sum(axis=1) / _SLOPES_DF)
    return np.column_stack([_PROPOSAL_SCALE * t, slopes]), log_density


def _tempered(log_weight: Floats) -> Floats:
    """Flatten the weights until enough points share them, so that a poor proposal moves only part of the way."""
    possible = np.isfinite(log_weight).sum()
    for power in _TEMPERING ** np.arange(_MOST_TEMPERINGS):
        weight = normalised(power * log_weight)
        effective = 1 / (weight @ weight)
        if effective >= _STEADY * possible:
            break
    return weight
