"""The inputs at which θ is taken in a batch of design situations, and the range of those that are random.

The distribution of θ is tabulated with every random input at its mean. Its change along each random input is then
interpolated between a few values of that input, which are called its nodes.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Floats, Ints
from ..reliability import Distribution
from ..reliability.variables.conditional import drawing_order, values_at
from .model_error.terms import class_labels
from .situation_values import InputRule, Variables
from .theta import ThetaInputs

#: The nodes of a number are Chebyshev's points, on a scale that runs from −1 to 1 over its range.
_NODES = -np.cos(np.linspace(0, np.pi, 5))
_POWERS_TO_WEIGHTS = np.linalg.inv(np.vander(_NODES, increasing=True))
#: The range of an input is found at these distances from the medians, in standard deviations. They are taken along
#: each variable, and in _DIAGONALS other directions.
_PROBE_DISTANCES, _DIAGONALS = (-5.0, -2.5, 2.5, 5.0), 8


@dataclass(frozen=True, eq=False)
class RandomNumber:
    """An `input` of θ that is a random number, and ranges from `low` to `high` in each condition.

    If θ goes with its logarithm, the range is that of the logarithm, so that a trend is interpolated exactly.
    """

    input: str
    rule: InputRule
    is_logarithmic: bool
    low: Floats
    high: Floats

    @classmethod
    def over(cls, input: str, rule: InputRule, probed: Floats, *, is_logarithmic: bool) -> "RandomNumber":
        """`probed` has values of the input down its rows, with a column for each condition."""
        scaled = _scaled(probed, is_logarithmic)
        return cls(input, rule, is_logarithmic, np.fmin.reduce(scaled), np.fmax.reduce(scaled))

    @property
    def nodes(self) -> NDArray[Any]:
        """The input at each node, with a column for each condition."""
        scaled = self.low + (self.high - self.low) * (_NODES[:, None] + 1) / 2
        return np.asarray(np.exp(scaled) if self.is_logarithmic else scaled)

    def weights(self, values: Mapping[str, Any], conditions: Ints) -> Floats:
        """The weight of each node at sampled `values`. The polynomial goes on as a straight line beyond the range.

        A value that has no logarithm lies under all that have one, and counts as the low end of the range.
        """
        low, span = self.low[conditions], (self.high - self.low)[conditions]
        scaled = _scaled(np.asarray(self.rule.find(values), dtype=float), self.is_logarithmic)
        position = np.nan_to_num(2 * (scaled - low) / np.where(span > 0, span, np.inf)) - 1
        inside = np.clip(position, -1, 1)
        powers, lower_power, beyond = [np.ones_like(position)], np.ones(()), position - inside
        for exponent in range(1, len(_NODES)):
            powers.append(lower_power * (inside + exponent * beyond))
            lower_power = lower_power * inside
        return np.asarray(np.stack(powers, axis=-1) @ _POWERS_TO_WEIGHTS)


@dataclass(frozen=True, eq=False)
class RandomClass:
    """An `input` of θ that sorts a member into one of the classes `labels`, according to its random variables."""

    input: str
    rule: InputRule
    labels: tuple[str, ...]

    @property
    def nodes(self) -> NDArray[Any]:
        return np.array(self.labels)[:, None]

    def weights(self, values: Mapping[str, Any], conditions: Ints) -> Floats:
        """1 for the class of each sample. One in a class that no test had keeps the class of the member's means."""
        sampled = np.asarray(self.rule.find(values))
        distinct, index = np.unique(sampled, return_inverse=True)
        matches = np.char.lower(class_labels(distinct))[:, None] == np.char.lower(np.array(self.labels))
        return np.asarray(matches[index.reshape(sampled.shape)], dtype=float)


@dataclass(frozen=True, eq=False)
class ModeInputs:
    """The inputs of θ in one way of failing: their values `at` the means, and those that are `random`.

    Where several modes compete, each has a `name`, and `excess` gives its predicted capacity over that of the weakest.
    """

    at: ThetaInputs
    random: tuple[RandomNumber | RandomClass, ...] = ()
    name: str = ""
    excess: InputRule | None = None


@dataclass(frozen=True, eq=False)
class ThetaConditions:
    """The distinct conditions among the rows of a batch. `index` gives each row its own, or one that they all share.

    The inputs of θ follow from the random variables `parents` and from what is `known` in each condition. `terms`
    identifies the terms of the error for which these conditions were made.
    """

    index: Ints
    modes: tuple[ModeInputs, ...]
    terms: object = None
    parents: tuple[str, ...] = ()
    known: Mapping[str, NDArray[Any]] = field(default_factory=dict)


def probes(case: Variables) -> dict[str, Any]:
    """The variables of a `case` at points around their medians, as arrays that broadcast to (points, situations)."""
    random = [name for name, value in case.items() if isinstance(value, Distribution)]
    diagonals = np.random.default_rng(0).standard_normal((len(random), _DIAGONALS))
    directions = np.hstack([np.eye(len(random)), diagonals / np.linalg.norm(diagonals, axis=0)])
    points = np.hstack([np.zeros((len(random), 1)), *(distance * directions for distance in _PROBE_DISTANCES)])
    return values_at(case, dict(zip(random, points[:, :, None], strict=True)), drawing_order(case))


def _scaled(values: Floats, is_logarithmic: bool) -> Floats:
    """The values or their logarithms, with NaN for any that is not finite."""
    with np.errstate(all="ignore"):
        scaled = np.log(values) if is_logarithmic else values
    return np.where(np.isfinite(scaled), scaled, np.nan)
