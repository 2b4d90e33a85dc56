"""A factor that can be dragged, with the β that it gives."""

from typing import cast

import numpy as np
from nicegui import ui

from .....core.symbols import symbol
from ....report.words import fixed
from ....results import record_of
from ....sections.both_answers import own_label
from ....sections.factors.curve import curve_through_results, read_off
from ....sections.factors.record import FactorsResults
from ...runs import FinishedRun
from ..widgets import heading, note, plain_select, with_symbols
from . import charts
from .equations import model_title

_STEP = 0.01


class _Slider(ui.slider):
    """It moves at once. One that waited for the server's answer would lose a key that was pressed meanwhile."""

    LOOPBACK = False


def factor_slider(done: FinishedRun) -> None:
    """For each model and each free factor that the results have a curve of."""
    results = cast(FactorsResults, record_of(done.results))
    curves = [(model, name) for model, found in results.get("factors", {}).items() for name in found.get("curves", {})]
    if not curves:
        return

    def show(number: int) -> None:
        with box.clear():
            _slider(results, *curves[number])

    heading("Try another factor")
    if len(curves) > 1:
        titles = [f"{symbol(name)}, for {model_title(done.draft, model)}" for model, name in curves]
        plain_select("Factor", dict(enumerate(titles)), 0).on_value_change(lambda event: show(event.value))
    box = ui.element().classes("stack")
    show(0)


def _slider(results: FactorsResults, model: str, name: str) -> None:
    found, design = results["factors"][model], results["design"]
    curve = curve_through_results(found, name)
    lowest, highest = np.ceil(curve["values"][0] / _STEP) * _STEP, np.floor(curve["values"][-1] / _STEP) * _STEP
    if lowest >= highest:
        return

    whom = own_label(found.get("sources"))

    def show(value: float) -> None:
        mean, least, most = read_off(curve, value)
        span = f" ({fixed(least)} to {fixed(most)} over the situations)" if len(found["current"]["betas"]) > 1 else ""
        with reading.clear():
            with_symbols(f"{symbol(name)} = {value:.2f} gives β = {fixed(mean)}{span} {whom}", "outcome")
        chart.options.update(charts.beta_against_factor(curve, design["target_beta"], symbol(name), (value, mean)))

    start = round(float(np.clip(found["calibrated"]["values"][name], lowest, highest)), 2)
    reading = ui.element().props("role=status")
    slider = _Slider(min=round(lowest, 2), max=round(highest, 2), step=_STEP, value=start)
    slider.props["aria-label"] = f"Factor {symbol(name)}"
    slider.on_value_change(lambda event: show(event.value))
    chart = ui.echart({}).classes("curve").props('role=img aria-label="β against the factor"')
    others = " The other factors are at their calibrated values." if len(design["free"]) > 1 else ""
    note(f"β is read off the run's curve, and is good to about 0.02.{others}")
    show(start)
