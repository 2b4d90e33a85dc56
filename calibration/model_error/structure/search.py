"""The choice of the terms of a model error.

More terms often predict a new series worse, so a term has two hurdles. It is put forward only if the tests speak for it
beyond chance, and it is kept only if the series that are left out are then clearly better predicted.

1. Starting from the model as stated, the clearest term is added for as long as there is one. Each step is a candidate.
2. The simplest step that is not clearly worse than the best is chosen.

With a lower tail, both hurdles see only the weak tests. A term is put forward by those under the trend so far. All the
steps are then scored on the same tests, which are those under the trend of the last step.

A series is scored as a whole. Scoring its tests one by one would count its own bias once for each of them, and the luck
of a few large series would then drown what the tests say of the scatter.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ....core.arrays import Bools, Floats, Ints
from ..engines.reml import RemlFit
from ..engines.starting_values import locate
from ..lower_tail import share_for, weak_tail
from ..regression import Regression, formulate
from ..settings import ErrorModel
from ..specimens import Tests
from ..terms import Terms
from .records import LeftOut, StructureSearch, TriedStructure
from .scoring import LeftOutFit
from .screening import additions, clearest

#: Laboratories, or else series, are left out if there are this many. With fewer, single specimens are.
_FEWEST_GROUPS = 5
#: More groups than this are left out several at a time, and no more than _MOST_VALUES tests are fitted in all.
_MOST_FOLDS, _FEWEST_FOLDS, _MOST_VALUES = 20, 5, 50_000
#: The search adds at most _MOST_TERMS, and leaves this many tests to failure for each parameter that it adds.
_MOST_TERMS, _TESTS_PER_PARAMETER = 8, 6
#: A gap in the score under this, a likelihood ratio of 20, is too weak to choose by, however steady it is.
_LEAST_GAP = 3.0


class _Scored(NamedTuple):
    """A `candidate`, the number of parameters that it has `added`, and its score on each group."""

    candidate: LeftOutFit
    added: int
    scores: Floats


class _Trials:
    """The folds of the tests in `rows`, on which variants of the model `plain` are fitted and scored."""

    def __init__(self, tests: Tests, plain: ErrorModel, rows: Bools) -> None:
        self.tests, self.inputs = tests, {name: values[rows] for name, values in tests.inputs.items()}
        stated = formulate(tests, plain).take(rows)
        self.regression = stated.held(locate(stated)[0])
        self.left_out, self.group = _groups(self.regression)
        self.subset = 1 + _folds(self.group)  # The first subset of each fit has all the tests.

    def weak_tests(self, model: ErrorModel) -> Regression:
        """The tests as they count under the terms of `model`."""
        return weak_tail(self._with_terms(self.regression, model), model.lower_tail or 1)

    def fit(self, model: ErrorModel, tests: Regression, *, in_folds: bool = True) -> RemlFit:
        used = self.subset[:, None] != np.arange(self.subset.max() + 1 if in_folds else 1)
        return RemlFit(self._with_terms(tests, model), used)

    def _with_terms(self, tests: Regression, model: ErrorModel) -> Regression:
        return tests.with_terms(Terms.of(self.tests, model), self.inputs)

    def score(self, model: ErrorModel, added: int, tests: Regression) -> _Scored:
        candidate = LeftOutFit(self.fit(model, tests), self.subset, model)
        if self.left_out == "specimen":
            return _Scored(candidate, added, candidate.specimen_scores())
        scores = candidate.series_scores()
        if self.left_out == "laboratory":
            scores = self.regression.laboratory_totals(scores)
        return _Scored(candidate, added, scores)

    def simplest(self, tried: Sequence[_Scored]) -> _Scored:
        """Return the simplest that is not clearly worse than the best. Among equally simple ones, it is the best."""
        sound = [each for each, judged in zip(tried, self.judged(tried), strict=True) if not judged.clearly_worse]
        return min(sound, key=lambda each: (each.added, -each.scores.sum()))

    def judged(self, tried: Sequence[_Scored]) -> list[TriedStructure]:
        """Compare each candidate with the best, by the one-standard-error rule. The first is the model as stated."""
        best, sizes, found = max((each.scores for each in tried), key=np.sum), np.bincount(self.group), []
        for candidate, added, scores in tried:
            gap, error = float((scores - best).sum()), standard_error(scores - best, sizes)
            keys, is_worse = _differences(candidate.model, tried[0].candidate.model), -gap > max(error, _LEAST_GAP)
            found.append(TriedStructure(candidate.model, keys, added, float(scores.sum()), gap, error, is_worse))
        return found


def search(tests: Tests, stated: ErrorModel, rows: Bools | None = None) -> StructureSearch:
    """Search on the tests in `rows`, or on all. The other tests' results have no part in it."""
    rows = np.ones(len(tests), dtype=bool) if rows is None else rows
    plain = replace(stated, structure="stated", settled=())
    if stated.structure == "auto" and stated.lower_tail is None:
        plain = replace(plain, lower_tail=share_for(int((~tests.bounded).sum())))
    trials, offered = _Trials(tests, plain, rows), additions(tests, rows)
    most_added = int((~trials.regression.censored).sum()) // _TESTS_PER_PARAMETER

    steps, weak = [(plain, 0)], trials.weak_tests(plain)
    for _ in range(_MOST_TERMS):
        last, added = steps[-1]
        is_open = [each for each in offered if each.is_open(weak.terms) and added + each.parameters <= most_added]
        forms = clearest(trials.fit(last, weak, in_folds=False), is_open) if is_open else []
        if not forms:
            break
        models, added = [each.to(last) for each in forms], added + forms[0].parameters
        weak = trials.weak_tests(models[0])
        # A logarithm, which reads as a power law, gives way to the input itself only if it is clearly worse.
        if len(models) > 1 and trials.judged([trials.score(each, added, weak) for each in models])[0].clearly_worse:
            models, weak = models[1:], trials.weak_tests(models[1])
        steps.append((models[0], added))

    tried = [trials.score(model, added, weak) for model, added in steps]
    chosen, candidates = trials.simplest(tried), trials.judged(tried)
    return StructureSearch(
        stated=stated,
        candidates=tuple(candidates),
        chosen=next(each for each in candidates if each.model is chosen.candidate.model),
        inputs=tuple(dict.fromkeys(each.input for each in offered)),
        left_out=trials.left_out,
        groups=int(trials.group.max()) + 1,
        folds=int(trials.subset.max()),
        lower_chosen=chosen.candidate.lower(trials.regression.y),
        lower_plain=tried[0].candidate.lower(trials.regression.y),
    )


