"""How β changes with the mean and the standard deviation of each variable.

After FORM the derivatives come from the design point (Hohenbichler and Rackwitz 1986). After simulation they come from
the sample, by the score function (Wu 1994): d ln pf / dμ is the mean of d ln f / dμ over the failing points. That does
not hold where a variable's bounds move with its moments, so there the samples that cross the surface are counted.
"""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.special import ndtr

from ...core.arrays import Floats
from ...core.errors import FrpcalError, InputError
from ..analysis import Reliability, analyse, reliability_of
from ..problem import Problem
from ..simulation.estimate import Tail, beta_error
from ..simulation.margin import Effort, Margin
from ..variables.base import Distribution
from ..variables.conditional import typical
from ..workers import cluster

#: It gives the problem with one moment of one variable changed by so many standard deviations.
Moved = Callable[[float], Problem]
#: The changes of a moment, in standard deviations, for the finite difference of a transform, for that of a density or
#: a result, and for one that must carry samples across the surface.
_TINY, _SMALL, _COARSE = 1e-6, 1e-3, 0.04
#: Where g has noise, a result is differenced over the fourth root of that noise, but over no more than this.
_LARGEST = 0.25
#: Near a bound pf changes fast, so the coarse change is shortened until this share of the samples stays in the event.
_FEWEST_STAYING = 0.85
#: The step along the standard normal line over which the slope of a transform gives a density.
_SLOPE_STEP = 1e-3


@dataclass(frozen=True)
class Derivative:
    """The derivatives of β for one variable, per unit of that variable.

    Attributes
    ----------
    mean : float
        dβ / d(mean), with the standard deviation held.
    std : float
        dβ / d(std), with the mean held.
    """

    mean: float
    std: float


def beta_derivatives(
    problem: Problem, result: Reliability | None = None, *, workers: int | None = None, scheduler: str | None = None
) -> dict[str, Derivative | None]:
    """Find how β changes with the mean and the standard deviation of each random variable.

    Pearson correlations are held. So are copulas. After simulation the derivatives come from its samples, and have a
    sampling error. Under `maximum_of` or `minimum_of` the moments are those of a single value, and with a random
    parameter they are those for given parameters.

    Parameters
    ----------
    problem : Problem
        One situation.
    result : Reliability, optional
        The analysis of this problem whose β is meant. The default is `analyse(problem)`.
    workers : int, optional
        The number of local processes that share the evaluations of a Python limit state. See `cluster`.
    scheduler : str, optional
        The address of a running Dask scheduler, to use in place of `workers`.

    Returns
    -------
    dict of str to Derivative or None
        For each random variable, the derivatives `mean` and `std`, per unit of the variable. The entry is None where
        there is no β, where the variable has no finite moments, or where a small change of them leaves no β.

    Examples
    --------
    >>> from frpcal.reliability import Problem, analyse, beta_derivatives, distribution
    >>> R, S = distribution("normal", mean=25, std=4), distribution("normal", mean=10, std=3)
    >>> problem = Problem({"R": R, "S": S}, "R - S")
    >>> round(beta_derivatives(problem, analyse(problem, method="form"))["R"].mean, 3)
    0.2
    """
    problem = problem.single("beta_derivatives")
    if result and result.stand_in and result.stand_in.names == problem.names:  # so that nothing costly is called
        problem = result.stand_in
    with cluster(workers, scheduler):
        problem.examine()
        result, used = result or analyse(problem), problem.changed()
        if result.tail and len(result.tail.u) != len(used.names):
            raise InputError("the result is not of this problem")
        found: dict[str, Derivative | None] = dict.fromkeys(problem.names)
        if result.beta is None:
            return found
        slopes = _Slopes(used, result, result.beta)
        for name in problem.names:
            if 0 < problem.variables[name].std < np.inf:
                found[name] = slopes.of(name) if name in used.names else Derivative(0.0, 0.0)
    return found


