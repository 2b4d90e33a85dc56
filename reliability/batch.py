"""The reliability of many situations: together where they are ordinary, and one by one where they are not."""

import os
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, ndtri

from ..core.arrays import Floats
from ..core.caveats import REMARK, Caveat
from ..core.errors import AnalysisError
from .analysis import APPROXIMATIONS, SURROGATE, for_method, reliability_of, require_method
from .caveats import in_situations
from .design_point.approximation import approximate
from .design_point.form import FormResult
from .problem import Problem
from .simulation.cells import search_cells
from .simulation.estimate import beta_error
from .simulation.importance import Sampler
from .simulation.margin import Effort, Margin
from .simulation.proposal import Proposal, defensive_kernel, kernels_around
from .simulation.screening import screen
from .surrogate.doubt import require_both_outcomes, require_use, settle
from .variable_caveats import variable_caveats
from .workers import cluster, in_threads

#: Samples × CoV² of the first block. It is enough for a flat surface up to β = 4.3, so that the number of samples
#: seldom changes, and β seldom jumps, as a factor is varied.
_FIRST_COST = 6.5
#: A situation gets the full search if it needs more blocks than this, or if one weight is this share of its error.
_MOST_BLOCKS, _DOMINANT_WEIGHT = 12, 0.6
#: The shares of the samples that go around the design points, and to a wide kernel for whatever the screen missed.
_DESIGN_POINT_SHARE, _DEFENSIVE_SHARE = 0.92, 0.08
#: If the outcome that FORM took for the rarer one is this likely, FORM was wrong, and the full search takes over.
_LIKELIEST = 0.9
#: FORM misleads when its β is off by more than this, beyond two standard errors of sampling.
_MISLEADING_BETA = 0.1
_SCREEN_STREAM, _QUICK_STREAM, _FULL_STREAM, _CELL_STREAM = range(4)
#: Caveats about design points and α, which a batch does not report.
_NOT_PASSED_ON = ("form_misleading", "several_design_points", "no_design_point")


@dataclass(frozen=True, eq=False)
class BatchReliability:
    """The result of `analyse_batch`. Each array is dimensionless, and has one entry for each situation.

    Attributes
    ----------
    beta : ndarray
        The reliability index. It is +inf where pf is 0, and −inf where pf is 1.
    beta_error : ndarray
        The standard error of β from sampling, or 0 where it has none. The situations' errors are independent,
        except for the part that comes from a surrogate.
    form_beta : ndarray
        The β that FORM alone gives, with NaN where FORM did not converge.
    method : str
        The method that was used in most situations.
    evaluations : int
        The number of points at which the limit state was evaluated, over all situations.
    caveats : tuple of Caveat
        One caveat of each kind that arose, with the situations that it concerns.
    """

    beta: Floats
    beta_error: Floats
    form_beta: Floats
    method: str
    evaluations: int
    caveats: tuple[Caveat, ...]

    @property
    def pf(self) -> Floats:
        """The probability of failure of each situation, Φ(−β)."""
        return np.asarray(ndtr(-self.beta))


@dataclass(frozen=True)
class _SituationResult:
    beta: float
    error: float
    method: str
    caveats: tuple[Caveat, ...]


def analyse_batch(
    problem: Problem,
    *,
    method: str = "auto",
    target_cov: float = 0.02,
    seed: int = 0,
    max_samples: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    max_evaluations: int | None = None,
    keep_in: str | os.PathLike[str] | None = None,
) -> BatchReliability:
    """Find the reliability index of every situation of a problem.

    A situation's random numbers depend only on the seed and its row, so β changes little between similar problems.

    Parameters
    ----------
    problem : Problem
        The variables and the limit state. Any parameter or constant may have one entry for each situation.
    method, target_cov, seed, workers, scheduler
        These are as for `analyse`.
    max_samples : int, optional
        The most samples for each situation.
    max_evaluations, keep_in : optional
        These are as for `analyse`. One surrogate serves all the situations, so they share the evaluations.

    Returns
    -------
    BatchReliability
        β and its sampling error in each situation, and any caveats.

    Raises
    ------
    AnalysisError
        If any situation has no answer. The message says which one.

    Examples
    --------
    >>> from frpcal.reliability import Problem, analyse_batch, distribution
    >>> R, S = distribution("normal", mean=[25, 30], std=4), distribution("normal", mean=10, std=3)
    >>> analyse_batch(Problem({"R": R, "S": S}, "R - S")).beta.round(1)
    array([3., 4.])
    """
    require_method(method)
    problem = for_method(problem.changed(), method, max_evaluations, keep_in)
    with cluster(workers, scheduler):
        effort = Effort.of(problem, target_cov, max_samples, seed)
        if method == SURROGATE:
            return _by_surrogate(problem, effort)
        if method not in APPROXIMATIONS:
            return _simulated(problem, effort, method)
        found = approximate(problem, method)
        caveats = (*found.caveats, *_on_variables(problem, found.beta, found.form))
    return BatchReliability(found.beta, np.zeros(problem.size), found.form.beta, method, found.evaluations, caveats)


def _by_surrogate(problem: Problem, effort: Effort) -> BatchReliability:
    """Every situation is given the greatest doubt that was found in any, and the greatest share that is unknown."""
    require_use(problem)
    doubt = settle([problem], effort)
    found = _simulated(problem, effort, "auto")
    for pf in found.pf.tolist():
        require_both_outcomes(problem, pf)
    beta, error = doubt.counted(found.beta), np.hypot(found.beta_error, doubt.beta_error)
    return BatchReliability(beta, error, found.form_beta, SURROGATE, doubt.evaluations, doubt.caveats + found.caveats)


