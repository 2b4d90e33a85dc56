"""How β changes with the mean and the standard deviation of each variable."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from ..core.arrays import Floats
from ..core.errors import InputError
from .analysis import Reliability, analyse, reliability_of
from .estimate import Tail, beta_error
from .margin import Margin, Plan
from .problem import Problem
from .variables import Distribution
from .workers import cluster

#: Changes of a moment, in standard deviations: where the result is smooth, and where samples must cross the surface.
_SMALL, _COARSE = 1e-3, 0.04
_SLOPE_STEP = 1e-3


@dataclass(frozen=True)
class Derivative:
    """dβ/dmean with the standard deviation held, and dβ/dstd with the mean held, per unit of the variable."""

    mean: float
    std: float


def beta_derivatives(
    problem: Problem, result: Reliability | None = None, *, workers: int | None = None, scheduler: str | None = None
) -> dict[str, Derivative | None]:
    """The derivatives of the β in `result`, which is `analyse(problem)` unless given, for each random variable.

    None where there is no β, or the variable has no finite moments. Pearson correlations are held. After simulation
    they come from its samples, and carry a sampling error of about 0.01 / std at a CoV of 0.02.
    """
    problem = problem.single("beta_derivatives")
    with cluster(workers, scheduler):
        problem.examine()
        result, used = result or analyse(problem), problem.changed()
        if result.tail and len(result.tail.u) != len(used.names):
            raise InputError("the result is not of this problem")
        found: dict[str, Derivative | None] = {}
        for name in problem.names:
            if result.beta is None or not np.isfinite(problem.variables[name].std):
                found[name] = None
            elif name not in used.names:
                found[name] = Derivative(0.0, 0.0)
            else:
                found[name] = Derivative(*(_derivative(used, name, result, along) for along in ((1, 0), (0, 1))))
    return found


def _derivative(problem: Problem, name: str, result: Reliability, along: tuple[int, int]) -> float:
    variable: Distribution = problem.variables[name]
    std = float(variable.std)

    def moved(by: float) -> Problem:
        return problem.changed(variables={name: variable.moved(along[0] * by * std, along[1] * by * std)})

    if not result.tail:
        plan, method = Plan.of(problem, 0.02, None, 0), "auto" if result.method == "exact" else result.method
        above, below = (reliability_of(moved(by), plan, method).beta for by in (_SMALL, -_SMALL))
        return np.nan if above is None or below is None else (above - below) / (2 * _SMALL * std)
    if _range_is_fixed(variable, moved(_SMALL).variables[name]):
        after, before = (_log_likelihoods(problem, moved(by), name, result.tail) for by in (_SMALL, -_SMALL))
        scores = np.nan_to_num((after - before) / (2 * _SMALL), posinf=0, neginf=0)
        growth = result.tail.mean(scores)
    else:
        growth = _growth_by_crossings(moved, result.tail, result.tail_is_safe)
    # `growth` is that of the logarithm of the probability of the sampled outcome.
    assert result.beta is not None
    side = -1 if result.tail_is_safe else 1
    return -side * growth * beta_error(float(ndtr(-side * result.beta)), 1.0) / std


def _range_is_fixed(variable: Distribution, moved: Distribution) -> bool:
    """Whether the two have densities on the same range, so that samples of one can be reweighted to the other."""
    ends, near = np.array([-np.inf, np.inf]), np.array([-4.0, 0.3, 4.0])
    continuous = np.allclose(variable.to_standard(variable.from_standard(near)), near, atol=1e-3)
    return continuous and np.array_equal(variable.from_standard(ends), moved.from_standard(ends))


def _log_likelihoods(problem: Problem, moved: Problem, name: str, tail: Tail) -> Floats:
    """ln of the density of the sampled points under `moved`, but for terms that are the same for any move."""
    index, z = problem.names.index(name), problem.correlate(tail.u)
    x = problem.variables[name].from_standard(z[index] + np.array([[0.0], [_SLOPE_STEP], [-_SLOPE_STEP]]))
    there, above, below = moved.variables[name].to_standard(x)
    with np.errstate(all="ignore"):
        if moved.factor is None:
            return np.asarray(np.log(above - below) - there**2 / 2)
        z = np.vstack([z[:index], there, z[index + 1 :]])
        u = np.linalg.inv(moved.factor[0]) @ z
        return np.asarray(np.log(above - below) - (u**2).sum(axis=0) / 2 - np.log(np.diag(moved.factor[0])).sum())


def _growth_by_crossings(moved: Callable[[float], Problem], tail: Tail, is_safe: bool) -> float:
    """From the samples that leave the event after a move each way: to first order, those that one move takes out
    stand for those that the other would bring in."""

    def staying(by: float) -> float:
        return max(tail.mean(np.where(Margin(moved(by), reversed=is_safe)(tail.u) >= 0, 0.0, 1.0)), 1 / len(tail))

    step = _COARSE
    while min(shares := (staying(step), staying(-step))) < 0.85 and step > 1e-6:  # near a bound, pf changes fast
        step /= 3
    return float(np.log(shares[0] / shares[1]) / step)
