"""Building the proposal density for importance sampling from what the search found, and refitting it on trials.

Refitting a normal mixture to its own weighted sample is the idea of the cross-entropy method (Kurtz and Song 2013).
A share of the first proposal is always kept, as a defensive mixture (Hesterberg 1995). The cost of a proposal is
samples × CoV², which does not depend on the size of the sample.
"""

from dataclasses import replace

import numpy as np

from .estimate import Tail
from .failure_regions import StandardDesignPoint, Survey
from .importance import Sampler
from .margin import Effort, Margin
from .proposal import Proposal, defensive_kernel, fitted_kernels, kernels_around
from .subset import Population

#: The shares of the first proposal that go to the design points, to the search's populations, and to a wide kernel.
_DESIGN_POINT_SHARE, _POPULATION_SHARE, _DEFENSIVE_SHARE = 0.4, 0.55, 0.05
#: Populations share by their probabilities, each raised by this part of the largest, since any of them may be wrong.
_BENEFIT_OF_DOUBT = 0.1
#: The shares of a refitted proposal that go to the new kernels and to the first proposal.
_REFITTED_SHARE, _KEPT_SHARE = 0.6, 0.4
#: The share of the points of a Markov chain that count as independent.
_CHAIN_INDEPENDENCE = 0.25
#: A trial has this many populations of samples, and at least this many samples for each variable.
_TRIAL_POPULATIONS, _TRIAL_PER_VARIABLE = 2, 80
#: A proposal that costs less than this is good enough not to refit. A flat surface at β = 4 costs about 5.
_GOOD_COST = 8.0
_MOST_REFITS = 3
#: A population's weights are capped at this quantile, since so small a part of the event cannot matter.
_WEIGHT_QUANTILE = 0.995
#: A population's own probability is rough, so it counts as no more than this multiple of the trial's.
_MOST_EXCESS = 1.5
#: The logarithm of a weight is capped here so that the weight stays finite.
_LARGEST_LOG_WEIGHT = 100


def adapt_proposal(
    margin: Margin, effort: Effort, survey: Survey, rng: np.random.Generator
) -> tuple[Sampler | None, float]:
    """The trial of the cheapest proposal found, and its cost. There is no trial if the search found nothing.

    The trials draw their samples from branches of `effort`, and `rng` seeds the clustering.
    """
    rough_probability = survey.rough_probability(margin)
    if not rough_probability:
        return None, np.inf
    first = first_proposal(margin, survey.entry_points(margin), survey.populations, rough_probability, rng)
    proposal = first = survey.in_cells.added_to(first, rough_probability) if survey.in_cells else first
    size = max(_TRIAL_POPULATIONS * effort.population, _TRIAL_PER_VARIABLE * margin.dimension)
    size = min(size, effort.max_samples)
    trials = []
    for attempt in range(_MOST_REFITS + 1):
        quiet = replace(effort.branch(attempt), progress=None)
        trial = Sampler(margin, quiet, proposal, unit=rough_probability).extend(size)
        cost = _cost(trial, proposal, survey)
        trials.append((trial, cost))
        if cost < _GOOD_COST or attempt == _MOST_REFITS or not (tail := trial.tail):
            break
        proposal = Proposal((_REFITTED_SHARE, fitted_kernels(tail, 1.0, rng)), (_KEPT_SHARE, first.kernels))
    return min(trials, key=lambda trial_and_cost: trial_and_cost[1])


def first_proposal(
    margin: Margin,
    points: list[StandardDesignPoint],
    populations: list[Population],
    probability: float,
    rng: np.random.Generator,
) -> Proposal:
    """Kernels at the design points, kernels that follow each population, and one wide kernel on the origin."""
    groups = []
    if points:
        groups.append((_DESIGN_POINT_SHARE, kernels_around(np.array([point.u for point in points]))))
    odds = np.array([each.probability / probability + _BENEFIT_OF_DOUBT for each in populations])
    for population, share in zip(populations, odds / odds.sum(), strict=True):
        sample = Tail(population.u, np.ones(len(population.g)))
        groups.append((_POPULATION_SHARE * share, fitted_kernels(sample, _CHAIN_INDEPENDENCE, rng)))
    return Proposal(*groups, (_DEFENSIVE_SHARE, defensive_kernel(margin.dimension, probability)))


def _cost(trial: Sampler, proposal: Proposal, survey: Survey) -> float:
    """The cost as the trial shows it or as the populations do, whichever is worse.

    A trial cannot see the large weights of a region that it never samples. The populations can, since they came by
    another way: the mean weight of their points, over the probability, is 1 + the cost.
    """
    if not trial.probability:
        return np.inf
    costs = [trial.sums.count * trial.sums.cov**2]
    for population in survey.populations:
        log_ratios = proposal.log_weights(population.u) - np.log(trial.probability)
        ratios = np.exp(np.minimum(log_ratios, _LARGEST_LOG_WEIGHT))
        capped = np.minimum(ratios, np.quantile(ratios, _WEIGHT_QUANTILE))
        share_of_event = min(population.probability / trial.probability, _MOST_EXCESS)
        costs.append(float(capped.mean()) * share_of_event - 1)
    return max(costs)
