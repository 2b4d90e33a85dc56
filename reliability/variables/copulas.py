"""Dependence of a pair that lasts into a tail, where that of the Nataf model fades.

A copula turns two independent standard normals into two dependent ones. The first stays as it is, and the second is
drawn given the first (Rosenblatt 1952). The formulas work with the logarithms of the probabilities, which keep their
digits in both tails. The families and their relations to Kendall's τ are in Nelsen (2006), An Introduction to Copulas.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from ...core.arrays import Floats
from ...core.errors import InputError, suggest
from .base import LARGEST_U
from .families import StudentT
from .parameters import numbers, require, require_known

#: The side of the standard normal line on which each tail lies.
TAILS = {"upper": 1, "lower": -1}
#: The step of the central differences of a copula's map, in standard deviations.
_STEP = 1e-5
#: Newton's method stops when its step is this share of the value, or after this many steps.
_SETTLED, _MOST_STEPS = 1e-14, 50
#: With one degree of freedom, the square of t overflows a little beyond here.
_LARGEST_U_OF_T = 25.0
#: The keys that give the strength of each family's dependence, and its other keys.
_KEYS = {
    "gumbel": (("tau", "theta"), ("tail",)),
    "clayton": (("tau", "theta"), ("tail",)),
    "t": (("tau", "rho"), ("df",)),
    "gaussian": (("tau", "rho"), ()),
}
_OTHER_NAMES = {"student_t": "t", "student": "t", "normal": "gaussian"}
EXAMPLE = 'copula = "gumbel", tau = 0.5'


class Copula(ABC):
    """The dependence of one pair, which is the same in every situation."""

    shape = ()
    #: The only tail in which the two stay dependent: 1 for the upper, −1 for the lower, or 0 if the tails are alike.
    side: int = 0

    @abstractmethod
    def _second(self, first: Floats, own: Floats) -> Floats: ...

    def second(self, first: Floats, own: Floats) -> Floats:
        """The second variable's dependent standard normal, from the first's and from its `own` independent one."""
        with np.errstate(all="ignore"):
            z = self._second(*(np.clip(each, -LARGEST_U, LARGEST_U) for each in (first, own)))
        return np.asarray(np.clip(z, -LARGEST_U, LARGEST_U))

    def slopes(self, first: Floats, own: Floats) -> tuple[Floats, Floats]:
        """The derivatives of `second` with respect to its two arguments."""
        along_first = self.second(first + _STEP, own) - self.second(first - _STEP, own)
        along_own = self.second(first, own + _STEP) - self.second(first, own - _STEP)
        return along_first / (2 * _STEP), along_own / (2 * _STEP)


@dataclass(frozen=True)
class GumbelCopula(Copula):
    """C(p, q) = exp(−(aᶿ + bᶿ)^(1/θ)), with a = −ln p and b = −ln q. A `side` of −1 mirrors it."""

    theta: float
    side: int = 1

    def _second(self, first: Floats, own: Floats) -> Floats:
        # With t = ln(1 + (b/a)ᶿ) / θ, the condition ∂C/∂p = Φ(own) reads a (eᵗ − 1) + (θ − 1) t = −ln Φ(own). Its left
        # side is convex, so Newton's method falls steadily to the root from where either term alone would meet it.
        a, wanted = -log_ndtr(self.side * first), -log_ndtr(self.side * own)
        t = np.minimum(np.log1p(wanted / a), wanted / (self.theta - 1))
        for _ in range(_MOST_STEPS):
            growth = a * np.expm1(t)
            step = (growth + (self.theta - 1) * t - wanted) / (growth + a + self.theta - 1)
            t = t - step
            if not (np.abs(step) > _SETTLED * t).any():
                break
        b = np.exp(np.log(a) + _log_expm1(self.theta * t) / self.theta)
        return np.asarray(self.side * ndtri_exp(-b))


@dataclass(frozen=True)
class ClaytonCopula(Copula):
    """C(p, q) = (p⁻ᶿ + q⁻ᶿ − 1)^(−1/θ). A `side` of 1 mirrors it."""

    theta: float
    side: int = -1

    def _second(self, first: Floats, own: Floats) -> Floats:
        # With w = Φ(own), ∂C/∂p = w gives q⁻ᶿ = 1 + p⁻ᶿ (w^(−θ/(1 + θ)) − 1).
        log_p, log_w = log_ndtr(-self.side * first), log_ndtr(-self.side * own)
        log_term = _log_expm1(-log_w * self.theta / (1 + self.theta)) - self.theta * log_p
        return np.asarray(-self.side * ndtri_exp(-np.logaddexp(0, log_term) / self.theta))


@dataclass(frozen=True)
class StudentCopula(Copula):
    """The dependence of a bivariate t distribution with the correlation `rho` and `df` degrees of freedom."""

    rho: float
    df: float

    def _second(self, first: Floats, own: Floats) -> Floats:
        # Given the first, the second is a t variable with one more degree of freedom and a scale that grows with it.
        first, own = (np.clip(each, -_LARGEST_U_OF_T, _LARGEST_U_OF_T) for each in (first, own))
        marginal = StudentT(self.df, 0.0, 1.0)
        t = marginal.from_standard(first)
        scale = np.hypot(np.sqrt(self.df), t) * np.sqrt((1 - self.rho**2) / (self.df + 1))
        return np.asarray(marginal.to_standard(StudentT(self.df + 1, self.rho * t, scale).from_standard(own)))


@dataclass(frozen=True)
class GaussianCopula(Copula):
    """Normals with the correlation `rho`, to compare the other families with at the same τ."""

    rho: float

    def _second(self, first: Floats, own: Floats) -> Floats:
        return np.asarray(self.rho * first + np.sqrt(1 - self.rho**2) * own)


def _log_expm1(y: Floats) -> Floats:
    """ln(eʸ − 1), for y too large for eʸ as well as for tiny y."""
    return np.asarray(y + np.log(-np.expm1(-y)))


def copula(keys: Mapping[str, Any]) -> Copula:
    """The copula that a user describes as, for example, {"copula": "gumbel", "tau": 0.5}."""
    given = dict(keys)
    written = str(given.pop("copula", ""))
    if (family := _OTHER_NAMES.get(written.lower(), written.lower())) not in _KEYS:
        cause = f"unknown copula {written!r}" if written else "the pair names no copula"
        raise InputError(cause, remedy=suggest(written, _KEYS) if written else f"Give, for example, {EXAMPLE}.")
    strengths, others = _KEYS[family]
    ways = f"Give tau, Kendall's rank correlation, or else {strengths[1]}, the copula's own parameter."
    require_known(f"the {family} copula", given, (*strengths, *others), ways)
    if len(stated := [name for name in strengths if name in given]) != 1:
        raise InputError(f"the {family} copula needs one measure of its dependence", remedy=ways)
    strength = _scalar(given, stated[0])
    if family in ("gumbel", "clayton"):
        return _one_tailed(family, stated[0], strength, given.get("tail"))
    require(abs(strength) < 1, stated[0], strength, "strictly between −1 and 1")
    rho = strength if "rho" in given else float(np.sin(np.pi / 2 * strength))
    if family == "gaussian":
        return GaussianCopula(rho)
    if "df" not in given:
        raise InputError(
            "the t copula needs df", remedy="Give its degrees of freedom. Fewer tie the tails more closely."
        )
    require((df := _scalar(given, "df")) >= 1, "df", df, "at least 1")
    return StudentCopula(rho, df)


def _one_tailed(family: str, name: str, strength: float, tail: object) -> Copula:
    if tail not in (None, *TAILS):
        raise InputError(f"{tail!r} is not a tail", remedy='Write "upper" or "lower".')
    remedy = "This copula makes two variables rise together. For any other pair, use the t copula, or remove the pair."
    if name == "tau":
        require(0 < strength < 1, name, strength, "above 0 and below 1", remedy)
    else:
        least = 1 if family == "gumbel" else 0
        require(strength > least, name, strength, f"above {least}", "For Kendall's rank correlation, give tau instead.")
    if family == "gumbel":
        return GumbelCopula(1 / (1 - strength) if name == "tau" else strength, TAILS[str(tail or "upper")])
    return ClaytonCopula(2 * strength / (1 - strength) if name == "tau" else strength, TAILS[str(tail or "lower")])


def _scalar(given: Mapping[str, Any], name: str) -> float:
    if np.ndim(value := numbers(given[name], name)):
        raise InputError(f"{name} of a copula must be one number", remedy="Analyse each value by itself.")
    return float(value)
