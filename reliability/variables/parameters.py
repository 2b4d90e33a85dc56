"""The checks that the parameters of every kind of variable share."""

from collections.abc import Collection, Iterable
from typing import Any

import numpy as np

from ...core.arrays import Bools, Floats
from ...core.errors import InputError, suggest
from .base import Distribution, FromScipy

#: Shares may miss a sum of 1 by this much, as thirds do that are written as 0.333.
_ROUNDED_SUM = 0.0015


class OutOfRange(InputError):
    """A parameter that is wrong in some situations, or at some draws. `valid` marks the others."""

    valid: Bools


def require(holds: Any, name: str, value: Any, wanted: str, remedy: str = "") -> None:
    """Refuse the parameter `name` unless the condition `holds` in every situation."""
    if not np.all(holds):
        row = int(np.argmin(holds))
        shown = np.broadcast_to(value, np.shape(holds)).flat[row]
        where = f" in situation {row + 1}" if np.size(holds) > 1 else ""
        raise out_of_range(holds, f"{name} must be {wanted}, not {shown:g}{where}", remedy or "Correct it.", name)


def out_of_range(valid: Any, cause: str, remedy: str, parameter: str = "") -> OutOfRange:
    error = OutOfRange(cause, remedy=remedy, diagnostics={"parameter": parameter} if parameter else {})
    error.valid = np.asarray(valid)
    return error


def numbers(value: Any, name: str, *, infinite: bool = False, listing: str = "") -> Any:
    """A number, or one for each situation, as an array. With `listing`, it is a list of what that word names."""
    try:
        given = np.asarray(value)
        array = given.astype(float) if given.dtype.kind in "iufO" and given.ndim <= 1 and given.size else None
    except (TypeError, ValueError, OverflowError):
        array = None
    if listing and (array is None or not array.ndim or not np.isfinite(array).all()):
        raise InputError(
            f"{name} must be a list of finite numbers, one for each {listing}", diagnostics={"parameter": name}
        )
    if array is None:
        raise InputError(
            f"{name} must be a number, or a list with one for each situation", diagnostics={"parameter": name}
        )
    require(~np.isnan(array) if infinite else np.isfinite(array), name, array, "a finite number")
    return array[()]


def require_one_length(parameters: Iterable[Any]) -> None:
    """Refuse arrays or distributions that are given for different numbers of situations."""
    if len({each.shape for each in parameters} - {(), (1,)}) > 1:
        raise InputError("the parameters have different lengths", remedy="Give one value, or one for each situation.")


def require_known(kind: str, given: Iterable[str], known: Collection[str], ways: str) -> None:
    """Refuse a parameter that `kind` does not take. `ways` is a sentence on what it does take."""
    for name in (name for name in given if name not in known):
        advice = suggest(name, known).partition("Choose from")[0]
        raise InputError(
            f"{kind} takes no parameter {name!r}", remedy=f"{advice} {ways}".strip(), diagnostics={"parameter": name}
        )


def shares(weights: Floats, name: str, parameter: str, *, may_count: bool) -> Floats:
    """`weights` (K, ...) scaled to add up to exactly 1.

    Fractions must add up to 1 already, so that a slip in one does not change all the others. Whole numbers, such as
    counts or percentages, are taken as proportions if they `may_count`.
    """
    least, total = weights.min(axis=0), weights.sum(axis=0)
    if np.any(least < 0):
        raise out_of_range(least >= 0, f"one of the {name} is {least.min():g}", "None may be negative.", parameter)
    are_counts = (weights == weights.round()).all(axis=0) & (total > 0) & may_count
    if not np.all(valid := (np.abs(total - 1) <= _ROUNDED_SUM) | are_counts):
        cause = f"the {name} add up to {np.ravel(total)[np.argmin(valid)]:g}"
        remedy = "Give fractions that add up to 1, or give the weights as whole numbers, such as 90 and 10."
        raise out_of_range(valid, cause, remedy, parameter)
    return np.asarray(weights / total)


def as_variable(name: str, value: Any) -> Any:
    """What a user gave for a variable, as a `Distribution` or as an array of constants."""
    if isinstance(value, Distribution):
        return value
    if hasattr(value, "dist") and hasattr(value, "ppf"):
        made = FromScipy.of(value)
        if not np.isfinite(made.quantile(0.5)).all():
            raise InputError(f"the parameters of {name!r} give no valid distribution", remedy="Check each one's range.")
        return made
    if hasattr(value, "ppf") or hasattr(value, "icdf"):
        raise InputError(f"{name!r} is not a frozen SciPy distribution", remedy="Give one such as stats.norm(10, 2).")
    return numbers(value, name)
