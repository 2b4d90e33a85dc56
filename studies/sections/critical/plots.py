"""Figures of critical values. Each function fills the figure that it is given last."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import ndtr

from ....core.arrays import Floats
from ...report.render.style import BLUE, GREY, ORANGE, SHADE, VERMILION, as_floats, label, legend_below, log_axis
from .record import CriticalRecord, DesignChartRecord, SafetyCurveRecord

#: A positive input that spans more than this ratio gets a logarithmic axis.
_WIDE_RANGE = 20
#: The safety curve shows β at least down to 0 and this far under the target, and no further than this above it.
_BETA_BELOW, _BETA_ABOVE = 2, 4


def critical(found: CriticalRecord, target: str, figure: Any) -> None:
    """The safety curve and the design chart side by side, or whichever of them there is."""
    curve, chart = found["curve"], found["chart"]
    panels = figure.subplots(1, bool(curve) + bool(chart), squeeze=False)[0]
    if curve and found["beta"] is not None:
        _safety_curve(panels[0], found, curve, found["beta"])
    if chart:
        _design_chart(panels[-1], found, chart, target)
    legend_below(figure, columns=3)


def at_a_glance(found: CriticalRecord, curve: SafetyCurveRecord, target: float, figure: Any) -> None:
    """The safety curve alone, for the first page, which is short of height."""
    _safety_curve(figure.add_subplot(), found, curve, target)
    figure.legend(loc="outside right center")


def _mark(span: Callable[..., object], line: Callable[..., object], found: CriticalRecord) -> None:
    """The tested range and the published value, drawn by the functions for the input's own axis."""
    if tested := found["tested"]:
        span(*tested, facecolor=SHADE, edgecolor=SHADE, lw=3, zorder=0, label="tested")
    if reference := found["reference"]:
        line(reference["value"], color=VERMILION, lw=1, ls="-.", label=f"published, {reference['value']:g}")


def _safety_curve(axes: Any, found: CriticalRecord, curve: SafetyCurveRecord, target: float) -> None:
    """β against the input, or the probability of succeeding if the target was given that way."""
    x, as_probability = curve["values"], bool(found["probability"])

    def height(beta: Floats | float) -> Floats | float:
        return np.asarray(100 * ndtr(beta)) if as_probability else beta

    axes.plot(x, height(as_floats(curve["beta"])), color=BLUE)
    axes.axhline(height(target), color=GREY, lw=0.8, label="target")
    if found["status"] == "found":
        axes.plot(found["value"], height(target), "o", color=BLUE, ms=6, label="needed")
    _mark(axes.axvspan, axes.axvline, found)
    axes.set(xlabel=label(found["label"]), xlim=found["range"])
    if as_probability:
        axes.set(ylabel="Chance of success (%)", ylim=(-2, 102))
    else:
        bottom, top = axes.get_ylim()
        bottom = max(bottom, min(0, target - _BETA_BELOW))
        top = min(top, target + _BETA_ABOVE)
        axes.set(ylabel="Reliability index β", ylim=(bottom, top))
    if x[0] > 0 and x[-1] > _WIDE_RANGE * x[0]:
        log_axis(axes, "x")


def _design_chart(axes: Any, found: CriticalRecord, chart: DesignChartRecord, target: str) -> None:
    """The critical value against the second input. Crosses along the top show where no value is enough."""
    order = np.argsort(chart["at"])
    at, values = as_floats(chart["at"])[order], as_floats(chart["values"])[order]
    if np.isfinite(values).any():
        axes.plot(at, values, "o-", color=BLUE, ms=3.5, label=label(target or "by the equation alone"))
    if missing := [x for x, status in zip(chart["at"], chart["status"], strict=True) if status == "never"]:
        axes.plot(
            missing,
            [0.97] * len(missing),
            "x",
            color=BLUE,
            transform=axes.get_xaxis_transform(),
            label="target not reached",
        )
    if chart["equation_alone"]:
        alone = as_floats(chart["equation_alone"])[order]
        axes.plot(at, alone, "s--", color=ORANGE, ms=3, label="by the equation alone")
    # The limits are read before the tested range is drawn, so that a wide range does not flatten the curve.
    bottom, top = axes.get_ylim()
    _mark(axes.axhspan, axes.axhline, found)
    if tested := chart["tested"]:
        axes.axvspan(*tested, facecolor=SHADE, edgecolor=SHADE, lw=3, zorder=0)
    if reference := found["reference"]:
        top = max(top, reference["value"])
    bottom = min(bottom, 0)
    axes.set(
        xlabel=label(chart["label"]),
        ylabel=label(f"{found['label']} needed"),
        ylim=(bottom, top + 0.1 * (top - bottom)),
    )
