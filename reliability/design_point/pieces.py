"""FORM with mixtures, by total probability.

The map of a mixture is flat over a constant part and steep between parts, so a search would stay in the part that it
began in. Instead, FORM is run once for each piece k, which is smooth, and pf = Σ pₖ Φ(−βₖ).
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import log_ndtr

from ...core.arrays import Floats
from ..problem import Problem, gradient_in_z
from ..variables.base import LARGEST_U, Distribution, nearest_within
from .outcomes import stand_alone, total_probability
from .points import DesignPoints

#: Each combination of the parts of several mixtures takes a search of its own, so there may be no more than this.
MOST_COMBINATIONS = 256
#: A piece that is less likely than this cannot matter up to β = 8, and takes no search.
_NEGLIGIBLE = 1e-20
#: A piece that fails at its own median is stood for by the value this far into its tail, in standard deviations.
_NEAR_EDGE = 3.0


def can_be_split(problem: Problem, names: list[str]) -> bool:
    """Whether FORM can be run on each combination of the pieces of these mixtures."""
    counts = [len(problem.variables[name]._pieces() or ()) for name in names]
    return stand_alone(problem, names) and 0 < math.prod(counts) <= MOST_COMBINATIONS


def over_pieces(problem: Problem, name: str, solve: Callable[[Problem], DesignPoints]) -> DesignPoints:
    """β of the total probability over the pieces of the variable `name`, given a way to `solve` each piece.

    The design point is that of the piece which adds most to the rarer outcome.
    """
    weights, found, points = [], [], []
    for weight, piece in problem.variables[name]._pieces():
        if np.any(weight > _NEGLIGIBLE):
            within = Problem(problem.variables | {name: piece}, problem.g, correlation=problem.correlation)
            within.size = problem.size
            weights.append(np.broadcast_to(weight, problem.size))
            found.append(solve(within))
            points.append((within, piece))
    probability, beta = np.array(weights), np.array([each.beta for each in found])
    total, status = total_probability(probability, beta, np.array([each.status for each in found]))

    side, rows = np.where(total < 0, -1, 1), np.arange(problem.size)
    with np.errstate(all="ignore"):
        best = np.nan_to_num(np.log(probability) + log_ndtr(-side * beta), nan=-np.inf).argmax(axis=0)
        placed = [_in_whole(problem, name, *point, each, side) for point, each in zip(points, found, strict=True)]
        u = np.array([point for point, _ in placed])[best, :, rows].T
        at_origin = np.array([normal for _, normal in placed])[best, :, rows].T
        result = DesignPoints.empty(u)
        result.normal = np.where(u.any(axis=0), -side * u / np.linalg.norm(u, axis=0), at_origin)
        alpha = gradient_in_z(problem, result.normal, u)
        result.alpha = alpha / np.linalg.norm(alpha, axis=0)
    result.beta, result.status = total, status
    result.corner = np.array([each.corner for each in found])[best, rows]
    result.noise = np.max([each.noise for each in found], axis=0)
    result.evaluations = sum(each.evaluations for each in found)
    return result


def _in_whole(
    whole: Problem, name: str, within: Problem, piece: Any, found: DesignPoints, side: Floats
) -> tuple[Floats, Floats]:
    """The design points (n, m) of one piece and their normals, on the axes of the `whole` problem."""
    variable, axis = whole.variables[name], whole.names.index(name)
    u, normal = np.zeros((2, len(whole.names), whole.size))
    shared = np.isin(whole.names, within.names)
    # In a piece that has the rarer outcome at its own medians, the other variables need not move.
    must_move = side * found.beta > 0
    u[shared], normal[shared] = np.where(must_move, found.u, 0), found.normal
    if isinstance(piece, Distribution):
        own = found.u[within.names.index(name)]
        x = piece.from_standard(np.where(must_move, own, np.clip(own, -_NEAR_EDGE, _NEAR_EDGE)))
        u[axis] = np.clip(variable.to_standard(x), -LARGEST_U, LARGEST_U)
    else:
        u[axis] = nearest_within(variable._to_standard_below(piece), variable.to_standard(piece))
    return u, normal
