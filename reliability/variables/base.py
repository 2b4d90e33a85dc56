"""A random variable as a map from the standard normal line, and the variables that are made from other ones."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cache
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from ...core.arrays import Bools, Floats, Ints

Rows = Ints | int
#: The probability of each piece of a variable, with the smooth distribution or the constant that it then is.
Pieces = list[tuple[Any, Any]]
#: Φ(−37) is near the smallest double, so nothing further out has a probability that can be written down.
LARGEST_U = 37.0
#: The values of a discrete variable are listed out to this u. Those beyond have a probability of under 10⁻¹³ in all.
_LISTED_U = 7.5
#: Past this many, the values of a discrete variable, or the combinations of several, are not listed.
MOST_OUTCOMES = 500
#: A point this far past the edge between two values of a discrete variable, in u, gives the next in spite of rounding.
_PAST_EDGE = 1e-6
#: The next value is sought this far past an edge. A rare one is very narrow, but far in a tail SciPy needs a long step.
_NUDGES = (1e-13, 1e-10, *np.geomspace(_PAST_EDGE, 1, 7))
#: A number this near to a value of a discrete variable is that value, which it misses by rounding only.
_SAME_COUNT = 1e-9
#: The number of evenly spaced nodes for a map with kinks or jumps, which Gauss's rule would not resolve.
_EVEN_NODES = 4096
#: Moments are summed over chunks of about this many numbers, which bounds the memory.
_WORKING_SIZE = 10**6


@dataclass(frozen=True, eq=False)
class Distribution(ABC):
    """A random variable, as an increasing map from a standard normal u to its value x. Make one with `distribution`.

    Its parameters are scalars, or have shape (m,) for m design situations. They then broadcast on the last axis of an
    argument. Values are in whatever unit the parameters were given in.

    A family is a frozen dataclass of its parameters that defines `_from_standard`, `_to_standard` and `_moments`.

    Examples
    --------
    >>> from frpcal.reliability import distribution
    >>> strength = distribution("normal", mean=100, std=10)
    >>> print(strength.quantile(0.05).round(1), strength.cdf(100))
    83.6 0.5
    """

    @abstractmethod
    def _from_standard(self, u: Floats) -> Any:
        """x = F⁻¹(Φ(u)). It must stay accurate far into both tails, where Φ(u) itself rounds to 0 or 1."""

    @abstractmethod
    def _to_standard(self, x: Floats) -> Any:
        """u = Φ⁻¹(F(x)), which is infinite outside the range of the variable."""

    @abstractmethod
    def _moments(self) -> tuple[Any, Any]:
        """The mean and the standard deviation."""

    def _to_standard_below(self, x: Floats) -> Any:
        """u = Φ⁻¹(P(X < x)). It differs from `_to_standard` only where x has a probability of its own."""
        return self._to_standard(x)

    @property
    def discrete(self) -> bool:
        """Whether the variable takes separate values only, as a count does."""
        return False

    @property
    def piecewise(self) -> bool:
        """Whether the map from u has steps, flats or kinks, as that of a discrete variable or a mixture does."""
        return self.discrete

    @property
    def _has_atoms(self) -> bool:
        """Whether any one value has a probability of its own."""
        return self.piecewise

    def _pieces(self) -> Pieces | None:
        """The pieces of a piecewise variable that is not discrete, if they are known."""
        return None

    def from_standard(self, u: ArrayLike) -> Any:
        """Give the value whose probability of not being exceeded is Φ(u).

        Parameters
        ----------
        u : array_like
            Points on the standard normal line.

        Returns
        -------
        float or ndarray
            The values, in the variable's own unit.
        """
        with np.errstate(all="ignore"):
            return self._from_standard(np.asarray(u, dtype=float))[()]

    def to_standard(self, x: ArrayLike) -> Any:
        """Give the point on the standard normal line that matches a value. It is the inverse of `from_standard`.

        Parameters
        ----------
        x : array_like
            Values of the variable, in its own unit.

        Returns
        -------
        float or ndarray
            u, which is infinite outside the variable's range.
        """
        with np.errstate(all="ignore"):
            return self._to_standard(np.asarray(x, dtype=float))[()]

    def quantile(self, p: ArrayLike) -> Any:
        """Give the value that has a stated probability of not being exceeded.

        Parameters
        ----------
        p : array_like
            Probabilities from 0 to 1, such as 0.05 for the 5 % fractile.

        Returns
        -------
        float or ndarray
            The values, in the variable's own unit.
        """
        return self.from_standard(ndtri(p))

    def cdf(self, x: ArrayLike) -> Any:
        """Give the probability that the variable does not exceed a value.

        Parameters
        ----------
        x : array_like
            Values of the variable, in its own unit.

        Returns
        -------
        float or ndarray
            Probabilities from 0 to 1.
        """
        return ndtr(self.to_standard(x))

    @property
    def mean(self) -> Any:
        """The mean, after any truncation, in the variable's own unit. It is not finite if there is none."""
        return self._moment(0)

    @property
    def std(self) -> Any:
        """The standard deviation, after any truncation, in the variable's own unit. It may be infinite or NaN."""
        return self._moment(1)

    def _moment(self, which: int) -> Any:
        with np.errstate(all="ignore"):
            return (self._moments()[which] + np.zeros(self.shape))[()]

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the parameters: (m,) for m situations, and () if every one is a scalar."""
        return max((part.shape for part in self._batched().values()), default=())

    def take(self, rows: Rows) -> Self:
        """Pick some of the situations.

        Parameters
        ----------
        rows : int or array of int
            The situations, counted from 0. They may repeat.

        Returns
        -------
        Distribution
            The variable in those situations, in that order.
        """
        parts = {name: take(part, rows) for name, part in self._batched().items()}
        return replace(self, **parts) if parts else self

    def _batched(self) -> dict[str, Any]:
        """The parameters that differ between situations, by name."""
        parts = ((field.name, getattr(self, field.name)) for field in fields(self))
        return {name: part for name, part in parts if isinstance(part, np.ndarray | Distribution) and part.shape}

    def sample(self, rng: np.random.Generator, count: int) -> Any:
        """Draw independent values of a variable with one situation.

        Parameters
        ----------
        rng : numpy.random.Generator
            The source of random numbers.
        count : int
            The number of values.

        Returns
        -------
        ndarray of shape (count,)
            The values, in the variable's own unit.
        """
        return self.from_standard(rng.standard_normal(count))

    def moved(self, mean_by: float, std_by: float) -> "Distribution":
        """Change the mean and the standard deviation. For a truncated variable, they are those before truncation.

        Parameters
        ----------
        mean_by, std_by : float
            The amounts to add to each, in the variable's own unit.

        Returns
        -------
        Distribution
            A variable of the same kind with the new moments.
        """
        stretch = 1 + std_by / self.std
        return Shifted(self, self.mean * (1 - stretch) + mean_by, stretch)


def take(part: Any, rows: Rows) -> Any:
    """Rows of a distribution or of a constant. A scalar, or a batch of one, is the same in every row."""
    if isinstance(part, Distribution):
        return part.take(rows)
    if np.ndim(part) == 0:
        return part
    return part[0] if len(part) == 1 else part[rows]


def by_tail(u: Floats, lower: Callable[..., Any], upper: Callable[..., Any], *parameters: Any) -> Floats:
    """`lower(*parameters, p)` below the median and `upper(*parameters, 1 − p)` above, so that no tail loses digits."""
    u, *spread = np.broadcast_arrays(u, *parameters)
    x, tail = np.empty(u.shape), np.asarray(ndtr(-np.abs(u)))
    for side, inverse in ((u <= 0, lower), (~(u <= 0), upper)):
        x[side] = inverse(*(each[side] for each in spread), tail[side])
    return x


def standard_of(below: Any, above: Any) -> Floats:
    """u from the probabilities below and above a value, using the smaller."""
    return np.asarray(np.where(below < above, ndtri(below), -ndtri(above)))


def normal_mass(a: Any, b: Any) -> Floats:
    """Φ(b) − Φ(a), accurate in both tails."""
    return np.asarray(np.where(a > 0, ndtr(-a) - ndtr(-b), ndtr(b) - ndtr(a)))


@np.errstate(invalid="ignore")  # Both edges are infinite for a value that one situation lacks.
def nearest_within(low: Any, high: Any) -> Floats:
    """The point nearest to zero that is safely between these edges of one value of a variable."""
    inset = np.fmin(_PAST_EDGE, (high - low) / 2)
    return np.asarray(np.clip(0, low + inset, high - inset))


def bisect(is_past: Callable[[Floats], Bools], low: Any, high: Any, steps: int = 60) -> Floats:
    """Where `is_past` turns true between `low` and `high`, for arrays."""
    for _ in range(steps):
        middle = (low + high) / 2
        past = is_past(middle)
        low, high = np.where(past, low, middle), np.where(past, middle, high)
    return np.asarray((low + high) / 2)


@cache
def normal_quadrature(piecewise: bool = False) -> tuple[Floats, Floats]:
    """Nodes and weights for expectations over a standard normal: Gauss–Hermite, or even for a `piecewise` function."""
    if piecewise:
        nodes = np.linspace(-_LISTED_U, _LISTED_U, _EVEN_NODES)
        weights = np.exp(-(nodes**2) / 2)
    else:
        nodes, weights = np.polynomial.hermite_e.hermegauss(128)
    return nodes, weights / weights.sum()


def moments_of(variable: Distribution) -> tuple[Any, Any]:
    """The mean and the standard deviation, from the variable's map."""
    shape, rule = variable.shape, normal_quadrature(variable.piecewise)
    if variable.discrete and (listed := outcomes_of(variable)):
        x, edges = (each.reshape(-1, *shape) for each in listed)
        weights = normal_mass(edges[:-1], edges[1:])
    elif shape and (chunks := shape[0] * len(rule[0]) // _WORKING_SIZE) > 1:
        each_chunk = [moments_of(variable.take(rows)) for rows in np.array_split(np.arange(shape[0]), chunks)]
        return np.hstack([mean for mean, _ in each_chunk]), np.hstack([std for _, std in each_chunk])
    else:
        nodes, weights = (each.reshape(-1, *(1 for _ in shape)) for each in rule)
        x = variable.from_standard(nodes)
    mean = (weights * x).sum(axis=0)
    return mean, np.sqrt((weights * (x - mean) ** 2).sum(axis=0))


def outcomes_of(variable: Distribution) -> tuple[Floats, Floats] | None:
    """The K values (K, 1 or m) of a discrete variable, and the K + 1 edges between them on the standard normal line.

    A situation with fewer values than K repeats its last one, with no width. The result is None if there are too many.
    """
    u = np.full(variable.shape or 1, -_LISTED_U)
    values, edges = [variable.from_standard(u)], [np.full(u.shape, -np.inf)]
    for _ in range(MOST_OUTCOMES):
        edge = variable.to_standard(values[-1])
        last = (edge > _LISTED_U) | np.isposinf(edges[-1])
        edges.append(np.where(last, np.inf, edge))
        if last.all():
            return np.array(values), np.array(edges)
        value = values[-1]
        for nudge in _NUDGES:
            if (stuck := (value == values[-1]) & ~last).any():
                value = np.where(stuck, variable.from_standard(edge + nudge), value)
        values.append(value)
    return None


@dataclass(frozen=True, eq=False)
class Shifted(Distribution):
    """`offset + stretch × parent`, with a positive stretch."""

    parent: Distribution
    offset: Any
    stretch: Any

    def _from_standard(self, u: Floats) -> Any:
        return self.offset + self.stretch * self.parent.from_standard(u)

    def _to_standard(self, x: Floats) -> Any:
        return self.parent.to_standard((x - self.offset) / self.stretch)

    def _to_standard_below(self, x: Floats) -> Any:
        return self.parent._to_standard_below((x - self.offset) / self.stretch)

    @property
    def discrete(self) -> bool:
        return self.parent.discrete

    def _moments(self) -> tuple[Any, Any]:
        return self.offset + self.stretch * self.parent.mean, self.stretch * self.parent.std


@dataclass(frozen=True, eq=False)
class Truncated(Distribution):
    """`parent`, given that it lies between `lower` and `upper`, or on either of them."""

    parent: Distribution
    lower: Any
    upper: Any
    #: Whether the parent was given by a mean, a median or a fractile, which a reader may take for this variable's.
    by_statistics: bool = False

    @property
    def discrete(self) -> bool:
        return self.parent.discrete

    def window(self) -> tuple[Any, Any, Floats]:
        """The bounds on the parent's standard normal line, and the probability between them."""
        with np.errstate(all="ignore"):
            a = self.parent._to_standard_below(np.asarray(self.lower, dtype=float))
        b = self.parent.to_standard(self.upper)
        return a, b, normal_mass(a, b)

    def _from_standard(self, u: Floats) -> Any:
        a, b, mass = self.window()
        # These are the parent's probabilities below and above the value, each accurate in its own tail.
        z = standard_of(ndtr(a) + mass * ndtr(u), ndtr(-b) + mass * ndtr(-u))
        return np.clip(self.parent.from_standard(np.clip(z, -LARGEST_U, LARGEST_U)), self.lower, self.upper)

    def _to_standard(self, x: Floats) -> Any:
        return self._within(self.parent.to_standard(x))

    def _to_standard_below(self, x: Floats) -> Any:
        return self._within(self.parent._to_standard_below(x))

    def _within(self, z: Floats) -> Floats:
        """The point on this variable's standard normal line that matches `z` on its parent's."""
        a, b, mass = self.window()
        z = np.clip(z, a, b)
        return standard_of(normal_mass(a, z) / mass, normal_mass(z, b) / mass)

    def _moments(self) -> tuple[Any, Any]:
        mean, std = moments_of(self)
        # A tail that is left uncut keeps whatever infinite moments it gave the parent.
        uncut = np.isinf(self.upper) | (np.isinf(self.lower) & np.isinf(self.parent.quantile(0)))
        return (
            np.where(uncut & ~np.isfinite(self.parent.mean), np.inf, mean),
            np.where(uncut & ~np.isfinite(self.parent.std), np.inf, std),
        )

    def moved(self, mean_by: float, std_by: float) -> Distribution:
        if self.discrete:  # The bounds move too, or the least move would carry a whole value across one.
            return super().moved(mean_by, std_by)
        return replace(self, parent=self.parent.moved(mean_by, std_by))


@dataclass(frozen=True, eq=False)
class FromScipy(Distribution):
    """A SciPy family with its parameters by name."""

    family: Any
    parameters: dict[str, Any]

    #: A family without its own upper-tail quantile works from 1 − p, which runs out of digits here.
    _LAST_SAFE_U = 8.0

    @classmethod
    def of(cls, frozen: Any) -> "FromScipy":
        given = dict(zip(scipy_parameters(frozen.dist), frozen.args, strict=False)) | frozen.kwds
        return cls(frozen.dist, {name: np.asarray(value, dtype=float) for name, value in given.items()})

    def _call(self, method: str) -> Callable[..., Any]:
        """A method of the family in the form that `by_tail` calls: the parameters first, and then the probability."""
        return lambda *args: getattr(self.family, method)(args[-1], **dict(zip(self.parameters, args, strict=False)))

    def _from_standard(self, u: Floats) -> Any:
        def values(at: Floats) -> Floats:
            return by_tail(at, self._call("ppf"), self._call("isf"), *self.parameters.values())

        x = values(u)
        lost = ~np.isfinite(x) & np.isfinite(u)
        return np.where(lost, values(np.clip(u, -self._LAST_SAFE_U, self._LAST_SAFE_U)), x) if lost.any() else x

    def _to_standard(self, x: Floats) -> Any:
        return self._up_to(x, _SAME_COUNT)

    def _to_standard_below(self, x: Floats) -> Any:
        return self._up_to(x, -_SAME_COUNT)

    def _up_to(self, x: Floats, allowance: float) -> Floats:
        """u at x, or for a discrete family at x + `allowance`, which decides whether x itself is counted."""
        parameters = dict(self.parameters)
        if self.discrete:
            x = x - parameters.pop("loc", 0.0) + allowance
            if not hasattr(self.family, "xk"):  # Its values are whole numbers, and some families interpolate between.
                x = np.floor(x)
        return standard_of(self.family.cdf(x, **parameters), self.family.sf(x, **parameters))

    @property
    def discrete(self) -> bool:
        return hasattr(self.family, "pmf")

    def _moments(self) -> tuple[Any, Any]:
        return self.family.mean(**self.parameters), self.family.std(**self.parameters)

    def _batched(self) -> dict[str, Any]:
        return {name: value for name, value in self.parameters.items() if np.ndim(value)}

    def take(self, rows: Rows) -> Self:
        return replace(self, parameters={k: take(v, rows) for k, v in self.parameters.items()}) if self.shape else self


def scipy_parameters(family: Any) -> list[str]:
    """The names that a SciPy family takes, in its order."""
    return [*(family.shapes or "").replace(",", " ").split(), "loc", *(["scale"] if hasattr(family, "pdf") else [])]
