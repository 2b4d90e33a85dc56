"""What the user assumes about the model error: its likelihood, its priors and what is refitted."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Literal, get_args

from ...core.errors import InputError, suggest
from ...core.formula import Formula
from .likelihoods import LOGNORMAL, get_likelihood

Structure = Literal["stated", "auto"]
#: The settings of an `ErrorModel` that give the shape of its scatter.
SHAPE_KEYS = ("likelihood", "series_scatter")
#: The name, among a model's inputs, of the text that says which of its branches or cases governs each test.
GOVERNING_MODE = "governing mode"


def _require_above(value: float, least: float, what: str) -> None:
    if not (math.isfinite(value) and value > least):
        wanted = f"a number above {least:g}" if math.isfinite(least) else "a finite number"
        raise InputError(f"{what} is {value:g}", remedy=f"Give {wanted}.")


@dataclass(frozen=True)
class Priors:
    """The prior distributions of the parameters of an `ErrorModel`.

    All but `df` and `scatter_std` are in units of ln θ, where 0.1 is about 10 % of the prediction.

    Parameters
    ----------
    mu_mean, mu_std : float
        The mean and the standard deviation of the normal prior on the bias μ.
    sigma_scale : float
        The scale of the half-normal prior on σ, the scatter within a series.
    tau_scale : float
        The scale of the half-normal prior on τ, the scatter between series.
    slope_std : float
        The standard deviation of the normal prior, centred on 0, on the change in ln θ over one standard deviation of
        a covariate.
    df : float, optional
        Fixed degrees of freedom, above 2, for a likelihood that has them. By default they are learned from the tests,
        with the prior df − 2 ~ Gamma(shape 2, rate 0.1).
    class_std : float
        The standard deviation of the normal prior on how far each class's bias lies from the common one.
    scatter_std : float
        The standard deviation of the normal prior on the change in ln σ over one standard deviation of a scatter input,
        and on how far each class's ln σ lies from the common one. It is also the scale of the half-normal prior on the
        spread of ln σ between series, if each has its own.

    Raises
    ------
    InputError
        If a value is not finite, a scale is not positive, or `df` is 2 or less.
    """

    mu_mean: float = 0.0
    mu_std: float = 1.0
    sigma_scale: float = 0.25
    tau_scale: float = 0.25
    slope_std: float = 0.5
    df: float | None = None
    class_std: float = 0.25
    scatter_std: float = 0.5

    def __post_init__(self) -> None:
        _require_above(self.mu_mean, -math.inf, "the prior's mu_mean")
        for name in ("mu_std", "sigma_scale", "tau_scale", "slope_std", "class_std", "scatter_std"):
            _require_above(getattr(self, name), 0, f"the prior's {name}")
        if self.df is not None:
            _require_above(self.df, 2, "df")  # at 2 or fewer, Student t has no standard deviation


@dataclass(frozen=True)
class Coefficient:
    """A coefficient to refit, with the prior N(start, std²) cut off at `lower` and `upper`.

    The default `std` is the larger of |start| and the change that would alter the predictions by a factor of e.
    """

    start: float
    std: float | None = None
    lower: float | None = None
    upper: float | None = None

    def __post_init__(self) -> None:
        _require_above(self.start, -math.inf, "a coefficient's start")
        if self.std is not None:
            _require_above(self.std, 0, "a coefficient's std")
        lower, upper = self.bounds
        if not lower < self.start < upper:
            raise InputError(
                f"a coefficient starts at {self.start:g}, which is not between its bounds {lower:g} and {upper:g}",
                remedy="Start it strictly inside them.",
            )

    @property
    def bounds(self) -> tuple[float, float]:
        return -math.inf if self.lower is None else self.lower, math.inf if self.upper is None else self.upper


@dataclass(frozen=True)
class Refit:
    """A capacity formula over the tests' inputs and over `coefficients`, which are fitted with the model error."""

    formula: Formula
    coefficients: Mapping[str, Coefficient]

    def __post_init__(self) -> None:
        if not self.coefficients:
            raise InputError("there is no coefficient to refit", place=self.formula.place, remedy="Name at least one.")
        for name in self.coefficients:
            if name not in self.formula.names:
                raise InputError(
                    f"the formula has no coefficient {name!r}",
                    place=self.formula.place,
                    remedy=suggest(name, self.formula.names),
                )

    @property
    def input_names(self) -> tuple[str, ...]:
        return tuple(name for name in self.formula.names if name not in self.coefficients)


