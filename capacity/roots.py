"""One root for each element of an array. SciPy's own solver for arrays is newer than the oldest SciPy supported."""

from collections.abc import Callable

import numpy as np

from ..core.arrays import Floats

#: As a share of the first bracket. Far below any finite-difference step, so that solved models differentiate cleanly.
_TOLERANCE = 1e-13
_MOST_STEPS = 200


def find_root(function: Callable[[Floats], Floats], lower: Floats | float, upper: Floats | float) -> Floats:
    """Where a continuous `function` is zero between the bounds, by the Illinois method; NaN if it keeps its sign."""
    a, b = np.asarray(lower, dtype=float), np.asarray(upper, dtype=float)
    fa, fb = function(a), function(b)
    width = _TOLERANCE * np.abs(b - a)
    bracketed = np.sign(fa) * np.sign(fb) <= 0
    b, fb = np.where(fa == 0, a, b), np.where(fa == 0, fa, fb)
    for _ in range(_MOST_STEPS):
        active = bracketed & (fb != 0) & (np.abs(b - a) > width)
        if not active.any():
            break
        c = np.where(active, b - fb * (b - a) / np.where(active, fb - fa, 1.0), b)
        fc = function(c)
        crossed = np.sign(fc) != np.sign(fb)
        a, fa = np.where(crossed, b, a), np.where(crossed, fb, fa / 2)
        b, fb = c, fc
    return np.where(bracketed & ~active & np.isfinite(fb), b, np.nan)
