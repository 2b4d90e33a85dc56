"""The terms through which the bias and the scatter of ln θ vary with a specimen's inputs.

Each term is one or more columns of a design matrix. The bias is x · linear, where the first column of x is 1, for μ.
The scatter within a series is σ exp(z · scatter_slopes). Every other column has a mean of 0 over the tests, so that μ
and σ are those of an average test.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.arrays import Floats, Ints
from ...core.errors import AnalysisError, InputError, suggest
from .settings import ErrorModel
from .specimens import Tests

Inputs = Mapping[str, NDArray[Any]]

#: Each class has two parameters. A column with more classes than this is more likely to name the series.
MOST_CLASSES = 20
_LOGARITHM = re.compile(r"(?:ln|log)\((.+)\)")


@dataclass(frozen=True)
class Covariate:
    """A quantity in which ln θ or ln σ is linear, with its mean and its standard deviation over the tests.

    Its `name` is that of an `input`, or else "ln(input)".
    """

    name: str
    input: str
    centre: float
    spread: float

    @classmethod
    def of(cls, tests: Tests, name: str, role: str = "covariate") -> "Covariate":
        """Measure it on the tests. `role` is what messages call it."""
        source = input_behind(name, tests.inputs)
        if source not in tests.inputs:
            raise InputError(f"unknown {role} {name!r}", remedy=suggest(name, tests.inputs))
        values = tests.inputs[source]
        if values.dtype.kind != "f":
            raise InputError(f"the {role} {name!r} is text", remedy="Choose a column of numbers, or give it as by.")
        values = values if source == name else _logarithm(values)
        tests.require(np.isfinite(values), f"the {role} {name!r} has no value")
        if not varies(values):
            raise InputError(f"the {role} {name!r} is the same for every test", remedy="Choose one that varies.")
        return cls(name, source, float(values.mean()), float(values.std()))

    def column(self, inputs: Inputs) -> Floats:
        """Return its values, in standard deviations from its mean."""
        try:
            values = np.asarray(inputs[self.input], dtype=float)
        except ValueError:
            raise InputError(f"{self.input} is text here", remedy="Give it a number.") from None
        column = ((values if self.input == self.name else _logarithm(values)) - self.centre) / self.spread
        if not np.isfinite(column).all():
            raise AnalysisError(
                f"the covariate {self.name} is not a finite number here", remedy="Check the values given for it."
            )
        return column


@dataclass(frozen=True)
class Classes:
    """The classes that an `input` sorts the tests into, with the number of tests in each.

    Labels that differ only in case or in the spaces around them are one class, as they are in a formula.
    """

    input: str
    labels: tuple[str, ...]
    counts: tuple[int, ...]

    @classmethod
    def of(cls, tests: Tests, name: str) -> "Classes":
        if name not in tests.inputs:
            raise InputError(f"by is {name!r}, which is unknown", remedy=suggest(name, tests.inputs))
        labels = class_labels(tests.inputs[name])
        tests.require(labels != "", f"the class, {name}, is blank")
        _, first, counts = np.unique(np.char.lower(labels), return_index=True, return_counts=True)
        if len(first) == 1:
            raise InputError(f"by is {name!r}, which is the same for every test", remedy="Choose one that varies.")
        if len(first) > MOST_CLASSES:
            raise InputError(
                f"by is {name!r}, which has {len(first)} classes",
                remedy=f"Merge them into at most {MOST_CLASSES}, or use it as the group or as a covariate.",
            )
        return cls(name, tuple(labels[first].tolist()), tuple(counts.tolist()))

    @cached_property
    def contrasts(self) -> Floats:
        """A row of C − 1 columns for each of the C classes.

        They are Helmert's orthonormal contrasts, so independent priors on their coefficients give the classes the same
        differences as independent priors on the classes would. They are then centred on the tests.
        """
        rows, columns = np.arange(len(self.labels))[:, None], np.arange(1, len(self.labels))
        helmert = ((rows < columns) - columns * (rows == columns)) / np.sqrt(columns * (columns + 1))
        return np.asarray(helmert - np.average(helmert, axis=0, weights=self.counts))

    def positions(self, inputs: Inputs) -> Ints:
        """Return the position of each specimen's class among the labels, and refuse a class that no test had."""
        known = {label.lower(): position for position, label in enumerate(self.labels)}
        distinct, index = np.unique(inputs[self.input], return_inverse=True)
        labels = class_labels(distinct).tolist()
        for label in labels:
            if label.lower() not in known:
                raise InputError(
                    f"no test has {self.input} = {label!r}, so the model's error is not known for it",
                    remedy=f"Give one of: {', '.join(self.labels)}.",
                )
        return np.array([known[label.lower()] for label in labels], dtype=np.intp)[index]


