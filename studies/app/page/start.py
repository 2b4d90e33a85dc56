"""The ways to open something: a file, a bundled study, or the study of last time."""

from collections.abc import Mapping
from functools import partial

from nicegui import events, run, ui

from ....core import limits
from ....core.errors import FrpcalError, InputError
from ...bundled import STUDIES
from ..draft import Draft
from ..opening import bundled_draft, with_files
from ..preview import attempt
from ..workspace import TESTS
from .view import PageView
from .widgets import button, dialog, heading, mistake, note


def welcome(view: PageView) -> None:
    with ui.element().classes("stack welcome"):
        heading("From your tests to a safety factor")
        note(
            "Start with a table that has one row for each test: xlsx, xls, ods or CSV. Leave it as it is, with its "
            "titles, units and notes. Nothing leaves this computer."
        )
        drop_zone()
        if view.workspace.last_study.is_file():
            button("Go on with the last study", lambda: _reopen(view), "history")
        _bundled_studies(view)


def ask_what_to_open(view: PageView) -> None:
    with dialog("Open") as asking:
        drop_zone()
        _bundled_studies(view)
        button("Cancel", asking.close)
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


def _reopen(view: PageView) -> None:
    last = view.workspace.last_study
    _open(view, attempt(lambda: with_files(view.draft, {last.name: last.read_bytes()})))


def _open(view: PageView, found: Draft | FrpcalError) -> None:
    before = view.draft
    if isinstance(found, FrpcalError):
        with dialog("That could not be opened") as refusal:
            mistake(found)
            note("Your study is as it was." if before.text else "")
            button("OK", refusal.close, main=True).props("autofocus")
        return
    if found.lineage is before.lineage and _rows_may_have_moved(before.files, found):
        message = "The table was replaced. Tests are excluded by their row numbers, so check that those still hold."
        ui.notify(message, type="warning", close_button="OK", timeout=0, multi_line=True)
    elif found.lineage is not before.lineage and before.text:
        ui.notify("This is a new study. Undo brings the other one back.")
    view.workspace.adopt(found)
    view.go_to(TESTS)


def _rows_may_have_moved(before: Mapping[str, bytes], draft: Draft) -> bool:
    is_replaced = any(draft.files.get(name) != content for name, content in before.items())
    return is_replaced and "exclude" in draft.text
