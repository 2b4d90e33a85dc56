"""The four ways to give a capacity model: built in, a formula, a column of predictions, a Python function."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..capacity import CapacityModel, get_model
from ..core.arrays import Floats, Ints
from ..core.caveats import Caveat
from ..core.errors import InputError, located, suggest
from ..core.formula import Formula
from ..core.formula.tree import Model as Callee
from ..core.formula.tree import ModelCall, Number
from ..core.units import conversion, is_unit
from ..reliability.functions import Function
from .columns import Columns
from .python_code import PythonCode, describe_failure
from .schema import Coefficient, Model
from .scope import Scope
from .validity import model_caveats


@dataclass(frozen=True)
class Prediction:
    """In the unit of the test values. `inputs` are in the model's own names and units."""

    values: Floats
    inputs: Mapping[str, Any]
    governing: list[str] | None = None
    notes: tuple[str, ...] = ()
    caveats: tuple[Caveat, ...] = ()


class Predictor:
    """`needs` are the numeric columns without which a row cannot be predicted."""

    needs: tuple[str, ...] = ()
    #: The model in the formula language, if it can be written in it.
    equation: str | None = None
    builtin: CapacityModel | None = None

    def __init__(self, spec: Model, key: str, columns: Columns) -> None:
        self.spec, self.key, self.columns = spec, key, columns
        self.coefficients = {k: v.value if isinstance(v, Coefficient) else v for k, v in spec.coefficients.items()}
        #: A built-in model's inputs that are the same for every test: those that the study sets, and its defaults.
        self.fixed: dict[str, float] = {}

    def predict(self, positions: Ints, observed: str) -> Prediction:
        raise NotImplementedError

    def in_scope(self, scope: Scope, coefficients: Mapping[str, float]) -> Formula:
        """The prediction as a formula of the scope's names, for use in a limit state."""
        raise NotImplementedError

    def to_refit(self) -> Formula:
        """The equation, with only the inputs and the coefficients to refit left open."""
        raise NotImplementedError

    def cell(self, position: int) -> str:
        """Where the prediction of a row stands."""
        return self.columns.row(position)

    def place(self, key: str) -> str:
        return self.columns.scope.source.place(f"{self.key}.{key}")

    def _require_coefficients(self, key: str, names: Any, known: Any) -> None:
        for name in names:
            if name not in known:
                remedy = suggest(name, known) or "Name it, with a starting value, under coefficients."
                raise InputError(f"the model has no coefficient {name!r}", place=self.place(key), remedy=remedy)


def predictor(spec: Model, key: str, columns: Columns, code: PythonCode) -> Predictor:
    place = columns.scope.source.place
    if spec.use is not None:
        with located(place(f"{key}.use")):
            return _BuiltIn(spec, key, columns, get_model(spec.use))
    if spec.python is not None:
        with located(place(f"{key}.python")):
            return _Python(spec, key, columns, code.function(spec.python))
    return _Written(spec, key, columns) if spec.formula is not None else _Tabled(spec, key, columns)


def _constants(scope: Scope, key: str, values: Mapping[str, float]) -> Scope:
    return scope.replacing(key, {name: repr(float(value)) for name, value in values.items()})


def _call(model: Callee, scope: Scope, key: str, fixed: Mapping[str, float], named: list[str]) -> Formula:
    anchor = scope.formula("0", key)
    args = {name: scope.formula(name, key).tree for name in named}
    args |= {name: Number(value, f"{value:g}") for name, value in fixed.items()}
    return anchor.part(ModelCall(model, tuple(args), tuple(args.values())))


class _Written(Predictor):
    def __init__(self, spec: Model, key: str, columns: Columns) -> None:
        super().__init__(spec, key, columns)
        self.equation = spec.formula
        self._require_coefficients("refit", spec.refit, self.coefficients)
        open_names = columns.scope.adding(f"{key}.coefficients", dict.fromkeys(self.coefficients))
        used = open_names.formula(str(spec.formula), f"{key}.formula").names
        if unused := [name for name in self.coefficients if name not in used]:
            raise InputError(
                f"the formula does not use {unused[0]!r}",
                place=self.place("coefficients"),
                remedy="Use it or remove it.",
            )
        self.formula = columns.require(self.in_scope(columns.scope, self.coefficients))
        self.needs = columns.numeric_names(self.formula)

    def predict(self, positions: Ints, observed: str) -> Prediction:
        inputs = self.columns.values(self.formula, positions)
        with self.columns.blaming(positions):
            caveats = model_caveats(self.formula, inputs)
        return Prediction(np.broadcast_to(self.formula.evaluate(inputs), len(positions)), inputs, caveats=caveats)

    def in_scope(self, scope: Scope, coefficients: Mapping[str, float]) -> Formula:
        return _constants(scope, self.key, coefficients).formula(str(self.equation), f"{self.key}.formula")

    def to_refit(self) -> Formula:
        return self.in_scope(
            self.columns.scope, {k: v for k, v in self.coefficients.items() if k not in self.spec.refit}
        )


class _Tabled(Predictor):
    def __init__(self, spec: Model, key: str, columns: Columns) -> None:
        super().__init__(spec, key, columns)
        self.column = columns.name(str(spec.column), f"{key}.column")
        self.needs = (self.column,)

    def predict(self, positions: Ints, observed: str) -> Prediction:
        units = [self.columns.table.column(ref).unit for ref in (self.column, observed)]
        factor, notes = 1.0, list[str]()
        if units[0] and units[1] and all(is_unit(unit) for unit in units if unit):
            with located(self.place("column")):
                factor = _converted(self.column, units[0], units[1], notes)
        return Prediction(self.columns.table.numbers(self.column, positions) * factor, {}, notes=tuple(notes))

    def in_scope(self, scope: Scope, coefficients: Mapping[str, float]) -> Formula:
        raise InputError(
            "a model that is a column of the table gives no prediction outside it",
            place=self.place("column"),
            remedy="Give the model as a formula, or do not use the name prediction.",
        )

    def cell(self, position: int) -> str:
        return self.columns.table.cell(self.column, position)


