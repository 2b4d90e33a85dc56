"""With one random variable there is no need to sample: find where g changes sign along the line, and add up."""

from collections.abc import Callable, Sequence

import numpy as np

from ...core.arrays import Floats, Ints
from ..variables.base import bisect, normal_mass
from .estimate import PfEstimate, undefined_caveats
from .margin import Effort, Margin

#: The grid reaches this many standard deviations to each side of the median.
SCAN_REACH = 30.0
#: The grid is the sinh of even steps up to this, which makes it ten times finer at the median than at its ends.
_CROWDING = 3.0
#: A g that changes sign more often than once in this many nodes is too ragged for the grid.
_NODES_PER_CHANGE = 50
#: The likeliest dips of g towards zero are each narrowed down this many times, to a quarter of the width each time.
_MOST_DIPS, _ZOOMS = 16, 12
#: The example of an undefined point is this many nodes into its region, so that it is not right on the edge.
_EXAMPLE_DEPTH = 20
_SAFE, _FAILED, _UNDEFINED = range(3)


class ScannedLine:
    """The `state` of a function at nodes `u` along the line, and the nodes after which that `changes`.

    The function takes points of shape (1, m). The grid has `count` steps, and any `extra` nodes.
    """

    def __init__(self, function: Callable[[Floats], Floats], count: int, extra: Sequence[float] = ()) -> None:
        self.function = function
        u = np.union1d(SCAN_REACH * np.sinh(np.linspace(-_CROWDING, _CROWDING, count + 1)) / np.sinh(_CROWDING), extra)
        self.u, g = _with_dips(function, u, function(u[None]))
        self.state = _state(g)
        self.changes = np.flatnonzero(self.state[1:] != self.state[:-1])
        self.is_ragged = len(self.changes) > count / _NODES_PER_CHANGE

    def edges(self) -> Floats:
        """The places at which the state changes."""
        before, low, high = self.state[self.changes], self.u[self.changes], self.u[self.changes + 1]
        return bisect(lambda at: _state(self.function(at[None])) != before, low, high, steps=42) if len(low) else low


def scan(margin: Margin, effort: Effort, extra: Sequence[float]) -> tuple[PfEstimate, Floats, Floats] | None:
    """The estimate, the crossings, and the sign of the slope of g at each; None if g is too ragged for the grid.

    The grid includes the `extra` nodes. It reverses the margin if failure is the likelier outcome.
    """
    line = ScannedLine(margin, effort.population * 8 if effort.formulas_only else effort.population, extra)
    if line.is_ragged:
        return None
    u, state, changes, edges = line.u, line.state, line.changes, line.edges()

    # The edges cut the line into stretches, each of them safe, failed or undefined throughout.
    bounds = np.concatenate([[-np.inf], edges, [np.inf]])
    stretch_states = np.append(state[0], state[changes + 1])
    mass = np.bincount(stretch_states, normal_mass(bounds[:-1], bounds[1:]), minlength=3)
    margin.reversed = bool(mass[_FAILED] > mass[_SAFE])
    probability = float(min(mass[_FAILED], mass[_SAFE]) + mass[_UNDEFINED])
    caveats = undefined_caveats(margin, float(mass[_UNDEFINED]), probability, _example(u[state == _UNDEFINED]))
    estimate = PfEstimate(probability, 0.0, (probability, probability), "exact", None, caveats)

    crosses_zero = (stretch_states[:-1] != _UNDEFINED) & (stretch_states[1:] != _UNDEFINED)
    slopes = np.where(stretch_states[1:] == _SAFE, 1.0, -1.0)
    return estimate, edges[crosses_zero], slopes[crosses_zero]


def _example(undefined: Floats) -> Floats | None:
    """One of the likeliest of the nodes at which g is undefined, as a point of shape (1,)."""
    if not len(undefined):
        return None
    distance = np.sort(np.abs(undefined))[:_EXAMPLE_DEPTH][-1]
    return np.asarray(undefined[np.abs(undefined) == distance][:1])


def _state(g: Floats) -> Ints:
    return np.where(np.isnan(g), _UNDEFINED, np.where(g < 0, _FAILED, _SAFE))


def _with_dips(function: Callable[[Floats], Floats], u: Floats, g: Floats) -> tuple[Floats, Floats]:
    """Add the bottom of each dip of g towards zero, where it may cross twice between two nodes."""
    size, sign = np.abs(g), np.sign(g)
    lowest = (size[1:-1] < size[:-2]) & (size[1:-1] <= size[2:]) & (sign[:-2] == sign[2:])
    dips = np.flatnonzero(lowest) + 1
    if not len(dips := dips[np.argsort(np.abs(u[dips]))][:_MOST_DIPS]):
        return u, g
    at, reach, each = u[dips], u[dips + 1] - u[dips - 1], np.arange(len(dips))
    for _ in range(_ZOOMS):
        trial = at + reach * np.linspace(-1, 1, 9)[:, None]
        there = function(trial.reshape(1, -1)).reshape(trial.shape)
        best = np.nan_to_num(there * sign[dips - 1], nan=np.inf).argmin(axis=0)
        at, reach = trial[best, each], reach / 4
    order = np.argsort(np.append(u, at))
    return np.append(u, at)[order], np.append(g, there[best, each])[order]
