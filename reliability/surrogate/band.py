"""The band in which g may lie, given the doubt of its surrogates, and a sample of where that leaves its sign open."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np

from ...core.arrays import Bools, Floats
from ...core.formula import Formula
from ...core.formula.evaluation import Evaluation
from ...core.formula.tree import ModelCall
from ..problem import Problem
from ..simulation.adaptation import first_proposal
from ..simulation.cells import search_cells
from ..simulation.margin import Margin
from ..simulation.subset import annealing_run, subset_run
from ..systems import Leaf, Part, System, leaves
from .model import OutputBand, Surrogate, calls_in

#: The number of plain samples that tell whether failure or safety is the rarer outcome.
_PILOT = 200
#: Importance sampling makes this many draws for each point that a sample is to have.
_DRAWS_PER_POINT = 4
#: This stands for an infinite margin, and is the least one, where arithmetic must stay finite.
_LARGEST, _SMALLEST = 1e300, 1e-300


@dataclass(frozen=True, eq=False)
class CallBand:
    """One call of a `surrogate` at some points: its inputs `x`, and how much of the doubt in its `leaf` it causes."""

    surrogate: Surrogate
    x: Floats
    leaf: Leaf
    width: Floats


def inputs_of(call: ModelCall, values: Mapping[str, Any], count: int) -> Floats:
    """The inputs of a call at `count` points, with a row for each."""
    with np.errstate(all="ignore"):
        return np.column_stack([np.broadcast_to(Evaluation(values).of(arg), count) for arg in call.args]).astype(float)


def joined(part: Part, by_leaf: Mapping[Leaf, Floats]) -> Floats:
    """The value of `part`, given those of its leaves."""
    if not isinstance(part, System):
        return by_leaf[part]
    each = [joined(inner, by_leaf) for inner in part.parts.values()]
    return reduce(np.minimum, each) if part.kind == "series" else reduce(np.maximum, each)


class Band:
    """g at the columns of `u`, with each surrogate off by up to `reach` standard deviations.

    Within a formula, the errors of several calls count as independent. So a prediction over its own nominal value
    keeps its doubt, which would cancel if both were moved the same way.
    """

    def __init__(self, problem: Problem, u: Floats, reach: float) -> None:
        self.problem, self.u, self.reach = problem, u, reach
        self.calls: list[CallBand] = []
        values = problem.physical(u)
        with np.errstate(all="ignore"):
            self.by_leaf = {leaf: self._of_leaf(leaf, values, reach) for leaf in leaves(problem.g)}

    @cached_property
    def whole(self) -> OutputBand:
        ends = [{leaf: getattr(each, end) for leaf, each in self.by_leaf.items()} for end in ("middle", "low", "high")]
        return OutputBand(*(joined(self.problem.g, end) for end in ends))

    @cached_property
    def unsolved(self) -> Bools:
        """Where the nearest evaluation of some function failed. Such points are never taken as safe."""
        return np.asarray(np.any([call.surrogate.nearest_failure(call.x) >= 0 for call in self.calls], axis=0))

    def _of_leaf(self, leaf: Leaf, values: Mapping[str, Any], reach: float) -> OutputBand:
        count = self.u.shape[1]
        if not (isinstance(leaf, Formula) and (calls := calls_in(leaf))):
            return OutputBand(*[np.broadcast_to(leaf.evaluate(values), count)] * 3)
        inputs = [inputs_of(call, values, count) for _, call in calls]
        guesses = {id(call): each.guess(x, reach) for (each, call), x in zip(calls, inputs, strict=True)}
        expected = {key: guess.middle for key, guess in guesses.items()}
        middle = Evaluation(values, known=expected).of(leaf.tree)
        fall, rise = np.zeros(count), np.zeros(count)
        for (surrogate, _), x, (key, guess) in zip(calls, inputs, guesses.items(), strict=True):
            ends = [Evaluation(values, known=expected | {key: end}).of(leaf.tree) for end in (guess.low, guess.high)]
            lowest, highest = reduce(np.fmin, ends, middle), reduce(np.fmax, ends, middle)
            fall, rise = np.hypot(fall, middle - lowest), np.hypot(rise, highest - middle)
            self.calls.append(CallBand(surrogate, x, leaf, highest - lowest))
        return OutputBand(middle, middle - fall, middle + rise)


@dataclass
class _WidestMargin(Margin):
    """Negative wherever the rarer outcome is possible within the band."""

    reach: float = 0.0

    def graded(self, u: Floats) -> Floats:
        band = Band(self.problem, u, self.reach)
        ends = {leaf: each.high if self.reversed else each.low for leaf, each in band.by_leaf.items()}
        g = joined(self.problem.g, {leaf: end / self._scales[leaf] for leaf, end in ends.items()})
        g = -g if self.reversed else g
        is_included = g == 0 if self.reversed else band.unsolved  # Zero is safe, and an unsolved point is not.
        g = np.where(is_included, np.minimum(g, -_SMALLEST), g)
        return np.where(np.isnan(g), -np.inf, np.clip(g, -_LARGEST, _LARGEST))


class PossibleEvent:
    """A weighted sample of where the rarer outcome may happen, in one situation. That is safety if `is_safety`.

    The probabilities are of that outcome. They are rough, but they come from one sample, so their ratios are close.
    """

    def __init__(self, problem: Problem, rng: np.random.Generator, size: int, reach: float) -> None:
        self.problem, dimension = problem, len(problem.names)
        self.is_safety = bool((Margin(problem)(rng.standard_normal((dimension, _PILOT))) < 0).mean() > 0.5)
        margin = _WidestMargin(problem, reversed=self.is_safety, reach=reach)
        runs = (subset_run(margin, rng, size), annealing_run(margin, rng, size // 2)) if dimension else ()
        found = [run for run in runs if run]
        self.u = np.hstack([np.empty((dimension, 0)), *(run.u for run in found)])
        self.weights = np.concatenate([[], *(np.full(len(run.g), run.probability / len(run.g)) for run in found)])
        self.weights /= max(len(found), 1)
        if in_cells := search_cells(margin, rng, size):  # The runs pass over a rare class, so sample afresh.
            probability = max(float(self.weights.sum()), in_cells.probability)
            proposal = in_cells.added_to(first_proposal(margin, [], found, probability, rng), probability)
            u = proposal.draw(rng, _DRAWS_PER_POINT * size)
            self.u = u[:, margin.graded(u) < 0]
            self.weights = np.exp(proposal.log_weights(self.u)) / u.shape[1]
        nowhere = np.zeros(0, dtype=bool)
        #: Where the surrogates expect the outcome, and where they are sure of it.
        self.is_expected = self.is_sure = nowhere
        #: Where they expect safety, although the nearest evaluation failed.
        self.is_unknown = nowhere
        #: Where they are not sure of the sign, and an evaluation could settle it.
        self.is_open = nowhere
        if len(self.weights):
            band = Band(problem, self.u, reach)
            fails = ~(band.whole.middle >= 0)
            self.is_expected = fails != self.is_safety
            self.is_unknown = band.unsolved & ~fails
            self.is_open = (band.whole.low < 0) & (band.whole.high >= 0) & ~band.unsolved
            self.is_sure = self.is_expected & ~self.is_open

    def probability(self, where: Bools) -> float:
        return float(self.weights[where].sum())

    @property
    def expected(self) -> float:
        return self.probability(self.is_expected)

    @property
    def most(self) -> float:
        return self.probability(self.is_expected | self.is_open)

    @property
    def least(self) -> float:
        return self.probability(self.is_sure)

    @property
    def unknown(self) -> float:
        return self.probability(self.is_unknown)

    @property
    def width(self) -> float:
        """ln(most / least), which is 0 if the outcome is not possible at all."""
        if not self.least:
            return np.inf if self.most else 0.0
        return float(np.log(self.most / self.least))

    def draw(self, where: Bools, count: int, rng: np.random.Generator) -> Floats:
        """Up to `count` distinct points from a part of the sample, by their weights."""
        if not where.any():
            return self.u[:, :0]
        odds = self.weights * where
        chosen = rng.choice(len(odds), min(count, int((odds > 0).sum())), replace=False, p=odds / odds.sum())
        return self.u[:, chosen]
