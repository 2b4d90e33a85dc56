"""The tangent planes of k limit states in n variables, at the present points of m searches.

Every array has the searches on its last axis: points are (n, m), values of g (k, m), and gradients (k, n, m).
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from ..problem import Problem, evaluate, gradient_in_u
from ..systems import Part


@dataclass(frozen=True, eq=False)
class TangentPlanes:
    """The linearised limit states. Each g is divided by the length of its gradient, so its unit does not matter."""

    #: The gradients (k, n, m) of g with respect to the correlated normals z.
    gradients_z: Floats
    #: The gradients (k, n, m) of g with respect to the independent normals u.
    gradients: Floats
    #: Whether each gradient (k, m) is finite and not zero, so that there is a plane at all.
    sloping: Bools
    #: The length (k, m) of each gradient. It is infinite where there is no plane, which zeroes what is divided by it.
    length: Floats
    #: The unit normals (k, n, m), which point to the safe side.
    normals: Floats
    #: The distance (k, m) from the point to each plane in standard deviations, positive on the safe side.
    distance: Floats

    def take(self, searches: Ints) -> "TangentPlanes":
        return TangentPlanes(**{name: array[..., searches] for name, array in vars(self).items()})


def evaluate_parts(problem: Problem, parts: tuple[Part, ...], u: Floats) -> Floats:
    """The value (k, ...) of each part at the points `u` (n, ...)."""
    values = problem.physical(u)
    return np.stack([evaluate(part, values, u.shape[1:]) for part in parts])


def linearise(problem: Problem, parts: tuple[Part, ...], u: Floats, g: Floats, step: float) -> TangentPlanes:
    """The tangent planes at `u`, where the parts have the values `g`. It takes 2n evaluations for each search."""
    gradients = gradients_z = _central_differences(problem, parts, u, g, step)
    if problem.correlation:
        gradients = np.stack([gradient_in_u(problem, gradient, u) for gradient in gradients_z])
    length = _lengths(gradients)
    sloping = (length > 0) & np.isfinite(length)
    length = np.where(sloping, length, np.inf)
    return TangentPlanes(gradients_z, gradients, sloping, length, gradients / length[:, None], g / length)


def _central_differences(problem: Problem, parts: tuple[Part, ...], u: Floats, g: Floats, step: float) -> Floats:
    """The gradients with respect to z."""
    n, count = u.shape
    values = _stepped(problem, problem.correlate(u), step)
    g_nearby = np.stack([evaluate(part, values, (2 * n, count)) for part in parts])
    above, below = g_nearby[:, :n], g_nearby[:, n:]
    gradients = (above - below) / (2 * step)
    if np.isnan(gradients).any():  # At the edge of where g is defined, a one-sided difference will do.
        one_sided = np.where(np.isnan(above), g[:, None] - below, above - g[:, None]) / step
        gradients = np.where(np.isnan(gradients), one_sided, gradients)
    return gradients


def _stepped(problem: Problem, z: Floats, step: float) -> dict[str, Any]:
    """The variables at 2n points for each search. Point i has zᵢ raised, and point n + i has it lowered.

    Where a step in z moves one variable only, each variable is transformed just three times.
    """
    n = len(z)
    if not problem._is_separable:
        return problem.values(z[:, None] + step * np.hstack([np.eye(n), -np.eye(n)])[:, :, None])
    values = problem.values(z[:, None] + np.array([[0.0], [step], [-step]]))
    for i, name in enumerate(problem.names):
        centre, raised_and_lowered = values[name][:1], values[name][1:]
        values[name] = np.repeat(centre, 2 * n, axis=0)
        values[name][i::n] = raised_and_lowered
    return values


def _lengths(gradients: Floats) -> Floats:
    """The length of each gradient. Each is scaled by its largest entry first, so that no square overflows."""
    largest = np.abs(gradients).max(axis=1, initial=0)
    scaled = gradients / largest[:, None]
    return np.asarray(largest * np.sqrt((scaled**2).sum(axis=1)))
