"""The reliability of one situation, by any method."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri

from ..core.caveats import REMARK, Caveat
from ..core.errors import AnalysisError, InputError, suggest
from ..core.words import briefly_listed
from .design_point.approximation import approximate
from .problem import Problem
from .simulation.auto import simulate
from .simulation.estimate import INTERVAL_Z, Tail, beta_error
from .simulation.failure_regions import StandardDesignPoint, Survey, first_survey
from .simulation.margin import Effort, Margin, Progress
from .surrogate.doubt import SurrogateDoubt, doubt_as_it_stands, require_both_outcomes, require_use, settle
from .surrogate.kept import files_in
from .surrogate.learning import OVERLOOKED
from .surrogate.model import stood_in_for
from .systems import System
from .variable_caveats import require_enough_measurements, variable_caveats
from .workers import cluster

SURROGATE = "surrogate"
METHODS = ("auto", "form", "sorm", "monte_carlo", "importance", "subset", SURROGATE)
APPROXIMATIONS = ("form", "sorm")
#: FORM misleads when its probability is off by more than this share, beyond the error of sampling.
_MISLEADING = 0.1
#: Design points are reported down to this share of the nearest one's first-order probability, and up to this many.
_REPORTED_SHARE, _MOST_REPORTED = 0.01, 32
#: The parts of a system are shown for information, so they are not sampled to a finer CoV than this.
_FINEST_COMPONENT_COV = 0.01
_COMPONENT_STREAM = 9
#: A part has no β of its own if a surrogate, which was refined for the whole system, leaves it a larger error.
_MOST_COMPONENT_DOUBT = 0.05
#: Sampling of a doubtful surrogate stops at a CoV of this share of the reach of its doubt, but at most at this CoV.
_SAMPLING_PER_DOUBT, _ROUGHEST_SAMPLING = 0.15, 0.1
#: Otherwise it stops at this share of the target, since the surrogate's doubt comes on top and its samples are cheap.
_SAMPLING_SHARE = 0.5


@dataclass(frozen=True)
class DesignPoint:
    """A locally most likely point of failure.

    Attributes
    ----------
    beta : float
        Its signed distance from the origin of standard normal space.
    values : mapping of str to float
        The value of each variable there, in the variable's own unit.
    """

    beta: float
    values: Mapping[str, float]


@dataclass(frozen=True)
class Component:
    """One part of a system, analysed by itself.

    Attributes
    ----------
    name : str
        The name of the part.
    pf : float or None
        Its probability of failure, or None if that could not be found.
    beta : float or None
        Its reliability index, or None if `pf` is None, 0 or 1.
    """

    name: str
    pf: float | None
    beta: float | None


@dataclass(frozen=True)
class Reliability:
    """The result of `analyse`. All values are dimensionless, apart from the variables at the design points.

    Attributes
    ----------
    pf : float
        The probability of failure, P(g < 0), over the period that the variables describe.
    beta : float or None
        The reliability index −Φ⁻¹(pf), or None when pf is 0 or 1.
    cov : float or None
        The coefficient of variation of the estimate of pf. It is 0 for an exact result, and None for FORM, for SORM
        and when no sample failed.
    pf_interval : (float, float) or None
        The central 90 % interval of pf from sampling and from any surrogate, or None for FORM and SORM.
    method : str
        The method that was used in the end: form, sorm, monte_carlo, importance, subset, surrogate or exact.
    evaluations : int
        The number of points at which the limit state was evaluated. Those of a surrogate do not count.
    form_beta : float or None
        The β that FORM alone gives, or None if FORM did not converge or there is no β.
    alpha : mapping of str to float
        The sensitivity factors at the nearest design point, positive for a resistance. It is empty without one.
    design_points : tuple of DesignPoint
        The design points that matter, nearest first. Each has a `beta` and the variables' `values`.
    components : tuple of Component
        For a system, the `name`, `pf` and `beta` of each part by itself.
    caveats : tuple of Caveat
        What a reader should know before relying on the result.
    beta_error : float
        The standard error of β from sampling and from any surrogate, or 0 if it has none.
    tail : Tail or None
        A weighted sample of the rarer outcome, which `beta_derivatives` uses.
    tail_is_safe : bool
        Whether the rarer outcome is safety.
    noise : float
        The rounding or noise that was found in g, as a distance in standard normal space. It is 0 for a smooth g.
    stand_in : Problem or None
        The problem with surrogates in place of its costly functions, which `beta_derivatives` uses.
    """

    pf: float
    beta: float | None
    cov: float | None
    pf_interval: tuple[float, float] | None
    method: str
    evaluations: int
    form_beta: float | None = None
    alpha: Mapping[str, float] = field(default_factory=dict)
    design_points: tuple[DesignPoint, ...] = ()
    components: tuple[Component, ...] = ()
    caveats: tuple[Caveat, ...] = ()
    beta_error: float = 0.0
    tail: Tail | None = field(default=None, repr=False, compare=False)
    tail_is_safe: bool = field(default=False, repr=False)
    noise: float = field(default=0.0, repr=False)
    stand_in: Problem | None = field(default=None, repr=False, compare=False)


def analyse(
    problem: Problem,
    *,
    method: str = "auto",
    target_cov: float = 0.02,
    seed: int = 0,
    max_samples: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    max_evaluations: int | None = None,
    keep_in: str | os.PathLike[str] | None = None,
) -> Reliability:
    """Find the probability of failure P(g < 0) and the reliability index of one situation.

    Parameters
    ----------
    problem : Problem
        The variables and the limit state. For a problem with several situations, use `analyse_batch`.
    method : {"auto", "form", "sorm", "monte_carlo", "importance", "subset", "surrogate"}
        "auto" searches for every way to fail, and then chooses among the three methods of simulation. "form" and
        "sorm" are approximations whose error is unknown. "surrogate" is for a costly limit state: it runs "auto" on a
        Gaussian process, which it refines until its doubt in pf is as small as `target_cov`.
    target_cov : float
        Sampling stops when the probability of the rarer outcome has this coefficient of variation (0.02 is 2 %).
    seed : int
        The same seed gives the same answer, on any number of cores or workers.
    max_samples : int, optional
        Sampling also stops here, with a caveat. The default is 10⁸ for formulas, and less for Python functions.
    workers : int, optional
        The number of local processes that share the evaluations of a Python limit state. See `cluster`.
    scheduler : str, optional
        The address of a running Dask scheduler, to use in place of `workers`.
    progress : callable, optional
        It is called with the name of a stage and the share of that stage that is done, from 0 to 1.
    max_evaluations : int, optional
        The most points at which the method "surrogate" may evaluate the limit state, from 10 to 1,000. The default
        is 300.
    keep_in : str or path, optional
        A folder in which the method "surrogate" keeps each evaluation of a Python function. A later call uses them
        if the function still gives the same values, so one that was interrupted goes on where it stopped.

    Returns
    -------
    Reliability
        pf and β with their sampling error, the design points and α, and any caveats.

    Raises
    ------
    AnalysisError
        If the method cannot give an answer, or if g is undefined with a probability that matters.

    Examples
    --------
    >>> from frpcal.reliability import Problem, analyse, distribution
    >>> R, S = distribution("normal", mean=25, std=4), distribution("normal", mean=10, std=3)
    >>> round(analyse(Problem({"R": R, "S": S}, "R - S")).beta, 1)
    3.0
    """
    require_method(method)
    problem = for_method(problem.single("analyse"), method, max_evaluations, keep_in)
    with cluster(workers, scheduler):
        effort = Effort.of(problem, target_cov, max_samples, seed, progress)
        result = _by_surrogate(problem, effort) if method == SURROGATE else reliability_of(problem, effort, method)
        beta = -ndtri(result.pf) if result.beta is None else result.beta
        on_variables = variable_caveats(problem.changed(), np.array([beta]), result.alpha)
        require_enough_measurements(on_variables)
        result = replace(result, caveats=(*result.caveats, *on_variables))
        return _with_components(problem, effort, method, result) if isinstance(problem.g, System) else result


def require_method(method: str) -> None:
    if method not in METHODS:
        raise InputError(f"unknown method {method!r}", remedy=suggest(str(method), METHODS))


def for_method(
    problem: Problem, method: str, max_evaluations: int | None, keep_in: str | os.PathLike[str] | None
) -> Problem:
    """The problem with surrogates in place of its costly parts, if that is the method."""
    if method == SURROGATE:
        return stood_in_for(problem, max_evaluations, files_in(keep_in))
    if max_evaluations is not None or keep_in is not None:
        raise InputError(
            f'max_evaluations and keep_in are for the method "surrogate", not {method!r}',
            remedy="Choose that method, or limit the samples of this one with max_samples.",
        )
    return problem


def _by_surrogate(problem: Problem, effort: Effort) -> Reliability:
    """Refine the surrogates, and run `auto` on them."""
    require_use(problem)
    doubt = settle([problem], effort)
    enough = min(_SAMPLING_PER_DOUBT * min(doubt.down, doubt.up), _ROUGHEST_SAMPLING)
    finer = replace(effort, target_cov=max(_SAMPLING_SHARE * effort.target_cov, enough))
    result = reliability_of(problem, finer, "auto")
    if result.cov and result.cov <= effort.target_cov:
        result = replace(result, caveats=tuple(each for each in result.caveats if each.code != "target_cov_missed"))
    require_both_outcomes(problem, result.pf)
    result = replace(result, method=SURROGATE, evaluations=doubt.evaluations, stand_in=problem)
    return _with_doubt(result, doubt)


def _with_doubt(result: Reliability, doubt: SurrogateDoubt) -> Reliability:
    """Join the surrogates' doubt to the error of sampling, and count the regions where a function fails as failure.

    However sure a process is of itself, its doubt is taken as no less than what its probes could have overlooked.
    """
    assert result.beta is not None and result.pf_interval is not None
    side = -1 if result.beta < 0 else 1
    rarer = float(ndtr(-side * result.beta))
    sampling = result.beta_error / beta_error(rarer, 1.0)
    down, up = np.hypot(INTERVAL_Z * sampling, np.maximum([doubt.down, doubt.up], OVERLOOKED)).tolist()
    counted = rarer * (1 + side * doubt.unknown)
    low, high = min(rarer, counted) * float(np.exp(-down)), min(max(rarer, counted) * float(np.exp(up)), 1.0)
    pf = counted if side > 0 else 1 - counted
    return replace(
        result,
        pf=pf,
        beta=float(-side * ndtri(counted)),
        cov=(down + up) / (2 * INTERVAL_Z) * counted / pf,
        pf_interval=(low, high) if side > 0 else (1 - high, 1 - low),
        beta_error=float(
            np.hypot(result.beta_error, max(doubt.beta_error, beta_error(rarer, OVERLOOKED / INTERVAL_Z)))
        ),
        caveats=(*doubt.caveats, *result.caveats),
    )


def reliability_of(problem: Problem, effort: Effort, method: str) -> Reliability:
    """The reliability of the whole limit state. Variables that g ignores are left out, so they change nothing."""
    margin = Margin(problem.changed())
    if method in APPROXIMATIONS:
        result, survey = _approximated(margin, method)
    else:
        result, survey = _simulated(margin, effort, method)
    points = [each for each in survey.points if _relative_probability(each, survey.points[0]) >= _REPORTED_SHARE]
    caveats = result.caveats
    if method not in APPROXIMATIONS and result.beta is not None:
        caveats += _about_form(result, survey, points)
    result = replace(result, caveats=caveats, noise=survey.noise)
    if result.beta is not None and survey.form.converged[0]:
        result = replace(result, form_beta=float(survey.form.beta[0]))
    if not points or result.beta is None:
        return result
    medians = problem.point(np.zeros(len(problem.names)))
    alpha = dict(zip(margin.problem.names, points[0].alpha.tolist(), strict=True))
    return replace(
        result,
        alpha=dict.fromkeys(problem.variables, 0.0) | alpha,
        design_points=tuple(
            DesignPoint(each.beta, medians | margin.problem.point(each.u)) for each in points[:_MOST_REPORTED]
        ),
    )


def _relative_probability(point: StandardDesignPoint, nearest: StandardDesignPoint) -> float:
    """The first-order probability of a design point, as a share of the nearest one's."""
    return float(np.exp(log_ndtr(-abs(point.beta)) - log_ndtr(-abs(nearest.beta))))


