"""The frame of the page: the five steps, the buttons that are always there, and the study's text."""

import logging
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from nicegui import ui

from ...report.words import printable
from ..downloads import STUDY_NOW
from ..workspace import DESIGN, EQUATION, MODEL_ERROR, RESULT, STEPS, TESTS, Workspace
from .start import ask_what_to_open, unless_it_stops_a_run, uploader
from .steps.design import design_step
from .steps.equations import equation_step
from .steps.model_error import model_error_step
from .steps.result import result_step
from .steps.table import tests_step
from .view import PageView
from .widgets import button, heading, link_button, mistake, note

_DRAW: dict[str, Callable[[PageView], None]] = {
    TESTS: tests_step,
    EQUATION: equation_step,
    MODEL_ERROR: model_error_step,
    DESIGN: design_step,
    RESULT: result_step,
}


def build_page(workspace: Workspace) -> None:
    ui.add_css(Path(__file__).with_name("app.css"))
    ui.add_head_html(f"<script>{Path(__file__).with_name('app.js').read_text(encoding='utf-8')}</script>")
    ui.colors(primary="#1f5a94", negative="#b3261e")
    view = PageView(workspace)
    uploader(view)
    with ui.right_drawer(value=False, bordered=True).props("width=520 behavior=desktop") as drawer:
        view.whenever(lambda: drawer.value, lambda _: _study_text(view), "stack study-text")
    with ui.header(bordered=True).classes("top"):
        ui.label("frpcal").classes("brand")
        _step_buttons(view)
        ui.space()
        _common_buttons(view, drawer)
    view.whenever(lambda: workspace.saved.failure, _not_saved)
    view.live(lambda: (workspace.step, view.forms(), workspace.model), lambda: _step(view), "stack step").props(
        "tabindex=-1"
    )
    ui.on_exception(_own_fault)


def _own_fault(error: Exception) -> None:
    logging.getLogger(__name__).debug("handling an event of the page", exc_info=error)
    ui.notify(f"frpcal met a fault of its own: {error}. Your study is safe.", type="negative")


def _not_saved(reason: str) -> None:
    text = f"The app cannot keep a copy of this study ({reason}). Press Save study before you open another, or stop."
    ui.label(printable(text)).classes("warning grave").props("role=alert")


def _undo(view: PageView) -> None:
    if before := view.workspace.before:
        unless_it_stops_a_run(view, before, view.workspace.undo)


def _step_buttons(view: PageView) -> None:
    with ui.element("nav").props("aria-label=Steps"):
        buttons = {
            step: ui.button(f"{number}  {step}", on_click=partial(view.go_to, step)).props("flat no-caps")
            for number, step in enumerate(STEPS, start=1)
        }

    def mark() -> None:
        for step, each in buttons.items():
            each.props(f"aria-current={'step' if step == view.workspace.step else 'false'}")

    view.watch(buttons[TESTS], lambda: view.workspace.step, mark)


def _common_buttons(view: PageView, drawer: ui.right_drawer) -> None:
    workspace = view.workspace
    spinner = ui.spinner(size="sm").props('aria-label="Reading the study"')
    undo = button("Undo", lambda: _undo(view), "undo")
    button("Open", lambda: ask_what_to_open(view), "folder_open")
    save = link_button("Save study", STUDY_NOW, "save").props("download")
    button("Study text", drawer.toggle, "code")

    def state() -> tuple[bool, bool, bool]:
        return not workspace.is_previewed, bool(workspace.before), bool(workspace.draft.text)

    def show() -> None:
        spinner.visible, undo.enabled, save.enabled = state()

    view.watch(spinner, state, show)


def _study_text(view: PageView) -> None:
    workspace = view.workspace
    heading("The study's text")
    note("The forms edit this text, and you can too. It is what frpcal run reads. To leave it, press Esc and then Tab.")
    editor = ui.codemirror(view.draft.text, language="TOML", theme="githubLight", line_wrapping=True)
    editor.on_value_change(lambda event: workspace.adopt(replace(view.draft, text=event.value), edit="text"))
    view.watch(editor, lambda: view.draft.text, lambda: editor.set_value(view.draft.text))


def _step(view: PageView) -> None:
    step = view.workspace.step
    if fault := view.draft.fault:
        mistake(fault)
        note("Put that right under Study text, or press Undo. The forms then come back.")
        return
    _DRAW[step](view)
    if view.draft.text and step != RESULT:
        following = STEPS[STEPS.index(step) + 1]
        with ui.element().classes("next"):
            button(f"Next: {following}", lambda: view.go_to(following), main=True).props("icon-right=arrow_forward")
