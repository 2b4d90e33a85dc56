"""Step 3: how far each equation is from the tests, and what to do about it."""

from typing import Any

import numpy as np
from nicegui import events, ui
from numpy.typing import NDArray

from .....calibration.model_error.likelihoods import LIKELIHOODS
from .....calibration.model_error.lower_tail import FEWEST_FOR_A_TAIL, WEAKER_HALF
from .....core.errors import FrpcalError
from .....core.words import listed
from ....planning.candidates import Candidate
from ....report.words import counted, fixed, sentence, uncertain
from ....sections.model_error.tail.plots import HOW_TO_READ
from ....sections.model_error.tail.words import shapes_in_words, what_decides
from ...draft import Key
from ...preview import Predictions
from ...tasks import FittedError
from ...workspace import EQUATION, TESTS
from ..exclusions import ask_to_exclude, exclusions
from ..view import PageView
from ..warning_list import warning_list
from ..widgets import (
    button,
    choice_field,
    column_options,
    heading,
    mistake,
    mistake_elsewhere,
    note,
    number_field,
    other_keys,
    plain_select,
)
from . import charts
from .equations import model_title

_IN_OTHER_FORMS = ("title", "source", "formula", "use", "column", "inputs", "data", "exclude")
_OF_THE_FIT = ("structure", "lower_tail", "likelihood")
#: These stand for a quantity that is no column, and cannot be the name of one.
_PREDICTION, _SERIES = "(prediction)", "(series)"


def model_error_step(view: PageView) -> None:
    workspace, names = view.workspace, view.draft.models
    if view.model is None:
        note("First give an equation.")
        button(f"Back to {EQUATION}", lambda: view.go_to(EQUATION))
        return
    with ui.element().classes("two-columns even"):
        if len(names) > 1:
            chosen = plain_select("Equation", {name: model_title(view.draft, name) for name in names}, view.model)
            chosen.on_value_change(lambda event: setattr(workspace, "model", event.value))
        else:
            heading(model_title(view.draft, view.model))
        view.live(lambda: _quantities(view), lambda: _choice_of_input(view))
    view.live(lambda: (workspace.is_previewed, _found(view), workspace.against, _fractile(view)), lambda: _plots(view))
    with ui.element().classes("two-columns reversed"):
        view.live(lambda: (_found(view), _fitted(view)), lambda: _findings(view))
        with ui.element().classes("stack"):
            _how_to_fit(view)
            exclusions(view)
            other_keys(view, ("models", view.model), (*_IN_OTHER_FORMS, *_OF_THE_FIT))


def _how_to_fit(view: PageView) -> None:
    """Each field edits the key of the equation in view if it has one, and otherwise that of all the equations."""

    def field(label: str, name: str) -> tuple[str, Key]:
        if view.draft.value(own := ("models", str(view.model), name)) is not None:
            return label, own
        return f"{label} (all equations)" if len(view.draft.models) > 1 else label, ("calibration", name)

    options = {"auto": "Automatic (recommended)", "stated": "Only as stated"}
    hint = "Automatic fits the weak tests, with the trends and the shape that they call for."
    choice_field(view, *field("Model of the error", "structure"), options, hint, default="stated")
    hint = f"1 is all. If empty, it is 1, or {WEAKER_HALF:g} when automatic with {FEWEST_FOR_A_TAIL} tests or more."
    number_field(view, *field("Share of the tests to fit, from the weakest", "lower_tail"), hint)
    options = {"": "Not stated", **{key: sentence(each.name) for key, each in LIKELIHOODS.items() if each.is_advised}}
    hint = "Weibull suits a brittle material. If not stated, it is lognormal, or an average of both when automatic."
    choice_field(view, *field("Shape of the scatter", "likelihood"), options, hint)


def _found(view: PageView) -> Predictions | FrpcalError | None:
    return view.workspace.preview.models.get(view.model or "")


def _fitted(view: PageView) -> FittedError | FrpcalError | None:
    """The fit of the predictions in view, once it is there."""
    fitting = view.workspace.fitting
    return (fitting.job.answer or fitting.job.error) if fitting and fitting.predictions is _found(view) else None


def _fractile(view: PageView) -> float | None:
    """The 5 % fractile of θ, if it is the same for every test."""
    fitted = _fitted(view)
    return fitted.fractile if isinstance(fitted, FittedError) and not fitted.varies else None


def _quantities(view: PageView) -> dict[str, str]:
    """What θ can be drawn against: the equation's inputs first, and then every other column."""
    if not isinstance(found := _found(view), Predictions):
        return {}
    candidate, table = found.candidate, found.candidate.columns.table
    columns = column_options(table)
    del columns[table.column(candidate.observed).name]
    inputs = {name: columns.get(name, name) for name in candidate.tests.inputs}
    series = {} if candidate.tests.groups is None else {_SERIES: "the series"}
    return {**inputs, _PREDICTION: "the prediction", **series, **columns}


