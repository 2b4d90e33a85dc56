"""The ways to open something: a file, a bundled study, or an earlier one."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from nicegui import events, run, ui

from ....core import limits
from ....core.errors import FrpcalError, InputError
from ...bundled import STUDIES
from ...report.words import printable
from ...study_file.toml_text import read_bytes
from ..draft import Draft
from ..excluded import by_row_number
from ..opening import bundled_draft, with_files
from ..preview import attempt
from ..saved_studies import SavedStudy
from ..workspace import TESTS
from .view import PageView
from .widgets import button, dialog, heading, mistake, note

#: Any earlier studies beyond these are folded away.
_MOST_RECENT = 4


def welcome(view: PageView) -> None:
    with ui.element().classes("stack welcome"):
        heading("From your tests to a safety factor")
        note(
            "Start with a table that has one row for each test: xlsx, xls, ods or CSV. Leave it as it is, with its "
            "titles, units and notes. Nothing leaves this computer."
        )
        drop_zone()
        if saved := view.workspace.saved.newest_first():
            button("Go on with the last study", partial(_reopen, view, saved[0].path), "history")
        _earlier_studies(view, saved)
        _bundled_studies(view)


def ask_what_to_open(view: PageView) -> None:
    with dialog("Open") as asking:
        drop_zone()
        with ui.element().classes("line spread"):
            button("Start a new study", partial(_open, view, Draft()), "add")
            button("Cancel", asking.close)
        _earlier_studies(view, view.workspace.saved.newest_first())
        _bundled_studies(view)
    before = view.draft
    view.watch(asking, lambda: view.draft, lambda: asking.set_value(view.draft is before))


def drop_zone() -> None:
    """This only shows where to aim. The page's one `uploader` takes a file that is dropped anywhere."""
    with ui.element().classes("drop-zone"):
        ui.icon("upload_file")
        ui.label("Drop a spreadsheet or a saved study here")
        button("Choose a file", None).on("click", js_handler="pickFiles")


def uploader(view: PageView) -> None:
    async def opened(event: events.MultiUploadEventArguments) -> None:
        files = {each.name: await each.read() for each in event.files}
        upload.reset()
        if found := await run.io_bound(attempt, lambda: with_files(view.draft, files)):
            _open(view, found)

    too_large = InputError(f"a file may have at most {limits.TABLE_BYTES:,} bytes", remedy="Save the table alone.")
    upload = ui.upload(
        multiple=True,
        auto_upload=True,
        max_file_size=limits.TABLE_BYTES,
        on_multi_upload=opened,
        on_rejected=lambda: _open(view, too_large),
    ).classes("uploader")


def _bundled_studies(view: PageView) -> None:
    heading("Or look at a finished study")
    with ui.element().classes("bundled"):
        for name in STUDIES:
            found = ui.button(bundled_draft(name).string(("title",)), on_click=partial(_open_bundled, view, name))
            found.props("flat no-caps dense align=left")


def _open_bundled(view: PageView, name: str) -> None:
    _open(view, bundled_draft(name))


def _earlier_studies(view: PageView, saved: list[SavedStudy]) -> None:
    def offer(studies: list[SavedStudy]) -> None:
        with ui.element().classes("bundled"):
            for each in studies:
                about = ", ".join([*each.tables, f"{each.saved:%Y-%m-%d %H:%M}"])
                found = ui.button(printable(f"{each.title or 'No title'} ({about})"))
                found.on_click(partial(_reopen, view, each.path)).props("flat no-caps dense align=left")

    if saved:
        heading("Your earlier studies")
        offer(saved[:_MOST_RECENT])
    if older := saved[_MOST_RECENT:]:
        with ui.expansion(f"{len(older):,} more").props("dense"):
            offer(older)


def _reopen(view: PageView, path: Path) -> None:
    _open(view, attempt(lambda: with_files(view.draft, {path.name: read_bytes(path, 2 * limits.TABLE_BYTES)})))


def _open(view: PageView, found: Draft | FrpcalError) -> None:
    if isinstance(found, Draft):
        unless_it_stops_a_run(view, found, partial(_show, view, found))
        return
    with dialog("That could not be opened") as refusal:
        mistake(found)
        note("Your study is as it was." if view.draft.text else "")
        button("OK", refusal.close, main=True).props("autofocus")


def unless_it_stops_a_run(view: PageView, draft: Draft, act: Callable[[], None]) -> None:
    """Call `act`, which makes `draft` the study. If a run would be dropped by that, ask first."""
    if not view.workspace.would_stop_run(draft):
        act()
        return

    def agree() -> None:
        if asking.value:  # A second click must not act again.
            act()
        asking.close()

    with dialog("A run is in progress") as asking:
        note("Going to another study stops the run, which then gives no result. This study itself is kept.")
        with ui.element().classes("line"):
            button("Let the run go on", asking.close, main=True).props("autofocus")
            button("Stop the run", agree)


def _show(view: PageView, found: Draft) -> None:
    before = view.draft
    is_replaced = any(found.files.get(name) != content for name, content in before.files.items())
    if found.lineage is not before.lineage and before.text:
        ui.notify("This is another study. The one before is kept under Open, and Undo brings it back.")
    elif is_replaced and by_row_number(found):
        message = "The table was replaced. Some tests are excluded by their row numbers, so check that those hold."
        ui.notify(message, type="warning", close_button="OK", timeout=0, multi_line=True)
    elif is_replaced:
        ui.notify("The table was replaced, and the study is kept. Undo brings the old table back.")
    view.workspace.adopt(found)
    view.go_to(TESTS)
