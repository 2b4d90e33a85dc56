"""Step 5: the run, its finding, and the files to take away."""

import time
from dataclasses import replace

from nicegui import ui

from .....core.symbols import symbol
from .....core.words import listed
from ....output.result_files import REPORT, WORD_REPORT, WORKBOOK
from ....report.blocks import Block, Items, Text
from ....report.render.page import fragment
from ....report.words import factor, fixed, printable, sentence
from ....reporting import build_brief
from ....results import record_of
from ....sections.factors.first_factor import FirstFactor
from ...downloads import OF_THE_RUN
from ...entries import can_apply
from ...runs import Attempt, FinishedRun
from ...wording import beside_buttons, reworded
from ...workspace import TESTS
from ..view import PageView
from ..warning_list import remedy_button
from ..widgets import button, heading, link_button, mistake_elsewhere, note, text_field, with_symbols
from .equations import model_title
from .factor_slider import factor_slider


def result_step(view: PageView) -> None:
    runs = view.workspace.runs
    if not view.draft.text:
        note("First open a table of tests, or a study.")
        button(f"Back to {TESTS}", lambda: view.go_to(TESTS))
        return
    with ui.element().classes("line"):
        text_field(view, "Title of the report", ("title",)).classes("title")
        _run_button(view)
        view.whenever(lambda: runs.running, lambda attempt: _progress(view, attempt), "line grow")
    view.whenever(lambda: runs.running.first.answer if runs.running else None, lambda first: _first_factor(view, first))
    view.live(lambda: (runs.running, runs.unfinished, _is_outdated(view)), lambda: _status(view))
    view.whenever(lambda: None if runs.running else view.workspace.finished, lambda done: _finding(view, done))


def _run_button(view: PageView) -> None:
    """One button runs and cancels, so that it keeps the keyboard's focus."""
    workspace, runs = view.workspace, view.workspace.runs
    found = button("Run", lambda: runs.cancel() if runs.running else workspace.run(), main=True).classes("run")

    def show() -> None:
        found.text, found.icon = ("Cancel", "stop") if runs.running else ("Run", "play_arrow")

    view.watch(found, lambda: runs.running, show)


def _progress(view: PageView, attempt: Attempt) -> None:
    ui.spinner(size="sm")
    step, clock = ui.label().props("role=status"), ui.label().classes("note")

    def state() -> tuple[str, str]:
        return printable(sentence(attempt.job.step)), f"{time.monotonic() - attempt.job.started:.0f} s"

    def show() -> None:
        step.text, clock.text = state()

    view.watch(step, state, show)


def _first_factor(view: PageView, first: FirstFactor) -> None:
    values = listed(f"{symbol(name)} = {factor(value)}" for name, value in first.values.items())
    with ui.element().classes("first-factor").props("role=status"):
        with_symbols(
            f"{model_title(view.draft, first.model)}: {values}, for a mean β of {fixed(first.beta)}", "outcome"
        )
        note("This is a first look. Its interval and its caveats follow, and the checks may yet withhold it.")
    for caveat in first.caveats:
        with_symbols(reworded(caveat.message), "warning grave")


def _is_outdated(view: PageView) -> bool:
    done = view.workspace.finished
    return done is not None and not done.draft.is_like(view.draft)


def _status(view: PageView) -> None:
    runs = view.workspace.runs
    if runs.running:
        return
    if runs.unfinished and runs.unfinished.draft.is_like(view.draft):
        if error := runs.unfinished.job.error:
            mistake_elsewhere(view, error)
        else:
            ui.label("The run was cancelled. Your study is as it was.").props("role=status")
    elif not view.workspace.finished:
        has_design = view.draft.value(("design",)) or view.draft.value(("limit_state",))
        note(
            "A run takes from a few seconds to a few minutes."
            if has_design
            else "No design code is chosen, so a run gives no factor."
        )
    if _is_outdated(view):
        text = "The result below is of an earlier run. The study has changed since, so run it again."
        ui.label(text).classes("warning grave").props("role=status")


def _finding(view: PageView, done: FinishedRun) -> None:
    brief = build_brief(record_of(done.results))
    saved_page = f"{done.draft.name}-{REPORT}"
    with ui.element().classes("line"):
        link_button("Open the report", f"{OF_THE_RUN}/{REPORT}", "open_in_new", main=True).props("target=_blank")
        link_button("Report as a web page", f"{OF_THE_RUN}/{REPORT}", "download").props["download"] = saved_page
        link_button("Report for Word", f"{OF_THE_RUN}/{WORD_REPORT}", "download").props("download")
        link_button("Tables for Excel", f"{OF_THE_RUN}/{WORKBOOK}", "download").props("download")
        link_button("Study and its data", f"{OF_THE_RUN}/study.zip", "download").props("download")
    with ui.element().classes("two-columns even"):
        ui.html(fragment([_in_the_app(block, done) for block in brief.opening])).classes("finding")
        with ui.element().classes("stack"):
            factor_slider(done)
            view.whenever(lambda: None if _is_outdated(view) else done, lambda done: _remedies(view, done))
    ui.html(fragment(brief.tables)).classes("finding")


def _in_the_app(block: Block, done: FinishedRun) -> Block:
    """A block of the finding, which speaks of buttons and fields in place of the lines of a study."""

    def in_words(text: str) -> str:
        for caveat in done.caveats:
            text = text.replace(caveat.message, beside_buttons(caveat, caveat.remedies))
        return reworded(text)

    if isinstance(block, Items):
        return replace(block, items=[in_words(each) for each in block.items])
    return replace(block, text=in_words(block.text)) if isinstance(block, Text) else block


def _remedies(view: PageView, done: FinishedRun) -> None:
    """Those of the leading equation's warnings, the gravest first."""
    model = next(iter(done.draft.models), "")
    own = sorted((each for each, models in done.caveats.items() if model in models), key=lambda each: -each.risk)
    if remedies := [remedy for each in own for remedy in each.remedies if can_apply(done.draft, model, remedy)]:
        heading("What the caveats propose")
        note(f"Each changes the study for {model_title(done.draft, model)}. Run it again to see the effect.")
        with ui.element().classes("line remedies"):
            for remedy in dict.fromkeys(remedies):
                remedy_button(view, remedy, model)
