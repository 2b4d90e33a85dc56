"""Warnings, the gravest first, each with its remedies as buttons."""

from collections.abc import Iterable
from functools import partial

from nicegui import ui

from ....core.caveats import LARGE, SMALL, Caveat, Remedy
from ...report.words import counted
from ..entries import applying, can_apply
from ..preview import Predictions
from ..wording import beside_buttons, reworded
from .exclusions import ask_to_exclude
from .view import PageView
from .widgets import button, with_symbols


def warning_list(view: PageView, caveats: Iterable[Caveat], model: str | None = None) -> None:
    """Minor ones without a remedy are folded away. Remedies are for `model`, or else for the model in view."""
    ranked = sorted(dict.fromkeys(caveats), key=lambda each: -each.risk)
    minor = [each for each in ranked if each.risk <= SMALL and not each.remedies]
    for caveat in ranked:
        if caveat not in minor:
            _warning(view, caveat, model or view.model)
    if minor:
        with ui.expansion(counted(len(minor), "minor remark")).props("dense"):
            for caveat in minor:
                with_symbols(reworded(caveat.message), "note")


def _warning(view: PageView, caveat: Caveat, model: str | None) -> None:
    with ui.element().classes("warning grave" if caveat.risk >= LARGE else "warning"):
        remedies = [each for each in caveat.remedies if can_apply(view.draft, str(model), each)]
        with_symbols(beside_buttons(caveat, remedies))
        if remedies:
            with ui.element().classes("line"):
                for remedy in remedies:
                    remedy_button(view, remedy, model)


def remedy_button(view: PageView, remedy: Remedy, model: str | None) -> None:
    button(remedy.label, partial(_apply, view, remedy, model)).props("dense").props["title"] = remedy.lines


def _apply(view: PageView, remedy: Remedy, model: str | None) -> None:
    if not view.workspace.is_previewed:  # A second click must not apply it to what the first one made.
        return
    if not remedy.excluded:
        view.change(applying(view.draft, model, remedy))
    elif isinstance(predictions := view.workspace.preview.models.get(str(model)), Predictions):
        candidate = predictions.candidate
        rows = candidate.columns.table.rows[candidate.selection.positions]
        ask_to_exclude(view, model, sorted(rows[list(remedy.excluded)].tolist()))
