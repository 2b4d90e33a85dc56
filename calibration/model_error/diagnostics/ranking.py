"""Models ranked by how well they predict a group of tests that they have not seen."""

import logging
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri, stdtrit

from ....core.arrays import Floats, Ints
from ....core.caveats import REMARK, SMALL, Caveat, shortfall
from ....core.errors import AnalysisError, FrpcalError, InputError
from ....core.words import briefly_listed
from ..engines.importance import is_feasible
from ..fitting import score_left_out
from ..posterior.posterior import Posterior
from ..specimens import Tests, encode
from ..structure.search import standard_error
from . import false_alarms
from .patterns.residuals import residuals_of

FRACTILE = 0.05
#: The most fits of each model, by the engine that it needs. More groups than this are left out several at a time.
_EXACT_FOLDS, _QUADRATURE_FOLDS, _SAMPLER_FOLDS = 80, 20, 5
#: Past this many tests, leaving a twentieth out changes nothing, so that exact fits use fewer batches too.
_LARGE = 500
#: Past twice as many, a model whose structure is searched for again in each fit has only this many.
_LARGE_SEARCH_FOLDS = 10
_FEW_GROUPS = 10


@dataclass(frozen=True)
class Ranked:
    """One model. `elpd` sums ln of the predictive density of each held-out ln(test); higher is better.

    `difference` is from the best model, and `distinguishable` says that it is beyond chance at the 5 % level.
    `below` of `n` held-out tests fell under the predicted 5 % fractile. A bound that leaves it open is in neither.
    """

    name: str
    rank: int
    elpd: float
    se: float
    difference: float
    difference_se: float
    distinguishable: bool
    below: int
    n: int


@dataclass(frozen=True)
class Ranking:
    """`models` best first. `folds` is less than `groups` where these were left out several at a time."""

    models: tuple[Ranked, ...]
    groups: int
    folds: int
    caveats: tuple[Caveat, ...]


def rank(posteriors: Mapping[str, Posterior], groups: ArrayLike | None, *, seed: int = 0) -> Ranking:
    """Refit each model without each of the `groups` in turn, and score it on that group as on a new series.

    `groups` labels the specimens, which the models must share. With None, each specimen is a group.
    """
    tests = _shared_tests(posteriors)
    names, codes = (tuple(tests.labels.tolist()), np.arange(len(tests))) if groups is None else encode(groups)
    count = len(names)
    if len(codes) != len(tests):
        raise InputError(f"there are {len(codes)} group labels for {len(tests)} tests", remedy="Give one for each.")
    if count < 2:
        raise AnalysisError("with one group, none can be left out", remedy="Leave out specimens instead.")
    folds = min(count, *(_most_folds(each) for each in posteriors.values()))
    fold = np.random.default_rng(seed).permutation(count)[codes] % folds
    held = {name: _held_out(each, fold, seed) for name, each in posteriors.items()}
    scored = np.all([np.isfinite(score) for score, _ in held.values()], axis=0)
    used = np.unique(codes[scored])
    if len(used) < 2:
        raise AnalysisError(
            "too few tests remain to fit the models when a group is left out",
            remedy="Add tests, or use smaller groups.",
        )
    totals = {name: np.bincount(codes[scored], score[scored])[used] for name, (score, _) in held.items()}
    sizes = np.bincount(codes[scored])[used]
    order = sorted(totals, key=lambda name: -totals[name].sum())
    critical = float(stdtrit(len(used) - 1, 0.975))
    critical_excess = float(stdtrit(len(used) - 1, 1 - false_alarms.COVERAGE))
    models, uncovered = [], []
    for place, name in enumerate(order, start=1):
        gap = totals[name] - totals[order[0]]
        difference, error = float(gap.sum()), standard_error(gap, sizes)
        _, probability_of_lower = held[name]
        low = scored & (probability_of_lower < FRACTILE)
        # A lower bound under the fractile, or an upper bound above it, may truly lie on either side of it.
        known = scored & ~np.where(low, tests.censored, tests.at_most)
        below, n = int((low & known).sum()), int(known.sum())
        clear = -difference > max(critical * error, 1.0)  # under 1, the likelihood ratio is not worth a mention
        elpd, se = float(totals[name].sum()), standard_error(totals[name], sizes)
        models.append(Ranked(name, place, elpd, se, difference, error, clear, below, n))
        excess = np.bincount(codes[known], low[known] - FRACTILE, minlength=count)[used]
        binomial_error = np.sqrt(n * FRACTILE * (1 - FRACTILE))
        excess_error = max(standard_error(excess, sizes), binomial_error)
        if excess.sum() > critical_excess * excess_error:
            worst = [] if groups is None else [names[i] for i in used[np.argsort(-excess)][: (excess > 1).sum()]]
            uncovered.append(_coverage_caveat(models[-1], posteriors[name], worst))
    skipped = [names[i] for i in np.setdiff1d(np.arange(count), used)]
    return Ranking(tuple(models), count, folds, (*uncovered, *_caveats(models, len(used), skipped)))


