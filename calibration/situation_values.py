"""The values that names, and the inputs of the tests, have in each design situation."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from operator import itemgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Floats, Ints
from ..core.formula import Formula
from ..core.formula.tree import Name
from ..reliability import Distribution

#: The distributions and the constants of a batch of rows, by name.
Variables = Mapping[str, Distribution | Floats | float]
#: The text columns of the situations, by name.
Labels = Mapping[str, NDArray[np.str_]]


class VariableSet(ABC):
    """The constants and distributions behind some names, in each design situation.

    Here and below, `rows` picks situations, which may repeat, and is all of them by default. `free` gives values, one
    for each row, to the names that were left open, such as the input of a critical value.
    """

    @property
    @abstractmethod
    def random(self) -> Collection[str]:
        """The names of the random variables."""

    @property
    @abstractmethod
    def situations(self) -> int:
        """The number of situations, or 1 if nothing here differs between them."""

    @property
    def parameter_names(self) -> Sequence[str]:
        """The names on which the parameters of the distributions depend."""
        return ()

    @abstractmethod
    def cases(self, rows: Ints | None = None, /, **free: Floats) -> Sequence[Variables]:
        """The variables of `rows`, once for each leading load."""

    def means(self, rows: Ints | None = None, /, **free: Floats) -> dict[str, Floats | float]:
        """The constants, and the mean of each random variable, with the first load leading."""
        case = self.cases(rows, **free)[0]
        return {name: value.mean if isinstance(value, Distribution) else value for name, value in case.items()}


@dataclass(frozen=True)
class InputRule:
    """How an input of the tests follows from a situation: `find` works it out from the values of `names`."""

    names: tuple[str, ...]
    find: Callable[[Mapping[str, Any]], Any]
    is_text: bool = False


@dataclass(frozen=True)
class CompetingMode:
    """A way of failing. `label` gives its class among the tests, and `excess` its capacity over that of the weakest."""

    name: str
    label: InputRule
    excess: InputRule


class InputReader(ABC):
    """Finds the inputs of one model's tests among the `labels` of the situations, their numbers and the variables."""

    labels: Labels

    @abstractmethod
    def formula(self, input: str) -> Formula | None:
        """The input as a formula, if every name in it has a value here."""

    @abstractmethod
    def variables(self, names: Iterable[str], free: Iterable[str]) -> VariableSet:
        """The variables behind those of `names` that are numbers."""

    def lacking(self, input: str) -> Sequence[str]:
        """The names that would have to be given for the input to have a value."""
        return [input]

    def competing_modes(self) -> Sequence[CompetingMode]:
        """The ways of failing, if the model predicts the weakest of several. Only a study knows its model so well."""
        return ()

    def rule(self, input: str) -> InputRule | None:
        """It is None if the situations do not give the input."""
        formula = None if input in self.labels else self.formula(input)
        name = formula.tree.name if formula and isinstance(formula.tree, Name) else input
        if name in self.labels:
            return InputRule((name,), itemgetter(name), is_text=True)
        if formula is None or not self.labels.keys() >= set(formula.text_names):
            return None
        return (
            InputRule(formula.names, formula.evaluate) if self.labels.keys().isdisjoint(formula.number_names) else None
        )

    def values(self, rule: InputRule, rows: Ints | None, free: Mapping[str, Floats]) -> NDArray[Any]:
        """The input in each of `rows`, with any random variable at its mean, or one value that they all share."""
        texts = {name: each if rows is None else each[rows] for name, each in self.labels.items() if name in rule.names}
        numbers = self.variables(rule.names, free).means(rows, **free)
        return np.atleast_1d(np.asarray(rule.find({**numbers, **texts}), dtype=str if rule.is_text else float))
