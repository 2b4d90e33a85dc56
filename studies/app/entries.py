"""From what is typed into a form to the keys of a study, and back."""

import json
import math
import re
import tomllib
from collections.abc import Collection
from typing import Any

from ...core.caveats import Remedy
from ...core.errors import InputError
from .draft import Draft, Key

#: 1,200 may be either of two numbers, so it is not taken for one.
_AMBIGUOUS = re.compile(r"-?[1-9]\d{0,2},\d{3}")
_ROWS = re.compile(r"(\d{1,7})(?:\s*(?:-|–|to)\s*(\d{1,7}))?")
_LONGEST_LINE = 160


def as_number(text: str) -> float | str | None:
    """The number in a field, with either decimal mark. Any other text stays as it is, and an empty one is None."""
    text = text.strip()
    if re.fullmatch(r"-?\d{1,15}", text):
        return int(text)
    try:
        number = float(text.replace(",", ".").replace("−", "-"))
    except ValueError:
        return text or None
    return number if math.isfinite(number) and "_" not in text and not _AMBIGUOUS.fullmatch(text) else text


def as_text(value: Any) -> str:
    return (
        "" if value is None else value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str)
    )


def as_line(name: str, value: Any) -> str:
    line = f"{name}: {as_text(value)}"
    return line if len(line) <= _LONGEST_LINE else f"{line[:_LONGEST_LINE]}…"


def unused_name(stem: str, taken: Collection[str]) -> str:
    """`stem`, or else the first of stem_2, stem_3 and so on that is free."""
    names = (stem, *(f"{stem}_{number}" for number in range(2, len(taken) + 2)))
    return next(name for name in names if name not in taken)


def with_condition(where: str, condition: str) -> str:
    """A filter that also asks for `condition`."""
    if not where.strip():
        return condition
    return f"({where}) and {condition}" if re.search(r"(?i)\bor\b", where) else f"{where} and {condition}"


def rows_in(text: str) -> list[int]:
    """The numbers of the rows in a text such as "17, 20-23"."""
    rows: set[int] = set()
    for part in re.split(r"[,;]", text):
        if not (found := _ROWS.fullmatch(part.strip())) or int(found[2] or found[1]) < int(found[1]):
            raise InputError("these are not numbers of rows", remedy="Write them as in 17, 20-23.")
        rows.update(range(int(found[1]), int(found[2] or found[1]) + 1))
    return sorted(rows)


def can_apply(draft: Draft, model: str, remedy: Remedy) -> bool:
    """Only an equation that the user wrote can be multiplied by something."""
    return not remedy.multiplier or bool(draft.string(("models", model, "formula")))


def applying(draft: Draft, model: str | None, remedy: Remedy) -> dict[Key, Any]:
    """The change that a remedy makes. What it puts into a table of keys, such as `blank`, joins what is there."""
    at = draft.table_keys(model) if remedy.of_table else ("models", str(model))
    values: dict[Key, Any] = {}
    for name, value in tomllib.loads(remedy.lines).items():
        values[(*at, name)] = draft.table((*at, name)) | value if isinstance(value, dict) else value
    if remedy.multiplier:
        formula = draft.string((*at, "formula")).strip().removeprefix("=")
        values[(*at, "formula")] = f"({formula}) * {remedy.multiplier}"
    return values
