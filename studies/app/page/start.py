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
from .widgets import button, heading, mistake, note

#: Takes the place of the uploader's own list of files. The uploader itself accepts what is dropped on it.
_DROP_ZONE = """
<div class="drop-zone">
  <q-icon name="upload_file" aria-hidden="true" />
  <span>Drop a spreadsheet or a saved study here</span>
  <q-btn outline no-caps color="primary" label="Choose a file" @click="props.pickFiles" />
  <q-uploader-add-trigger tabindex="-1" />
</div>
"""


def welcome(view: PageView) -> None:
    with ui.element().classes("stack welcome"):
        heading("From your tests to a safety factor")
        note(
            "Start with a table that has one row for each test: xlsx, xls, ods or CSV. Leave it as it is, with its "
            "titles, units and notes. Nothing leaves this computer."
        )
        file_opener(view)
        if view.workspace.last_study.is_file():
            button("Go on with the last study", lambda: _reopen(view), "history")
        heading("Or look at a finished study")
        _bundled_studies(view)


def something_else(view: PageView) -> None:
    with ui.expansion("Open something else").props("dense"):
        file_opener(view)
        _bundled_studies(view)


def file_opener(view: PageView) -> None:
    async def opened(event: events.MultiUploadEventArguments) -> None:
        files = {each.name: await each.read() for each in event.files}
        upload.reset()
        found = await run.io_bound(attempt, lambda: with_files(view.draft, files))
        if isinstance(found, FrpcalError):
            refuse(found)
        elif found is not None:
            refusal.clear()
            _adopt(view, found)

    def refuse(error: FrpcalError) -> None:
        with refusal.clear():
            mistake(error)
            if view.draft.text:
                note("The file was not opened, and your study is as it was.")

    too_large = InputError(f"a file may have at most {limits.TABLE_BYTES:,} bytes", remedy="Save the table alone.")
    upload = ui.upload(
        multiple=True,
        auto_upload=True,
        max_file_size=limits.TABLE_BYTES,
        on_multi_upload=opened,
        on_rejected=lambda: refuse(too_large),
    )
    upload.props("flat").add_slot("header", _DROP_ZONE)
    refusal = ui.element().classes("stack")


def _bundled_studies(view: PageView) -> None:
    with ui.element().classes("bundled"):
        for name in STUDIES:
            draft = bundled_draft(name)
            found = ui.button(draft.string(("title",)), on_click=partial(_adopt, view, draft))
            found.props("flat no-caps dense align=left")


def _reopen(view: PageView) -> None:
    last = view.workspace.last_study
    found = attempt(lambda: with_files(view.draft, {last.name: last.read_bytes()}))
    if isinstance(found, FrpcalError):
        mistake(found)
    else:
        _adopt(view, found)


def _adopt(view: PageView, draft: Draft) -> None:
    before = view.draft
    if draft.text == before.text and _rows_may_have_moved(before.files, draft):
        message = "The table was replaced. Tests are excluded by their row numbers, so check that those still hold."
        ui.notify(message, type="warning", close_button="OK", timeout=0, multi_line=True)
    elif before.text and draft.value(("title",)) != before.value(("title",)):
        ui.notify("This is a new study. Undo brings the other one back.")
    view.workspace.adopt(draft)
    view.go_to(TESTS)


def _rows_may_have_moved(before: Mapping[str, bytes], draft: Draft) -> bool:
    is_replaced = any(draft.files.get(name) != content for name, content in before.items())
    return is_replaced and "exclude" in draft.text