class _Slopes:
    """The ways to find the slope of β along one moment. Which one applies depends on how the result was found."""

    def __init__(self, problem: Problem, result: Reliability, beta: float) -> None:
        self.problem, self.result = problem, result
        side = -1 if result.tail_is_safe else 1
        #: The derivative of β with respect to the logarithm of the sampled outcome's probability.
        self._beta_per_log = -side * beta_error(float(ndtr(-side * beta)), 1.0) if result.tail else np.nan

    def of(self, name: str) -> Derivative | None:
        variable: Distribution = self.problem.variables[name]
        std = float(variable.std)

        def moved(along: tuple[int, int], by: float) -> Problem:
            with np.errstate(all="ignore"):
                return self.problem.changed(variables={name: variable.moved(along[0] * by * std, along[1] * by * std)})

        try:
            slopes = [self._slope(name, partial(moved, along)) / std for along in ((1, 0), (0, 1))]
        except FrpcalError:  # on the very edge of what is feasible, such as a correlation at its limit
            logging.getLogger(__name__).debug("A derivative of β is left out", exc_info=True)
            return None
        return Derivative(*slopes) if np.isfinite(slopes).all() else None

    def _slope(self, name: str, moved: Moved) -> float:
        if not (tail := self.result.tail):
            is_nataf = not (self.problem.piecewise_names or self.problem.conditional_names or self.problem.copulas)
            on_one_surface = self.result.method == "form" and is_nataf
            return self._at_design_point(moved) if on_one_surface else self._by_repeating(moved)
        above = moved(_SMALL)
        in_copula = any(self.problem.names.index(name) in pair[:2] for pair in self.problem.copulas)
        if in_copula or not _range_is_fixed(typical(self.problem.variables[name]), typical(above.variables[name])):
            return self._beta_per_log * self._growth_by_crossings(name, moved, tail)
        after, before = (_log_likelihoods(self.problem, each, name, tail) for each in (above, moved(-_SMALL)))
        with np.errstate(all="ignore"):
            scores = np.nan_to_num((after - before) / (2 * _SMALL), posinf=0, neginf=0)
            return self._beta_per_log * tail.mean(scores)

    def _at_design_point(self, moved: Moved) -> float:
        """The surface stays where it is in physical space, so β changes as its image moves along the normal."""
        names, point = self.problem.names, self.result.design_points[0].values

        def image(problem: Problem) -> Floats:
            z = np.array([problem.variables[name].to_standard(point[name]) for name in names])
            return z if problem.factor is None else np.asarray(np.linalg.solve(problem.factor[0], z))

        normal = self.problem.correlate(np.array([self.result.alpha[name] for name in names]), transposed=True)
        with np.errstate(all="ignore"):
            return float(normal @ (image(moved(-_TINY)) - image(moved(_TINY))) / np.linalg.norm(normal) / (2 * _TINY))

    def _by_repeating(self, moved: Moved) -> float:
        """A method with no sampling error can be repeated on each side, by a change that suits any noise in g."""
        effort = Effort.of(self.problem, target_cov=0.02, max_samples=None, seed=0)
        method = "auto" if self.result.method in ("exact", "surrogate") else self.result.method
        step = float(np.clip(self.result.noise**0.25, _SMALL, _LARGEST))
        above, below = (reliability_of(moved(by), effort, method).beta for by in (step, -step))
        return np.nan if above is None or below is None else (above - below) / (2 * step)

    @cached_property
    def _sampled(self) -> dict[str, Any]:
        assert self.result.tail
        return self.problem.physical(self.result.tail.u)

    def _growth_by_crossings(self, name: str, moved: Moved, tail: Tail) -> float:
        """The slope of ln(probability), from the samples that leave the event after a move each way.

        To first order, those that one move takes out stand for those that the other would bring in.
        """

        def staying(by: float) -> float:
            problem = moved(by)
            if problem.is_independent:
                u = tail.u[problem.names.index(name)]
                values = self._sampled | {name: problem.variables[name].from_standard(u)}
            else:
                values = problem.physical(tail.u)
            g = Margin(problem, reversed=self.result.tail_is_safe).at(values, len(tail))
            return max(tail.mean(np.where(g >= 0, 0.0, 1.0)), 1 / len(tail))

        step = _COARSE
        while min(shares := (staying(step), staying(-step))) < _FEWEST_STAYING and step > _TINY:
            step /= 3
        return float(np.log(shares[0] / shares[1]) / step)


def _range_is_fixed(variable: Distribution, moved: Distribution) -> bool:
    """Whether the two have densities on the same range, so that samples of one can be reweighted to the other."""
    ends, near = np.array([-np.inf, np.inf]), np.array([-4.0, 0.3, 4.0])
    continuous = not variable.piecewise and np.allclose(
        variable.to_standard(variable.from_standard(near)), near, atol=1e-3
    )
    return continuous and np.array_equal(variable.from_standard(ends), moved.from_standard(ends))


def _log_likelihoods(problem: Problem, moved: Problem, name: str, tail: Tail) -> Floats:
    """ln of the density of the sampled points under `moved`, but for terms that are the same for any move."""
    index, z = problem.names.index(name), problem.correlate(tail.u)
    before, after = problem.variables[name], moved.variables[name]
    if name in problem.conditional_names:  # Its density is that for the parents of each point.
        values = problem.values(z)
        before, after = before.given(values), after.given(values)
    x = before.from_standard(z[index] + np.array([[0.0], [_SLOPE_STEP], [-_SLOPE_STEP]]))
    # The density of x is φ(z) dz/dx. The step in x is the same for any move, so only that in z is needed.
    there, above, below = after.to_standard(x)
    with np.errstate(all="ignore"):
        if moved.factor is None:
            return np.asarray(np.log(above - below) - there**2 / 2)
        z = np.vstack([z[:index], there, z[index + 1 :]])
        u = np.linalg.inv(moved.factor[0]) @ z
        return np.asarray(np.log(above - below) - (u**2).sum(axis=0) / 2 - np.log(np.diag(moved.factor[0])).sum())