def _approximated(margin: Margin, method: str) -> tuple[Reliability, Survey]:
    """The result of FORM or SORM, and a survey that holds its one design point."""
    found = approximate(margin.problem, method)
    beta = float(found.beta[0])
    result = Reliability(float(ndtr(-beta)), beta, None, None, method, found.evaluations, caveats=found.caveats)
    point = StandardDesignPoint(float(found.form.beta[0]), found.form.u[0], found.form.alpha[0])
    return result, Survey(found.form, [point])


def _simulated(margin: Margin, effort: Effort, method: str) -> tuple[Reliability, Survey]:
    estimate, survey = simulate(margin, effort, method)
    survey = survey or first_survey(margin)
    pf, cov, interval = estimate.probability, estimate.cov, estimate.interval
    beta, error = None, 0.0
    if 0 < pf < 1:
        beta, error = float(-ndtri(pf)), beta_error(pf, cov or 0.0)
    if margin.reversed:  # The estimate is of safety, so turn it into one of failure with the same absolute error.
        cov = cov and cov * pf / max(1 - pf, 1e-16)
        pf = 1 - pf
        beta = beta and -beta
        interval = interval and (1 - interval[1], 1 - interval[0])
    result = Reliability(pf, beta, cov, interval, estimate.method, margin.evaluations, caveats=estimate.caveats)
    return replace(result, beta_error=error, tail=estimate.tail, tail_is_safe=margin.reversed), survey


