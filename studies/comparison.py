"""What changed between two results, and which of their inputs differ."""

import math
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from .results import load_results

#: The results worth comparing. * stands for every name.
_KEYS = (
    "factors.*.calibrated.values.*",
    "factors.*.calibrated.beta_mean",
    "factors.*.calibrated.beta_min",
    "factors.*.current.beta_mean",
    "factors.*.rounded.values.*",
    "critical.*.value",
    "critical.*.status",
    "reliability.pf",
    "reliability.beta",
    "problems.*.pf",
    "problems.*.beta",
    "models.*.n",
    "models.*.pe.mean",
    "models.*.pe.std",
    "models.*.posterior.*.mean",
    "models.*.refit.*.mean",
    "models.*.theta.q05",
    "models.*.theta.design",
    "models.*.annex_d.design",
    "sensitivity.total.*.value",
    "sensitivity.also.*.total.*.value",
)
_INPUTS = ("study", "checksums", "versions")
_SAME = 1e-9


@dataclass(frozen=True)
class Change:
    """None stands for a value that one side does not have."""

    key: str
    before: Any
    after: Any


@dataclass(frozen=True)
class Comparison:
    """`warnings` are the kinds of caveat that only one side has."""

    results: tuple[Change, ...]
    inputs: tuple[Change, ...]
    warnings: tuple[Change, ...]


def compare(
    before: Mapping[str, Any] | str | os.PathLike[str], after: Mapping[str, Any] | str | os.PathLike[str]
) -> Comparison:
    """Each is a run's results, or the path of its results.json or of its folder."""
    sides = [side if isinstance(side, Mapping) else load_results(side) for side in (before, after)]
    return Comparison(
        _changes(
            *(
                {key: value for pattern in _KEYS for key, value in _matches(side, pattern.split("."), ())}
                for side in sides
            )
        ),
        _changes(*(dict(_leaves({key: side["provenance"][key] for key in _INPUTS}, ())) for side in sides)),
        _changes(
            *({each["code"]: each["message"] for each in reversed(side["warnings"])} for side in sides), presence=True
        ),
    )


def _matches(value: Any, pattern: list[str], path: tuple[str, ...]) -> Iterator[tuple[str, Any]]:
    if not pattern:
        yield ".".join(path), value
    elif isinstance(value, Mapping):
        for key in (key for key in value if pattern[0] in ("*", key)):
            yield from _matches(value[key], pattern[1:], (*path, key))


def _leaves(value: Any, path: tuple[str, ...]) -> Iterator[tuple[str, Any]]:
    if isinstance(value, list) and value and isinstance(value[0], Mapping):
        value = {str(number): each for number, each in enumerate(value, start=1)}
    if isinstance(value, Mapping):
        for key, each in value.items():
            yield from _leaves(each, (*path, key))
    else:
        yield ".".join(path), value


def _changes(before: Mapping[str, Any], after: Mapping[str, Any], *, presence: bool = False) -> tuple[Change, ...]:
    def same(a: Any, b: Any) -> bool:
        if presence:
            return (a is None) == (b is None)
        return math.isclose(a, b, rel_tol=_SAME) if isinstance(a, float) and isinstance(b, float) else bool(a == b)

    pairs = ((key, before.get(key), after.get(key)) for key in {**before, **after})
    return tuple(Change(key, a, b) for key, a, b in pairs if not same(a, b))
