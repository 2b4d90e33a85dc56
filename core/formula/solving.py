"""The one root of a function between two bounds, for each element of an array, or else why there is none."""

from collections.abc import Callable, Iterable
from enum import IntEnum
from itertools import chain, count, pairwise

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..roots import Bracket, narrowed

#: The range is scanned for changes of sign in this many equal steps.
_STEPS = 16
#: Within the step that holds the root, the sign is checked at distances from it that halve at least this many times.
_HALVINGS = 8
#: A point is close to the root within this share of the root's size. No other root is sought there, since a sign may
#: be rounding error.
_CLOSE = 1e-4
#: For a root at zero, that distance is this share of the range, or of 1 if the range is wider.
_CLOSE_TO_ZERO = 1e-9
#: At a true root, the function is under this share of its value close by. At a jump or a pole it is not.
_RESIDUAL = 0.01
#: A bound at which the function is undefined, as 1 / x is at 0, is moved inwards by this share of the range, or of 1.
_NUDGE = 1e-12

_Function = Callable[[Floats], Floats]
#: A value of the unknown, and that of the function there.
_Point = tuple[Floats, Floats]


class RootOutcome(IntEnum):
    """What came of the search in one element."""

    FOUND, BAD_BOUNDS, UNDEFINED, NO_ROOT, SEVERAL, JUMP = range(6)


def only_root(function: _Function, lower: Floats, upper: Floats) -> tuple[Floats, Ints]:
    """The root in each element, and its `RootOutcome`. The root is NaN unless exactly one was found.

    Each check of a root compares it with the function close by, so that none depends on how wide the bounds are.
    """
    span = upper - lower
    unit = np.minimum(span, 1)
    start, end = _finite_end(function, lower, _NUDGE * unit), _finite_end(function, upper, -_NUDGE * unit)
    inside = ((x, function(x)) for x in (lower + span * step / _STEPS for step in range(1, _STEPS)))
    roots, undefined, (a, fa, b, fb) = _scan(start, inside, end)
    found = narrowed(function, Bracket(a, fa, b, fb))
    root = found.root
    close = np.clip(_CLOSE * np.abs(root), _CLOSE_TO_ZERO * unit, span / _STEPS)
    is_zero = (found.fa == 0) | (found.fb == 0)
    jumps = has_others = np.zeros((), dtype=bool)
    for outwards, edge, at_edge in ((-close, a, fa), (close, b, fb)):
        residual = np.where((found.fa < 0) == (at_edge < 0), found.fa, found.fb)
        beside = np.clip(root + outwards, start[0], end[0])
        at_beside = function(beside)
        jumps = jumps | ((beside == root + outwards) & ~(np.abs(residual) < _RESIDUAL * np.abs(at_beside)))
        has_others = has_others | _changes_sign(function, root, edge, at_edge, close, at_beside / outwards)
    faults = {
        RootOutcome.BAD_BOUNDS: ~(np.isfinite(span) & (span > 0)),
        RootOutcome.UNDEFINED: undefined | ((roots == 1) & np.isnan(root)),
        RootOutcome.NO_ROOT: roots == 0,
        RootOutcome.SEVERAL: (roots > 1) | has_others,
        RootOutcome.JUMP: jumps & ~is_zero,
    }
    outcome = np.select(list(faults.values()), list(faults), RootOutcome.FOUND)
    return np.where(outcome == RootOutcome.FOUND, root, np.nan), outcome


def _finite_end(function: _Function, bound: Floats, inwards: Floats) -> _Point:
    """A bound with the function's value there, or a point just inside it where that value is not finite."""
    value = function(bound)
    if np.isfinite(value).all():
        return bound, value
    moved = np.where(np.isfinite(value), bound, bound + inwards * np.maximum(np.abs(bound), 1))
    return moved, function(moved)


def _scan(start: _Point, inside: Iterable[_Point], end: _Point) -> tuple[Ints, Bools, Bracket]:
    """The number of roots that the points show, whether any value is undefined, and the step that holds the root."""
    (a, fa), (b, fb) = start, end
    roots, undefined = (fa == 0).astype(np.int8), np.isnan(fa)
    for (left, f_left), (right, f_right) in pairwise(chain([start], inside, [end])):
        crosses = ((f_left < 0) & (f_right > 0)) | ((f_left > 0) & (f_right < 0)) | (f_right == 0)
        roots, undefined = roots + crosses, undefined | np.isnan(f_right)
        if crosses.any():
            a, fa = np.where(crosses, left, a), np.where(crosses, f_left, fa)
            b, fb = np.where(crosses, right, b), np.where(crosses, f_right, fb)
    return roots, undefined, Bracket(a, fa, b, fb)


def _changes_sign(
    function: _Function, root: Floats, edge: Floats, at_edge: Floats, close: Floats, slope: Floats
) -> Bools:
    """Whether the function leaves the sign that it has at one `edge` of the bracket before it gets to the root.

    Under wide bounds, the halving goes on until it is well within the size of the root, or until the function has
    twice kept to the `slope` that it has there.
    """
    offset, sign, nearest = edge - root, np.sign(at_edge), np.maximum(np.abs(root) / _STEPS, close)
    changes = was_straight = np.zeros((), dtype=bool)
    goes_on = close > 0
    for halving in count(1):
        offset = offset / 2
        value = function(root + offset)
        if (differs := value * sign <= 0).any():
            changes = changes | (differs & goes_on & (np.abs(offset) > close))
        if halving >= _HALVINGS:
            if (goes_on := goes_on & (np.abs(offset) > nearest)).any():
                is_straight = np.abs(value / (slope * offset) - 1) < 0.5
                goes_on, was_straight = goes_on & ~(is_straight & was_straight), is_straight
            if not goes_on.any():
                break
    return np.asarray(changes)
