"""A variable that is one of several parts, each with its own probability. A part may be a constant."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.special import ndtr, ndtri

from ...core.arrays import Floats
from ...core.roots import find_root
from .base import LARGEST_U, Distribution, Pieces, Rows, Shifted, bisect, standard_of, take

#: Two values that differ by this share are one, and a probability is changed by that share to leave room for rounding.
_ROUNDING, _SLACK = 1e-15, 1e-9
#: A quantile is found once it misses its u by less than this, which is far below any finite-difference step.
_MET = 1e-12
#: A part is never asked for a value beyond here, where the probabilities in its tail round to zero.
_FURTHEST_U = LARGEST_U + 1


@dataclass(frozen=True, eq=False)
class Atoms:
    """The constants of a mixture in rising order, with their weights. Each array is (K,) or (K, m)."""

    values: Floats
    weights: Floats


@dataclass(frozen=True, eq=False)
class Mixed(Distribution):
    """F = Σ wₖ Fₖ. Each of the `parts` is a continuous distribution or a constant, and the `weights` add up to 1."""

    weights: tuple[Any, ...]
    parts: tuple[Any, ...]

    @cached_property
    def spread(self) -> list[tuple[Any, Distribution]]:
        """The parts that are not constants, with their weights."""
        return [(weight, part) for weight, part in self._pieces() if isinstance(part, Distribution)]

    @cached_property
    def atoms(self) -> Atoms:
        fixed = [
            [np.broadcast_to(each, self.shape) for each in piece]
            for piece in self._pieces()
            if not isinstance(piece[1], Distribution)
        ]
        weights, values = np.array(fixed).reshape(len(fixed), 2, *self.shape).swapaxes(0, 1)
        order = values.argsort(axis=0)
        return Atoms(np.take_along_axis(values, order, axis=0), np.take_along_axis(weights, order, axis=0))

    @property
    def discrete(self) -> bool:
        return not self.spread

    @property
    def piecewise(self) -> bool:
        return True

    @property
    def _has_atoms(self) -> bool:
        return len(self.spread) < len(self.parts)

    def _pieces(self) -> Pieces:
        return list(zip(self.weights, self.parts, strict=True))

    def _to_standard(self, x: Floats) -> Any:
        return self._standard(x, np.less_equal)

    def _to_standard_below(self, x: Floats) -> Any:
        return self._standard(x, np.less)

    def _standard(self, x: Floats, is_counted: np.ufunc) -> Floats:
        """u at x, where `is_counted(constant, x)` says whether a constant belongs to the probability below x."""
        below, above = _tails(self.spread, x)
        for value, weight in zip(self.atoms.values, self.atoms.weights, strict=True):
            counted = is_counted(value, x)
            below, above = below + weight * counted, above + weight * ~counted
        return np.where(np.isnan(x), np.nan, standard_of(below, above))

    @cached_property
    def _edges(self) -> list[tuple[Floats, Floats]]:
        """Where each constant begins and ends on the standard normal line."""
        return [(self._to_standard_below(value), self._to_standard(value)) for value in self.atoms.values]

    def _from_standard(self, u: Floats) -> Any:
        """A point within the edges of a constant gives exactly that. Any other gives a quantile of the other parts."""
        x = np.full(np.broadcast_shapes(u.shape, self.shape), np.nan)
        below, above = ndtr(u), ndtr(-u)
        for value, weight, (start, end) in zip(self.atoms.values, self.atoms.weights, self._edges, strict=True):
            x = np.where((start <= u) & (u <= end) & (weight > 0) & np.isnan(x), value, x)
            below, above = below - weight * (u > end), above - weight * (u <= end)
        if not self.spread:
            return x
        share = sum(weight for weight, _ in self.spread)
        z = standard_of(np.maximum(below, 0) / share, np.maximum(above, 0) / share)
        z = np.where(np.isinf(u), u, np.clip(z, -_FURTHEST_U, _FURTHEST_U))
        parts = [(weight / share, part) for weight, part in self.spread]
        return np.where(np.isnan(x), _quantile(parts, np.where(np.isnan(x), z, 0.0)), x)

    def sample(self, rng: np.random.Generator, count: int) -> Any:
        chosen, x = rng.choice(len(self.parts), count, p=np.ravel(self.weights)), np.empty(count)
        for index, part in enumerate(self.parts):
            rows = np.flatnonzero(chosen == index)
            x[rows] = part.sample(rng, len(rows)) if isinstance(part, Distribution) else part
        return x

    def _moments(self) -> tuple[Any, Any]:
        each = [(part.mean, part.std) if isinstance(part, Distribution) else (part, 0.0) for part in self.parts]
        mean = sum(weight * own for weight, (own, _) in zip(self.weights, each, strict=True))
        squares = (weight * (std**2 + (own - mean) ** 2) for weight, (own, std) in zip(self.weights, each, strict=True))
        return mean, np.sqrt(sum(squares))

    def _batched(self) -> dict[str, Any]:
        return {str(index): each for index, each in enumerate((*self.weights, *self.parts)) if each.shape}

    def take(self, rows: Rows) -> Self:
        if not self.shape:
            return self
        return type(self)(*(tuple(take(each, rows) for each in group) for group in (self.weights, self.parts)))

    def moved(self, mean_by: float, std_by: float) -> Distribution:
        """The whole variable is shifted and stretched, with its constants."""
        mean, growth = self.mean, std_by / self.std

        def moved(part: Any) -> Any:
            if isinstance(part, Distribution):
                return Shifted(part, mean_by - growth * mean, 1 + growth)
            return part + mean_by + growth * (part - mean)

        return Mixed(self.weights, tuple(map(moved, self.parts)))


def _tails(parts: Sequence[tuple[Any, Distribution]], x: Floats) -> tuple[Any, Any]:
    """The weighted sums of the parts' probabilities below and above x. Each is accurate in its own tail."""
    below = above = np.zeros(np.shape(x))
    for weight, part in parts:
        z = part.to_standard(x)
        below, above = below + weight * ndtr(z), above + weight * ndtr(-z)
    return below, above


