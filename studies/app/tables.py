"""The tables of a draft, and what becomes of the study when a newer version takes the place of one."""

import logging
import tempfile
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...core.errors import InputError
from ...core.words import listed
from ...datasets import Table, read_table
from ...datasets.formats.workbooks import is_workbook, sheet_sizes
from ..planning.database.tables import READING_OPTIONS
from .draft import Draft, Key

_log = logging.getLogger(__name__)


def read_content(name: str, content: bytes, options: Mapping[str, Any]) -> Table:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, name)).write_bytes(content)
        return read_table(path, **options)


def table_at(draft: Draft, at: Key) -> Table | None:
    """The table whose keys stand at `at`, if it came with the study and can be read."""
    name = draft.string((*at, "file"))
    return _if_readable(name, draft.files[name], _options(draft, at)) if name in draft.files else None


def with_newer_table(draft: Draft, name: str, content: bytes) -> Draft | None:
    """The study with this file in place of the one of its name, or else of the table whose headers it has.

    It is None if there is neither.
    """
    named = draft.named_files()
    namesakes = [key for key, path in named.items() if path == name]
    changes: dict[Key, Any] = {}
    replaced: dict[str, str] = {}
    for key in namesakes or named:
        at = key[:-1]
        if (old := table_at(draft, at)) and (options := _showing(old, name, content, _options(draft, at))) is not None:
            changes |= {key: name} | {(*at, option): options.get(option) for option in READING_OPTIONS}
            replaced[old.source] = options.get("sheet", "")
    if not (namesakes or replaced):
        return None
    if not namesakes and len(set(replaced.values())) < len(replaced):
        raise InputError(
            f"it has the headers of several tables of the study: {listed(replaced)}",
            place=name,
            remedy="Give the file the name of the one that it replaces.",
        )
    changes = {key: value for key, value in changes.items() if value != draft.value(key)}
    draft = replace(draft, files={**draft.files, name: content})
    return draft.changed(changes) if changes else draft


def _showing(old: Table, name: str, content: bytes, options: dict[str, Any]) -> dict[str, Any] | None:
    """The options with which a file shows the headers of the `old` table, and perhaps a few more.

    Its header row, its sheet and its format may all be other ones.
    """

    def fits(options: Mapping[str, Any]) -> bool:
        new = _if_readable(name, content, options)
        return new is not None and _headers(old) <= _headers(new) and len(new.columns) <= 2 * len(old.columns)

    if fits(options):
        return options
    general = {key: value for key, value in options.items() if key == "decimal"}
    sheets = list(sheet_sizes(content)) if is_workbook(content) else []
    likely = [options["sheet"]] if options.get("sheet") in sheets else sheets
    others = [general | {"sheet": sheet} for sheet in likely] if len(sheets) > 1 else [general]
    fitting = [each for each in others if fits(each)]
    return general if len(fitting) > 1 else next(iter(fitting), None)  # The app then asks for the sheet.


def _headers(table: Table) -> set[tuple[str, str | None]]:
    """The same header over numbers in another unit would spoil the study's formulas."""
    return {(column.header or column.name, column.unit) for column in table.columns}


def _options(draft: Draft, at: Key) -> dict[str, Any]:
    return {key: value for key, value in draft.table(at).items() if key in READING_OPTIONS}


def _if_readable(name: str, content: bytes, options: Mapping[str, Any]) -> Table | None:
    try:
        return read_content(name, content, options)
    except Exception:  # The options are whatever the study's text holds. The preview tells the user what is wrong.
        _log.debug("reading %s with %s", name, options, exc_info=True)
        return None