def _most_folds(posterior: Posterior) -> int:
    regression = posterior.predictive.regression
    if regression.is_exact and posterior.search is None:
        return _EXACT_FOLDS if len(regression) <= _LARGE else _QUADRATURE_FOLDS
    if posterior.search is not None and len(regression) > 2 * _LARGE:
        return _LARGE_SEARCH_FOLDS
    return _QUADRATURE_FOLDS if is_feasible(regression) else _SAMPLER_FOLDS


def _shared_tests(posteriors: Mapping[str, Posterior]) -> Tests:
    if not posteriors:
        raise InputError("there is no model to rank", remedy="Give at least one.")
    (first, tests), *others = ((name, each.tests) for name, each in posteriors.items())
    for name, other in others:
        if not all(
            np.array_equal(getattr(other, key), getattr(tests, key)) for key in ("observed", "censored", "at_most")
        ):
            raise InputError(
                f"{first!r} and {name!r} were calibrated on different tests, so their scores cannot be compared",
                remedy="Rank them on the specimens that they share.",
            )
    if tests.censored.all():
        raise AnalysisError(
            "every test is censored, so the model that predicts most would always win", remedy="Add tests to failure."
        )
    return tests


def _held_out(posterior: Posterior, fold: Ints, seed: int) -> tuple[Floats, Floats]:
    """Each test's score and predictive probability of a lower value; NaN where the rest could not be fitted."""
    score, lower = np.full((2, len(fold)), np.nan)
    for each in range(fold.max() + 1):
        out = fold == each
        try:
            score[out], lower[out] = score_left_out(posterior, out, seed)
        except FrpcalError:
            logging.getLogger(__name__).debug("A fold is left out of the ranking", exc_info=True)
            continue  # reported as a caveat, and left out for every model alike
    return score, lower


def _coverage_caveat(model: Ranked, posterior: Posterior, worst: list[str]) -> Caveat:
    """The risk is how far the fractile must fall to have 5 % under it. The `worst` groups have most tests under it."""
    levels = float(ndtri(model.below / model.n) - ndtri(FRACTILE))
    where = f", above all in {briefly_listed(worst)}" if worst else ""
    return Caveat(
        "fractile_coverage",
        f"{model.below} of {model.n} held-out tests fell below the predicted 5 % fractile of {model.name}{where}. That "
        "is more than chance allows, so the calibration is too optimistic about a new source. Look for what those "
        'tests have in common, and group or class the tests by it, or set structure = "auto".',
        shortfall(1, np.exp(-levels * residuals_of(posterior).scatter)),
    )


def _caveats(models: list[Ranked], groups: int, skipped: list[str]) -> Iterator[Caveat]:
    if tied := [each.name for each in models[1:] if not each.distinguishable]:
        few = f" With only {groups} groups, the standard errors are rough too." if groups < _FEW_GROUPS else ""
        yield Caveat(
            "models_indistinguishable",
            f"The tests cannot tell {models[0].name}, which ranks first, from {', '.join(tied)}: the differences are "
            f"within chance.{few} Choose between them on other grounds, such as simplicity.",
            SMALL,
        )
    if skipped:
        yield Caveat(
            "groups_not_scored",
            f"The ranking leaves out {len(skipped)} group(s), starting with {skipped[0]}: without them, the other "
            "tests could not be fitted. Smaller groups, or more tests, would let them count.",
            REMARK,
        )
