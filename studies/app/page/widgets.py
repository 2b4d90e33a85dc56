"""The pieces that every step is made of. All text is set as text, so that nothing of a user's becomes markup."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any

from nicegui import ui

from ....core.errors import FrpcalError
from ....datasets import Table
from ...report.words import printable, with_subscripts, with_unit
from ..draft import Key
from ..entries import as_line, as_number, as_text
from ..wording import explained, key_at_fault, mistake_in
from ..workspace import DESIGN, EQUATION, TESTS
from .view import PageView

_MOST_NAMES = 80
_STEP_OF_SECTION = {"data": TESTS, "models": EQUATION, "formulas": EQUATION, "design": DESIGN, "variables": DESIGN}


def heading(text: str) -> None:
    with ui.element("h2"):
        ui.label(printable(text))


def note(text: str) -> None:
    ui.label(printable(text)).classes("note")


def with_symbols(text: str, classes: str = "") -> None:
    """Text in which the subscript of a symbol such as γ_M is lowered."""
    with ui.element().classes(f"symbols {classes}"):
        for piece, is_subscript in with_subscripts(text):
            ui.label(piece).classes("subscript" if is_subscript else "")


def button(
    text: str, on_click: Callable[[], object] | None, icon: str | None = None, *, main: bool = False
) -> ui.button:
    style = "unelevated" if main else "outline"
    return ui.button(printable(text), on_click=on_click and (lambda: on_click()), icon=icon).props(f"no-caps {style}")


def link_button(text: str, address: str, icon: str, *, main: bool = False) -> ui.button:
    found = button(text, None, icon, main=main)
    found.props["href"] = address
    return found


def remove_button(what: str, on_click: Callable[[], object]) -> None:
    found = ui.button(icon="close", on_click=lambda: on_click(), color="grey-8").props("flat round dense")
    found.props["aria-label"] = found.props["title"] = f"Remove {printable(what)}"


@contextmanager
def dialog(title: str) -> Iterator[ui.dialog]:
    """An open dialog to fill. It belongs to the whole page, and so outlasts a form that is drawn again."""
    with ui.context.client.content, ui.dialog(value=True) as opened, ui.card().classes("stack form"):
        heading(title)
        yield opened
    opened.on("hide", opened.delete)


def mistake(error: FrpcalError, *, beside_its_field: bool = False) -> None:
    """An error, with the formula that it is in and a mark at its place there."""
    with ui.element().classes("mistake").props("role=alert"):
        if parts := mistake_in(error):
            with ui.element().classes("marked"):
                for part, classes in zip(parts, ("", "mark", ""), strict=True):
                    ui.label(part).classes(classes)
        ui.label(explained(error, beside_its_field=beside_its_field))


def mistake_elsewhere(view: PageView, error: FrpcalError) -> None:
    """An error, with a button to the step whose forms have the key at fault."""
    mistake(error)
    key = key_at_fault(error)
    section = "data" if ".exclude." in key else key.partition(".")[0]
    if (step := _STEP_OF_SECTION.get(section, view.workspace.step)) != view.workspace.step:
        button(f"Back to {step}", partial(view.go_to, step))


def plain_input(label: str, value: str = "", hint: str = "") -> ui.input:
    found = ui.input(printable(label) or None, value=value).props("outlined dense stack-label spellcheck=false")
    if hint:
        found.props["hint"] = printable(hint)
    return found


def plain_select(label: str, options: Mapping[Any, str], value: Any, hint: str = "", **more: Any) -> ui.select:
    texts = {key: printable(text) for key, text in options.items()}
    found = ui.select(texts, label=printable(label), value=value, **more).props(
        "outlined dense stack-label options-dense"
    )
    if hint:
        found.props["hint"] = printable(hint)
    return found


def text_field(view: PageView, label: str, key: Key, hint: str = "") -> ui.input:
    found = plain_input(label, as_text(view.draft.value(key)), hint)
    return found.on_value_change(lambda event: view.enter(key, event.value or None))


def number_field(view: PageView, label: str, key: Key, hint: str = "", placeholder: str = "") -> ui.input:
    """What is no number goes into the study as text. It is then a formula, or is refused, but is never passed over."""
    found = plain_input(label, as_text(view.draft.value(key)), hint)
    found.props["placeholder"] = printable(placeholder)
    return found.on_value_change(lambda event: view.enter(key, as_number(event.value or "")))


def formula_field(view: PageView, label: str, key: Key, hint: str = "", *, required: bool = False) -> ui.input:
    """A field that the buttons of `offer_names` type into."""
    found = ui.textarea(printable(label), value=as_text(view.draft.value(key))).classes("formula")
    found.props("outlined dense stack-label autogrow spellcheck=false")
    if hint:
        found.props["hint"] = printable(hint)
    return found.on_value_change(lambda event: view.enter(key, event.value or ("" if required else None)))


def choice_field(
    view: PageView, label: str, key: Key, options: Mapping[Any, str], hint: str = "", default: str = ""
) -> ui.select:
    """The option "" stands for leaving the key out. A key that is left out shows as the `default`."""
    value = view.draft.string(key) or default
    options = options if not value or value in options else {**options, value: value}
    found = plain_select(label, options, value if value in options else None, hint)
    return found.on_value_change(lambda event: view.enter(key, event.value or None))


def column_options(table: Table, *, numbers: bool | None = None) -> dict[str, str]:
    """The columns by name, each with its unit. With `numbers`, only those that hold numbers, or only the others."""
    columns = (each for each in table.columns if numbers in (None, table.is_numeric(each)))
    return {each.name: with_unit(each.name, None if each.unit == "-" else each.unit) for each in columns}


def offer_names(names: Mapping[str, str]) -> None:
    """Buttons that type a name into a formula field."""
    with ui.element().classes("names").props('role=toolbar aria-label="Names to use"'):
        for number, (name, text) in enumerate(list(names.items())[:_MOST_NAMES]):
            found = ui.button(printable(text), color=None).props("no-caps unelevated dense")
            found.props["data-name"], found.props["tabindex"] = name, -1 if number else 0
            found.on("click", js_handler="typeName")


def other_keys(view: PageView, at: Key, in_forms: Iterable[str]) -> None:
    """The keys of a table that no form shows, each of which can be removed. So nothing acts unseen."""
    shown = set(in_forms)
    for name, value in view.draft.table(at).items():
        if name not in shown:
            with ui.element().classes("entry"):
                ui.label(printable(as_line(name, value))).classes("code")
                remove_button(name, partial(view.change, {(*at, name): None}))
