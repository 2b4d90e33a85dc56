"""Critical values: how large an input must be for a member to carry a load."""

from functools import partial

import numpy as np
from nicegui import ui

from .....core.arrays import Floats
from ....planning.candidates import Candidate
from ....report.words import printable, with_unit
from ...entries import as_number, unused_name
from ...preview import Predictions
from ..view import PageView
from ..widgets import button, dialog, heading, note, plain_input, plain_select, remove_button
from .equations import model_title


def critical_values(view: PageView) -> None:
    heading("Critical values")
    note("How large must an input be, such as a radius or a depth, for a member to carry a given load?")
    for name in view.draft.table(("critical",)):
        title = view.draft.string(("critical", name, "title")) or name
        with ui.element().classes("entry"):
            ui.label(printable(title))
            remove_button(title, partial(view.change, {("critical", name): None}))
    view.live(lambda: view.workspace.preview.models, lambda: _offer(view))


def _offer(view: PageView) -> None:
    """It can be of any equation whose inputs are numbers."""
    working = (each.candidate for each in view.workspace.preview.models.values() if isinstance(each, Predictions))
    if not (candidates := [each for each in working if _inputs(each)]):
        note("That needs a formula or a built-in equation, whose inputs are numbers.")
    elif len(candidates) == 1:
        button("Add a critical value", partial(_ask, view, candidates[0]), "add")
    else:
        with button("Add a critical value", None, "add"), ui.menu():
            for each in candidates:
                ui.menu_item(printable(model_title(view.draft, each.name)), partial(_ask, view, each))


def _inputs(candidate: Candidate) -> dict[str, Floats]:
    """The values in the tests of each input of the equation, if they are all numbers."""
    inputs = candidate.prediction.inputs
    if not all(values.dtype.kind == "f" for values in inputs.values()):
        return {}
    return {name: values[np.isfinite(values)] for name, values in inputs.items() if np.isfinite(values).any()}


def _ask(view: PageView, candidate: Candidate) -> None:
    inputs = _inputs(candidate)
    labels = {name: with_unit(name, candidate.columns.unit(name)) for name in inputs}
    unit = candidate.columns.unit(candidate.observed) or ""

    def suit_the_input() -> None:
        lowest.value, highest.value = (
            f"{each:.6g}" for each in (inputs[varied.value].min(), inputs[varied.value].max())
        )
        for name, field in others.items():
            field.visible = name != varied.value

    def add() -> None:
        fields = [load, chance, lowest, highest, *(each for each in others.values() if each.visible)]
        numbers = {field: as_number(field.value) for field in fields}
        for field, number in numbers.items():
            field.error = None if isinstance(number, int | float) else "Give a number."
        percent = numbers[chance]
        if not (isinstance(percent, int | float) and 1 < percent < 100):
            chance.error = "Give it in per cent, such as 95."
        if any(field.error for field in fields):
            return
        assert isinstance(percent, int | float)
        name = varied.value
        held = {each: numbers[field] for each, field in others.items() if each != name}
        conditions = [*(f"{each} = {value}" for each, value in held.items()), "no safety factor"]
        spec = {
            "title": f"{name} to carry {f'{numbers[load]} {unit}'.strip()} ({', '.join(conditions)})",
            "model": candidate.name,
            "input": name,
            "label": labels[name],
            "range": [numbers[lowest], numbers[highest]],
            "tested": name,
            "probability": round(percent / 100, 12),
            "g": f"theta * prediction - {numbers[load]}",
            "variables": held,
        }
        view.change({("critical", unused_name(name, view.draft.table(("critical",)))): spec})
        asking.close()

    with dialog("Add a critical value") as asking:
        with ui.element().classes("line fields"):
            varied = plain_select("Find the value of", labels, next(iter(labels))).props("autofocus")
            lowest, highest = plain_input("From"), plain_input("To")
        with ui.element().classes("line fields"):
            load = plain_input(with_unit(f"For a {candidate.observed} of at least", unit))
            chance = plain_input("With a probability of (%)", "95")
        note("The other inputs are held at these values, at first the tests' medians. No safety factor is applied.")
        with ui.element().classes("line fields"):
            others = {name: plain_input(labels[name], f"{np.median(values):.4g}") for name, values in inputs.items()}
        with ui.element().classes("line"):
            button("Add", add, main=True)
            button("Cancel", asking.close)
    varied.on_value_change(suit_the_input)
    suit_the_input()