@dataclass(frozen=True)
class ErrorModel:
    """What is assumed about the model error θ = test / prediction.

    For a specimen of a series, ln θ = μ + slope · covariate + a + e. The bias a ~ N(0, τ²) is shared by the whole
    series, and the specimen's own scatter e has mean 0 and standard deviation σ. Covariates are measured from their
    means over the tests, so μ and σ are those of an average test.

    Parameters
    ----------
    likelihood : str
        The distribution of e, such as "lognormal" (e is normal), "student_t" or "weibull".
    priors : Priors
        The prior distributions of the parameters.
    tau : float, optional
        An assumed value of τ, in units of ln θ. By default τ is learned, and is 0 for tests without groups.
    tau_prior : bool
        Whether tests without groups count as one series, for which τ keeps its prior.
    covariate : str or sequence of str, optional
        One or more of the tests' `inputs`, in which ln θ is linear. "ln(d)" means the logarithm of the input "d".
    refit : Refit, optional
        A capacity formula whose coefficients are fitted together with the error. It replaces the tests' predictions.
    scatter : str or sequence of str, optional
        One or more inputs, or their logarithms, in which ln σ is linear.
    by : str, optional
        An input whose values are classes, such as failure modes. Each has its own bias and σ, partly pooled.
    series_scatter : bool
        Whether each series has a scatter of its own, drawn from a common distribution whose mean square is σ².
    measurement_cov : float
        The known coefficient of variation of the error in measuring a capacity, as a fraction. It is taken out of σ.
    fitted_constants : int
        How many constants of the equation were fitted to these same tests, apart from a plain multiplier and from those
        in `refit`. They widen θ.
    structure : {"stated", "auto"}
        "auto" fits the weaker half of the tests, adds the terms that predict the weak tests of left-out series clearly
        better, and takes Weibull scatter as far as the weak tests call for it. It keeps all that is stated here.
    settled : sequence of str
        With "likelihood", "auto" keeps the likelihood even if it is the default. "series_scatter" is always kept.
    lower_tail : float, optional
        The share of the tests, from the weakest, on which fractiles and factors rest. Tests above that quantile of θ,
        about its fitted trend, count only as reaching it. By default it is 1, or 0.5 under "auto" from 20 tests up.

    Raises
    ------
    InputError
        If a choice is unknown, a number is negative or not finite, or an input is named twice in one list.
    """

    likelihood: str = LOGNORMAL.key
    priors: Priors = Priors()
    tau: float | None = None
    tau_prior: bool = False
    covariate: str | Sequence[str] | None = None
    refit: Refit | None = None
    scatter: str | Sequence[str] | None = None
    by: str | None = None
    series_scatter: bool = False
    measurement_cov: float = 0.0
    fitted_constants: int = 0
    structure: Structure = "stated"
    settled: Sequence[str] = ()
    lower_tail: float | None = None

    def __post_init__(self) -> None:
        if self.lower_tail is not None and not (isinstance(self.lower_tail, Real) and 0 < float(self.lower_tail) <= 1):
            raise InputError(
                f"lower_tail is {self.lower_tail!r}", remedy="Give a share above 0 and up to 1, such as 0.5 for half."
            )
        get_likelihood(self.likelihood)
        if self.structure not in get_args(Structure):
            remedy = suggest(str(self.structure), get_args(Structure))
            raise InputError(f"unknown structure {self.structure!r}", remedy=remedy)
        vars(self)["settled"] = _as_names(self.settled)
        for name in self.settled:
            if name not in SHAPE_KEYS:
                raise InputError(f"{name!r} cannot be settled", remedy=suggest(str(name), SHAPE_KEYS))
        if self.tau:
            _require_above(self.tau, 0, "an assumed tau")
        if self.measurement_cov:
            _require_above(self.measurement_cov, 0, "measurement_cov")
        if not isinstance(self.fitted_constants, Integral) or self.fitted_constants < 0:
            raise InputError(f"fitted_constants is {self.fitted_constants!r}", remedy="Give a whole number, 0 or more.")
        if not isinstance(self.by, str | None):
            raise InputError(f"by is {self.by!r}", remedy="Give the name of one input.")
        for key in ("covariate", "scatter"):
            if not isinstance(given := getattr(self, key), str | None):
                vars(self)[key] = _distinct_names(given, key) or None

    @property
    def fits_a_tail(self) -> bool:
        """Whether only the weaker tests are stated to count with their own values."""
        return self.lower_tail is not None and self.lower_tail < 1

    @property
    def covariates(self) -> tuple[str, ...]:
        """The names in `covariate`, however many there are."""
        return _as_names(self.covariate)

    @property
    def scatter_inputs(self) -> tuple[str, ...]:
        """The names in `scatter`, however many there are."""
        return _as_names(self.scatter)

    @property
    def term_names(self) -> tuple[str, ...]:
        """The names in `covariate`, `scatter` and `by`, each once."""
        return tuple(dict.fromkeys([*self.covariates, *self.scatter_inputs, *_as_names(self.by)]))


def _as_names(given: str | Sequence[str] | None) -> tuple[str, ...]:
    return (given,) if isinstance(given, str) else tuple(given or ())


def _distinct_names(given: object, key: str) -> tuple[str, ...]:
    if not (isinstance(given, Sequence) and all(isinstance(name, str) for name in given)):
        raise InputError(f"{key} is {given!r:.60}", remedy="Give the name of an input, or a list of names.")
    for name in given:
        if given.count(name) > 1:
            raise InputError(f"{key} names {name!r} twice", remedy="Name it once.")
    return tuple(given)


def other_sources(tau_scale: float | None) -> str:
    """Whom a result that keeps the prior on τ is for. "Any source" is kept for the default, so it has one meaning."""
    is_default = tau_scale in (None, Priors.tau_scale)
    return "for any source" if is_default else f"for sources that differ by about {100 * (tau_scale or 0):.3g} %"
