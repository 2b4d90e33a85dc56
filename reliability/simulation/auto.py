"""The simulation methods for one situation, and the choices that `auto` makes between them.

The choices compare costs. The cost of a method is samples × CoV², which does not depend on the size of the sample.
For plain sampling of a small probability p it is about 1/p.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from ...core.arrays import Floats
from ...core.caveats import MODERATE, VOID, Caveat
from ...core.errors import AnalysisError
from ...core.words import briefly_listed
from ..variables.conditional import typical
from .adaptation import adapt_proposal, first_proposal
from .cells import search_cells
from .classes import classes_of, middles
from .estimate import PfEstimate, sampling_risk
from .failure_regions import StandardDesignPoint, Survey, explore, first_survey
from .importance import Sampler
from .line_scan import SCAN_REACH, scan
from .margin import Effort, Margin
from .subset import Runs, annealing_run, subset_run

#: The sizes, in populations, of the first plain sample, and of a plain sample that costs no more than a search.
_PILOT, _AFFORDABLE = 2, 50
#: Formulas get at least this many populations of samples, whatever the target, so that rare large weights show.
_LEAST_FOR_FORMULAS = 8
#: The size, in populations, of a plain sample that is expected to find nothing and only gives a bound.
_BOUNDING_FOR_FORMULAS, _BOUNDING_FOR_PYTHON = 250, 20
#: The cost of subset simulation is about this times the square of the number of levels.
_SUBSET_COST = 40.0
#: Plain sampling has the surest error and subset simulation the least sure. So plain sampling is chosen even at this
#: many times the cost of importance sampling, and importance sampling even at this many times that of subsets.
_PLAIN_PREFERENCE, _IMPORTANCE_PREFERENCE = 2, 3
#: If the search put the cost this many times above what the final sample shows, that sample has missed a region.
_UNSEEN_COST = 4
#: A run of annealing this many times above one of subset simulation means that the levels of g mislead.
_DISAGREEMENT = 3.0
#: Subset simulation is also in doubt if its first runs show that it needs this many times as many to meet the target.
_SLOW_PROGRESS = 10
#: Monte Carlo is cut short if the search expects fewer failures than this in all its samples.
_HOPELESS = 0.01
#: By the rule of three, an outcome that none of N samples met has a probability below 3/N, at 95 % confidence.
_RULE_OF_THREE = 3

_PILOT_STREAM, _SEARCH_STREAM, _FIT_STREAM, _TRIAL_STREAM, _FINAL_STREAM, _CELL_STREAM = range(6)


def simulate(margin: Margin, effort: Effort, method: str) -> tuple[PfEstimate, Survey | None]:
    """The probability of the margin's event, and what was learnt of its design points on the way.

    If safety turns out to be the rarer outcome, this reverses the margin and gives the probability of safety.
    """
    if margin.dimension == 0:
        return _without_randomness(margin), None
    if method == "auto" and margin.dimension == 1:
        in_each_class = [u for ends in classes_of(margin.problem).values() for u in middles(ends)]
        if scanned := scan(margin, effort, in_each_class):
            return _from_scan(margin, *scanned)

    pilot_size = min(_PILOT * effort.population, effort.max_samples)
    pilot = Sampler(margin, effort.branch(_PILOT_STREAM)).extend(pilot_size)
    if method == "monte_carlo" and 0 < pilot.probability <= 0.5:
        return pilot.converge(0).estimate(), None
    margin.reversed = pilot.probability > 0.5
    survey = first_survey(margin)
    return _after_pilot(margin, effort, method, survey, min(pilot.probability, 1 - pilot.probability)), survey


def _after_pilot(margin: Margin, effort: Effort, method: str, survey: Survey, pilot_probability: float) -> PfEstimate:
    """Sample plainly if the pilot sample met the event often enough, and otherwise search for the event first."""
    final = effort.branch(_FINAL_STREAM)
    if method == "monte_carlo" and pilot_probability:
        return _monte_carlo(margin, final)
    if method == "auto" and _plain_sampling_is_affordable(pilot_probability, effort):
        if effort.formulas_only:  # The search serves only to report the other design points.
            explore(margin, effort.branch(_SEARCH_STREAM), survey)
        return Sampler(margin, final).converge(_fewest_samples(effort)).estimate()

    explore(margin, effort.branch(_SEARCH_STREAM), survey)
    survey.in_cells = search_cells(margin, effort.rng(_CELL_STREAM), effort.population)
    if not (pilot_probability or survey.populations or survey.entry_points(margin) or survey.in_cells):
        return _never_reached(margin, effort, method)
    if method == "monte_carlo":
        if survey.rough_probability(margin) * effort.max_samples < _HOPELESS:
            final = replace(final, max_samples=_bounding_samples(effort))
        return _monte_carlo(margin, final)
    if method == "subset":
        if _needs_cells(margin, effort, survey):
            raise AnalysisError(
                "much of the probability lies in a rare class of a variable, which subset simulation passes over",
                remedy='Use the method "auto".',
            )
        return _subset(margin, final, survey)
    return _importance_or_better(margin, effort, survey, may_switch=method == "auto")


def _plain_sampling_is_affordable(probability: float, effort: Effort) -> bool:
    """Whether the (1 − p) / (p CoV²) samples that it needs are fewer than a search would take."""
    affordable = min(_AFFORDABLE * effort.population, effort.max_samples)
    return probability * effort.target_cov**2 * affordable > 1 - probability


def _needs_cells(margin: Margin, effort: Effort, survey: Survey) -> bool:
    """Whether the populations missed a part of the event that shows in pf, and that was found class by class."""
    if not (found := survey.in_cells):
        return False
    probability = survey.rough_probability(margin)
    proposal = first_proposal(margin, [], survey.populations, probability, effort.rng(_FIT_STREAM))
    missed = found.odds[found.missed_by(proposal, probability)].sum()
    return bool(missed > effort.target_cov * probability) or not survey.populations


def _fewest_samples(effort: Effort) -> int:
    return effort.population * (_LEAST_FOR_FORMULAS if effort.formulas_only else 1)


def _bounding_samples(effort: Effort) -> int:
    """The size of a plain sample that is expected to find nothing."""
    populations = _BOUNDING_FOR_FORMULAS if effort.formulas_only else _BOUNDING_FOR_PYTHON
    return min(effort.population * populations, effort.max_samples)


def _importance_or_better(margin: Margin, effort: Effort, survey: Survey, *, may_switch: bool) -> PfEstimate:
    """Use importance sampling, unless no proposal reaches the event or it `may_switch` to a cheaper method."""
    final = effort.branch(_FINAL_STREAM)
    trial, cost = adapt_proposal(margin, effort.branch(_TRIAL_STREAM), survey, effort.rng(_FIT_STREAM))
    if not (trial and trial.probability):
        return _subset(margin, final, survey) if survey.populations else _monte_carlo(margin, final)
    if may_switch:
        plain_cost = 1 / trial.probability
        subset_cost = _SUBSET_COST * np.log10(plain_cost) ** 2
        if plain_cost < _PLAIN_PREFERENCE * min(cost, _IMPORTANCE_PREFERENCE * subset_cost):
            return _monte_carlo(margin, final)
        if (
            cost > _IMPORTANCE_PREFERENCE * subset_cost
            and survey.populations
            and not _needs_cells(margin, effort, survey)
        ):
            return _subset(margin, final, survey)
    return _importance(margin, final, trial, cost)


def _importance(margin: Margin, effort: Effort, trial: Sampler, cost: float) -> PfEstimate:
    """Draw a fresh sample from the proposal of `trial`, at least as large as its `cost` calls for."""
    needed = min(cost / effort.target_cov**2, 2.0 * effort.max_samples)  # The cost may be infinite.
    sampler = Sampler(margin, effort, trial.proposal, unit=trial.probability)
    sampler.converge(max(int(needed), _fewest_samples(effort)))
    if not sampler.probability:
        raise _too_rare(margin, sampler.sums.count)
    estimate = sampler.estimate()
    if cost > _UNSEEN_COST * sampler.sums.count * max(sampler.sums.cov, effort.target_cov) ** 2:
        message = (
            "The search found failures in places that the samples seldom reached, so the failure probability may be "
            'higher than its interval shows. Raise max_samples, or compare with the method "subset".'
        )
        risk = sampling_risk(estimate.probability, (cost / sampler.sums.count) ** 0.5)
        estimate = estimate.qualified(Caveat("region_not_covered", message, risk))
    return estimate


def _monte_carlo(margin: Margin, effort: Effort) -> PfEstimate:
    """Plain sampling of an event that is known to be possible."""
    sampler = Sampler(margin, effort).converge(_fewest_samples(effort))
    if sampler.probability:
        return sampler.estimate()
    if not margin.reversed:
        raise _too_rare(margin, sampler.sums.count)
    bound = _RULE_OF_THREE / sampler.sums.count
    message = (
        f"All {sampler.sums.count:,} samples failed, so pf is 1 to within {bound:.1g}. "
        'Check the sign of g and the units. Safe points do exist, and the method "auto" would give β.'
    )
    caveats = (Caveat("always_fails", message, VOID),)
    return PfEstimate(0.0, None, sampler.binomial_interval(), "monte_carlo", None, caveats)


def _subset(margin: Margin, effort: Effort, survey: Survey) -> PfEstimate:
    """Subset simulation, or annealing instead where the levels of g mislead.

    Where there is doubt, each method makes its first runs, and only the better one goes on to the target.
    """
    by_levels, annealed = survey.by_levels, survey.annealed
    started = []
    if by_levels or not annealed:
        started.append(Runs(margin, effort.branch(0), subset_run))
    if annealed and (
        not by_levels
        or annealed.probability > _DISAGREEMENT * by_levels.probability
        or not started[0].probability
        or started[0].cov ** 2 > _SLOW_PROGRESS * effort.target_cov**2
    ):
        annealing = partial(annealing_run, inflations=(annealed.inflation,))
        started.append(Runs(margin, effort.branch(len(started)), annealing))
    if not (reached := [runs for runs in started if runs.probability]):
        raise AnalysisError(
            "subset simulation did not reach the failures that a search had found", remedy='Use the method "auto".'
        )
    # Either method can only miss a part of the event, so one that is clearly lower than the other is wrong.
    highest_bottom = max(runs.interval[0] for runs in reached)
    credible = [runs for runs in reached if runs.interval[1] >= highest_bottom]
    return min(credible, key=lambda runs: runs.cost).converge().estimate()


def _too_rare(margin: Margin, samples: int) -> AnalysisError:
    outcome = "was safe" if margin.reversed else "failed"
    bound = _RULE_OF_THREE / samples
    return AnalysisError(
        f"none of {samples:,} samples {outcome}, though a search shows that this can happen. All that can be said is "
        f"that its probability is below about {bound:.1g}",
        remedy='Use the method "auto", or raise max_samples.',
        diagnostics={"bound": bound},
    )


def _never_reached(margin: Margin, effort: Effort, method: str) -> PfEstimate:
    """No search reached the event. A larger plain sample has the last word, and gives the bound."""
    sampler = Sampler(margin, effort.branch(_FINAL_STREAM)).extend(_bounding_samples(effort))
    if sampler.probability:
        return sampler.converge(0).estimate()
    interval = sampler.binomial_interval()
    evidence = (
        f"in {sampler.sums.count:,} samples, by following g, or with the scatter of the variables inflated elevenfold"
    )
    bound = f" The samples alone put the probability of the opposite below {interval[1]:.1g}."
    reported_method = "monte_carlo" if method == "auto" else method
    return PfEstimate(0.0, None, interval, reported_method, None, _no_event(margin, evidence, bound))


def _no_event(margin: Margin, evidence: str, bound: str = "") -> tuple[Caveat, ...]:
    """The caveat for a pf of exactly 0 or 1. `evidence` says where the other outcome was looked for."""
    code, point, pf = ("always_fails", "safe", 1) if margin.reversed else ("never_fails", "failing", 0)
    remedy, risk = "Check that g is negative at failure, and that its terms have the same unit.", VOID
    if not margin.reversed and margin.touched_zero:
        remedy = "But g was exactly 0 at some points, and only g < 0 counts as failure. Make it negative there."
    elif not margin.reversed and (bounded := _bounded_variables(margin)):
        remedy, risk = (
            f"This may rest on the bounds of {briefly_listed(bounded)}, so check that they truly hold.",
            MODERATE,
        )
    message = f"No {point} point was found {evidence}. There is no design point, and pf is {pf}.{bound} {remedy}"
    return (Caveat(code, message, risk),)


def _bounded_variables(margin: Margin) -> list[str]:
    """The variables with a bound other than zero, which may put failure out of reach in a sound problem."""
    ends = {name: typical(margin.problem.variables[name]).quantile([0, 1]) for name in margin.problem.names}
    return [name for name, each in ends.items() if (np.isfinite(each) & (each != 0)).any()]


def _without_randomness(margin: Margin) -> PfEstimate:
    """A limit state of constants either fails or does not, and one evaluation says which."""
    nowhere = np.zeros((0, 1))
    if np.isnan(g := margin(nowhere)[0]):
        raise margin.problem.undefined(margin.problem.point(nowhere[:, 0]))
    margin.reversed = bool(g < 0)
    return PfEstimate(0.0, 0.0, (0.0, 0.0), "exact", None, _no_event(margin, "since g depends on no random variable"))


def _from_scan(margin: Margin, estimate: PfEstimate, crossings: Floats, slopes: Floats) -> tuple[PfEstimate, Survey]:
    """With one variable, the design points are the crossings whose β has the same sign as the nearest one's."""
    survey = first_survey(margin)
    points = [
        StandardDesignPoint(float(-at * slope), np.array([at]), np.array([slope]))
        for at, slope in zip(crossings, slopes, strict=True)
    ]
    points.sort(key=lambda point: abs(point.beta))
    survey.points = [point for point in points if (point.beta < 0) == (points[0].beta < 0)]
    if not estimate.probability:
        estimate = estimate.qualified(*_no_event(margin, f"along the variable's range, out to |u| = {SCAN_REACH:g}"))
    return estimate, survey
