"""A user's Python function as a limit state, whether it was written for arrays or for single numbers."""

import inspect
import logging
import warnings
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from ..core.arrays import Floats
from ..core.errors import InputError, suggest
from . import workers

Columns = dict[str, Floats]


class Function:
    """Calls `function` with the variables that it names. A point where it raises an exception has the value NaN."""

    def __init__(self, function: Callable[..., Any], known: Collection[str]) -> None:
        self.function = function
        self.text = str(getattr(function, "__name__", "the function"))
        self.names = _argument_names(function, self.text, known)
        #: Whether it may be given arrays; None until `examine` has tried it.
        self.vectorised: bool | None = None
        #: A difference smaller than this between the two ways of calling it is only rounding.
        self._rounding = 0.0

    def examine(self, values: Mapping[str, Any]) -> None:
        """Try it on a few scattered points, of which the first is the median."""
        columns, _ = self._columns(values)
        self.vectorised, self._rounding, fault = workers.spread(partial(_examine, self.function), [columns])[0]
        if fault:
            self.vectorised = None
            raise InputError(
                f"the limit state {self.text} {fault}",
                remedy="It must take the variables by name, as numbers or arrays, and return a number for each point.",
            )

    def evaluate(self, values: Mapping[str, Any]) -> Floats:
        columns, shape = self._columns(values)
        count = int(np.prod(shape))
        edges = np.linspace(0, count, workers.pieces(count) + 1).astype(int)
        parts = [{k: v[a:b] for k, v in columns.items()} for a, b in pairwise(edges)]
        call = partial(_point_by_point, self.function)
        if self.vectorised:
            call = partial(_on_arrays, self.function, self._rounding)
        return np.concatenate(workers.spread(call, parts)).reshape(shape)

    def complaint(self, point: Mapping[str, float]) -> str:
        """What it raises at `point`, if anything."""
        columns, _ = self._columns(point)
        return workers.spread(partial(_complaint, self.function), [columns])[0]

    def _columns(self, values: Mapping[str, Any]) -> tuple[Columns, tuple[int, ...]]:
        arrays = np.broadcast_arrays(*(np.asarray(values[name], dtype=float) for name in self.names))
        return {name: array.reshape(-1) for name, array in zip(self.names, arrays, strict=True)}, arrays[0].shape


def _argument_names(function: Callable[..., Any], text: str, known: Collection[str]) -> tuple[str, ...]:
    """The variables to pass to the function: those that it names, or all of them if it takes `**kwargs`."""
    remedy = "Name its arguments after the variables, as in def g(R, S)."
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        raise InputError(f"the arguments of {text} cannot be read", remedy=remedy) from None
    named = [each for each in parameters if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)]
    for each in named:
        if each.default is each.empty and (each.name not in known or each.kind is each.POSITIONAL_ONLY):
            raise InputError(
                f"{text} takes {each.name!r}, which is not a variable that can be passed by name",
                remedy=f"{remedy} {suggest(each.name, known)}",
            )
    takes_all = any(each.kind is each.VAR_KEYWORD for each in parameters)
    if not (names := tuple(known) if takes_all else tuple(each.name for each in named if each.name in known)):
        raise InputError(f"{text} takes none of the variables", remedy=remedy)
    return names


@contextmanager
def _quiet() -> Iterator[None]:
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


def _real(result: Any, count: int) -> Floats:
    """What the function returned, as `count` real numbers. Anything else is a TypeError that says what it was."""
    array = np.ma.filled(result, np.nan) if np.ma.isMaskedArray(result) else np.asarray(result)
    if array.dtype.kind == "b":
        raise TypeError("it returns true or false, not a margin that is negative at failure")
    if result is None or array.size != count or array.dtype.kind in "US":
        raise TypeError(f"it returns {result!r:.60}, not a number")
    if array.dtype.kind == "c":  # Python gives a complex number for a fractional power of a negative one.
        array = np.where(array.imag == 0, array.real, np.nan)
    return array.astype(float).reshape(count)


