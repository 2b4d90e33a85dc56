"""Step 2: the equations that predict the tests."""

from functools import partial
from typing import Any

from nicegui import ui

from .....calibration.model_error import sample_statistics
from .....capacity import MODELS, CapacityModel
from .....capacity.model import Quantity
from .....core.errors import FrpcalError
from .....core.formula.parser import is_name
from .....datasets import Table
from .....datasets.parsing.column_names import Column
from ....report.blocks import Equation
from ....report.equations import built_in
from ....report.render.mathml import equations
from ....report.titles import model_titles
from ....report.words import counted, factor, fixed
from ...draft import Draft, Key
from ...entries import unused_name
from ...preview import Predictions, attempt
from ...workspace import TESTS
from ..view import PageView
from ..warning_list import warning_list
from ..widgets import (
    button,
    choice_field,
    column_options,
    formula_field,
    heading,
    mistake,
    note,
    number_field,
    offer_names,
    plain_input,
    plain_select,
    remove_button,
    text_field,
)

_KINDS = {"formula": "A formula", "use": "A built-in equation", "column": "A column of predictions"}
#: These belong to one definition of a model, and go when it is replaced by another.
_OF_A_DEFINITION = (*_KINDS, "python", "inputs", "coefficients", "refit", "fitted_constants")
#: Warnings that say that the equation, and not its error, is amiss.
_ABOUT_THE_EQUATION = (
    "units", "overprediction", "result_is_prediction", "outside_validity", "model_unconfirmed", "column_case",
    "redefined_column", "incomplete_rows",
)  # fmt: skip


def model_title(draft: Draft, name: str) -> str:
    """As the report will have it. The keys of a draft may be of any type, so those that name it are made texts."""
    texts = ("title", "use", "column")
    models = {
        each: draft.table(("models", each)) | {key: draft.string(("models", each, key)) for key in texts}
        for each in (*draft.models, name)
    }
    return str(model_titles(models)[name])


def equation_step(view: PageView) -> None:
    models = view.draft.models
    if not models and not view.draft.value(("data", "observed")):
        note("First choose a table, and its column of test results.")
        button(f"Back to {TESTS}", lambda: view.go_to(TESTS))
        return
    with ui.element().classes("two-columns reversed"):
        with ui.element().classes("stack"):
            for number, name in enumerate(models or [_new_name(view.draft)]):
                with ui.card().props("flat bordered").classes("stack"):
                    _equation(view, name, is_first=number == 0)
            button("Add an equation to compare", lambda: _add_equation(view), "add")
        with ui.element().classes("stack aside"):
            heading("Names to use")
            view.live(lambda: _names(view), lambda: offer_names(_names(view)))
            note("Write * to multiply and ^ for a power. There are also sqrt, min, max, ln, exp and where(test, a, b).")
            _parts(view)


def _new_name(draft: Draft) -> str:
    names = draft.models
    return unused_name(f"Equation_{len(names) + 1}", names)


def _add_equation(view: PageView) -> None:
    view.change({("models", _new_name(view.draft)): {"formula": ""}})


def _names(view: PageView) -> dict[str, str]:
    """The columns of numbers, apart from the test result, and the names that the study gives."""
    table, at = view.workspace.preview.table, view.draft.table_keys(view.model)
    columns = column_options(table, numbers=True) if isinstance(table, Table) else {}
    columns.pop(view.draft.string((*at, "observed")), None)
    return {name: name for name in (*view.draft.table(("formulas",)), *view.draft.table((*at, "map")))} | columns


def _equation(view: PageView, name: str, *, is_first: bool) -> None:
    at, models = ("models", name), view.draft.models
    kind = next((each for each in (*_KINDS, "python") if each in view.draft.table(at)), "formula")
    with ui.element().classes("line"):
        text_field(view, "Title", (*at, "title")).classes("grow").props["placeholder"] = model_title(view.draft, name)
        chosen = ui.toggle(_KINDS, value=kind if kind in _KINDS else None).props("no-caps unelevated dense")
        chosen.on_value_change(
            lambda event: view.workspace.switch(at, kind, event.value, _defined(at, event.value, ""))
        )
        if not is_first:
            first = button("Put first", lambda: view.change({("models",): _first(view.draft, name)})).props(
                "flat dense"
            )
            first.tooltip("The report leads with the first equation.")
        if len(models) > 1:
            remove_button(model_title(view.draft, name), lambda: view.change({at: None}))
    if kind == "formula":
        view.live(lambda: view.workspace.preview.tables.get(name), lambda: _about_units(view, name))
        formula_field(view, "Formula", (*at, "formula"), required=True).props(
            "autofocus" * (not view.draft.value((*at, kind)))
        )
    elif kind == "use":
        _builtin(view, name)
    elif kind == "column":
        view.live(lambda: view.workspace.preview.tables.get(name), lambda: _column(view, name))
    # A built-in's equation may fill the screen, so it comes after the outcome.
    view.live(
        lambda: view.draft.value(at), lambda: _typeset(view, name), "typeset last" if kind == "use" else "typeset"
    )
    view.live(lambda: view.workspace.preview.models.get(name), lambda: _outcome(view, name, kind))


def _first(draft: Draft, name: str) -> dict[str, Any]:
    models = draft.models
    return {name: models[name], **models}


def _defined(at: Key, kind: str, value: str) -> dict[Key, Any]:
    return {**{(*at, key): None for key in _OF_A_DEFINITION}, (*at, kind): value}


