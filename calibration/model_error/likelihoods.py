"""The likelihoods: the distributions that the scatter of ln θ within a series may have.

Each class describes the standardised scatter e, which has mean 0 and standard deviation 1, so that ln θ = ... + σ e
and μ and σ mean the same under every likelihood. All quantities here are dimensionless.

To add a likelihood, write a subclass of `Likelihood` in this file and decorate it with `@register`. The study file,
the engines, the robustness table, the report and the tests all read `LIKELIHOODS`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple, TypeAlias

import numpy as np
from scipy import special

from ...core.arrays import Bools, Floats
from ...core.errors import InputError, suggest

#: A symbolic PyTensor variable. PyTensor is slow to import, so it is loaded only when the sampler runs.
Tensor: TypeAlias = Any

LOG_ROOT_2PI = float(np.log(2 * np.pi) / 2)
#: The prior on degrees of freedom is df − 2 ~ Gamma(shape, rate). It is that of Juárez and Steel (2010), shifted by 2
#: so that σ exists.
DF_SHAPE, DF_RATE = 2.0, 0.1
#: A mixture of normals follows a tail down to a probability of exp(−28), which is 7 standard deviations of a normal.
_TAIL = 28.0


class Normals(NamedTuple):
    """The components of a mixture of normal distributions, which lie along the last axis."""

    weight: Floats
    mean: Floats
    variance: Floats


class PeMoments(NamedTuple):
    """ln E[exp(−σ e)] and ln E[exp(−2 σ e)]: what the scatter adds to ln of the first two moments of P/E = 1 / θ."""

    first: Floats
    second: Floats


class Likelihood(ABC):
    """A distribution of the standardised scatter e.

    Every method that takes `df` receives the degrees of freedom as an array that broadcasts against its other
    arguments. A likelihood that has none ignores it.
    """

    #: The value of `likelihood` in a study file and in `ErrorModel`.
    key: ClassVar[str]
    #: The name in the report, as it would stand in the middle of a sentence.
    name: ClassVar[str]
    #: Whether e is normal. The engines then integrate the series effects out in closed form.
    is_normal: ClassVar[bool] = False
    #: Whether the shape has degrees of freedom, above 2. They are learned unless `Priors.df` fixes them.
    has_df: ClassVar[bool] = False
    #: Whether frpcal offers it as another assumption. A heavy tail on both sides lets strong tests set a factor.
    is_advised: ClassVar[bool] = True

    def __reduce__(self) -> tuple[Callable[[str], "Likelihood"], tuple[str]] | str:
        """A process has one instance of each likelihood, which a copy from another process must become."""
        return get_likelihood, (self.key,)

    @abstractmethod
    def log_density(self, e: Floats, df: Floats) -> Floats:
        """Return ln of the density at `e`, as a new array. It must not overflow, however far out `e` lies."""

    @abstractmethod
    def log_survival(self, e: Floats, df: Floats) -> Floats:
        """Return ln of the probability of exceeding `e`, which is the likelihood of a censored test."""

    def log_cumulative(self, e: Floats, df: Floats) -> Floats:
        """Return ln of the probability of a value under `e`, which is the likelihood of an upper bound."""
        return np.asarray(np.log(np.maximum(-np.expm1(self.log_survival(e, df)), np.finfo(float).tiny)))

    def log_likelihood(self, e: Floats, df: Floats, censored: Bools, at_most: Bools) -> Floats:
        """Return ln of the likelihood of `e`, which has a row for each test. Some `censored` tests are `at_most`."""
        if not censored.any():
            return self.log_density(e, df)
        terms = np.empty_like(e)
        kinds = (
            (~censored, self.log_density),
            (censored & ~at_most, self.log_survival),
            (at_most, self.log_cumulative),
        )
        for rows, function in kinds:
            if rows.all():
                return function(e, df)
            terms[rows] = function(e[rows], df)
        return terms

    @abstractmethod
    def sample(self, df: Floats, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
        """Return random values of e in an array of this shape."""

    @abstractmethod
    def as_normals(self, df: Floats) -> Normals:
        """Return normals that mix to the distribution, as 2-D arrays that broadcast to (len(df), components).

        The predictive θ is built from this form, because adding a normal series effect to it only adds a variance.
        The weights of each row sum to 1, and the mixture should follow the lower tail down to exp(−_TAIL).

        A smooth density f with no known form of this kind can use narrow normals on a grid. Give them a standard
        deviation h of about 0.1, means 1.5 h apart, and weights in proportion to f − h² f″ / 2 at those means. The
        second term undoes the blur that the normals add.
        """

    @abstractmethod
    def pe_moments(self, sigma: Floats, weight: Floats) -> PeMoments | None:
        """Return the moments at each value of σ in a posterior, whose points have these weights.

        Return None if they are infinite for more than a negligible part of the posterior. The results then show the
        moments of a lognormal, with a caveat.
        """

    @abstractmethod
    def pymc_log_density(self, e: Tensor, df: Tensor, excess_df: Tensor) -> Tensor:
        """Return `log_density` as a PyMC expression. `excess_df` is df − 2, free of the rounding of a subtraction.

        Import PyMC inside the method, so that runs without the sampler never load it.
        """

    def effective_variance(self, df: Tensor, excess_df: Tensor) -> Tensor | None:
        """Return the variance of a normal test that would say as much about the mean, or None to take it as 1.

        This is the inverse of the Fisher information for the location of e. It only scales the sampler's coordinates,
        so it affects the sampler's speed and not the posterior.
        """
        return None

    @property
    def name_without_pe_moments(self) -> str:
        """The words that complete "Under ... scatter, P/E has no finite mean or CoV"."""
        return self.name


#: Every likelihood by its key, in the order in which the robustness table tries them.
LIKELIHOODS: dict[str, Likelihood] = {}


def register(likelihood: type[Likelihood]) -> type[Likelihood]:
    """Make a likelihood available under its key."""
    if likelihood.key in LIKELIHOODS:
        raise ValueError(f"two likelihoods have the key {likelihood.key!r}")
    LIKELIHOODS[likelihood.key] = likelihood()
    return likelihood


def get_likelihood(key: str) -> Likelihood:
    """Return the likelihood that has this key, and refuse an unknown one."""
    if not isinstance(key, str) or key not in LIKELIHOODS:
        raise InputError(f"unknown likelihood {key!r}", remedy=suggest(str(key), LIKELIHOODS))
    return LIKELIHOODS[key]


@register
class LognormalLikelihood(Likelihood):
    """θ is lognormal within a series, so e is standard normal."""

    key = "lognormal"
    name = "lognormal"
    is_normal = True

    #: The probability of exceeding this is 1e-300, which is about the least that a float can hold.
    _FARTHEST = 37.0

    def log_density(self, e: Floats, df: Floats) -> Floats:
        return -e * e / 2 - LOG_ROOT_2PI

    def log_survival(self, e: Floats, df: Floats) -> Floats:
        """This takes little over half the time of `log_ndtr`, which is kept for where the probability underflows."""
        found = np.asarray(np.log(special.ndtr(np.maximum(-e, -self._FARTHEST))))
        if (is_far := e > self._FARTHEST).any():
            found[is_far] = special.log_ndtr(-e[is_far])
        return found

    def sample(self, df: Floats, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
        return rng.standard_normal(shape)

    def as_normals(self, df: Floats) -> Normals:
        return Normals(weight=np.ones((1, 1)), mean=np.zeros((1, 1)), variance=np.ones((1, 1)))

    def pe_moments(self, sigma: Floats, weight: Floats) -> PeMoments:
        return normal_pe_moments(sigma)

    def pymc_log_density(self, e: Tensor, df: Tensor, excess_df: Tensor) -> Tensor:
        import pymc as pm

        return pm.logp(pm.Normal.dist(), e)


def normal_pe_moments(sigma: Floats) -> PeMoments:
    """Return the moments for a normal e, from its moment generating function: ln E[exp(t e)] = t² / 2."""
    return PeMoments(first=sigma**2 / 2, second=2 * sigma**2)


@register
class StudentTLikelihood(Likelihood):
    """e is Student's t with df degrees of freedom, times √((df − 2) / df) to give it a variance of 1."""

    key = "student_t"
    name = "Student t"
    has_df = True
    is_advised = False

    _COMPONENTS = 48

    def log_density(self, e: Floats, df: Floats) -> Floats:
        constant = -special.betaln(df / 2, 0.5) - np.log(df - 2) / 2
        return np.asarray(constant - (df + 1) / 2 * np.log1p(e * e / (df - 2)))

    def log_survival(self, e: Floats, df: Floats) -> Floats:
        survival = special.stdtr(df, -e * np.sqrt(df / (df - 2)))
        return np.asarray(np.log(np.maximum(survival, np.finfo(float).tiny)))

    def sample(self, df: Floats, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
        return rng.standard_t(df, shape) * np.sqrt((df - 2) / df)

    def as_normals(self, df: Floats) -> Normals:
        """Student's t is a normal whose precision is Gamma(shape df / 2, rate df / 2).

        The logarithm s of that precision has a density in proportion to exp(df / 2 · (s − (eˢ − 1))). It is summed on
        an even grid, whose ends are roughly where that density has fallen to exp(−_TAIL): eˢ − 1 − s = `reach`.
        """
        df = df[:, None]
        reach = 2 * _TAIL / df
        lowest = -reach - np.minimum(np.sqrt(2 * reach), 1)
        highest = np.log1p(reach + np.sqrt(2 * reach))
        log_precision = lowest + (highest - lowest) * np.linspace(0, 1, self._COMPONENTS)
        weight = np.exp(df / 2 * (log_precision - np.expm1(log_precision)))
        variance = (1 - 2 / df) * np.exp(-log_precision)
        return Normals(weight / weight.sum(axis=1, keepdims=True), np.zeros((1, 1)), variance)

    def pe_moments(self, sigma: Floats, weight: Floats) -> PeMoments | None:
        """The tails fall off as a power of e, so exp(−σ e) has no mean for any σ."""
        return None

    def pymc_log_density(self, e: Tensor, df: Tensor, excess_df: Tensor) -> Tensor:
        import pymc as pm
        import pytensor.tensor as pt

        return pm.logp(pm.StudentT.dist(nu=df, sigma=pt.sqrt(excess_df / df)), e)

    def effective_variance(self, df: Tensor, excess_df: Tensor) -> Tensor:
        """A t of scale s has the Fisher information (df + 1) / ((df + 3) s²), and here s² = (df − 2) / df."""
        return excess_df / df * (df + 3) / (df + 1)


@register
class WeibullLikelihood(Likelihood):
    """θ is Weibull within a series, with the shape π / (σ √6), so e has the Gumbel distribution of minima.

    If X is a standard exponential variable, ln X has that distribution, with mean −γ (Euler's constant) and standard
    deviation π / √6. So e = (ln X + γ) / (π / √6), and each formula below follows from P(X > x) = exp(−x).
    """

    key = "weibull"
    name = "Weibull"

    _GUMBEL_STD = float(np.pi / np.sqrt(6))
    #: ln X is capped here before it is exponentiated, so that nothing overflows.
    _LARGEST_EXPONENT = 300.0
    #: ln Gamma(40) is normal to within a skewness of 0.16, and holds 1.5 % of the variance of ln X.
    _GAMMA_SHAPE = 40
    #: The grid of ln B starts here, above which B has no probability to speak of.
    _HIGHEST_LOG_BETA = -0.3
    #: Normals that lie this many of their standard deviations apart add up to a smooth density.
    _SPACING = 1.5
    #: P/E has a variance only for σ < π / (2 √6) = 0.64, and the variance grows without bound on the way there. So the
    #: moments are given only if no more than a negligible share of the posterior has a larger σ than this.
    _LARGEST_SIGMA, _NEGLIGIBLE_SHARE = 0.55, 1e-3

    def log_density(self, e: Floats, df: Floats) -> Floats:
        log_x = self._GUMBEL_STD * e - np.euler_gamma
        return np.asarray(np.log(self._GUMBEL_STD) + log_x - np.exp(np.minimum(log_x, self._LARGEST_EXPONENT)))

    def log_survival(self, e: Floats, df: Floats) -> Floats:
        log_x = self._GUMBEL_STD * e - np.euler_gamma
        return -np.exp(np.minimum(log_x, self._LARGEST_EXPONENT))

    def sample(self, df: Floats, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
        return (np.euler_gamma - rng.gumbel(size=shape)) / self._GUMBEL_STD

    def as_normals(self, df: Floats) -> Normals:
        """X is the product of G ~ Gamma(k) and B ~ Beta(1, k − 1), so ln X = ln G + ln B.

        ln G is taken as normal, with its true mean ψ(k) and variance ψ′(k). ln B is summed on an even grid, where its
        density is in proportion to B (1 − B)^(k − 2).
        """
        k = self._GAMMA_SHAPE
        log_gamma_variance = special.polygamma(1, k)
        log_beta = np.arange(self._HIGHEST_LOG_BETA, -_TAIL, -self._SPACING * np.sqrt(log_gamma_variance))[None]
        weight = np.exp(log_beta + (k - 2) * np.log1p(-np.exp(log_beta)))
        mean = (log_beta + special.digamma(k) + np.euler_gamma) / self._GUMBEL_STD
        variance = np.full((1, 1), log_gamma_variance / self._GUMBEL_STD**2)
        return Normals(weight / weight.sum(), mean, variance)

    def pe_moments(self, sigma: Floats, weight: Floats) -> PeMoments | None:
        """From E[X^(−t)] = Γ(1 − t), with t = σ / (π / √6) for the first moment and twice that for the second."""
        if weight @ (sigma > self._LARGEST_SIGMA) >= self._NEGLIGIBLE_SHARE:
            return None
        scale = np.minimum(sigma, self._LARGEST_SIGMA) / self._GUMBEL_STD
        first, second = (special.gammaln(1 - t) - t * np.euler_gamma for t in (scale, 2 * scale))
        return PeMoments(first, second)

    def pymc_log_density(self, e: Tensor, df: Tensor, excess_df: Tensor) -> Tensor:
        """PyMC's Gumbel distribution is that of maxima, which is the distribution of −e."""
        import pymc as pm

        return pm.logp(pm.Gumbel.dist(-np.euler_gamma / self._GUMBEL_STD, 1 / self._GUMBEL_STD), -e)

    @property
    def name_without_pe_moments(self) -> str:
        return "so wide a Weibull"


#: The default likelihood, and the one whose posterior has a closed form.
LOGNORMAL = LIKELIHOODS[LognormalLikelihood.key]
WEIBULL = LIKELIHOODS[WeibullLikelihood.key]


class _EitherShape(WeibullLikelihood):
    """The shape of a predictive that averages a lognormal fit and a Weibull one. It is never fitted itself.

    Neither shape has degrees of freedom, so each point of the posterior has the `mark` of its shape in their place.
    """

    def __reduce__(self) -> str:
        return "LOGNORMAL_OR_WEIBULL"

    def mark(self, key: str) -> float:
        return float(key == WEIBULL.key)

    def as_normals(self, df: Floats) -> Normals:
        weibull, is_weibull = super().as_normals(df), df[:, None] > 0.5
        return Normals(weibull.weight, is_weibull * weibull.mean, np.where(is_weibull, weibull.variance, 1.0))


LOGNORMAL_OR_WEIBULL = _EitherShape()
