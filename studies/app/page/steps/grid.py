"""The rows of a table as they were read, each with its status."""

from collections import Counter

import numpy as np
from nicegui import ui

from .....core.arrays import Ints
from .....datasets import Table
from .....datasets.parsing.column_names import Column
from .....datasets.selection import Selection
from ....report.words import counted, printable
from ..widgets import column_options, heading, note

#: A browser is given no more cells than this, and no more of a cell's text.
_MOST_CELLS, _LONGEST_TEXT = 40_000, 60
#: A longer header may be broken into lines.
_SHORT_HEADER = 16
_EVERY_ROW = "all"


def grid(table: Table, selection: Selection | None, *, lacks_result: bool) -> None:
    """Without a `selection`, no row has a status yet. That is so while the study `lacks_result`, or has a mistake."""
    entries = {row: entry for entry in (selection.account if selection else ()) for row in entry.rows}
    statuses = np.array([entries[row].status if entries else "" for row in table.rows.tolist()])
    counts = Counter(statuses.tolist()) if entries else Counter()

    series = [table.column(ref) for ref in selection.grouping.all_columns] if selection else []

    def fill(status: str) -> None:
        wanted = np.flatnonzero((statuses == status) | (status == _EVERY_ROW))
        positions = wanted[: _MOST_CELLS // len(table.columns)]
        cells = zip(*(_as_read(table, each, positions, each in series) for each in table.columns), strict=True)
        rows = []
        for number, texts in zip(table.rows[positions].tolist(), cells, strict=True):
            entry = entries.get(number)
            status = "" if entry is None else f"{entry.status}: {entry.reason}" if entry.reason else entry.status
            rows.append({"row": number, "status": printable(status), **{f"c{i}": each for i, each in enumerate(texts)}})
        shown.rows = rows
        cut.text = f"The first {len(positions):,} of these rows are shown." if len(positions) < len(wanted) else ""

    with ui.element().classes("line spread"):
        heading(table.source)
        if counts:
            options = {_EVERY_ROW: counted(len(table), "row")} | {each: f"{n:,} {each}" for each, n in counts.items()}
            ui.toggle(options, value=_EVERY_ROW, on_change=lambda event: fill(event.value)).props(
                "no-caps unelevated dense"
            )
        else:
            note(f"{counted(len(table), 'row')}." + " Choose the column of test results." * lacks_result)
    columns = [{"name": "row", "field": "row", "label": "Row"}]
    columns += [{"name": "status", "field": "status", "label": "Status", "align": "left"}] if entries else []
    for i, (name, label) in enumerate(column_options(table).items()):
        align = "right" if table.is_numeric(name) else "left"
        columns.append({"name": f"c{i}", "field": f"c{i}", "label": _breakable(label), "align": align})
    shown = ui.table(columns=columns, rows=[], row_key="row").classes("grid")
    shown.props("dense flat bordered virtual-scroll virtual-scroll-item-size=28")
    shown.props[":table-row-class-fn"] = "(row) => (['', 'used'].includes(row.status) ? '' : 'unused')"
    cut = ui.label().classes("note")
    fill(_EVERY_ROW)


def _breakable(label: str) -> str:
    return printable(label if len(label) < _SHORT_HEADER else label.replace("_", "_\N{ZERO WIDTH SPACE}"))


def _as_read(table: Table, column: Column, positions: Ints, names_series: bool) -> list[str]:
    """Numbers as frpcal took them. A cell that should be one and is not keeps its text, with a mark."""
    labels = table.groups(column) if names_series else table.labels(column)  # A series is filled down.
    texts = [printable(each[:_LONGEST_TEXT]) for each in labels[positions]]
    if names_series or not table.is_numeric(column):
        return texts
    reading = table.reading(column)
    cells = zip(reading.values[positions].tolist(), reading.bad[positions], texts, strict=True)
    return [f"⚠ {text}" if is_bad else "" if np.isnan(value) else f"{value:.8g}" for value, is_bad, text in cells]
