"""The design-value method of EN 1990 Annex C, for comparison with a full calibration.

The resistance variables together are put α_R β standard deviations on their unfavourable side, and the load variables
α_E β, with α_R and α_E fixed. The factors are those at which g is zero there.
"""

import numpy as np

from ...core.arrays import Floats
from ...core.errors import AnalysisError
from ...reliability import Problem, form
from ...reliability.problem import evaluate
from ..theta_tables import Tables
from .design import Design, Variants
from .search.gauss_newton import Goal, minimise

ALPHA_R, ALPHA_E = 0.8, 0.7
_NEWTON_STEPS = 50
#: In units of β: the step of the finite difference, and the Newton step that counts as none.
_DIFFERENCE, _TOLERANCE = 1e-6, 1e-9
#: Keeps a side that has no variables from being divided by zero.
_LEAST_LENGTH = 1e-9


def design_value_factors(design: Design, tables: Tables, target: float, near: Floats) -> Floats:
    """The free factors. FORM at the factors `near` tells resistances from loads, and their shares within each side."""
    variants = Variants(design, tables, 1)
    directions = [_direction(form(problem).alpha.T) for problem in variants.problems(near[None])]

    def betas(factors: Floats) -> Floats:
        cases = zip(variants.problems(factors), directions, strict=True)
        by_case = [_reach(problem, direction, target) for problem, direction in cases]
        return np.asarray(np.min(by_case, axis=0))[None]

    goal = Goal(design.weights, np.array([target]))
    return np.asarray(minimise(betas, near[None], goal, delta=1e-3, tolerance=1e-5).factors[0])


def _direction(alpha: Floats) -> Floats:
    """Where the design values lie in standard normal space, for each unit of β. A resistance has a positive α."""

    def unit(side: Floats) -> Floats:
        return np.asarray(side / np.maximum(np.linalg.norm(side, axis=0), _LEAST_LENGTH))

    resistance, load = unit(np.maximum(alpha, 0)), unit(np.minimum(alpha, 0))
    return np.asarray(-ALPHA_R * resistance - ALPHA_E * load)


def _reach(problem: Problem, direction: Floats, start: float) -> Floats:
    """The β at which the design values lie on the failure surface, by Newton steps of at most 1 from `start`."""
    problem.examine()

    def g(beta: Floats) -> Floats:
        return evaluate(problem.g, problem.physical(direction * beta), beta.shape)

    beta: Floats = np.full(direction.shape[1], start)
    for _ in range(_NEWTON_STEPS):
        value = g(beta)
        with np.errstate(all="ignore"):
            step = np.clip(value * _DIFFERENCE / (value - g(beta + _DIFFERENCE)), -1, 1)
        if not np.isfinite(step).all():
            break
        beta = beta + step
        if np.abs(step).max() < _TOLERANCE:
            return beta
    raise AnalysisError("the design values never reach the failure surface")