def _groups(regression: Regression) -> tuple[LeftOut, Ints]:
    """Return what is left out, and the position of each test's group."""
    if regression.laboratory is not None and regression.laboratory.max() + 1 >= _FEWEST_GROUPS:
        return "laboratory", regression.laboratory
    if len(regression.sizes) >= _FEWEST_GROUPS:
        return "series", regression.series
    return "specimen", np.arange(len(regression))


def _folds(group: Ints) -> Ints:
    """Deal the groups out in order of size, so that the folds are alike and the choice depends on no seed."""
    place = np.argsort(np.argsort(-np.bincount(group), kind="stable"))
    return np.asarray(place[group] % np.clip(_MOST_VALUES // len(group), _FEWEST_FOLDS, _MOST_FOLDS))


def _differences(model: ErrorModel, plain: ErrorModel) -> dict[str, str | bool | tuple[str, ...]]:
    keys = ("covariate", "scatter", "by")
    return {key: getattr(model, key) for key in keys if getattr(model, key) != getattr(plain, key)}


def standard_error(totals: Floats | Ints, sizes: Ints) -> float:
    """Return the standard error of a sum over tests, from its `totals` in independent groups of these `sizes`."""
    deviations = totals - sizes * totals.sum() / sizes.sum()
    return float(np.sqrt(deviations @ deviations * len(totals) / (len(totals) - 1)))
