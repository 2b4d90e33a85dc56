"""What the user assumes about the model error: its likelihood, its priors and what is refitted."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, get_args

from ...core.errors import InputError, suggest
from ...core.formula import Formula

Likelihood = Literal["lognormal", "student_t", "weibull"]
LIKELIHOOD_NAMES = {"lognormal": "lognormal", "student_t": "Student t", "weibull": "Weibull"}


def _require_above(value: float, least: float, what: str) -> None:
    if not (math.isfinite(value) and value > least):
        wanted = f"a number above {least:g}" if math.isfinite(least) else "a finite number"
        raise InputError(f"{what} is {value:g}", remedy=f"Give {wanted}.")


@dataclass(frozen=True)
class Priors:
    """μ ~ N(mu_mean, mu_std²), σ ~ HalfNormal(sigma_scale) and τ ~ HalfNormal(tau_scale).

    `slope_std` is for the change in ln θ over one standard deviation of the covariate. `df` fixes Student t's degrees
    of freedom; with None they are learned.
    """

    mu_mean: float = 0.0
    mu_std: float = 1.0
    sigma_scale: float = 0.25
    tau_scale: float = 0.25
    slope_std: float = 0.5
    df: float | None = None

    def __post_init__(self) -> None:
        _require_above(self.mu_mean, -math.inf, "the prior's mu_mean")
        for name in ("mu_std", "sigma_scale", "tau_scale", "slope_std"):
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
    """ln θ = μ + slope · covariate + a + e, where a ~ N(0, τ²) is shared by a series and e has standard deviation σ.

    `tau` assumes a value for τ. `tau_prior` keeps τ's prior even where there are too few series to learn it.
    """

    likelihood: Likelihood = "lognormal"
    priors: Priors = Priors()
    tau: float | None = None
    tau_prior: bool = False
    covariate: str | None = None
    refit: Refit | None = None

    def __post_init__(self) -> None:
        if self.likelihood not in get_args(Likelihood):
            raise InputError(
                f"unknown likelihood {self.likelihood!r}", remedy=suggest(self.likelihood, get_args(Likelihood))
            )
        if self.tau:
            _require_above(self.tau, 0, "an assumed tau")
