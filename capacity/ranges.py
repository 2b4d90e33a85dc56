"""Ranges of validity: the interval of one input, and conditions that tie several together."""

import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.arrays import Bools, Floats


@dataclass(frozen=True)
class Interval:
    """Finite values above `lower` (or at it, if `closed`) and below `upper`, and only whole ones if `whole`."""

    lower: float = -math.inf
    upper: float = math.inf
    closed: bool = False
    whole: bool = False

    def holds(self, value: Floats) -> Bools:
        inside = (value >= self.lower if self.closed else value > self.lower) & (value < self.upper)
        return inside & (value == np.round(value)) if self.whole else inside

    def holds_all(self, value: Floats) -> bool:
        """As `holds(value).all()`, from the extremes alone where that is enough: it runs on every block of samples."""
        deciding = value if self.whole or value.size <= 2 else np.array([value.min(), value.max()])
        return bool(self.holds(deciding).all())

    def __str__(self) -> str:
        parts = ["whole"] if self.whole else []
        if self.lower > -math.inf:
            parts.append(f"{'≥' if self.closed else '>'} {self.lower:g}")
        if self.upper < math.inf:
            parts.append(f"< {self.upper:g}")
        return " and ".join(parts) or "finite"


FINITE = Interval()
POSITIVE = Interval(0)
NON_NEGATIVE = Interval(0, closed=True)
YES_OR_NO = Interval(0, 2, closed=True, whole=True)


@dataclass(frozen=True)
class Condition:
    """A statement about the inputs `names`, which `holds` takes in that order. `reason` is a sentence for the user."""

    text: str
    names: tuple[str, ...]
    holds: Callable[..., Any]
    reason: str

    def broken(self, values: Mapping[str, Floats]) -> Bools:
        with np.errstate(all="ignore"):
            return ~np.asarray(self.holds(*(values[name] for name in self.names)), dtype=bool)


def condition(text: str, holds: Callable[..., Any], reason: str) -> Condition:
    """A condition on the inputs that are named by the parameters of `holds`."""
    return Condition(text, tuple(inspect.signature(holds).parameters), holds, reason)


def tested(label: str, measure: Callable[..., Any], lower: float, upper: float, tests: str) -> Condition:
    """The condition that `measure` of the inputs lies in the span of some tests, give or take rounding."""
    slack = 1e-9
    return Condition(
        f"{lower:g} ≤ {label} ≤ {upper:g}",
        tuple(inspect.signature(measure).parameters),
        lambda *values: ((value := measure(*values)) >= lower * (1 - slack)) & (value <= upper * (1 + slack)),
        f"That is the span of {tests}, so the result is an extrapolation.",
    )
