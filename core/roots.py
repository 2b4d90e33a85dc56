"""One root for each element of an array. SciPy's own solver for arrays is newer than the oldest SciPy supported."""

from collections.abc import Callable

import numpy as np

from .arrays import Floats

#: As a share of the first bracket. Far below any finite-difference step, so that solved models differentiate cleanly.
_TOLERANCE = 1e-12
_MOST_STEPS = 200
#: A step that removes less of the residual than this is on a plateau, where halving is the safer scaling.
_LEAST_GAIN = 0.1


@np.errstate(divide="ignore", invalid="ignore", over="ignore")  # elements that are finished divide zero by zero
def find_root(function: Callable[[Floats], Floats], lower: Floats | float, upper: Floats | float) -> Floats:
    """Find where a function is zero between two bounds, for every element of an array at once.

    The method is false position, with the scaling of Anderson and Björck. Each step draws a line through the two ends
    of the bracket, a and b, and moves b to where that line is zero. If the sign changed, the old b becomes a. If not, a
    stays and its value is scaled down, which keeps that end from sticking.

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
    fa, fb = function(a), function(b)
    least_step = np.maximum(_TOLERANCE * np.abs(b - a), np.spacing(np.minimum(np.abs(a), np.abs(b))))
    bracketed = np.sign(fa) * np.sign(fb) <= 0
    b, fb = np.where(fa == 0, a, b), np.where(fa == 0, fa, fb)
    active = bracketed & (fb != 0)
    for _ in range(_MOST_STEPS):
        if not active.any():
            break
        step = np.where(active, fb * (a - b) / (fb - fa), 0)
        fc = function(b + step)
        gain = 1 - fc / fb
        crossed = np.sign(fc) != np.sign(fb)
        a, fa = np.where(crossed, b, a), np.where(crossed, fb, fa * np.where(gain > _LEAST_GAIN, gain, 0.5))
        b, fb = b + step, fc
        active &= (np.abs(step) > least_step) & (fb != 0)
    return np.where(bracketed & ~active & np.isfinite(fb), b, np.nan)
