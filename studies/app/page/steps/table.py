"""Step 1: the table as it was read, and what its columns mean."""

from functools import partial
from typing import Any

from nicegui import ui

from .....core.errors import FrpcalError
from .....datasets import Table
from .....datasets.selection import Selection
from ....planning.database.tables import READING_OPTIONS
from ....report.words import counted
from ...draft import Key
from ...entries import as_number, with_condition
from ...wording import CONTROLS
from ..exclusions import exclusions, lost_specimens
from ..start import drop_zone, welcome
from ..view import PageView
from ..warning_list import warning_list
from ..widgets import (
    button,
    choice_field,
    column_options,
    dialog,
    formula_field,
    heading,
    mistake,
    note,
    number_field,
    other_keys,
    plain_input,
    plain_select,
    text_field,
)
from .grid import grid

_IN_FORMS = ("file", "dataset", "observed", "label", "where", "exclude", *CONTROLS)
_COMPARISONS = {">=": "at least", "<=": "at most", ">": "over", "<": "under", "==": "is", "!=": "is not"}
_COPIES = {"": "Keep them", "exact": "Drop exact copies", "all": "Drop exact and near copies"}
_MOST_OFFERED = 200
_AS_FOUND = {"": "As found"}
_SEPARATORS = {name: name.capitalize() for name in ("comma", "semicolon", "tab", "bar", "space")}


def tests_step(view: PageView) -> None:
    if not view.draft.text:
        welcome(view)
        return
    at = view.draft.table_keys(view.model)
    with ui.element().classes("two-columns"):
        with ui.element().classes("stack"):
            _choice_of_table(view)
            view.live(lambda: view.workspace.preview.sheets, lambda: _sheet(view, at))
            view.live(lambda: view.workspace.preview.table, lambda: _columns(view, at))
        view.live(lambda: _state_of_rows(view), lambda: _rows(view, at))


def _choice_of_table(view: PageView) -> None:
    """Only where models have tables of their own is there more than one to choose from."""
    users = {view.draft.table_keys(name): name for name in reversed(view.draft.models)}
    if len(users) > 1:
        names = {
            name: view.draft.string((*at, "file")) or view.draft.string((*at, "dataset")) for at, name in users.items()
        }
        options = {name: f"{names[name]}, for {name}" for name in reversed(names)}
        chosen = plain_select("Table", options, users[view.draft.table_keys(view.model)])
        chosen.on_value_change(lambda event: setattr(view.workspace, "model", event.value))


def _sheet(view: PageView, at: Key) -> None:
    sheets, chosen = view.workspace.preview.sheets, view.draft.string((*at, "sheet"))
    if len(sheets) > 1:
        options = {name: f"{name} ({counted(rows, 'row')})" for name, rows in sheets.items()}
        found = plain_select(CONTROLS["sheet"], options, chosen if chosen in options else None)
        # Another sheet has other tests, unless it takes the place of one that the workbook no longer has.
        fresh: dict[Key, Any] = {(*at, "exclude"): None, (*at, "header_row"): None} if chosen in sheets else {}
        key = (*at, "sheet")
        found.on_value_change(
            lambda event: view.workspace.switch(key, chosen, event.value, {**fresh, key: event.value})
        )


def _columns(view: PageView, at: Key) -> None:
    table = view.workspace.preview.table
    if isinstance(table, Table):
        numbers, every = column_options(table, numbers=True), column_options(table)
        choice_field(view, "Test result", (*at, "observed"), numbers, "The column of measured capacities.")
        _series(view, at, every)
        choice_field(view, "Specimen name", (*at, "label"), {"": "None", **every})
        _filter(view, at, table)
        choice_field(view, CONTROLS["drop_copies"], (*at, "drop_copies"), _COPIES)
        exclusions(view)
        view.live(lambda: view.draft.value(at), lambda: other_keys(view, at, _IN_FORMS))
    if table is not None:
        is_needed = any(view.draft.value((*at, key)) is not None for key in ("laboratory", *READING_OPTIONS[1:]))
        is_unread = isinstance(table, FrpcalError) and not view.workspace.preview.sheets
        with ui.expansion("More about the table", value=is_needed or is_unread).props("dense"):
            _more(view, at, table)