def _quantile(parts: Sequence[tuple[Any, Distribution]], u: Floats) -> Any:
    """The value at u of a mixture of continuous parts."""
    if len(parts) == 1:
        return parts[0][1].from_standard(u)
    side = np.where(u > 0, 1, -1)

    def standard(x: Floats) -> Floats:
        """Only the probability in the nearer tail is worked out, which halves the cost."""
        beyond = sum(weight * ndtr(-side * part.to_standard(x)) for weight, part in parts)
        return np.asarray(-side * ndtri(np.minimum(beyond, 1)))

    return inverted(standard, u, *_bracket(parts, u))


def inverted(standard: Callable[[Floats], Floats], u: Floats, low: Floats, high: Floats) -> Floats:
    """The value between `low` and `high` at which the rising function `standard` gives u."""

    def excess(x: Floats) -> Floats:
        miss = np.clip(standard(x), -2 * LARGEST_U, 2 * LARGEST_U) - u
        return np.where(np.abs(miss) < _MET, 0.0, miss)

    # Where the bracket is as narrow as rounding allows, or u is infinite, one of its ends is the answer.
    is_open = np.isfinite(u) & (high - low > _ROUNDING * np.abs(high))
    root = find_root(excess, np.where(is_open, low, np.nan), high)
    if (is_open & np.isnan(root)).any():  # Rounding has left the root just outside, or the search has stuck.
        root = np.where(np.isnan(root), bisect(lambda x: excess(x) > 0, low, high), root)
    return np.where(is_open, root, np.where(u > 0, high, low))


def _bracket(parts: Sequence[tuple[Any, Distribution]], u: Floats) -> tuple[Floats, Floats]:
    """Two values between which the mixture has its value at u, with no gap between parts among them."""
    own = np.broadcast_arrays(*(part.from_standard(u) for _, part in parts))
    low, high = np.min(own, axis=0), np.max(own, axis=0)
    side, tail = np.where(u > 0, 1, -1), ndtr(-np.abs(u))
    for weight, part in parts:
        # No part has more probability beyond the value than the whole has. Far out, that nearly gives the value.
        # The slack keeps the root inside in spite of rounding, and the bound is NaN for a part that weighs too little.
        bound = part.from_standard(-side * ndtri(tail / weight * (1 + _SLACK)))
        low, high = np.where(u > 0, np.fmax(low, bound), low), np.where(u > 0, high, np.fmin(high, bound))
        for end in (each for each in (part.quantile(0), part.quantile(1)) if np.isfinite(each).any()):
            is_below = standard_of(*_tails(parts, end)) < u
            low, high = np.where(is_below, np.fmax(low, end), low), np.where(is_below, high, np.fmin(high, end))
    return low, high
