"""Tests that are left out on purpose, each with its reason."""

from collections.abc import Sequence
from functools import partial

from nicegui import ui

from ....core.errors import InputError
from ....datasets import Table
from ....datasets.parsing.grid import name_rows
from ....datasets.specimens import SpecimenFinder
from ...report.words import counted, printable
from ..entries import as_text, rows_in
from ..excluded import ExclusionEntry, described, excluding, exclusions_of
from ..wording import explained
from .view import PageView
from .widgets import button, dialog, note, plain_input

#: So many specimens that were not found are shown at a time, each with so many rows that it may be.
_MOST_LOST, _MOST_OFFERED = 2, 3


def exclusions(view: PageView) -> None:
    """Those that the study has, which can be put back, and a button for more."""

    def entries() -> None:
        for entry in exclusions_of(view.draft, [view.model]):
            with ui.element().classes("entry"):
                ui.label(printable(_in_words(view, entry)))
                button("Put back", partial(_put_back, view, entry)).props("dense flat no-wrap")

    view.live(lambda: _table(view, view.model), entries)
    button("Exclude tests", lambda: ask_to_exclude(view, view.model), "block").props("dense flat align=left")


def _table(view: PageView, model: str | None) -> Table | None:
    """The model's table, once the preview has read the files of this study."""
    preview = view.workspace.preview
    if (preview.draft.lineage, preview.draft.files) != (view.draft.lineage, view.draft.files):
        return None
    table = preview.tables.get(model or "", preview.table)
    return table if isinstance(table, Table) else None


def _whereabouts(view: PageView, entry: ExclusionEntry) -> dict[int, int | InputError]:
    """For each specimen that is given by its cells, by its index in the entry: its row, or why it was not found."""
    found: dict[int, int | InputError] = {}
    if table := _table(view, entry.model):
        finder = SpecimenFinder(table)
        for index, cells in enumerate(entry.listed("specimens")):
            if isinstance(cells, dict) and all(isinstance(cell, str | int | float) for cell in cells.values()):
                try:
                    found[index] = finder.find(cells)
                except InputError as error:
                    found[index] = error
    return found


def _in_words(view: PageView, entry: ExclusionEntry) -> str:
    if not isinstance(entry.keys, dict):
        return as_text(entry.keys)
    found = _whereabouts(view, entry)
    rows = [each for each in found.values() if isinstance(each, int)]
    names = [each for each in entry.listed("specimens") if not isinstance(each, dict)]
    lost = len(entry.listed("specimens")) - len(names) - len(rows)
    which = [name_rows(rows)] if rows else []
    which += [counted(lost, "specimen") + " (not found)" * bool(found)] if lost else []
    others = entry.keys | {"specimens": names, "reason": None}
    which += [f"{key} {as_text(value).strip('[]')}" for key, value in others.items() if value]
    return f"Excluded {', '.join(which)}: {entry.keys.get('reason', '')}"


def _put_back(view: PageView, entry: ExclusionEntry) -> None:
    if _is_current(view, entry):
        view.change(entry.removed(view.draft))


def _is_current(view: PageView, entry: ExclusionEntry) -> bool:
    """A second click must not act on the exclusion that has taken the place of this one."""
    return view.draft.entries(entry.at)[entry.index : entry.index + 1] == [entry.keys]


def lost_specimens(view: PageView) -> bool:
    """Show the excluded specimens that their table does not have, with the ways to mend that. Tell if there are any."""
    lost = [
        (entry, index, found)
        for entry in exclusions_of(view.draft, list(view.draft.models) or [None])
        for index, found in _whereabouts(view, entry).items()
        if isinstance(found, InputError)
    ]
    for entry, index, error in lost[:_MOST_LOST]:
        with ui.element().classes("mistake stack").props("role=alert"):
            reason = as_text(entry.keys.get("reason"))
            ui.label(printable(f"Which specimen is excluded as “{reason}”? The study cannot run until you say."))
            note(f"{explained(error)} If you deleted the specimen, exclude it no longer.")
            with ui.element().classes("line"):
                for row in error.diagnostics.get("rows", ())[:_MOST_OFFERED]:
                    button(f"It is row {row}", partial(_mend, view, entry, index, [row])).props("dense")
                button("Exclude it no longer", partial(_mend, view, entry, index, [])).props("dense")
    if len(lost) > _MOST_LOST:
        note(f"There are {len(lost)} such specimens. The others follow once these are settled.")
    return bool(lost)


def _mend(view: PageView, entry: ExclusionEntry, index: int, rows: list[int]) -> None:
    if view.workspace.is_previewed and _is_current(view, entry) and (table := _table(view, entry.model)):
        specimens = list(entry.listed("specimens"))
        specimens[index : index + 1] = described(view.draft, entry.model, table, rows)
        view.change(entry.replaced(view.draft, specimens=specimens))


def ask_to_exclude(view: PageView, model: str | None, rows: Sequence[int] = (), specimen: str = "") -> None:
    """Open the dialog that asks for the reason, and for the `rows` of the model's table if none are given."""
    # The rows are those of the table that the user sees now, even if another is dropped while the dialog is open.
    if not (table := _table(view, model)):
        return

    def exclude() -> None:
        try:
            specimens = described(view.draft, model, table, rows_in(numbers.value))
        except InputError as error:
            numbers.error = explained(error)
            return
        if not reason.value.strip():
            reason.error = "Give a reason. The report prints it."
            return
        view.change(excluding(view.draft, model, specimens, reason.value.strip()))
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
