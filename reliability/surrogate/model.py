"""The surrogate of one costly function, and its place in a limit state.

It is a function of the same inputs, in their own units, and a formula calls it as it would a capacity model. So one
surrogate serves every situation and every factor, whatever the distributions, and the rest of g stays exact.
"""

import copy
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ...core import limits
from ...core.arrays import Bools, Floats, Ints
from ...core.errors import AnalysisError, InputError
from ...core.formula import Formula
from ...core.formula.tree import ModelCall, Name, unknowns_in, walk
from ..problem import Problem
from ..python_limit_state import Function
from ..systems import Part, System, leaves
from .costly import RECHECKS, CostlyFunction
from .kept import EvaluationFile, Point

if TYPE_CHECKING:
    from .process import Process

DEFAULT_EVALUATIONS, FEWEST_EVALUATIONS = 300, 10
#: The hyperparameters are fitted again, and the scales chosen again, when the points have grown by these factors.
_GROWTH_TO_TUNE, _GROWTH_TO_CHOOSE = 1.3, 2.0
#: They are also fitted again after a result that is this many standard deviations from its prediction.
_SURPRISE = 4.0
#: The doubt is widened by the root mean square of this many of the latest standardised errors, up to this factor.
_LATEST_ERRORS, _MOST_WIDENING = 16, 5.0
#: A budget that ends before so many errors are known has not shown how far to trust the process.
_FEWEST_ERRORS = 6
#: Inputs that differ by less than this share are the same but for rounding.
_SAME_INPUT = 1e-12
#: A message names a formula by at most this many of its letters.
_LONGEST_NAME = 60


@dataclass(frozen=True, eq=False)
class OutputBand:
    """What a surrogate expects at some points: the `middle`, and the ends of a band around it."""

    middle: Floats
    low: Floats
    high: Floats


