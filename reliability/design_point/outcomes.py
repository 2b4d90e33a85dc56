"""FORM with discrete variables, by total probability.

A discrete variable has no slope, so a search would leave it at its median. Instead, FORM is run on the continuous
variables once for each outcome k, which is a combination of the discrete ones' values, and pf = Σ pₖ Φ(−βₖ).

There are m situations and K outcomes. A flat array has K × m entries, with all the situations of an outcome together.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, logsumexp, ndtri_exp

from ...core.arrays import Floats, Ints
from ..problem import Problem, gradient_in_z
from ..variables.base import MOST_OUTCOMES, nearest_within, normal_mass, outcomes_of
from .points import DesignPoints, SearchStatus

#: Outcomes in which the search failed are left out if together they are below this share of the probability sought.
_NEGLIGIBLE = 1e-3
#: An outcome cannot hold the design point if it adds less than this share of what another one adds.
_MINOR = 0.1


def stand_alone(problem: Problem, names: list[str]) -> bool:
    """Whether none of these variables is in a pair or has a random parameter, so that each can be fixed by itself."""
    tied = {*problem.conditional_names, *(name for pair in problem.correlation for name in pair[:2])}
    return tied.isdisjoint(names)


@dataclass(frozen=True, eq=False)
class Outcomes:
    """The outcomes of some discrete variables of the problem `whole`."""

    whole: Problem
    #: The problem with K × m situations, in which those variables are constants.
    conditional: Problem
    #: The probability (K, m) of each outcome.
    probability: Floats
    #: The point (n, K, m) of each outcome that is nearest to the origin. It is zero in the other variables.
    nearest: Floats

    @classmethod
    def of(cls, problem: Problem, names: list[str]) -> "Outcomes | None":
        """The outcomes of the variables `names`, or None if there are too many, or if one is not free to vary alone."""
        if not stand_alone(problem, names):
            return None
        listed = {name: each for name in names if (each := outcomes_of(problem.variables[name]))}
        counts = [len(values) for values, _ in listed.values()]
        if len(listed) < len(names) or math.prod(counts) > MOST_OUTCOMES:
            return None

        shape = (math.prod(counts), problem.size)
        constants, probability, nearest = {}, np.ones(shape), np.zeros((len(problem.names), *shape))
        choices = np.indices(counts).reshape(len(names), -1)
        for (name, (values, edges)), chosen in zip(listed.items(), choices, strict=True):
            low, high = edges[chosen], edges[chosen + 1]
            constants[name] = np.broadcast_to(values[chosen], shape).ravel()
            probability *= normal_mass(low, high)
            nearest[problem.names.index(name)] = nearest_within(low, high)
        repeated = problem.take(np.tile(np.arange(problem.size), shape[0]))
        conditional = Problem(repeated.variables | constants, problem.g, correlation=repeated.correlation)
        conditional.size = repeated.size
        return cls(problem, conditional, probability, nearest)

    def combined(self, found: DesignPoints) -> DesignPoints:
        """One result for each situation, from those of the `conditional` problem.

        β is that of the total probability. The design point is the nearest one of any outcome that matters.
        """
        beta = found.beta.reshape(self.probability.shape)
        total, status = total_probability(self.probability, beta, found.status.reshape(beta.shape))
        with np.errstate(all="ignore"):
            result = self._nearest_points(found, beta, np.where(total < 0, -1, 1))
        result.beta, result.status = total, status
        result.noise = found.noise.reshape(beta.shape).max(axis=0)
        result.evaluations = found.evaluations
        return result

    def _nearest_points(self, found: DesignPoints, beta: Floats, side: Ints) -> DesignPoints:
        """The nearest point of failure, or of safety where `side` is −1, with its normal and its α."""
        problem, rows = self.whole, np.arange(self.whole.size)
        outcome_distance = np.linalg.norm(self.nearest, axis=0)
        # A rare value in the middle of a table is near the origin, however little it adds.
        log_share = np.log(self.probability) + log_ndtr(-side * beta)
        outcome_distance[log_share < np.fmax.reduce(log_share) + np.log(_MINOR)] = np.inf
        # In an outcome that has the other sign at its own medians, the continuous variables need not move.
        further = np.maximum(side * beta, 0)
        best = np.nan_to_num(np.hypot(outcome_distance, further), nan=np.inf, posinf=np.inf).argmin(axis=0)
        chosen = best * problem.size + rows

        u = self.nearest[:, best, rows]
        continuous = np.flatnonzero(np.isin(problem.names, self.conditional.names))
        u[continuous] = np.where(further[best, rows] > 0, found.u[:, chosen], 0)
        result = DesignPoints.empty(u)
        result.normal = -side * u / np.linalg.norm(u, axis=0)
        at_origin = ~u.any(axis=0)
        result.normal[:, at_origin] = 0
        result.normal[np.ix_(continuous, np.flatnonzero(at_origin))] = found.normal[:, chosen[at_origin]]
        alpha = gradient_in_z(problem, result.normal, u)
        result.alpha = alpha / np.linalg.norm(alpha, axis=0)
        result.corner = found.corner[chosen]
        return result


@np.errstate(all="ignore")
def total_probability(probability: Floats, beta: Floats, status: Ints) -> tuple[Floats, Ints]:
    """The β (m,) of pf = Σ pₖ Φ(−βₖ) with its `SearchStatus`, from those (K, m) of the outcomes."""

    def log_total(u: Floats) -> Floats:
        """ln Σ pₖ Φ(uₖ), over the outcomes in which u is known."""
        return np.asarray(logsumexp(np.log(probability) + np.where(np.isnan(u), -np.inf, log_ndtr(u)), axis=0))

    log_failure, log_safety = log_total(-beta), log_total(beta)
    total_beta = np.where(log_failure < log_safety, -ndtri_exp(log_failure), ndtri_exp(log_safety))
    total_status = np.where(np.isfinite(total_beta), SearchStatus.CONVERGED, SearchStatus.NO_SURFACE)
    unknown = probability * np.isnan(beta)
    lost = unknown.sum(axis=0) > _NEGLIGIBLE * np.exp(np.minimum(log_failure, log_safety))
    of_likeliest_unknown = status[unknown.argmax(axis=0), np.arange(len(lost))]
    return np.where(lost, np.nan, total_beta), np.where(lost, of_likeliest_unknown, total_status)
