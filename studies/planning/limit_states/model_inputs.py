"""The inputs of a model's tests, as a study's situations and variables give them."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ....calibration.model_error.settings import GOVERNING_MODE
from ....calibration.situation_values import CompetingMode, InputReader, InputRule
from ....core.errors import InputError
from ....core.formula import Formula
from ..candidates import Candidate
from ..predictors.governing import Held, competing_modes, holding, modes_among
from ..scope import Entry, Scope
from .basic_variables import BasicVariables


class StudyInputs(InputReader):
    """Reads the inputs of the tests of `candidate` from the names of `scope`."""

    def __init__(self, scope: Scope, candidate: Candidate) -> None:
        texts = {name: entry for name, entry in scope.entries.items() if isinstance(entry.meaning, tuple)}
        self.labels = {name: np.array(entry.meaning) for name, entry in texts.items()}
        # A limit state may not use a text column, but a condition may, so here their values are supplied later.
        opened = {name: Entry(None, entry.key) for name, entry in texts.items()}
        self._scope, self._candidate = replace(scope, entries={**scope.entries, **opened}), candidate

    def formula(self, input: str) -> Formula | None:
        formula = self._parsed(input)
        return formula if formula and self._has_value(input) and not self._unknown(formula) else None

    def variables(self, names: Iterable[str], free: Iterable[str]) -> BasicVariables:
        return BasicVariables(self._scope, names, free)

    def lacking(self, input: str) -> Sequence[str]:
        if input == GOVERNING_MODE and (prediction := self._prediction()):
            return [name for each in prediction.names if self.rule(each) is None for name in self.lacking(each)]
        formula = self._parsed(input)
        return (self._unknown(formula) or formula.names) if formula else [input]

    def rule(self, input: str) -> InputRule | None:
        return self._governing_mode({}) if input == GOVERNING_MODE else super().rule(input)

    def competing_modes(self) -> Sequence[CompetingMode]:
        prediction = self._prediction()
        if prediction is None:
            return ()

        def excess(in_mode: Formula, inputs: Mapping[str, Any]) -> Any:
            with np.errstate(all="ignore"):
                return in_mode.evaluate(inputs) / prediction.evaluate(inputs)

        modes = []
        tests = None if self._candidate.predictor.builtin else self._candidate.prediction.inputs
        for name, held in competing_modes(prediction, tests).items():
            label, ratio = self._governing_mode(held), self._of_inputs(partial(excess, holding(prediction, held)))
            modes += [CompetingMode(name, label, ratio)] if label and ratio else []
        return modes

    def _governing_mode(self, held: Held) -> InputRule | None:
        """The branch that the model's prediction takes in the situation, under the name that it has in the tests."""
        prediction, tested = self._prediction(), self._candidate.prediction.governing
        if prediction is None or not tested:
            return None
        return self._of_inputs(partial(modes_among, prediction, tested=set(tested), held=held), is_text=True)

    def _of_inputs(self, function: Callable[[Mapping[str, Any]], Any], *, is_text: bool = False) -> InputRule | None:
        """The rule for a `function` of all the inputs of the model's prediction, if the situations give them."""
        prediction = self._prediction()
        assert prediction is not None
        rules = {name: rule for name in prediction.names if (rule := self.rule(name))}
        if any(
            name not in rules or rules[name].is_text != (name in prediction.text_names) for name in prediction.names
        ):
            return None

        def find(values: Mapping[str, Any]) -> Any:
            return function({name: rule.find(values) for name, rule in rules.items()})

        return InputRule(tuple(name for rule in rules.values() for name in rule.names), find, is_text)

    def _prediction(self) -> Formula | None:
        """The equation by which the tests were sorted into modes, so at its published coefficients.

        A formula's modes are named by its text, so it is read as it was for the tests. A built-in model's are not, and
        it may take an input from the study's variables.
        """
        predictor = self._candidate.predictor
        with suppress(InputError):
            return predictor.in_scope(
                self._scope if predictor.builtin else self._candidate.columns.scope, predictor.coefficients
            )
        return None

    def _parsed(self, input: str) -> Formula | None:
        """A column that the study names by its header has, in the situations, the name that it has in formulas."""
        table = self._candidate.columns.table
        by_header = {} if input.isidentifier() else {column.header: column.name for column in table.columns}
        with suppress(InputError):
            return self._scope.formula(by_header.get(input, input), "calibration.covariate")
        return None

    def _unknown(self, formula: Formula) -> list[str]:
        return [name for name in formula.names if not (self._scope.knows([name]) and self._has_value(name))]

    def _has_value(self, name: str) -> bool:
        """A column called phi, say, is not the factor of that name, nor one called theta the model's error."""
        entry = self._scope.entries.get(name)
        return entry is None or not entry.key.startswith(("design.", "models."))