@dataclass(frozen=True)
class Terms:
    """The `covariates` of the bias, those of the `scatter`, and the `classes`, which have a part in both."""

    covariates: tuple[Covariate, ...] = ()
    scatter: tuple[Covariate, ...] = ()
    classes: Classes | None = None

    @classmethod
    def of(cls, tests: Tests, model: ErrorModel) -> "Terms":
        return cls(
            tuple(Covariate.of(tests, name) for name in model.covariates),
            tuple(Covariate.of(tests, name, "scatter input") for name in model.scatter_inputs),
            None if model.by is None else Classes.of(tests, model.by),
        )

    @property
    def inputs(self) -> tuple[str, ...]:
        """The names of the inputs that the terms need, each once."""
        terms = (*self.covariates, *self.scatter, self.classes)
        return tuple(dict.fromkeys(term.input for term in terms if term))

    def design(self, inputs: Inputs, count: int) -> tuple[Floats, Floats]:
        """Return x and z, with a row for each of `count` specimens. Each input has that many values, or one.

        A term whose input is missing is that of the average test.
        """

        def column(term: Covariate) -> Floats:
            return np.broadcast_to(term.column(inputs) if term.input in inputs else 0.0, count)

        x = [np.ones(count), *map(column, self.covariates)]
        z = [np.empty((count, 0)), *map(column, self.scatter)]
        if self.classes:
            contrasts = np.zeros((count, len(self.classes.labels) - 1))
            if self.classes.input in inputs:
                contrasts[:] = self.classes.contrasts[self.classes.positions(inputs)]
            x.append(contrasts)
            z.append(contrasts)
        return np.column_stack(x), np.column_stack(z)

    def class_rows(self) -> tuple[Floats, Floats]:
        """Return x and z with a row for each class, at the means of the covariates."""
        assert self.classes is not None
        contrasts = self.classes.contrasts
        x = np.column_stack([np.ones(len(contrasts)), np.zeros((len(contrasts), len(self.covariates))), contrasts])
        return x, np.column_stack([np.zeros((len(contrasts), len(self.scatter))), contrasts])


def term_inputs(model: ErrorModel, inputs: Inputs) -> tuple[str, ...]:
    """Return the names of the `inputs` that a model's terms are made from, each once."""
    return tuple(dict.fromkeys(input_behind(name, inputs) for name in model.term_names))


def input_behind(name: str, inputs: Inputs) -> str:
    """Return the input that a term's `name` refers to: the name itself, unless it asks for an input's logarithm."""
    logarithm = _LOGARITHM.fullmatch(name)
    return logarithm[1] if logarithm and name not in inputs and logarithm[1] in inputs else name


def varies(values: Floats) -> bool:
    """Whether finite `values` differ by more than rounding."""
    return bool(np.ptp(values) > 1e-9 * np.abs(values).max())


def _logarithm(values: Floats) -> Floats:
    with np.errstate(all="ignore"):  # The callers refuse what is not finite.
        return np.log(values)


def class_labels(values: NDArray[Any]) -> NDArray[np.str_]:
    """Return class labels as text. A condition gives "0" and "1", and a missing number is blank."""
    if values.dtype.kind in "fiub":
        return np.array([f"{value:g}" if np.isfinite(value) else "" for value in values.astype(float)])
    return np.char.strip(values.astype(str))
