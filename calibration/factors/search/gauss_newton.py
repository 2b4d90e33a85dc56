"""Factors that minimise Σ w (β − target)², for many variants at once, by Gauss–Newton steps in their logarithms."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ....core.arrays import Floats
from ....core.errors import AnalysisError

_MAX_STEPS = 60
_MAX_HALVINGS = 8
#: The longest step in ln(factor), which about doubles or halves a factor.
_LONGEST_STEP = 0.7
#: A factor whose logarithm has moved this far from its start is running away.
_FARTHEST = np.log(1e4)
#: The cost of each unit of β under the floor. It exceeds any Lagrange multiplier, so the floor is met exactly.
_FLOOR_PENALTY = 100.0
#: A factor has no effect if β changes by less than this for each unit of its logarithm.
_LEAST_SLOPE = 1e-3


class NoSlope(AnalysisError):
    """β is missing at or beside the current factors, so no step can be taken.

    If only some variants are at fault, `diagnostics["variants"]` lists them.
    """


@dataclass(frozen=True)
class Goal:
    """`target` and `floor` have one value for each variant. No situation may fall below the floor."""

    weights: Floats
    target: Floats
    floor: Floats | None = None

    def cost(self, beta: Floats) -> Floats:
        cost = (beta - self.target[:, None]) ** 2 @ self.weights
        if self.floor is not None:
            cost = cost + _FLOOR_PENALTY * np.maximum(self.floor - beta.min(axis=1), 0.0)
        return np.asarray(cost)


@dataclass(frozen=True)
class Solution:
    """For K variants, with p free factors and m situations."""

    factors: Floats  # (K, p)
    beta: Floats  # (K, m)
    slopes: Floats  # (K, m, p): dβ / d ln(factor)


def minimise(
    betas: Callable[[Floats], Floats], start: Floats, goal: Goal, *, delta: float, tolerance: float
) -> Solution:
    """`betas` maps factors (K, p) to β (K, m). `delta` is the step of its finite differences."""
    x = np.log(start)
    beta = betas(start)
    active = np.ones(len(x), dtype=bool)
    for _ in range(_MAX_STEPS):
        with np.errstate(invalid="ignore"):
            nudged = [betas(np.exp(x + delta * direction)) for direction in np.eye(x.shape[1])]
            slopes = np.stack([(each - beta) / delta for each in nudged], axis=-1)
        if not np.isfinite(slopes).all():
            raise NoSlope(
                "a situation has no finite β near the factors being tried",
                remedy="Check that every situation can both fail and survive.",
                diagnostics={"variants": np.flatnonzero(~np.isfinite(slopes).all(axis=(1, 2))).tolist()},
            )
        step = _step(beta, slopes, goal)
        length = np.abs(step).max(axis=1)
        step *= (_LONGEST_STEP / np.maximum(length, _LONGEST_STEP))[:, None]
        active &= length > tolerance
        if not active.any():
            # A last step within the tolerance is taken on trust, with β from the slopes.
            step *= (length <= tolerance)[:, None]
            return Solution(np.exp(x + step), beta + np.einsum("kmp,kp->km", slopes, step), slopes)
        # Each variant halves its step until that lowers its cost.
        waiting = active.copy()
        for _ in range(_MAX_HALVINGS):
            trial = x + step * waiting[:, None]
            trial_beta = betas(np.exp(trial))
            better = waiting & (goal.cost(trial_beta) < goal.cost(beta))
            x, beta = np.where(better[:, None], trial, x), np.where(better[:, None], trial_beta, beta)
            waiting &= ~better
            if not waiting.any():
                break
            step /= 2
        # A variant that no step improves sits on a kink of the design check, where two load combinations cross.
        active &= ~waiting
        if np.abs(x - np.log(start)).max() > _FARTHEST:
            break
    raise AnalysisError(
        "no factors were found that reach the target β",
        remedy="Lower the target, or reduce the scatter: more tests narrow the tail of the model error.",
    )


def _step(beta: Floats, slopes: Floats, goal: Goal) -> Floats:
    """The weighted least-squares step of the linearised β, changed as little as will keep it above the floor."""
    root = np.sqrt(goal.weights)
    jacobian = slopes * root[:, None]
    if len(root) < slopes.shape[2] or np.linalg.svd(jacobian, compute_uv=False).min() < _LEAST_SLOPE:
        raise AnalysisError(
            "the situations do not determine the free factors: one has no effect on β, or two have the same effect",
            remedy="Free fewer factors (a resistance factor and all load factors cannot be free together), "
            "or add situations with other load ratios.",
        )
    q, r = np.linalg.qr(jacobian)
    inverse = np.linalg.inv(r)
    step: Floats = np.einsum("kpq,kmq,km->kp", inverse, q, (goal.target[:, None] - beta) * root)
    if goal.floor is not None:
        # Adding R⁻¹ y to the step raises the cost by |y|², so the shortest y that makes up the shortfall is best.
        shortfall = goal.floor[:, None] - beta - np.einsum("kmp,kp->km", slopes, step)
        for k in np.flatnonzero(shortfall.max(axis=1) > 0):
            step[k] += inverse[k] @ _least_distance(slopes[k] @ inverse[k], shortfall[k])
    return step


def _least_distance(rows: Floats, bounds: Floats) -> Floats:
    """The shortest y with rows @ y ≥ bounds (Lawson and Hanson, Solving Least Squares Problems, chapter 23)."""
    from scipy.optimize import nnls

    matrix = np.vstack([rows.T, bounds])
    last = np.eye(len(matrix))[-1]
    residual = matrix @ nnls(matrix, last)[0] - last
    if abs(residual[-1]) < 1e-12:
        raise AnalysisError("no factors keep every situation above the floor on β", remedy="Lower the floor.")
    return np.asarray(-residual[:-1] / residual[-1])
