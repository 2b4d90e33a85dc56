"""The values behind a set of names: constants, situations and distributions, ready for a batch of rows."""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ....calibration.limit_state import Variables, VariableSet
from ....calibration.reference_period import maximum_over
from ....calibration.turkstra import load_cases
from ....core.arrays import Floats, Ints
from ....core.errors import FrpcalError, InputError, located
from ....core.formula import Formula
from ....reliability import Distribution, distribution
from ....reliability.variables.conditional import Conditional, resolved
from ....reliability.variables.factory import known_kind
from ....reliability.variables.parameters import out_of_range
from ...study_file.keys import ParametersSpec, VariableSpec
from ..scope import NOMINAL, Scope

#: No mean is this many times its nominal value. A bias in per cent, or in the unit of the mean, usually is.
_LARGEST_BIAS = 10


class BasicVariables(VariableSet):
    """Holds `names` and whatever their parameters depend on. Names that the scope leaves open are the caller's.

    `free` are open names that a parameter may use: the caller passes their values to `cases` and `means`.
    """

    def __init__(self, scope: Scope, names: Iterable[str], free: Iterable[str] = ()) -> None:
        self.scope = scope
        self._free = set(free)
        self.constants: dict[str, Floats | float] = {}
        self._random: dict[str, VariableSpec] = {}
        self._parameters: dict[str, Formula] = {}
        wanted = set(names)
        for name in (name for name in scope.entries if name in wanted):
            self._include(name)

    @property
    def random(self) -> Mapping[str, VariableSpec]:
        return self._random

    @property
    def positive(self) -> set[str]:
        """The names that are known to be positive: the lognormal variables, constants above zero, and `nominal`."""
        lognormal = {name for name, spec in self.random.items() if spec.dist == "lognormal"}
        constants = {name for name, value in self.constants.items() if np.all(np.asarray(value) > 0)}
        return lognormal | constants | ({NOMINAL} if self.scope.has_nominal else set())

    @property
    def situations(self) -> int:
        return max((np.size(value) for value in self.constants.values()), default=1)

    @property
    def parameter_names(self) -> list[str]:
        return [name for formula in self._parameters.values() for name in formula.names]

    @property
    def leading(self) -> list[str]:
        """The variable loads that lead in turn under Turkstra's rule."""
        return [name for name, spec in self.random.items() if spec.accompanying is not None]

    def cases(self, rows: Ints | None = None, /, **free: Floats) -> Sequence[Variables]:
        values = {name: _in_rows(value, rows) for name, value in self.constants.items()} | free
        key = {name: self.scope.entries[name].key for name in self.random}
        main = {name: self._distribution(spec, key[name]) for name, spec in self.random.items()}
        companions = {
            name: self._distribution(spec.accompanying, f"{key[name]}.accompanying")
            for name, spec in self.random.items()
            if spec.accompanying is not None
        }
        return [resolved({**case, **values}) for case in load_cases(main, companions)]

    def _include(self, name: str) -> None:
        entry = self.scope.entries[name]
        if isinstance(entry.meaning, VariableSpec) and name not in self._random:
            self._random[name] = entry.meaning
            self._compile_parameters(entry.meaning, entry.key)
            if entry.meaning.accompanying:
                self._compile_parameters(entry.meaning.accompanying, f"{entry.key}.accompanying")
        elif isinstance(entry.meaning, int | float | np.ndarray):
            self.constants[name] = entry.meaning

    def _compile_parameters(self, spec: ParametersSpec, key: str) -> None:
        for parameter, value in spec.parameters.items():
            if isinstance(value, str):
                self._parameters[f"{key}.{parameter}"] = self._formula(value, f"{key}.{parameter}")

    def _formula(self, text: str, key: str) -> Formula:
        """The formula of a parameter. The constants and the variables that it uses are included here too."""
        formula = self.scope.formula(text, key)
        formula.require(self.scope.entries)
        for name in (name for name in formula.names if name not in self._free):
            meaning = self.scope.entries[name].meaning
            if meaning is None:
                raise InputError(
                    f"this may depend on situations, constants and variables, but not on {name!r}",
                    place=formula.place,
                    remedy=f"Move {name} into the limit state.",
                )
            if isinstance(meaning, VariableSpec) and key.endswith(".nominal"):
                raise InputError(
                    f"a nominal value may depend on situations and constants, but not on {name!r}",
                    place=formula.place,
                    remedy="It is the one value that a designer uses. To make the mean random, use bias or mean.",
                )
            self._include(name)
        return formula

    def _distribution(self, spec: ParametersSpec, key: str) -> Distribution:
        """The variable `spec`. If it has formulas, it is a conditional one until it is `resolved`."""
        inputs = {
            name: self._parameters[f"{key}.{name}"] if isinstance(value, str) else value
            for name, value in spec.parameters.items()
        }
        if not any(isinstance(each, Formula) for each in inputs.values()):
            return self._made(spec, key, inputs)
        return Conditional(inputs, partial(self._made, spec, key), self.scope.source.place(key))

    def _made(self, spec: ParametersSpec, key: str, numbers: Mapping[str, Any]) -> Distribution:
        """The distribution of `spec` when its parameters have the values `numbers`, by their dotted keys."""
        place = self.scope.source.place
        parameters: dict[str, Any] = {name: each for name, each in numbers.items() if not name.startswith("parts.")}
        parameters |= spec.lists
        if spec.parts is not None:
            parameters["parts"] = [
                {"dist": part.dist} | {name: numbers[f"parts.{number}.{name}"] for name in part.parameters}
                for number, part in enumerate(spec.parts, start=1)
            ]
        if spec.file is not None:
            parameters["values"] = self.scope.measurements.of(spec, key, self.scope.source)
            _require_measured(spec, parameters["values"], place(f"{key}.dist"))
        if isinstance(spec, VariableSpec):
            nominal = parameters.pop("nominal", 1.0)
            if "bias" in parameters:
                with located(place(f"{key}.bias")):
                    parameters["mean"] = _mean(nominal, parameters.pop("bias"))
        try:
            made = distribution(spec.dist, **parameters)
        except FrpcalError as error:
            parameter = error.diagnostics.get("parameter")
            error.place = place(f"{key}.{parameter}" if parameter else key)
            raise
        if not (isinstance(spec, VariableSpec) and spec.period):
            return made
        with located(place(f"{key}.period")):
            if self.scope.reference_period is None:
                raise InputError(
                    "there is no reference period to convert this load to",
                    remedy="Add reference_period under [design].",
                )
            return maximum_over(made, self.scope.reference_period, stated_for=spec.period)


def _mean(nominal: ArrayLike, bias: ArrayLike) -> Floats:
    biases = np.atleast_1d(np.asarray(bias, dtype=float))
    if not (valid := (biases > 0) & (biases < _LARGEST_BIAS)).all():
        remedy = "It is the mean over the nominal value, such as 1.15, with no unit and not in per cent."
        raise out_of_range(valid, f"the bias is {biases[~valid][0]:g}", remedy)
    return np.asarray(np.multiply(nominal, bias), dtype=float)


def _require_measured(spec: ParametersSpec, values: Floats, place: str) -> None:
    """Refuse a file for any kind but a measured variable, and give the moments that were probably meant."""
    with located(place):
        if known_kind(spec.dist) != "measured":
            moments = f" = {values.mean():.4g} and std = {values.std(ddof=1):.4g}" if len(values) > 1 else " and std"
            raise InputError(
                f"a {spec.dist} variable is not fitted to a file",
                remedy=f'Give it mean{moments}, or write dist = "measured" to use the values themselves.',
            )


def _in_rows(constant: Floats | float, rows: Ints | None) -> Floats | float:
    return constant[rows] if isinstance(constant, np.ndarray) and rows is not None else constant