def _table_of(view: PageView, name: str) -> Table | None:
    table = view.workspace.preview.tables.get(name, view.workspace.preview.table)
    return table if isinstance(table, Table) else None


def _observed(draft: Draft, name: str) -> str:
    return draft.string(("models", name, "observed")) or draft.string((*draft.table_keys(name), "observed"))


def _about_units(view: PageView, name: str) -> None:
    table, observed = _table_of(view, name), _observed(view.draft, name)
    column = attempt(lambda: table.column(observed)) if table else None
    unit = f"in {column.unit}" if isinstance(column, Column) and column.unit else "in its own unit"
    note(f"The formula sees the numbers as they stand in the table, and must give {observed} {unit}.")


def _column(view: PageView, name: str) -> None:
    if table := _table_of(view, name):
        choice_field(view, "Column of predictions", ("models", name, "column"), column_options(table, numbers=True))


def _builtin(view: PageView, name: str) -> None:
    at = ("models", name)
    model = MODELS.get(view.draft.string((*at, "use")))
    options = {key: each.title for key, each in MODELS.items()}
    chosen = plain_select("Built-in equation (type to search)", options, model and model.name, with_input=True)
    chosen.on_value_change(lambda event: view.change(_defined(at, "use", event.value or "")))
    if model:
        note(
            "Match each input to a column, whose unit is converted. A number or a formula must be in the input's unit."
        )
        view.live(lambda: view.workspace.preview.tables.get(name), lambda: _inputs(view, name, model), "inputs")


def _inputs(view: PageView, name: str, model: CapacityModel) -> None:
    table = _table_of(view, name)
    for each in (each for each in model.inputs if not each.coefficient):
        letter, _, subscript = each.symbol.partition("_")
        with ui.element().classes("symbols"):
            ui.label(letter).classes("letter")
            ui.label(subscript).classes("subscript")
            ui.label(f": {each.description}" + (f", in {each.unit}" if each.unit else ""))
        field = number_field(view, "", ("models", name, "inputs", each.name), placeholder=_by_default(view, name, each))
        field.props["aria-label"] = f"Input {each.name}"
        with field.add_slot("append"), ui.button(icon="arrow_drop_down").props("flat round dense") as arrow, ui.menu():
            arrow.props["aria-label"] = f"Columns for {each.name}"
            for column, label in (column_options(table, numbers=True) if table else {}).items():
                ui.menu_item(label, partial(field.set_value, column)).props("dense")


def _by_default(view: PageView, name: str, quantity: Quantity) -> str:
    """What an input is if its field is left empty."""
    table, own = _table_of(view, name), view.draft.table((*view.draft.table_keys(name), "map"))
    if quantity.name in (*own, *view.draft.table(("formulas",))):
        return quantity.name
    if table and (quantity.name in table.names if quantity.default is not None else table.has(quantity.name)):
        column = attempt(lambda: table.column(quantity.name))
        if not isinstance(column, FrpcalError):
            return f"the column {column_options(table)[column.name]}"
    return "Choose a column" if quantity.default is None else f"{quantity.default:g}"


def _typeset(view: PageView, name: str) -> None:
    """A formula that is half typed shows nothing here. Its mistake stands below."""
    at = ("models", name)
    written = [Equation(_observed(view.draft, name), view.draft.string((*at, "formula")))]
    if model := MODELS.get(view.draft.string((*at, "use"))):
        written = built_in(model)
    has_own_values = view.draft.value((*at, "coefficients")) or view.draft.value((*at, "refit"))
    for each in written:
        lines = attempt(
            partial(equations, each.name, each.formula, each.symbols, {} if has_own_values else each.values)
        )
        for line in () if isinstance(lines, FrpcalError) else lines:
            ui.html(line)


def _outcome(view: PageView, name: str, kind: str) -> None:
    found = view.workspace.preview.models.get(name)
    if not view.draft.value(("models", name, kind)):
        return
    if isinstance(found, FrpcalError):
        mistake(found, beside_its_field=True)
        if is_name(unknown := found.diagnostics.get("name", "")):
            button(f"Define {unknown} as a named part", partial(view.change, {("formulas", unknown): ""}), "add")
    elif isinstance(found, Predictions):
        tests = found.candidate.tests
        pe = sample_statistics(tests)["pe"]
        summary = f"prediction / test has a plain mean of {factor(pe.mean)} and a CoV of {fixed(pe.cov)}"
        ui.label(f"In {counted(len(tests), 'test')}, {summary}.").classes("outcome").props("role=status")
        if notes := found.candidate.prediction.notes:
            note(" ".join(notes))
        warning_list(view, (each for each in found.caveats if each.code in _ABOUT_THE_EQUATION), model=name)


def _parts(view: PageView) -> None:
    """Named formulas, which keep a long equation short."""

    def add() -> None:
        name = new.value.strip()
        if not is_name(name) or name in view.draft.table(("formulas",)):
            new.error = "Give a new name of letters, digits and _."
        else:
            view.change({("formulas", name): ""})

    heading("Named parts")
    note("Give a part of a long equation a name, and use that name in any formula.")
    for name, text in view.draft.table(("formulas",)).items():
        with ui.element().classes("entry"):
            formula_field(view, f"{name} =", ("formulas", name), required=True).classes("grow").props(
                "autofocus" * (not text)
            )
            remove_button(name, partial(view.change, {("formulas", name): None}))
    with ui.element().classes("entry"):
        new = plain_input("Name of a new part").classes("grow").on("keydown.enter", add)
        button("Add", add)
