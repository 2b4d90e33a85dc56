"""Step 4: the code, the target, today's factor and the scatter of materials."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from nicegui import ui

from .....calibration.factors.presets import CODES, get_code
from .....core.caveats import Caveat
from .....core.errors import FrpcalError
from .....core.formula import Formula
from .....core.symbols import symbol
from ...draft import Draft, Key
from ...entries import as_text
from ...preview import attempt
from ...wording import explained, key_at_fault
from ..view import PageView
from ..warning_list import warning_list
from ..widgets import heading, mistake_elsewhere, note, number_field, other_keys, plain_select, with_symbols
from .critical import critical_values

_NO_CODE = {"": "None: find the model error only"}
_IN_FORMS = ("code", "target_beta", "factors", "resistance")
_PLAIN_KEYS = {"dist", "mean", "bias", "nominal", "cov", "description", "source", "status"}
#: What a new design starts with. Without a bias it takes no credit that the user has not claimed.
_MATERIALS_NAME = "materials"
_MATERIALS = {
    "dist": "lognormal",
    "mean": 1.0,
    "cov": 0.08,
    "description": "materials and geometry",
    "status": "assumed",
}


def design_step(view: PageView) -> None:
    design, workspace = view.draft.table(("design",)), view.workspace
    with ui.element().classes("two-columns even"):
        with ui.element().classes("stack"):
            heading("The design rule")
            if view.draft.value(("design", "code")) or not (design or view.draft.value(("limit_state",))):
                _code(view)
            else:
                note("This study writes out its own check and loads, which are under Study text.")
            if design:
                _target_and_factors(view)
                other_keys(view, ("design",), _IN_FORMS)
            _variables(view)
            view.live(lambda: tuple(_inputs_of_the_error(view)), lambda: _member(view))
        with ui.element().classes("stack"):
            view.whenever(
                lambda: workspace.review.found if workspace.review else None, lambda found: _review(view, found)
            )
            critical_values(view)


def _explained_line(explanation: str) -> ui.element:
    """A line for some fields, with their explanation under it."""
    with ui.element().classes("explained"):
        line = ui.element().classes("line fields")
        with_symbols(explanation, "note")
    return line


def _code(view: PageView) -> None:
    options = {name: code.title for name, code in CODES.items()}
    chosen = view.draft.string(("design", "code"))
    options |= {chosen: chosen} if chosen and chosen not in CODES else {}
    with _explained_line("It brings the loads, their factors and their scatter."):
        found = plain_select("Design code", options | _NO_CODE, chosen or None)
    found.on_value_change(
        lambda event: view.workspace.switch("code", chosen, event.value, _with_code(view.draft, event.value))
    )


def _with_code(draft: Draft, name: str) -> dict[Key, Any]:
    """Another code has another factor, target and loads, so it starts without those that were given for the old one."""
    design, materials = draft.table(("design",)), ("variables", _MATERIALS_NAME)
    if not name:
        return {("design",): None, ("sensitivity",): None, materials: None}
    kept = {key: value for key, value in design.items() if key not in ("factors", "target_beta", "loads", "free")}
    if design:
        return {("design",): {**kept, "code": name}}
    return {
        ("design",): {"code": name, "resistance": f"theta * {_MATERIALS_NAME}"},
        ("sensitivity",): draft.table(("sensitivity",)),
        materials: draft.value(materials) or _MATERIALS,
    }


def _number(view: PageView, label: str, key: Key, placeholder: str = "") -> None:
    """A field that shows the study's first mistake, if that is in its key."""
    field = number_field(view, label, key, placeholder=placeholder)

    def fault() -> str | None:
        found = review.found if (review := view.workspace.review) else None
        is_here = isinstance(found, FrpcalError) and key_at_fault(found) == ".".join(key)
        return explained(found, beside_its_field=True) if isinstance(found, FrpcalError) and is_here else None

    def show() -> None:
        field.props["error"], field.props["error-message"] = fault() is not None, fault()

    view.watch(field.props("hide-bottom-space"), fault, show)


def _target_and_factors(view: PageView) -> None:
    found = attempt(lambda: get_code(view.draft.string(("design", "code"))))
    code = None if isinstance(found, FrpcalError) else found
    usual = f" This code's is {code.target_beta:g}, over {code.reference_period:g} years." if code else ""
    with _explained_line(
        f"How safe the member must be. 3.5 is about one failure in 4,000, and 3.8 one in 14,000.{usual}"
    ):
        _number(view, "Target β", ("design", "target_beta"), placeholder=f"{code.target_beta:g}" if code else "")
    names = dict.fromkeys([*([code.resistance_factor] if code else []), *view.draft.table(("design", "factors"))])
    with _explained_line("What the code has now, if anything. The result then also says how safe that is."):
        for name in names:
            _number(view, f"Today's {symbol(name)}", ("design", "factors", name))


def _variables(view: PageView) -> None:
    """Each variable that is given by a mean or a bias with a CoV."""
    variables = {name: each for name, each in view.draft.table(("variables",)).items() if isinstance(each, dict)}
    if not (variables := {name: each for name, each in variables.items() if not each.keys() - _PLAIN_KEYS}):
        return
    heading("Scatter that the tests do not show")
    if resistance := view.draft.string(("design", "resistance")):
        note(f"The true resistance over the designer's is {resistance}, where theta is the model error.")
    for name, each in variables.items():
        centre = "bias" if "nominal" in each else "mean"
        explanation = as_text(each.get("description"))
        if explanation == _MATERIALS["description"]:
            explanation = (
                "Materials and geometry. The mean is the strength as built over the strength as specified, and the CoV "
                "is its scatter: 0.08 is 8 %. These are only a start, so put in your own."
            )
        with _explained_line(explanation):
            _number(view, f"{centre.capitalize()} of {name}", ("variables", name, centre))
            _number(view, f"CoV of {name}", ("variables", name, "cov"))


def _inputs_of_the_error(view: PageView) -> Iterator[str]:
    """The inputs with which some model's error varies, unless the study already gives them in another way."""
    draft, names = view.draft, dict[str, None]()
    for at in (("calibration",), *(("models", name) for name in draft.models)):
        for key in ("covariate", "scatter"):
            for text in draft.strings((*at, key)):
                if isinstance(formula := attempt(partial(Formula, text)), Formula):
                    names |= dict.fromkeys(formula.number_names)
    for name in names if draft.value(("design",)) else ():
        is_given = name in (*draft.table(("situations",)), *draft.table(("formulas",)))
        if not (is_given or draft.table(("variables", name))):
            yield name


def _member(view: PageView) -> None:
    if names := list(_inputs_of_the_error(view)):
        heading("The member that the factor is for")
        explanation = "The error varies with these, so the factor does too. Give them in the table's units."
        with _explained_line(explanation):
            for name in names:
                _number(view, name, ("variables", name), placeholder="as in the tests")


def _review(view: PageView, found: list[Caveat] | FrpcalError) -> None:
    heading("Before you run")
    if isinstance(found, FrpcalError):
        mistake_elsewhere(view, found)
    else:
        warning_list(view, found)
