"""A limit state as the study wrote it, compiled and checked: formulas, or a Python function."""

import inspect
import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ....calibration.factors.design_check import require_nominal
from ....calibration.theta import PREDICTION, SIZE, THETA
from ....core.errors import InputError, located
from ....core.formula import Formula
from ....reliability.python_limit_state import Function
from ....reliability.surrogate.model import calling
from ....reliability.systems import Leaf, as_output, require_margin
from ...study_file.keys import LimitStateSpec, VariableSpec
from ..python_code import PythonCode
from ..scope import Scope


def texts(spec: LimitStateSpec, key: str) -> dict[str, tuple[str, str]]:
    """Each formula by its name, with the key at which it was written."""
    if spec.g is not None:
        return {"g": (spec.g, key if key.endswith(".output") else f"{key}.g")}
    kind = "series" if spec.series else "parallel"
    return {name: (text, f"{key}.{kind}.{name}") for name, text in (spec.series or spec.parallel or {}).items()}


def compile_formulas(spec: LimitStateSpec, key: str, scope: Scope) -> dict[str, Formula]:
    formulas = {name: scope.formula(text, at) for name, (text, at) in texts(spec, key).items()}
    hints = {
        THETA: "It is the error of a model: add [data] and [models], or give theta under [variables].",
        PREDICTION: "It is the value of a model: add [data] and [models].",
        SIZE: "It is the size that meets the design check: add size under [design].",
    }
    for formula in formulas.values():
        if missing := [name for name in formula.names if name in hints and not scope.knows([name])]:
            raise InputError(f"unknown name {missing[0]!r}", place=formula.place, remedy=hints[missing[0]])
        formula.require(scope.entries)
    if key.endswith(".output"):
        return {name: as_output(formula) for name, formula in formulas.items()}
    for formula in formulas.values():
        require_margin(formula)
    return formulas


def compile_size(scope: Scope, text: str) -> Formula:
    size = scope.formula(text, "design.size")
    size.require(scope.entries)
    require_nominal(size, [name for name in size.names if isinstance(scope.entries[name].meaning, VariableSpec)])
    return size


def compile_function(code: PythonCode, reference: str, key: str, scope: Scope) -> Leaf:
    """Its arguments may be any names of the scope, named formulas included. It becomes a formula if it is costly."""
    function = code.function(reference)
    formulas = {name: scope.formula(name, entry.key) for name, entry in scope.entries.items() if scope.defines(name)}
    wanted = arguments(function)
    values = [name for name, entry in scope.entries.items() if not isinstance(entry.meaning, tuple)]
    usable = [name for name in values if name in wanted or name not in formulas or scope.knows(formulas[name].names)]
    with located(scope.source.place(f"{key}.python")):
        direct = Function(function, usable)
    derived = {name: formulas[name] for name in direct.names if name in formulas}
    for formula in derived.values():
        formula.require(scope.entries)
    if surrogate := code.surrogate(reference, direct, is_margin=True):
        return calling(surrogate, derived)
    plain = tuple(name for name in direct.names if name not in derived)
    names = dict.fromkeys([*plain, *(name for formula in derived.values() for name in formula.names)])
    return Function(_WithFormulas(function, plain, derived, direct.text), names) if derived else direct


def arguments(function: Callable[..., Any]) -> list[str]:
    try:
        return list(inspect.signature(function).parameters)
    except (TypeError, ValueError):
        logging.getLogger(__name__).debug("The arguments of a function cannot be read", exc_info=True)
        return []


@dataclass(frozen=True)
class _WithFormulas:
    """Works out the arguments that are formulas, and calls the function."""

    function: Callable[..., Any]
    plain: tuple[str, ...]
    derived: Mapping[str, Formula]
    __name__: str

    def __call__(self, **values: Any) -> Any:
        shape = np.broadcast_shapes(*map(np.shape, values.values()))
        found = {name: np.broadcast_to(formula.evaluate(values), shape) for name, formula in self.derived.items()}
        derived = {name: value.copy() if shape else float(value) for name, value in found.items()}
        return self.function(**{name: values[name] for name in self.plain}, **derived)
