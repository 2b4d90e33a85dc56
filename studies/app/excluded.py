"""The exclusions of a draft. The app writes each as the cells of its specimens, so that it outlasts their rows."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from ...core import limits
from ...core.errors import InputError
from ...datasets import Table
from ...datasets.parsing.grid import name_rows
from ...datasets.specimens import SpecimenCells, SpecimenFinder
from .draft import Draft, Key
from .tables import table_at

_log = logging.getLogger(__name__)
#: Each takes a line of the study.
_MOST_SPECIMENS = 1_000


@dataclass(frozen=True)
class ExclusionEntry:
    """The `keys` of one exclusion, which has this `index` in the list at `at`. `model` is one that it holds for."""

    at: Key
    index: int
    keys: Any
    model: str | None

    def listed(self, name: str) -> list[Any]:
        value = self.keys.get(name) if isinstance(self.keys, dict) else None
        return value if isinstance(value, list) else []

    def replaced(self, draft: Draft, **changes: list[Any]) -> dict[Key, Any]:
        """The change that gives it other `rows` or `specimens`. It is removed if it then names no test."""
        keys = {key: value for key, value in (self.keys | changes).items() if value != []}
        return self._put(draft, [keys] if keys.keys() - {"reason"} else [])

    def removed(self, draft: Draft) -> dict[Key, Any]:
        return self._put(draft, [])

    def _put(self, draft: Draft, new: list[Any]) -> dict[Key, Any]:
        entries = draft.entries(self.at)
        return {self.at: [*entries[: self.index], *new, *entries[self.index + 1 :]] or None}


def exclusions_of(draft: Draft, models: Sequence[str | None]) -> Iterator[ExclusionEntry]:
    """Each exclusion that holds for any of these models, once. None stands for [data] alone."""
    places = {at: model for model in models for at in (draft.table_keys(model), ("models", model or ""))}
    for at, model in places.items():
        for index, keys in enumerate(draft.entries((*at, "exclude"))):
            yield ExclusionEntry((*at, "exclude"), index, keys, model)


def described(draft: Draft, model: str | None, table: Table, rows: Sequence[int]) -> list[SpecimenCells]:
    """The specimens in these rows of a model's table, as the study is to point at them."""
    if absent := sorted(set(rows) - set(table.rows.tolist())):
        raise InputError(f"the table has no test in {name_rows(absent)}")
    limits.require_at_most(len(rows), _MOST_SPECIMENS, "rows", remedy="Leave so many out with a filter.")
    at, finder = draft.table_keys(model), SpecimenFinder(table)

    def columns(key: str) -> list[str]:
        refs = draft.strings(("models", model or "", key)) or draft.strings((*at, key))
        return [draft.string((*at, "map", ref)) or ref for ref in refs]

    series = [*columns("laboratory"), *columns("group")]
    return [finder.describe(row, results=columns("observed"), labels=columns("label"), series=series) for row in rows]


def excluding(draft: Draft, model: str | None, specimens: list[SpecimenCells], reason: str) -> dict[Key, Any]:
    """The change that leaves these specimens of a model's table out, for every model that uses it."""
    key = (*draft.table_keys(model), "exclude")
    return {key: [*draft.entries(key), {"reason": reason, "specimens": specimens}]}


def by_row_number(draft: Draft) -> list[ExclusionEntry]:
    return [entry for entry in exclusions_of(draft, [None, *draft.models]) if entry.listed("rows")]


def with_rows_described(draft: Draft) -> Draft:
    """The study with specimens in place of the numbers of excluded rows, as far as its tables tell who they are."""
    tables: dict[Key, Table | None] = {}
    for entry in by_row_number(draft):
        if (at := draft.table_keys(entry.model)) not in tables:
            tables[at] = table_at(draft, at)
        if (table := tables[at]) and all(type(row) is int for row in entry.listed("rows")):
            try:
                specimens = described(draft, entry.model, table, entry.listed("rows"))
            except InputError:
                _log.debug("describing the excluded rows", exc_info=True)
            else:
                draft = draft.changed(entry.replaced(draft, rows=[], specimens=entry.listed("specimens") + specimens))
    return draft