def _simulated(problem: Problem, effort: Effort, method: str) -> BatchReliability:
    """Screen all situations together, sample around the design points of the ordinary ones, and analyse the rest."""
    # With one variable, `auto` scans the line instead, which is exact.
    may_sample_quickly = method == "importance" or (method == "auto" and len(problem.names) > 1)
    screened = screen(problem, effort.rng(_SCREEN_STREAM), search=may_sample_quickly)
    form_beta = screened.form.beta_or_nan
    evaluations = np.zeros(problem.size, dtype=int)
    # Threads share out the situations if there are enough of those, and otherwise the samples of each one.
    threads_take_rows = effort.threaded and problem.size > 2
    row_effort = replace(effort, threaded=effort.threaded and not threads_take_rows)

    def solve(row: int) -> _SituationResult:
        situation = problem.take(row)
        try:
            if screened.ordinary[row]:
                margin = Margin(situation, reversed=form_beta[row] < 0)
                quick_effort = row_effort.branch(_QUICK_STREAM, row)
                quick = _sample_around(margin, quick_effort, screened.centres(row), form_beta[row])
                evaluations[row] += margin.evaluations
                if quick:
                    return quick
            result = reliability_of(situation, row_effort.branch(_FULL_STREAM, row), method)
        except AnalysisError as error:
            error.cause = f"in situation {row + 1}, {error.cause}" if problem.size > 1 else error.cause
            error.diagnostics["row"] = row
            raise
        evaluations[row] += result.evaluations
        beta = result.beta
        if beta is None:
            beta = np.inf if result.pf == 0 else -np.inf
        return _SituationResult(beta, result.beta_error, result.method, result.caveats)

    rows = in_threads(solve, range(problem.size), threaded=threads_take_rows)
    beta, error = np.array([row.beta for row in rows]), np.array([row.error for row in rows])
    commonest = Counter(row.method for row in rows).most_common(1)[0][0]
    caveats = (*_summarised(rows), *_about_form(beta, error, form_beta), *_on_variables(problem, beta, screened.form))
    return BatchReliability(beta, error, form_beta, commonest, screened.evaluations + int(evaluations.sum()), caveats)


def _on_variables(problem: Problem, beta: Floats, form: FormResult) -> tuple[Caveat, ...]:
    return variable_caveats(problem, beta, dict(zip(form.names, form.points.alpha, strict=True)))


def _sample_around(margin: Margin, effort: Effort, centres: Floats, form_beta: float) -> _SituationResult | None:
    """Importance sampling around the design points `centres`. It gives None if the weights cast doubt on the result."""
    first_order = float(ndtr(-abs(form_beta)))
    proposal = Proposal(
        (_DESIGN_POINT_SHARE, kernels_around(centres)),
        (_DEFENSIVE_SHARE, defensive_kernel(margin.dimension, first_order)),
    )
    if in_cells := search_cells(margin, effort.branch(_CELL_STREAM).rng(0), effort.population):
        proposal = in_cells.added_to(proposal, in_cells.probability)
    block = max(int(_FIRST_COST / effort.target_cov**2), effort.population)
    sampler = Sampler(margin, effort, proposal, unit=first_order, keep=False)
    sums = sampler.converge(block, limit=_MOST_BLOCKS * block, in_steps_of=block // 4).sums
    on_target = sums.cov <= effort.target_cov
    no_dominant_weight = sums.largest < _DOMINANT_WEIGHT * effort.target_cov * sums.total
    if not (on_target and no_dominant_weight and sampler.probability < _LIKELIEST):
        return None
    estimate = sampler.estimate()
    beta = float(ndtri(estimate.probability)) * (1 if margin.reversed else -1)
    return _SituationResult(beta, beta_error(estimate.probability, sums.cov), estimate.method, estimate.caveats)


def _summarised(rows: list[_SituationResult]) -> list[Caveat]:
    """One caveat of each kind, in the words and with the risk of the situation in which it is gravest."""
    found: dict[str, dict[int, Caveat]] = {}
    for index, row in enumerate(rows):
        for caveat in row.caveats:
            if caveat.code not in _NOT_PASSED_ON:
                found.setdefault(caveat.code, {})[index] = caveat
    summaries = []
    for by_row in found.values():
        gravest = max(by_row.values(), key=lambda caveat: caveat.risk)
        if where := in_situations(by_row, len(rows)):
            gravest = replace(gravest, message=f"{where.strip().capitalize()}: {gravest.message}")
        summaries.append(gravest)
    return summaries


def _about_form(beta: Floats, error: Floats, form_beta: Floats) -> list[Caveat]:
    """A caveat if FORM alone would have misled in any situation that has both a finite β and a design point."""
    gap = np.nan_to_num(np.abs(form_beta - beta) - 2 * error, nan=0, posinf=0)
    if not len(rows := np.flatnonzero(gap > _MISLEADING_BETA)):
        return []
    worst = gap.argmax()
    message = (
        f"FORM alone would have been off by more than {_MISLEADING_BETA:g} in β{in_situations(rows, len(beta))}. At "
        f"worst it gives {form_beta[worst]:.2f}, against the {beta[worst]:.2f} that was used. Keep to simulation here."
    )
    return [Caveat("form_misleading", message, REMARK)]
