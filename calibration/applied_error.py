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
from .model_error.settings import GOVERNING_MODE
from .model_error.terms import Classes, term_inputs
from .safeguards.extrapolation import BeyondTests, beyond_tests
from .situation_values import CompetingMode, InputReader, InputRule, VariableSet
from .theta import Theta, ThetaInputs
from .theta_conditions import ModeInputs, RandomClass, RandomNumber, ThetaConditions, probes
from .theta_tables import ThetaTables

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

    def moments(self, at: Mapping[str, NDArray[Any]]) -> Floats:
        return self.posterior.moments({**at, self.case.input: self.case.value})


@dataclass(frozen=True, eq=False)
class AppliedError:
    """The θ of one `model` of the error, which was fitted to `tests`. `reader` finds their inputs in the situations.

    `free` are the names that the limit state leaves open. The `posterior` and the `trends` that remain about it are
    known once the model has been fitted. `of_model` is the name of the capacity model, if it has one.
    `sampled` are the random variables of the limit state, which θ follows.
    """

    tests: Tests
    model: ErrorModel
    reader: InputReader
    free: tuple[str, ...]
    posterior: Posterior | None = None
    trends: Sequence[Trend] = ()
    of_model: str = ""
    sampled: frozenset[str] = frozenset()

    @property
    def names(self) -> list[str]:
        """The names from which the inputs of θ are worked out."""
        return list(dict.fromkeys(name for rule in self._rules.values() for name in rule.names))

    @property
    def random_names(self) -> list[str]:
        """Those of the `names` that are random, which the limit state must sample even if g does not use them."""
        return [name for name in self.names if name in self._setting.random]

    @property
    def situations(self) -> int:
        """The number of situations, or 1 if θ is the same in them all."""
        labels = [len(self.reader.labels[name]) for name in self.names if name in self.reader.labels]
        return max([self._setting.situations, *labels])

    @property
    def depends_on(self) -> set[str]:
        """The names that θ varies with. Until its structure has been chosen, any input of the tests may be one."""
        open_choice = self.model.structure == "auto" and self.posterior is None
        candidates = filter(None, map(self._rule, self.tests.inputs if open_choice else ()))
        return {*self.names, *self._setting.parameter_names, *(name for each in candidates for name in each.names)}

    def at(self, rows: Ints | None = None, /, **free: Floats) -> tuple[ThetaInputs, Ints]:
        """The distinct values of the inputs of θ, with the variables at their means, and which of those each row has.

        An input that is not given is left out, and θ is then mixed over the tests. The values are None if none is.
        """
        if not self._rules:
            return None, np.zeros(1, dtype=np.intp)
        columns = np.broadcast_arrays(*(self.reader.values(rule, rows, free) for rule in self._rules.values()))
        codes = np.column_stack([np.unique(column, return_inverse=True)[1] for column in columns])
        _, first, index = np.unique(codes, axis=0, return_index=True, return_inverse=True)
        return {name: column[first] for name, column in zip(self._rules, columns, strict=True)}, index.ravel()

    def tables(self, thetas: Sequence[Theta], rows: Ints | None = None, /, **free: Floats) -> ThetaTables:
        """The variants `thetas` of this error, in each situation or in each of `rows`.

        A posterior with other terms than this model's is taken at the inputs of its own terms.
        """
        applied, first = self, thetas[0]
        if isinstance(first, Posterior) and _roles(first.model) != _roles(self.model):
            applied = replace(self, tests=first.tests, model=first.model)
        return ThetaTables.of(thetas, applied._conditions(rows, free))

    def _conditions(self, rows: Ints | None, free: Mapping[str, Floats]) -> ThetaConditions:
        parents = tuple(name for name in self.random_names if name in self.sampled)
        if not (parents or self._competing):
            at, index = self.at(rows, **free)
            return ThetaConditions(index, (ModeInputs(at),), _roles(self.model))

        # Rows are alike if they are the same situation, with the same values of the open names that θ depends on.
        free = {name: each for name, each in free.items() if name in (*self.names, *self._setting.parameter_names)}
        situations = np.arange(self.situations) if rows is None else rows % self.situations
        columns = np.column_stack(np.broadcast_arrays(situations, *free.values()))
        distinct, index = np.unique(columns, axis=0, return_inverse=True)
        rows, free = distinct[:, 0].astype(np.intp), dict(zip(free, distinct.T[1:], strict=True))

        texts = {name: each[rows] for name, each in self.reader.labels.items() if name in self.names}
        means = {name: np.broadcast_to(each, len(rows)) for name, each in self._setting.means(rows, **free).items()}
        known = {name: each for name, each in (means | texts).items() if name not in parents}
        probed = probes(self._setting.cases(rows, **free)[0]) | known if parents else known
        at = {name: np.broadcast_to(rule.find(means | texts), len(rows)) for name, rule in self._rules.items()}

        def inputs(at: Mapping[str, NDArray[Any]], rules: Mapping[str, InputRule]) -> ModeInputs:
            random = (self._random_input(name, rule, at[name], probed) for name, rule in rules.items())
            return ModeInputs(at, tuple(filter(None, random)))

        modes = []
        for mode in self._competing:
            # A mode that no test had takes the θ of the one that governs at the means.
            labels = mode.label.find(means | texts)
            labels = np.where(np.isin(labels, self.tests.inputs[GOVERNING_MODE]), labels, at[GOVERNING_MODE])
            in_mode = inputs(at | {GOVERNING_MODE: labels}, {**self._rules, GOVERNING_MODE: mode.label})
            modes.append(replace(in_mode, name=mode.name, excess=mode.excess))
        return ThetaConditions(
            index.ravel(), tuple(modes or [inputs(at, self._rules)]), _roles(self.model), parents, known
        )

    def _random_input(
        self, name: str, rule: InputRule, at_means: NDArray[Any], probed: Mapping[str, Any]
    ) -> RandomNumber | RandomClass | None:
        """How θ follows the input `name`. It is None if that is the same at all the `probed` values."""
        values = np.atleast_2d(rule.find(probed))
        if (values == values[0]).all():
            return None
        if name == self.model.by:
            return RandomClass(name, rule, Classes.of(self.tests, name).labels)
        is_logarithmic = name not in self.model.term_names and bool((self.tests.inputs[name] > 0).all())
        values = np.vstack([np.broadcast_to(values, (len(values), len(at_means))), at_means])
        return RandomNumber.over(name, rule, values, is_logarithmic=is_logarithmic and bool((at_means > 0).all()))

    @cached_property
    def _competing(self) -> Sequence[CompetingMode]:
        return (
            self.reader.competing_modes() if self.model.by == GOVERNING_MODE and GOVERNING_MODE in self._rules else ()
        )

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
        """Where an input of θ is not given. A class that no test had is refused."""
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

    @cached_property
    def _setting(self) -> VariableSet:
        return self.reader.variables(self.names, self.free)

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


def _roles(model: ErrorModel) -> object:
    """What tells the terms of one model from those of another."""
    return model.covariates, model.scatter_inputs, model.by


def _a_few(column: NDArray[Any]) -> NDArray[Any]:
    return column[np.unique(np.linspace(0, len(column) - 1, _MOST_TRIED).astype(np.intp))]