class Surrogate:
    """Stands in for `costly`, which it may evaluate `max_evaluations` times. It is a g if it `is_margin`."""

    def __init__(self, costly: CostlyFunction, max_evaluations: int | None, *, is_margin: bool) -> None:
        self.costly, self.is_margin = costly, is_margin
        self.max_evaluations = checked_budget(max_evaluations)
        #: The result at each point that it rests on, in order. It is NaN where the function failed.
        self.results: dict[Point, float] = {}
        #: How far from the origin of standard normal space it has been probed for other ways to fail.
        self.probed_radius = 0.0
        #: Whether any of its latest evaluations was far from what it had predicted.
        self.is_surprised = False
        self.process: Process | None = None
        self._errors: list[float] = []
        self._varies: Bools = np.zeros(len(self.required), dtype=bool)
        self._tuned_at = self._chosen_at = 0

    @property
    def function(self) -> Function:
        return self.costly.function

    @property
    def name(self) -> str:
        return self.function.text

    @property
    def required(self) -> tuple[str, ...]:
        return self.function.names

    accepted = required

    @property
    def room(self) -> int:
        """The evaluations that are left. Some are set aside for checking a file, whether or not it has any yet."""
        return self.max_evaluations - len(self.results) - (RECHECKS if self.costly.file else 0)

    @property
    def failed(self) -> list[Point]:
        return [point for point, value in self.results.items() if np.isnan(value)]

    @property
    def widening(self) -> float:
        """How much larger the errors of its latest predictions were than it had expected, and at least 1."""
        if self.room <= 0 and len(self._errors) < _FEWEST_ERRORS:
            return _MOST_WIDENING
        latest = np.array(self._errors[-_LATEST_ERRORS:] or [0.0])
        return float(np.clip(np.sqrt((latest**2).mean()), 1, _MOST_WIDENING))

    @property
    def is_unproven(self) -> bool:
        """Whether its trials failed beyond what widening makes up for, or there was room for too few."""
        return self.process is not None and self.widening >= _MOST_WIDENING

    @property
    def wrong_signs(self) -> float:
        """The share of its own evaluations to which it gives the wrong sign, having taken them for noise."""
        if self.process is None:
            return 0.0
        solved = np.array([point for point, value in self.results.items() if not np.isnan(value)])
        return float(np.mean(self._expected(solved) * self.process.y < 0))

    def evaluate(self, values: Mapping[str, Any]) -> Floats:
        """The expected output, broadcast over the inputs' `values`."""
        columns = np.broadcast_arrays(*(np.asarray(values[name], dtype=float) for name in self.required))
        return self._expected(np.stack(columns, axis=-1).reshape(-1, len(columns))).reshape(columns[0].shape)

    def _expected(self, x: Floats) -> Floats:
        varying = self._varying(x)
        if self.process is None:
            return np.full(len(x), self._only_value)
        return self.process.of_output.inverse(self.process.mean(varying))

    def guess(self, x: Floats, reach: float) -> OutputBand:
        """The band at the rows of `x` that reaches so many standard deviations to each side."""
        varying = self._varying(x)
        if self.process is None:
            return OutputBand(*[np.full(len(x), self._only_value)] * 3)
        mean, std = self.process.mean_and_std(varying)
        spread = reach * self.widening * std
        return OutputBand(*map(self.process.of_output.inverse, (mean, mean - spread, mean + spread)))

    def covariance(self, x: Floats) -> Floats:
        """The covariance of new evaluations at the rows of `x`, on the scale of the process."""
        if self.process is None:
            return np.zeros((len(x), len(x)))
        return self.process.covariance(self._varying(x)) + self.process.kernel.noise * np.eye(len(x))

    def nearest_failure(self, x: Floats) -> Ints:
        """For each row of `x`, the position of the nearest evaluation if the function failed there, and else −1.

        A function that has never given a negative margin may just fail at collapse. So around a failure where the
        expected margin is below any that it gave, it is taken to work wherever the margin is no lower than those.
        """
        if not self.failed:
            return np.full(len(x), -1)
        from scipy.spatial.distance import cdist

        known, values = np.array(list(self.results)), np.array(list(self.results.values()))
        spread = np.where(np.ptp(known, axis=0) > 0, known.std(axis=0), np.inf)
        nearest = cdist(x / spread, known / spread).argmin(axis=1)
        is_unsolved = np.isnan(values)[nearest]
        if self.is_margin and self.process and (least := np.nanmin(values)) >= 0:
            is_collapse = self._expected(known) < least
            is_unsolved[is_unsolved] = ~is_collapse[nearest[is_unsolved]] | (self._expected(x[is_unsolved]) < least)
        return np.where(is_unsolved, nearest, -1)

    def unseen(self, x: Floats) -> list[Point]:
        """The distinct rows of `x` that have not been evaluated."""
        points = dict.fromkeys(map(tuple, x[np.isfinite(x).all(axis=1)].tolist()))
        return [point for point in points if point not in self.results]

    def learn(self, x: Floats, on_each: Callable[[], None], *, is_trial: bool) -> None:
        """Evaluate the new rows of `x` that there is room for, and fit the process again.

        If this `is_trial`, the points are where accuracy matters, so their errors show how far to trust the process.
        """
        self.is_surprised = False
        if not (points := self.unseen(x)[: max(self.room, 0)]):
            return
        values = np.array(self.costly.at(points, on_each))
        errors = self._standardised_errors(np.array(points), values)
        self._errors += errors.tolist() if is_trial else []
        self.results.update(zip(points, values.tolist(), strict=True))
        self.is_surprised = bool((np.abs(errors) > _SURPRISE).any())
        self._fit(is_surprised=self.is_surprised, is_exploring=not is_trial)

    @property
    def _only_value(self) -> float:
        return next(value for value in self.results.values() if not np.isnan(value))

    def _varying(self, x: Floats) -> Floats:
        """The inputs that the process knows. Of any other it has seen one value, and can say nothing at another."""
        if not self.results:
            raise InputError(
                f"this needs a value of {self.name} before its surrogate has been made",
                remedy='Use the costly model in g alone, as in g = "z * theta * prediction / nominal - S".',
            )
        fixed = np.array(next(iter(self.results)))[~self._varies]
        for index in np.flatnonzero((np.abs(x[:, ~self._varies] - fixed) > _SAME_INPUT * np.abs(fixed)).any(axis=0)):
            name = np.array(self.required)[~self._varies][index]
            raise AnalysisError(
                f"{self.name} was evaluated only at {name} = {fixed[index]:.6g}, and is needed at other values",
                remedy="Raise max_evaluations, or give this analysis a study of its own.",
            )
        return x[:, self._varies]

    def _standardised_errors(self, x: Floats, values: Floats) -> Floats:
        if self.process is None:
            return np.empty(0)
        mean, std = self.process.mean_and_std(x[:, self._varies])
        errors = (self.process.of_output(values) - mean) / np.sqrt(std**2 + self.process.kernel.noise)
        return np.asarray(errors[~np.isnan(values)])

    def _fit(self, *, is_surprised: bool, is_exploring: bool) -> None:
        from .process import Process

        x, y = np.array(list(self.results)), np.array(list(self.results.values()))
        x, y = x[~np.isnan(y)], y[~np.isnan(y)]
        if not len(y):
            return
        varies = np.ptp(x, axis=0) > _SAME_INPUT * np.abs(x[0])
        earlier = self.process if (varies == self._varies).all() else None
        x, self._varies = x[:, varies], varies
        if not (np.ptp(y) and varies.any()):
            self.process = None
        elif earlier is None or len(y) >= _GROWTH_TO_CHOOSE * self._chosen_at or (is_surprised and is_exploring):
            self.process = Process.best(x, y, is_margin=self.is_margin, rival=earlier)
            self._tuned_at = self._chosen_at = len(y)
        elif is_surprised or len(y) >= _GROWTH_TO_TUNE * self._tuned_at:
            self.process, self._tuned_at = replace(earlier, x=x, y=y).tuned(), len(y)
        else:
            self.process = replace(earlier, x=x, y=y)


