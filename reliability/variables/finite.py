"""Variables that take a few listed values: a table of values and probabilities, and a sample of measurements."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...core.arrays import Floats
from ...core.errors import InputError
from .base import Distribution, Truncated, standard_of
from .families import Beta, Exponential, GumbelMin
from .parameters import numbers, require_known, shares

#: Fewer measurements than this say too little even to judge what lies beyond them.
_FEWEST_MEASUREMENTS = 10
#: This many scales below its mode, the Gumbel distribution of minima falls off exponentially.
_GUMBEL_DEPTH = 10


@dataclass(frozen=True, eq=False)
class Listed(Distribution):
    """Distinct `values` in rising order, with `probabilities` above zero. They are the same in every situation."""

    values: Floats
    probabilities: Floats

    @cached_property
    def _edges(self) -> Floats:
        """The K + 1 points on the standard normal line between which the K values lie."""
        below, above = np.cumsum(self.probabilities), np.cumsum(self.probabilities[::-1])[::-1]
        return standard_of(np.append(0, below), np.append(above, 0))

    def _from_standard(self, u: Floats) -> Any:
        return np.where(np.isnan(u), np.nan, self.values[np.searchsorted(self._edges[1:-1], u)])

    def _to_standard(self, x: Floats) -> Any:
        return np.where(np.isnan(x), np.nan, self._edges[np.searchsorted(self.values, x, side="right")])

    def _to_standard_below(self, x: Floats) -> Any:
        return np.where(np.isnan(x), np.nan, self._edges[np.searchsorted(self.values, x, side="left")])

    @property
    def discrete(self) -> bool:
        return True

    def _moments(self) -> tuple[Any, Any]:
        mean = self.probabilities @ self.values
        return mean, np.sqrt(self.probabilities @ (self.values - mean) ** 2)

    def _batched(self) -> dict[str, Any]:
        return {}

    def moved(self, mean_by: float, std_by: float) -> Distribution:
        return replace(self, values=self.values + mean_by + std_by / self.std * (self.values - self.mean))


@dataclass(frozen=True, eq=False)
class Measured(Listed):
    """A sample of `count` measurements, each as likely as the others. It has no value beyond the extreme ones."""

    count: int

    @property
    def sample_values(self) -> Floats:
        """Every measurement, in rising order."""
        return np.repeat(self.values, np.round(self.probabilities * self.count).astype(int))

    def tails(self) -> dict[int, Distribution]:
        """How values beyond the sample might be spread: above it (1), and below it (−1) unless it stops at zero.

        Each tail is exponential, with the mean excess of the outer √n measurements over the next one. That of positive
        measurements is so in the logarithm as it falls, which keeps it above zero.
        """
        x = self.sample_values
        outer = round(np.sqrt(self.count))

        def excess(rising: Floats) -> float:
            return float(rising[-outer:].mean() - rising[-outer - 1]) or float(rising.std())

        tails: dict[int, Distribution] = {1: Exponential(x[-1], excess(x))}
        if x[0] > 0:
            tails[-1] = Beta(1 / excess(-np.log(x[::-1])), 1.0, 0.0, x[0])
        elif x[0] < 0:
            scale = excess(-x[::-1])
            tails[-1] = Truncated(GumbelMin(x[0] + _GUMBEL_DEPTH * scale, scale), -np.inf, x[0])
        return tails


def table(parameters: Mapping[str, Any]) -> Listed:
    """The variable of `distribution("table", ...)`."""
    ways = "Give values, and their probabilities or weights."
    require_known("a table", parameters, ("values", "probabilities", "weights"), ways)
    if "values" not in parameters or len(parameters) != 2:
        remedy = f'{ways} For a sample in which each value counts once, write dist = "measured".'
        raise InputError("a table needs two lists", remedy=remedy)
    name = "weights" if "weights" in parameters else "probabilities"
    values, weights = (numbers(parameters[each], each, listing="row") for each in ("values", name))
    if len(values) != len(weights):
        raise InputError(
            f"there are {len(values)} values but {len(weights)} {name}",
            remedy="Give one for each value.",
            diagnostics={"parameter": name},
        )
    weights = shares(weights, name, name, may_count=name == "weights")
    distinct, which = np.unique(values[weights > 0], return_inverse=True)
    return Listed(distinct, np.bincount(which, weights[weights > 0]).astype(float))


def measured(parameters: Mapping[str, Any]) -> Measured:
    """The variable of `distribution("measured", ...)`."""
    ways = "Give the measurements as values. A study may give file and column instead."
    require_known("a measured variable", parameters, ("values",), ways)
    if not parameters:
        raise InputError("a measured variable needs its measurements", remedy=ways)
    values = numbers(parameters["values"], "values", listing="measurement")
    distinct, counts = np.unique(values, return_counts=True)
    if len(values) < _FEWEST_MEASUREMENTS or len(distinct) == 1:
        fault = "all the measurements are equal" if len(distinct) == 1 else f"there are only {len(values)} measurements"
        raise InputError(
            f"{fault}, which says nothing of how far the variable reaches",
            remedy=f"Give at least {_FEWEST_MEASUREMENTS} that vary, or give a distribution by its mean and cov.",
        )
    return Measured(distinct, counts / len(values), len(values))