def _about_form(result: Reliability, survey: Survey, points: list[StandardDesignPoint]) -> tuple[Caveat, ...]:
    """The caveats that compare a simulated result with FORM, given the design `points` that matter."""
    assert result.beta is not None
    caveats = []
    if len(points) > 1:
        leading = dict.fromkeys(survey.form.names[np.abs(each.alpha).argmax()] for each in points)
        message = (
            f"There are {len(points)} likely ways to fail, led by {briefly_listed(leading)}. All are counted in pf, "
            "but α describes the likeliest only. To rank the variables over all of them, use the Sobol indices of "
            "failure."
        )
        caveats.append(Caveat("several_design_points", message, REMARK))
    if not points:
        message = (
            "No design point was found, as happens when g has a kink, a jump or much noise. pf does not depend on "
            "one, but there are no α factors. To rank the variables, use the Sobol indices of failure."
        )
        caveats.append(Caveat("no_design_point", message, REMARK))
    if survey.form.converged[0]:
        form_beta = float(survey.form.beta[0])
        # Compare the probabilities of the rarer outcome, allowing the simulated one two standard errors each way.
        side = 1 if result.beta > 0 else -1
        low, high = (ndtr(-side * result.beta + sign * 2 * result.beta_error) for sign in (-1, 1))
        if not low * (1 - _MISLEADING) <= ndtr(-side * form_beta) <= high * (1 + _MISLEADING):
            verdict = "optimistic" if form_beta > result.beta else "pessimistic"
            message = (
                f"FORM alone would have been too {verdict}: it gives β = {form_beta:.2f} "
                f"(pf = {ndtr(-form_beta):.2g}), against the {result.beta:.2f} (pf = {result.pf:.2g}) "
                "reported. The limit state is curved, or there is more than one way to fail. Keep to simulation here."
            )
            caveats.append(Caveat("form_misleading", message, REMARK))
    return tuple(caveats)