def checked_budget(max_evaluations: int | None) -> int:
    if max_evaluations is None:
        return DEFAULT_EVALUATIONS
    if not (isinstance(max_evaluations, int | np.integer) and max_evaluations >= FEWEST_EVALUATIONS):
        raise InputError(
            f"max_evaluations must be a whole number from {FEWEST_EVALUATIONS} up, not {max_evaluations!r}"
        )
    limits.require_at_most(max_evaluations, limits.SURROGATE_EVALUATIONS, "evaluations for a surrogate")
    return int(max_evaluations)


def calls_in(part: Part) -> list[tuple[Surrogate, ModelCall]]:
    """Each place where `part` calls a surrogate."""
    nodes = {id(node): node for leaf in leaves(part) if isinstance(leaf, Formula) for node, _ in walk(leaf.tree)}
    calls = (node for node in nodes.values() if isinstance(node, ModelCall))
    return [(call.model, call) for call in calls if isinstance(call.model, Surrogate)]


def surrogates_in(part: Part) -> list[Surrogate]:
    return list(dict.fromkeys(surrogate for surrogate, _ in calls_in(part)))


def costly_inputs(part: Part) -> set[str]:
    """The names on which the inputs of some surrogate depend."""
    return {node.name for _, call in calls_in(part) for node, _ in walk(call) if isinstance(node, Name)}


def require_plain_inputs(part: Part) -> None:
    """Refuse a surrogate whose inputs are not known before it is called, since its doubt could not be followed."""
    for surrogate, call in calls_in(part):
        inner = (node for arg in call.args for node, _ in walk(arg) if isinstance(node, ModelCall))
        if unknowns_in(call) or any(isinstance(node.model, Surrogate) for node in inner):
            raise InputError(
                f"an input of {surrogate.name} comes from a solve around it, or from another costly function",
                remedy='The method "surrogate" needs one Python function that does the whole of that work.',
            )


def stood_in_for(
    problem: Problem, max_evaluations: int | None, file_for: Callable[[Function], EvaluationFile | None]
) -> Problem:
    """The problem with a surrogate for each Python function or, if it has none, for each formula.

    A limit state that has surrogates already, as that of a study may, stays as it is.
    """
    if calls_in(g := problem.g):
        return problem
    functions = {leaf.function: leaf for leaf in leaves(g) if isinstance(leaf, Function)}
    shared = {key: CostlyFunction(each, file_for(each)) for key, each in functions.items()}
    made = {key: calling(Surrogate(each, max_evaluations, is_margin=True)) for key, each in shared.items()}

    def replaced(part: Part) -> Part:
        if isinstance(part, System):
            return System(part.kind, {name: replaced(each) for name, each in part.parts.items()})
        if isinstance(part, Function):
            return made[part.function]
        if functions or not part.names:
            return part
        costly = CostlyFunction(Function(lambda **values: part.evaluate(values), part.names), is_local=True)
        costly.function.text = part.text[:_LONGEST_NAME] + ("..." if part.text[_LONGEST_NAME:] else "")
        return calling(Surrogate(costly, max_evaluations, is_margin=True))

    other = copy.copy(problem)
    other.g = replaced(g)
    return other


def calling(surrogate: Surrogate, formulas: Mapping[str, Formula] | None = None) -> Formula:
    """The formula that calls a surrogate with the variables that it names, or with the `formulas` of those names."""
    trees = {name: formula.tree for name, formula in (formulas or {}).items()}
    args = tuple(trees.get(name, Name(name)) for name in surrogate.required)
    return Formula("0").part(ModelCall(surrogate, surrogate.required, args))
