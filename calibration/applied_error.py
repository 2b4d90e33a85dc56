"""The error of one model as a limit state applies it: at the inputs of each situation."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Floats, Ints
from ..core.caveats import SMALL, Caveat, shortfall
from .model_error import ErrorModel, Posterior, Tests
from .model_error.diagnostics.patterns.trends import Trend
from .model_error.posterior.predictive import DESIGN_LEVEL
from .model_error.terms import Classes, term_inputs
from .safeguards.extrapolation import BeyondTests, beyond_tests
from .situation_values import InputReader, InputRule, VariableSet
from .theta import LEVELS, Theta, ThetaInputs

NOT_SET = "covariate_not_set"

#: The weakest case of an input that is not given is sought in at most this many of the situations.
_MOST_TRIED = 5


@dataclass(frozen=True)
class SingleCase:
    """One `value` of an `input` that the situations do not give: a class, or an end of its tested range.

    `loss` is the share by which the design value of θ is lower there than in the mixture over the tests.
    """

    input: str
    value: str | float
    loss: float

    def __str__(self) -> str:
        if isinstance(self.value, float):
            if logarithm := re.fullmatch(r"(?:ln|log)\((\w+)\)", self.input):
                return f"{logarithm[1]} = {np.exp(self.value):.6g}"
            return f"{self.input} = {self.value:.4g}"
        is_condition = self.value in ("0", "1") and any(sign in self.input for sign in "<=>")
        if is_condition:
            return self.input if self.value == "1" else f"not ({self.input})"
        return f"{self.input} = {self.value}"


@dataclass(frozen=True)
class InOneCase:
    """A `posterior` with the input of a `case` held at its value."""

    posterior: Posterior
    case: SingleCase

    def log_theta(self, u: Floats, at: ThetaInputs = None) -> Floats:
        return self.posterior.log_theta(u, {**(at or {}), self.case.input: self.case.value})


@dataclass(frozen=True, eq=False)
class AppliedError:
    """The θ of one `model` of the error, which was fitted to `tests`. `reader` finds their inputs in the situations.

    `free` are the names that the limit state leaves open. The `posterior` and the `trends` that remain about it are
    known once the model has been fitted. `of_model` is the name of the capacity model, if it has one.
    `in_prediction` are the names from which the limit state predicts with it, so they mean what the table means.
    """

    tests: Tests
    model: ErrorModel
    reader: InputReader
    free: tuple[str, ...]
    posterior: Posterior | None = None
    trends: Sequence[Trend] = ()
    of_model: str = ""
    in_prediction: frozenset[str] = frozenset()

    @property
    def situations(self) -> int:
        """The number of situations, or 1 if θ is the same in them all."""
        labels = [len(self.reader.labels[name]) for name in self._names if name in self.reader.labels]
        return max([self._setting.situations, *labels])

    @property
    def depends_on(self) -> set[str]:
        """The names that θ varies with. Until its structure has been chosen, any input of the tests may be one."""
        open_choice = self.model.structure == "auto" and self.posterior is None
        candidates = filter(None, map(self._rule, self.tests.inputs if open_choice else ()))
        return {*self._names, *self._setting.parameter_names, *(name for each in candidates for name in each.names)}

    def at(self, rows: Ints | None = None, /, **free: Floats) -> tuple[ThetaInputs, Ints]:
        """The distinct values of the inputs on which θ depends, and which of those values each row has.

        An input that is not given is left out, and θ is then mixed over the tests. The values are None if none is.
        """
        if not self._rules:
            return None, np.zeros(1, dtype=np.intp)
        columns = np.broadcast_arrays(*(self.reader.values(rule, rows, free) for rule in self._rules.values()))
        codes = np.column_stack([np.unique(column, return_inverse=True)[1] for column in columns])
        _, first, index = np.unique(codes, axis=0, return_index=True, return_inverse=True)
        return {name: column[first] for name, column in zip(self._rules, columns, strict=True)}, index.ravel()

    def tables(self, theta: Theta, rows: Ints | None = None) -> Floats:
        """ln θ at LEVELS, with a row for each situation, or each of `rows`, or one row that they all share.

        A posterior with other terms than this model's is taken at the inputs of its own terms.
        """
        applied = self
        if isinstance(theta, Posterior) and theta.model.term_names != self.model.term_names:
            applied = replace(self, tests=theta.tests, model=theta.model)
        at, index = applied.at(rows)
        return theta.log_theta(LEVELS, at)[index]

    def beyond_tests(self, rows: Ints | None = None, /, **free: Floats) -> Iterator[BeyondTests]:
        """Each input of the tests that has a value here outside their range, whether or not g uses it."""
        # A column may have been checked for a trend without being an input. Only its range is known then.
        ranges = {trend.input: np.array([trend.lowest, trend.highest]) for trend in self.trends}
        for name, tested in {**ranges, **self.tests.inputs}.items():
            rule = self.reader.rule(name) if tested.dtype.kind == "f" else None
            if rule is None or rule.is_text:
                continue
            setting = self.reader.variables(rule.names, free)
            known = {*setting.means(rows, **free), *self.reader.labels}
            if not known.issuperset(rule.names):
                continue
            if beyond := beyond_tests(name, self.reader.values(rule, rows, free), tested, self.trends):
                yield replace(beyond, names=frozenset([*rule.names, *setting.parameter_names]))

    def cases(self, rows: Ints | None = None, /, **free: Floats) -> list[SingleCase]:
        """What the mixture over the tests hides, the weakest first: each class, and the weak end of each number."""
        at, _ = self.at(rows, **free)
        found = []
        for name in self._unset:
            tested = self.tests.inputs[name]
            is_class = name == self.model.by
            values: Sequence[str | float] = (
                Classes.of(self.tests, name).labels if is_class else (float(tested.min()), float(tested.max()))
            )
            cases = [SingleCase(name, value, self._loss(name, value, at)) for value in values]
            found += cases if is_class else [max(cases, key=lambda case: case.loss)]
        return sorted(found, key=lambda case: -case.loss)

    def caveats(self, rows: Ints | None = None, /, **free: Floats) -> Iterator[Caveat]:
        """Where an input of θ is not given, or is random. A class that no test had is refused."""
        at, _ = self.at(rows, **free)
        if at and self.model.by and self.model.by in at:
            Classes.of(self.tests, self.model.by).positions(at)
        if self._unset:
            worst = self.cases(rows, **free)[0]
            missing = [name for name in self._inputs if self._rule(name) is None]
            wanted = dict.fromkeys(name for each in missing for name in self.reader.lacking(each))
            yield Caveat(
                NOT_SET,
                f"The model's error varies with {' and '.join(self._unset)}, which the situations do not give, so it "
                f"is averaged over the tested specimens. In the worst case, {worst}, θ is {100 * worst.loss:.0f} % "
                f"lower. Give {' and '.join(wanted)} under situations.",
                max(worst.loss, SMALL),
            )
        doubtful = set(self._setting.random) - self.in_prediction
        for name in (name for name in self._terms if name in self._rules):
            if random := [each for each in self._rules[name].names if each in doubtful]:
                yield Caveat(
                    "covariate_from_variable",
                    f"The model's error varies with {name}, and is taken at the mean of the study's random "
                    f"{' and '.join(random)}. If the table means something else by that name, rename the variable.",
                    max(SMALL, *(self._loss_among_tests(name, each) for each in _ends(self.tests.inputs[name]))),
                )

    @cached_property
    def has_refit_inputs(self) -> bool:
        """Whether the situations give every input of a refitted formula. Without them all, none can be used."""
        return all(self._rule(name) for name in (self.model.refit.input_names if self.model.refit else ()))

    @cached_property
    def _terms(self) -> tuple[str, ...]:
        return term_inputs(self.model, self.tests.inputs)

    @property
    def _inputs(self) -> tuple[str, ...]:
        """What the distribution of θ depends on: the inputs of a refitted formula, and those of the terms."""
        return tuple(dict.fromkeys([*(self.model.refit.input_names if self.model.refit else ()), *self._terms]))

    @cached_property
    def _rules(self) -> Mapping[str, InputRule]:
        return {name: rule for name in self._inputs if self.has_refit_inputs and (rule := self._rule(name))}

    @property
    def _unset(self) -> list[str]:
        return [name for name in self._terms if name not in self._rules]

    @property
    def _names(self) -> list[str]:
        return [name for rule in self._rules.values() for name in rule.names]

    @cached_property
    def _setting(self) -> VariableSet:
        return self.reader.variables(self._names, self.free)

    def _rule(self, input: str) -> InputRule | None:
        """A text column of the situations cannot stand for a number, although it may have its name."""
        rule = self.reader.rule(input)
        is_number = input != self.model.by and self.tests.inputs[input].dtype.kind == "f"
        return None if rule and rule.is_text and is_number else rule

    def _loss(self, name: str, value: str | float, at: ThetaInputs) -> float:
        """The most by which the design value of θ falls in any situation, if the input `name` has this value."""
        if self.posterior is None or not self.has_refit_inputs:
            return self._loss_among_tests(name, value)
        some = {each: _a_few(column) for each, column in (at or {}).items()}
        mixed = self.posterior.log_theta(-DESIGN_LEVEL, some or None)
        alone = self.posterior.log_theta(-DESIGN_LEVEL, {**some, name: value})
        return shortfall(1, np.exp((alone - mixed).min()))

    def _loss_among_tests(self, name: str, value: str | float) -> float:
        """How far the tests of a class, or a straight line through them all, lie under the average test."""
        x, y = self.tests.inputs[name], self.tests.log_theta
        if name == self.model.by:
            classes = Classes.of(self.tests, name)
            of_class = classes.positions({name: x}) == classes.positions({name: np.array([value])})
            return shortfall(1, np.exp(y[of_class].mean() - y.mean()))
        return shortfall(1, np.exp(np.polyfit(x, y, 1)[0] * (float(value) - x.mean())))


def _ends(tested: NDArray[Any]) -> list[Any]:
    """The lowest and the highest of some numbers, or every label."""
    distinct: list[Any] = np.unique(tested).tolist()
    return [distinct[0], distinct[-1]] if tested.dtype.kind == "f" else distinct


def _a_few(column: NDArray[Any]) -> NDArray[Any]:
    return column[np.unique(np.linspace(0, len(column) - 1, _MOST_TRIED).astype(np.intp))]