def _with_components(problem: Problem, effort: Effort, method: str, result: Reliability) -> Reliability:
    """Add each part by itself. Any simulation uses `auto` here, since a part may be far rarer than the system."""
    assert isinstance(problem.g, System)
    components, evaluations, caveats = [], result.evaluations, list(result.caveats)
    target_cov = max(effort.target_cov, _FINEST_COMPONENT_COV)
    for index, (name, part) in enumerate(problem.g.parts.items()):
        effort.report("components", index / len(problem.g.parts))
        quiet = replace(effort.branch(_COMPONENT_STREAM, index), progress=None, target_cov=target_cov)
        try:
            if doubt_as_it_stands(problem.changed(g=part), quiet) > _MOST_COMPONENT_DOUBT:
                raise AnalysisError("the surrogate was refined only for the system", remedy="Analyse the part alone.")
            alone = reliability_of(problem.changed(g=part), quiet, method if method in APPROXIMATIONS else "auto")
        except AnalysisError as error:
            components.append(Component(name, None, None))
            message = f"The part {name} has no β of its own: {error.cause}. {error.remedy}"
            caveats.append(Caveat("component_unknown", message, REMARK))
            continue
        components.append(Component(name, alone.pf, alone.beta))
        evaluations += 0 if method == SURROGATE else alone.evaluations
        doubts = [each for each in alone.caveats if each.code in ("target_cov_missed", "region_not_covered")]
        caveats += [
            Caveat("component_uncertain", f"For the part {name} alone: {each.message}", REMARK) for each in doubts
        ]
    effort.report("components", 1.0)
    return replace(result, components=tuple(components), evaluations=evaluations, caveats=tuple(caveats))