class _BuiltIn(Predictor):
    def __init__(self, spec: Model, key: str, columns: Columns, model: CapacityModel) -> None:
        super().__init__(spec, key, columns)
        self.builtin = self.model = model
        self.equation = model.equation
        self._require_coefficients("coefficients", self.coefficients, model.coefficients)
        self._require_coefficients("refit", spec.refit, model.coefficients)
        self.coefficients = model.coefficients | self.coefficients
        for name in spec.inputs:
            if name not in model.accepted or name in self.coefficients:
                remedy = "Give it under coefficients." if name in self.coefficients else suggest(name, model.accepted)
                raise InputError(f"{model.name} has no input {name!r}", place=self.place("inputs"), remedy=remedy)
        self.sources: dict[str, Formula] = {}
        for each in (each for each in model.inputs if not each.coefficient):
            given = spec.inputs.get(each.name)
            if isinstance(given, str) or (
                given is None and columns.provides(each.name, exactly=each.default is not None)
            ):
                self.sources[each.name] = columns.formula(given or each.name, f"{key}.inputs.{each.name}")
            elif (value := each.default if given is None else given) is not None:
                self.fixed[each.name] = value
            else:
                raise InputError(
                    f"{model.name} needs {each.name} ({each.description}), but {columns.table.source} has no such "
                    "column",
                    remedy=f"Say which column it is: --map {each.name}=HEADER (in a study, map under [data]). "
                    f"The columns are: {', '.join(columns.table.names[:40])}.",
                )
        self.needs = tuple(name for formula in self.sources.values() for name in columns.numeric_names(formula))

    def predict(self, positions: Ints, observed: str) -> Prediction:
        notes: list[str] = []
        inputs = {}
        for each in (each for each in self.model.inputs if each.name in self.sources):
            formula = self.sources[each.name]
            inputs[each.name] = self.columns.evaluate(formula, positions)
            if column := self.columns.plain_column(formula):
                inputs[each.name] = inputs[each.name] * self._factor(column, each.unit, notes)
        values: dict[str, Any] = {**inputs, **self.fixed, **self.coefficients}
        with self.columns.blaming(positions):
            predicted = np.broadcast_to(self.model(**values), len(positions))
        cases = self.model.governing(**values)
        governing = None if cases is None else np.broadcast_to(cases, len(positions)).tolist()
        predicted = predicted / self._factor(observed, self.model.output.unit, notes)
        return Prediction(predicted, inputs, governing, tuple(notes), self.model.caveats(**values))

    def _factor(self, ref: str, unit: str, notes: list[str]) -> float:
        column = self.columns.table.column(ref)
        if not column.unit:
            notes += [f"{column.name} has no unit in the table, and is taken to be in {unit}."] if unit else []
            return 1.0
        with located(f"{self.columns.table.source}, column {column.header!r}"):
            return _converted(column.name, column.unit, unit, notes)

    def in_scope(self, scope: Scope, coefficients: Mapping[str, float]) -> Formula:
        named = [
            name for name in self.model.accepted if name in self.sources or (name in self.fixed and scope.knows([name]))
        ]
        fixed = {name: value for name, value in self.fixed.items() if name not in named}
        return _call(self.model, scope, f"{self.key}.use", {**fixed, **coefficients}, named)

    def to_refit(self) -> Formula:
        if self.equation is None:
            raise InputError(
                f"{self.model.name} has no closed form to refit", place=self.place("refit"), remedy="Remove refit."
            )
        held = {k: v for k, v in self.coefficients.items() if k not in self.spec.refit}
        scope = _constants(Scope(self.columns.scope.source), self.key, self.fixed | held)
        return scope.formula(self.equation, f"{self.key}.refit")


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


class _Python(Predictor):
    """Its arguments are columns. A function of one argument that is no column is given the rows as a DataFrame."""

    def __init__(self, spec: Model, key: str, columns: Columns, function: Callable[..., Any]) -> None:
        super().__init__(spec, key, columns)
        self.callable = function
        try:
            arguments = list(inspect.signature(function).parameters.values())
        except (TypeError, ValueError):
            raise InputError("the function's arguments cannot be read", remedy="Wrap it in a def.") from None
        named = [each for each in arguments if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)]
        self.function: Function | None = None
        if len(arguments) != 1 or not named or columns.provides(named[0].name):
            known = [each.name for each in named if columns.provides(each.name, exactly=each.default is not each.empty)]
            known += [name for name in columns.table.names if columns.table.is_numeric(name)]
            self.function = Function(function, dict.fromkeys(known))
            self.sources = {name: columns.formula(name, f"{key}.python") for name in self.function.names}
            self.needs = tuple(name for formula in self.sources.values() for name in columns.numeric_names(formula))

    def predict(self, positions: Ints, observed: str) -> Prediction:
        if self.function is None:
            return Prediction(self._on_frame(positions), {})
        inputs = {name: self.columns.evaluate(formula, positions) for name, formula in self.sources.items()}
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
        return _call(_FunctionModel(self.function), scope, f"{self.key}.python", {}, list(self.function.names))


def _converted(name: str, unit: str, target: str, notes: list[str]) -> float:
    factor = conversion(unit, target)
    if factor != 1:
        notes.append(f"{name} is in {unit}: 1 {unit} is taken as {factor:.6g} {target}".rstrip() + ".")
    return factor