def _series(view: PageView, at: Key, columns: dict[str, str]) -> None:
    key = (*at, "group")
    chosen = view.draft.strings(key)
    hint = "Tests by the same authors share a bias. Without this, the factor holds for the tested products only."
    found = plain_select(CONTROLS["group"], {each: each for each in chosen} | columns, chosen, hint, multiple=True)

    def enter(names: list[str]) -> None:
        view.enter(key, names[0] if len(names) == 1 else list(names) or None)
        found.run_method("hidePopup")

    found.on_value_change(lambda event: enter(event.value))


def _filter(view: PageView, at: Key, table: Table) -> None:
    field = formula_field(view, "Use only the rows where", (*at, "where"))
    field.props["placeholder"] = "all rows"
    button("Add a filter", lambda: _ask_for_condition(field, table), "filter_alt").props("dense flat align=left")


def _ask_for_condition(field: ui.input, table: Table) -> None:
    def add() -> None:
        if column.value is None or not value.value.strip():
            return
        text = value.value.strip().strip('"')
        compared = as_number(text) if table.is_numeric(column.value) else f'"{text}"'
        field.value = with_condition(field.value, f"{column.value} {comparison.value} {compared}")
        asking.close()

    def suit_the_column() -> None:
        is_numeric = table.is_numeric(column.value)
        comparison.value, value.value = ">=" if is_numeric else "==", ""
        value.set_autocomplete([] if is_numeric else sorted(set(table.labels(column.value)) - {""})[:_MOST_OFFERED])

    with dialog("Use only the rows where") as asking:
        column = plain_select("Column", column_options(table), None).props("autofocus").on_value_change(suit_the_column)
        comparison = plain_select("Comparison", _COMPARISONS, ">=")
        value = plain_input("Value").on("keydown.enter", add)
        with ui.element().classes("line"):
            button("Add", add, main=True)
            button("Cancel", asking.close)


def _more(view: PageView, at: Key, table: Table | FrpcalError) -> None:
    if isinstance(table, Table):
        columns = {"": "None", **column_options(table)}
        choice_field(view, CONTROLS["laboratory"], (*at, "laboratory"), columns, "If several series share one.")
    if view.draft.value((*at, "file")):
        choice_field(view, CONTROLS["decimal"], (*at, "decimal"), {**_AS_FOUND, ".": "Point: 1.5", ",": "Comma: 1,5"})
        number_field(view, CONTROLS["header_row"], (*at, "header_row"), placeholder="As found").props("debounce=700")
        if not view.workspace.preview.sheets:
            choice_field(view, CONTROLS["separator"], (*at, "separator"), _AS_FOUND | _SEPARATORS)
            text_field(view, CONTROLS["encoding"], (*at, "encoding")).props('placeholder="As found" debounce=1500')


def _state_of_rows(view: PageView) -> object:
    preview = view.workspace.preview
    return preview.table, preview.rows, preview.predictions, preview.tables, preview.draft.lineage


def _rows(view: PageView, at: Key) -> None:
    preview = view.workspace.preview
    table, rows = preview.table, preview.predictions.candidate.selection if preview.predictions else preview.rows
    if table is None:
        note("This study has no table of tests. Go on to its design, or to its result.")
    elif isinstance(table, FrpcalError) and preview.sheets and not view.draft.value((*at, "sheet")):
        heading("Which sheet holds the tests?")
        with ui.element().classes("line"):
            for name, count in preview.sheets.items():
                button(f"{name} ({counted(count, 'row')})", partial(view.change, {(*at, "sheet"): name}))
    elif isinstance(table, FrpcalError):
        mistake(table)
        drop_zone()
    else:
        if not lost_specimens(view) and isinstance(rows, FrpcalError):
            mistake(rows, beside_its_field=True)
        selection = rows if isinstance(rows, Selection) else None
        grid(table, selection, lacks_result=rows is None)
        note(" ".join(table.layout))
        warning_list(view, [*table.caveats, *(selection.caveats if selection else ())])
