"""Critical values: how large an input must be for a member to carry a load."""

import logging
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from nicegui import ui

from .....core.arrays import Floats
from ....planning.candidates import Candidate
from ....report.words import printable, with_unit
from ...entries import as_number, as_text, unused_name
from ...preview import Predictions
from ..view import PageView
from ..widgets import button, dialog, heading, note, plain_input, plain_select, remove_button
from .equations import model_title

_MARGIN = "theta * prediction - "


@dataclass(frozen=True)
class _LoadToCarry:
    """What the form asks: the `input` to find within `range`, and the values at which the others are `held`."""

    input: str
    range: list[Any]
    load: Any
    percent: float
    held: dict[str, Any]

    @classmethod
    def of(cls, keys: dict[str, Any], candidate: Candidate) -> "_LoadToCarry | None":
        """The answers that give exactly these `keys`. Any others were typed, and the form would lose some of them."""
        try:
            lowest, highest = keys["range"]
            load, percent = as_number(keys["g"].removeprefix(_MARGIN)), round(100.0 * keys["probability"], 10)
            found = cls(keys["input"], [lowest, highest], load, percent, keys["variables"])
            if found.input in _inputs(candidate) and found.keys(candidate) == keys:
                return found
        except (KeyError, TypeError, ValueError, AttributeError):
            logging.getLogger(__name__).debug("fitting a critical value to its form", exc_info=True)
        return None

    def keys(self, candidate: Candidate) -> dict[str, Any]:
        load = f"{self.load} {candidate.columns.unit(candidate.observed) or ''}".strip()
        conditions = [*(f"{name} = {value}" for name, value in self.held.items()), "no safety factor"]
        return {
            "title": f"{self.input} to carry {load} ({', '.join(conditions)})",
            "model": candidate.name,
            "input": self.input,
            "label": with_unit(self.input, candidate.columns.unit(self.input)),
            "range": self.range,
            "tested": self.input,
            "probability": round(self.percent / 100, 12),
            "g": f"{_MARGIN}{self.load}",
            "variables": self.held,
        }


def critical_values(view: PageView) -> None:
    heading("Critical values")
    note("How large must an input be, such as a radius or a depth, for a member to carry a given load?")
    view.live(lambda: view.workspace.preview.models, lambda: _list(view))


def _list(view: PageView) -> None:
    """One can be added for any equation whose inputs are numbers."""
    working = (each.candidate for each in view.workspace.preview.models.values() if isinstance(each, Predictions))
    candidates = [each for each in working if _inputs(each)]
    for name in view.draft.table(("critical",)):
        _entry(view, name, candidates)
    if not candidates:
        note("That needs a formula or a built-in equation, whose inputs are numbers.")
    elif len(candidates) == 1:
        button("Add a critical value", partial(_ask, view, candidates[0]), "add")
    else:
        with button("Add a critical value", None, "add"), ui.menu():
            for each in candidates:
                ui.menu_item(printable(model_title(view.draft, each.name)), partial(_ask, view, each))


def _entry(view: PageView, name: str, candidates: list[Candidate]) -> None:
    title = view.draft.string(("critical", name, "title")) or name
    with ui.element().classes("entry"):
        ui.label(printable(title)).classes("grow")
        for candidate in candidates:
            if earlier := _LoadToCarry.of(view.draft.table(("critical", name)), candidate):
                button("Change", partial(_ask, view, candidate, name, earlier)).props("no-wrap")
        remove_button(title, partial(view.change, {("critical", name): None}))


def _inputs(candidate: Candidate) -> dict[str, Floats]:
    """The values in the tests of each input of the equation, if they are all numbers."""
    inputs = candidate.prediction.inputs
    if not all(values.dtype.kind == "f" for values in inputs.values()):
        return {}
    return {name: values[np.isfinite(values)] for name, values in inputs.items() if np.isfinite(values).any()}


def _ask(view: PageView, candidate: Candidate, name: str | None = None, earlier: _LoadToCarry | None = None) -> None:
    """Ask for a new critical value, or for a change to the `earlier` answers of the one with this `name`."""
    inputs = _inputs(candidate)
    labels = {each: with_unit(each, candidate.columns.unit(each)) for each in inputs}

    def suit_the_input() -> None:
        tested = inputs[varied.value]
        lowest.value, highest.value = f"{tested.min():.6g}", f"{tested.max():.6g}"
        for each, field in others.items():
            field.visible = each != varied.value

    def accept() -> None:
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
        held = {each: numbers[field] for each, field in others.items() if field.visible}
        answers = _LoadToCarry(varied.value, [numbers[lowest], numbers[highest]], numbers[load], percent, held)
        key = ("critical", name or unused_name(varied.value, view.draft.table(("critical",))))
        view.change({key: answers.keys(candidate)})
        asking.close()

    with dialog(f"{'Change' if earlier else 'Add'} a critical value") as asking:
        with ui.element().classes("line fields"):
            first = earlier.input if earlier else next(iter(labels))
            varied = plain_select("Find the value of", labels, first).props("autofocus")
            lowest, highest = plain_input("From"), plain_input("To")
        with ui.element().classes("line fields"):
            unit = candidate.columns.unit(candidate.observed)
            load = plain_input(with_unit(f"For a {candidate.observed} of at least", unit))
            chance = plain_input("With a probability of (%)", "95")
        note("The other inputs are held at these values, at first the tests' medians. No safety factor is applied.")
        with ui.element().classes("line fields"):
            others = {each: plain_input(labels[each], f"{np.median(values):.4g}") for each, values in inputs.items()}
        with ui.element().classes("line"):
            button("Save" if earlier else "Add", accept, main=True)
            button("Cancel", asking.close)
    varied.on_value_change(suit_the_input)
    suit_the_input()
    if earlier:
        lowest.value, highest.value = map(as_text, earlier.range)
        load.value, chance.value = as_text(earlier.load), f"{earlier.percent:.12g}"
        for each in others.keys() & earlier.held.keys():
            others[each].value = as_text(earlier.held[each])
