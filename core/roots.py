"""One root for each element of an array. SciPy's own solver for arrays is newer than the oldest SciPy supported."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .arrays import Floats

#: As a share of the root, or of the first bracket if that is smaller. It is far below any finite-difference step, so
#: that solved models differentiate cleanly.
_TOLERANCE = 1e-12
#: A root at zero has no size of its own, so no bracket is narrowed beyond this share of the first.
_NARROWEST = 1e-30
_MOST_STEPS = 300


class Bracket(NamedTuple):
    """Two points, in either order, and a function's values there."""

    a: Floats
    fa: Floats
    b: Floats
    fb: Floats

    @property
    def root(self) -> Floats:
        """The end at which the function is nearer to zero."""
        return np.where(np.abs(self.fa) <= np.abs(self.fb), self.a, self.b)


def find_root(function: Callable[[Floats], Floats], lower: Floats | float, upper: Floats | float) -> Floats:
    """Find where a function is zero between two bounds, for every element of an array at once.

    Parameters
    ----------
    function : callable
        A continuous function that acts on each element of an array separately.
    lower, upper : float or ndarray
        The bounds, in the unit of the function's argument.

    Returns
    -------
    ndarray
        The roots. An element is NaN if the function has one sign at both bounds, or if the search did not converge.
    """
    a, b = np.asarray(lower, dtype=float), np.asarray(upper, dtype=float)
    with np.errstate(all="ignore"):
        return narrowed(function, Bracket(a, function(a), b, function(b))).root


@np.errstate(all="ignore")  # Elements that are finished divide zero by zero.
def narrowed(function: Callable[[Floats], Floats], bracket: Bracket) -> Bracket:
    """The bracket, closed around its change of sign. Its ends are NaN if it has none, or if the search failed.

    The method is that of Chandrupatla (1997), after one step of false position. `a` is the latest point, and each step
    interpolates through the two ends and the point that was last dropped. Only a narrow bracket ends the search, since
    a short step or a small residual proves nothing where the function is steep or flat.
    """
    a, fa, b, fb = bracket
    first_width = np.abs(b - a)
    narrowest = np.maximum(_NARROWEST * first_width, 2 * np.finfo(float).eps * np.minimum(np.abs(a), np.abs(b)))
    is_bracketed = (np.sign(fa) * np.sign(fb) <= 0) & np.isfinite(first_width)
    is_open = is_bracketed & (fa != 0) & (fb != 0)
    dropped = None
    for _ in range(_MOST_STEPS):
        width = b - a
        least_share = (_TOLERANCE * np.minimum(np.abs(a), first_width) + narrowest) / np.abs(width)
        is_open &= (least_share < 1) & (np.abs(fa) > 0)
        if not is_open.any():
            break
        share = _parabola(a, fa, b, fb, *dropped) if dropped else fa / (fa - fb)
        least_share /= 2
        x = a + np.where(is_open, np.fmin(np.fmax(share, least_share), 1 - least_share) * width, 0)
        fx = function(x)
        crossed = ((fx < 0) != (fa < 0)) & is_open
        dropped = np.where(crossed, b, a), np.where(crossed, fb, fa)
        a, fa, b, fb = x, fx, np.where(crossed, a, b), np.where(crossed, fa, fb)
    is_closed = is_bracketed & ~is_open & ~np.isnan(fa)
    return Bracket(np.where(is_closed, a, np.nan), fa, np.where(is_closed, b, np.nan), fb)


def _parabola(a: Floats, fa: Floats, b: Floats, fb: Floats, c: Floats, fc: Floats) -> Floats:
    """The share of the way from a to b at which an inverse parabola is zero, or a half if that is not monotone."""
    run, rise = (a - b) / (c - b), (fa - fb) / (fc - fb)
    is_monotone = (rise**2 < run) & ((1 - rise) ** 2 < 1 - run)
    share = fa / (fb - fc) * (fc / (fb - fa) - (1 - 1 / run) * fb / (fc - fa))
    return np.where(is_monotone, share, 0.5)
