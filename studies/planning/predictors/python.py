"""A user's Python function as a capacity model."""

import inspect
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ....core.arrays import Floats, Ints
from ....core.errors import InputError
from ....core.formula import Formula
from ....core.formula.tree import ModelCall
from ....reliability.python_limit_state import Function
from ....reliability.surrogate.costly import CostlyFunction
from ....reliability.surrogate.model import Surrogate
from ...study_file.keys import ModelSpec
from ..database.columns import Columns
from ..python_code import PythonCode, describe_failure
from ..scope import Scope
from .base import Prediction, Predictor


@dataclass(frozen=True)
class _FunctionModel:
    """A user's function in the shape that a formula can call."""

    function: Function
    name: str = field(default="function")

    @property
    def required(self) -> tuple[str, ...]:
        return self.function.names

    accepted = required

    def evaluate(self, values: Mapping[str, Any]) -> Floats:
        return self.function.evaluate(values)


class PythonPredictor(Predictor):
    """Its arguments are columns. A function of one argument that is no column is given the rows as a DataFrame."""

    def __init__(
        self, spec: ModelSpec, key: str, columns: Columns, observed: str, code: PythonCode, reference: str
    ) -> None:
        super().__init__(spec, key, columns, observed)
        self.callable = function = code.function(reference)
        try:
            arguments = list(inspect.signature(function).parameters.values())
        except (TypeError, ValueError):
            raise InputError("the function's arguments cannot be read", remedy="Wrap it in a def.") from None
        named = [each for each in arguments if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)]
        self.function: Function | None = None
        self.surrogate: Surrogate | None = None
        if len(arguments) != 1 or not named or columns.provides(named[0].name):
            known = [each.name for each in named if columns.provides(each.name, exactly=each.default is not each.empty)]
            known += [name for name in columns.table.names if columns.table.is_numeric(name)]
            self.function = Function(function, dict.fromkeys(known))
            self.surrogate = code.surrogate(reference, self.function, is_margin=False)
            self.sources = {name: columns.formula(name, f"{key}.python") for name in self.function.names}
            self.needs = tuple(
                name for formula in self.sources.values() for name in columns.table.numeric_names(formula)
            )

    def predict(self, positions: Ints) -> Prediction:
        if self.function is None:
            return Prediction(self._on_frame(positions), {})
        inputs = {name: self.columns.evaluate(formula, positions) for name, formula in self.sources.items()}
        if self.surrogate:
            return Prediction(self._once_each(self.surrogate.costly, inputs, positions), inputs)
        self.function.examine({name: values[:: 1 + len(values) // 50] for name, values in inputs.items()})
        values = self.function.evaluate(inputs)
        for row in np.flatnonzero(np.isnan(values))[:1]:
            if raised := self.function.complaint({name: column[row] for name, column in inputs.items()}):
                raise InputError(
                    f"the model raises {raised}",
                    place=self.cell(positions[row]),
                    remedy="Correct it, or exclude the row.",
                )
        return Prediction(values, inputs)

    def _once_each(self, costly: CostlyFunction, inputs: Mapping[str, Floats], positions: Ints) -> Floats:
        """The tests are predicted by a costly model itself, since a surrogate's error would pass into θ."""
        points = list(zip(*(column.tolist() for column in inputs.values()), strict=True))
        values = np.array(costly.at(points))
        for row in np.flatnonzero(np.isnan(values))[:1]:
            cause, remedy = f"the model {costly.faults[points[row]]}", "Correct it, or exclude the row."
            raise InputError(cause, place=self.cell(positions[row]), remedy=remedy)
        return values

    def _on_frame(self, positions: Ints) -> Floats:
        frame = self.columns.table.to_frame().iloc[positions]
        try:
            result = self.callable(frame)
            result = result.reindex(frame.index) if hasattr(result, "reindex") else result
            return np.asarray(result, dtype=float).reshape(len(positions))
        except Exception as error:
            raise InputError(
                f"the model, given the table as its one argument, fails with {describe_failure(error)}",
                place=self.place("python"),
                remedy="It must return one number for each row. Or name its arguments after columns.",
            ) from error

    def in_scope(self, scope: Scope, coefficients: Mapping[str, float]) -> Formula:
        if self.function is None:
            raise InputError(
                "a function of the whole table gives no prediction outside it",
                place=self.place("python"),
                remedy="Name its arguments after columns.",
            )
        args = [scope.formula(name, f"{self.key}.python") for name in self.function.names]
        model = self.surrogate or _FunctionModel(self.function)
        return args[0].part(ModelCall(model, self.function.names, tuple(a.tree for a in args)))
