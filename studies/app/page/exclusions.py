"""Tests that are left out on purpose, each with its reason."""

from collections.abc import Sequence
from functools import partial

from nicegui import ui

from ....core.errors import InputError
from ....datasets import Table
from ....datasets.parsing.grid import name_rows
from ...report.words import printable
from ..draft import Key
from ..entries import as_text, excluding, rows_in
from ..wording import explained
from .view import PageView
from .widgets import button, dialog, note, plain_input


def exclusions(view: PageView) -> None:
    """Those that the study has, which can be put back, and a button for more."""
    for at in (view.draft.table_keys(view.model), ("models", str(view.model))):
        for number, each in enumerate(view.draft.entries((*at, "exclude"))):
            with ui.element().classes("entry"):
                ui.label(printable(_in_words(each)))
                button("Put back", partial(_put_back, view, (*at, "exclude"), number)).props("dense flat no-wrap")
    button("Exclude tests", lambda: ask_to_exclude(view), "block").props("dense flat align=left")


def _in_words(exclusion: object) -> str:
    if not isinstance(exclusion, dict):
        return as_text(exclusion)
    which = [f"{key} {as_text(value).strip('[]')}" for key, value in exclusion.items() if key != "reason"]
    return f"Excluded {', '.join(which)}: {exclusion.get('reason', '')}"


def _put_back(view: PageView, key: Key, number: int) -> None:
    view.change({key: [each for i, each in enumerate(view.draft.entries(key)) if i != number] or None})


def ask_to_exclude(view: PageView, rows: Sequence[int] = (), specimen: str = "") -> None:
    """Open the dialog that asks for the reason, and for the `rows` if none are given."""

    def exclude() -> None:
        try:
            chosen = _existing(rows_in(numbers.value), view)
        except InputError as error:
            numbers.error = explained(error)
            return
        if not reason.value.strip():
            reason.error = "Give a reason. The report prints it."
            return
        view.change(excluding(view.draft, view.draft.table_keys(view.model), chosen, reason.value.strip()))
        asking.close()

    with dialog(f"Exclude {specimen or 'tests'}") as asking:
        note(
            "Being weak is no reason: a member can fail early too. The report also gives the factor with them put back."
        )
        numbers = plain_input("Rows", ", ".join(map(str, rows)), "As the spreadsheet numbers them, such as 17, 20-23.")
        reason = plain_input("Reason")
        (reason if rows else numbers).props("autofocus")
        for field in (numbers, reason):
            field.on("keydown.enter", exclude)
        with ui.element().classes("line"):
            button("Exclude", exclude, main=True)
            button("Cancel", asking.close)


def _existing(rows: list[int], view: PageView) -> list[int]:
    table = view.workspace.preview.table
    if isinstance(table, Table) and (absent := sorted(set(rows) - set(table.rows.tolist()))):
        raise InputError(f"the table has no test in {name_rows(absent)}")
    return rows