def _call(function: Callable[..., Any], columns: Columns) -> Floats:
    """Call the function on copies of the columns, since it may change its arguments in place."""
    return _real(function(**{k: v.copy() for k, v in columns.items()}), len(next(iter(columns.values()))))


def _at_point(function: Callable[..., Any], point: dict[str, float]) -> float:
    try:
        result = function(**point)
    except (TypeError, AttributeError, IndexError) as error:  # It may have been written for arrays only.
        try:
            result = function(**{name: np.array([value]) for name, value in point.items()})
        except Exception:
            raise error from None
    return result if isinstance(result, float) else float(_real(result, 1)[0])


def at_one_point(function: Callable[..., Any], point: Mapping[str, float], *, as_arrays: bool) -> float:
    """Call the function exactly once, with numbers or with arrays of one number."""
    with _quiet():
        result = function(**{name: np.array([value]) if as_arrays else value for name, value in point.items()})
    return float(_real(result, 1)[0])


def _point_by_point(function: Callable[..., Any], columns: Columns) -> Floats:
    results, has_failed = [], False
    with _quiet():
        for row in zip(*(column.tolist() for column in columns.values()), strict=True):
            try:
                results.append(_at_point(function, dict(zip(columns, row, strict=True))))
            except Exception:
                if not has_failed:  # The first stands for what may be millions.
                    logging.getLogger(__name__).debug("The function has no value at a point", exc_info=True)
                has_failed = True
                results.append(np.nan)
    return np.array(results, dtype=float)


def _on_arrays(function: Callable[..., Any], rounding: float, columns: Columns) -> Floats:
    """Call the function on whole arrays, and fall back to single points if that fails or disagrees with them.

    The lowest value is checked at every call, since a test such as `if (x > 9).any()` mixes points only now and then.
    """
    try:
        with _quiet():
            together = _call(function, columns)
        lowest = np.argmin(np.nan_to_num(together, nan=np.inf), keepdims=True)
        if _agree(together[lowest], _point_by_point(function, {k: v[lowest] for k, v in columns.items()}), rounding):
            return together
    except Exception:  # One bad point can stop the whole array.
        logging.getLogger(__name__).debug("The function fails on arrays, so it is given single points", exc_info=True)
    return _point_by_point(function, columns)


def _agree(together: Floats, alone: Floats, rounding: float) -> bool:
    with np.errstate(all="ignore"):
        return bool(np.allclose(together, alone, rtol=1e-6, atol=rounding, equal_nan=True))


def _complaint(function: Callable[..., Any], columns: Columns) -> str:
    try:
        with _quiet():
            _at_point(function, {name: float(column[0]) for name, column in columns.items()})
    except Exception as error:
        logging.getLogger(__name__).debug("The function fails at the point in question", exc_info=True)
        return f"{type(error).__name__}: {error}"
    return ""


def _examine(function: Callable[..., Any], columns: Columns) -> tuple[bool, float, str]:
    """Try the function both ways, on arrays and point by point.

    The results are whether the two agree, the size of a difference that is only rounding, and what is wrong with a
    function that works at no point (or an empty text).
    """
    alone = _point_by_point(function, columns)
    defined = ~np.isnan(alone)
    if not defined.any():
        complaint = _complaint(function, columns)
        return False, 0.0, complaint and f"does not work at the median of the variables ({complaint})"
    try:
        with _quiet():
            together = _call(function, {name: column[defined] for name, column in columns.items()})
    except Exception:
        logging.getLogger(__name__).debug("The function takes no arrays, so it is given single points", exc_info=True)
        return False, 0.0, ""
    sizes = np.abs(np.nan_to_num(alone[defined], posinf=0, neginf=0))
    rounding = 1e-9 * float(np.quantile(sizes, 0.25))  # A low quantile is not swayed by a few huge values.
    return bool(defined.sum() > 1) and _agree(together, alone[defined], rounding), rounding, ""