def _against(view: PageView) -> str:
    names = _quantities(view)
    return view.workspace.against if view.workspace.against in names else next(iter(names))


def _choice_of_input(view: PageView) -> None:
    if options := _quantities(view):
        chosen = plain_select("θ against", options, _against(view))
        chosen.on_value_change(lambda event: setattr(view.workspace, "against", event.value))


def _values(candidate: Candidate, name: str) -> NDArray[Any]:
    tests, table = candidate.tests, candidate.columns.table
    if name in (_PREDICTION, _SERIES):
        return tests.predicted if name == _PREDICTION else np.asarray(tests.groups)
    if name in tests.inputs:
        return tests.inputs[name]
    return (table.reading(name).values if table.is_numeric(name) else table.labels(name))[candidate.selection.positions]


def _plots(view: PageView) -> None:
    if not view.workspace.is_previewed:  # Drawing the old points again would only delay the new ones.
        ui.element().classes("plot")
        return
    found = _found(view)
    if isinstance(found, FrpcalError):
        mistake_elsewhere(view, found)
    if not isinstance(found, Predictions):
        return
    candidate, against = found.candidate, _against(view)

    def exclude(event: events.EChartPointClickEventArguments) -> None:
        position = int(np.asarray(event.value)[-1])
        row = candidate.columns.table.rows[candidate.selection.positions[position]]
        ask_to_exclude(view, candidate.name, [int(row)], charts.specimen_name(candidate, position))

    unit = candidate.columns.unit(candidate.observed)
    plots = {
        "Test against prediction": charts.against_prediction(candidate, f" ({unit})" if unit else ""),
        "Model error against an input": charts.theta_against(
            candidate, _values(candidate, against), _quantities(view)[against].removeprefix("the "), _fractile(view)
        ),
    }
    with ui.element().classes("two-columns even"):
        for label, options in plots.items():
            ui.echart(options, exclude).classes("plot").props(f'role=img aria-label="{label}"')
    shown = len(charts.drawn(candidate))
    some = f" Only {shown:,} of the tests are drawn." if shown < len(candidate.tests) else ""
    note(
        f"Below the grey lines, the equation is unsafe. Point at a test to see its name, and click to exclude it.{some}"
    )


def _findings(view: PageView) -> None:
    found, fitted = _found(view), _fitted(view)
    if not isinstance(found, Predictions):
        return
    if fitted is None:
        with ui.element().classes("line").props("role=status"):
            ui.spinner()
            note("Fitting the error, and looking for trends and outliers.")
    elif isinstance(fitted, FrpcalError):
        mistake(fitted)
    elif fitted.fractile is not None:
        ui.label(_in_brief(found.candidate, fitted)).classes("outcome").props("role=status")
    if found.candidate.tests.groups is None:
        with ui.element().classes("warning grave"):
            ui.label("No column names the series. If the tests come from several sources, say which belong together.")
            with ui.element().classes("line"):
                button("Choose the series", lambda: view.go_to(TESTS)).props("dense")
    warning_list(view, [*found.caveats, *(fitted.caveats if isinstance(fitted, FittedError) else ())])
    if isinstance(fitted, FittedError) and fitted.tail:
        chart = ui.echart(charts.fitted_tail(found.candidate, fitted.theta, fitted.tail))
        chart.classes("plot").props('role=img aria-label="The fitted tail over the tests"')
        note(f"{HOW_TO_READ} The fitted shape is {shapes_in_words(fitted.tail)}.")


def _in_brief(candidate: Candidate, fitted: FittedError) -> str:
    tests = candidate.tests
    series = "" if tests.groups is None else f" in {counted(len(tests.series[0]), 'series')}"
    mean, cov = (
        uncertain(each.mean, each.lo, each.hi) for each in (fitted.summary[key] for key in ("pe_mean", "pe_cov"))
    )
    overall = f"θ varies with {listed(fitted.varies)}. Over all the tested inputs, the"
    where, whose = ("at average inputs, ", overall) if fitted.varies else ("", "The")
    return (
        f"From {counted(len(tests), 'test')}{series}: {where}prediction / test has a mean of {mean} and a CoV "
        f"of {cov}, with 90 % intervals in brackets. {whose} 5 % fractile of θ is {fixed(fitted.fractile)}. "
        + what_decides("It", fitted.share, fitted.tail, varies=bool(fitted.varies))
    ).rstrip()
