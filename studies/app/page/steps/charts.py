"""The app's charts, as options for ECharts."""

import json
from collections.abc import Mapping, Sequence
from itertools import cycle, islice
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from .....core.arrays import Floats
from ....planning.candidates import Candidate
from ....report.render.style import BLACK, BLUE, COLOURS, GREY, ORANGE, VERMILION
from ....report.words import figures, printable
from ....sections.model_error.tail.plots import TICKS, ranked
from ....sections.model_error.tail.record import TailRecord

Options = dict[str, Any]
#: A browser draws no more points than this without lagging, so of a larger table every so many are drawn.
MOST_POINTS = 4000
#: The number of these has no factor in common with that of the colours, so that many series differ in one or the other.
_SYMBOLS = ("circle", "triangle", "rect", "diamond", "arrow")
#: An axis is logarithmic if its values span more than this ratio.
_WIDE = 20
_FEW_DECADES = 5
#: With no more classes than this, each is named on the axis.
_FEW_CLASSES = 8
#: Gives the tooltip a node of text, so that a specimen's name is never taken for markup.
_TOOLTIP = "(point) => Object.assign(document.createElement('div'), {innerText: point.name})"
_TICK = "(value) => String(Number(value.toPrecision(6)))"


def drawn(candidate: Candidate) -> range:
    """The positions of the tests that are drawn."""
    count = len(candidate.tests)
    return range(0, count, -(-count // MOST_POINTS))


def specimen_name(candidate: Candidate, position: int) -> str:
    label, row = candidate.tests.labels[position], candidate.columns.table.rows[candidate.selection.positions[position]]
    return printable(label if label == f"row {row}" else f"{label} (row {row})")


def against_prediction(candidate: Candidate, unit: str) -> Options:
    tests = candidate.tests
    both = np.concatenate([tests.predicted, tests.observed])
    axis = _axis(both)
    if axis["type"] == "value":
        axis |= {"min": 0}
    ends = [axis["min"], axis.get("max", float(both.max()))]
    series = [_points(candidate, tests.predicted, tests.observed), _line([[each, each] for each in ends], GREY)]
    return _chart({**axis, "name": f"Prediction{unit}"}, {**axis, "name": f"Test{unit}"}, series)


def theta_against(candidate: Candidate, values: NDArray[Any], name: str, fractile: float | None) -> Options:
    """θ against a column of numbers or of classes, with lines at 1 and at the `fractile`."""
    theta = candidate.tests.observed / candidate.tests.predicted
    if values.dtype.kind == "f":
        across = _axis(values[np.isfinite(values)])
    else:
        classes, values = np.unique(values.astype(str), return_inverse=True)
        across = {"type": "category", "data": [printable(each[:24]) or "(blank)" for each in classes]}
        if len(classes) <= _FEW_CLASSES:
            across |= {"jitter": 30, "axisLabel": {"interval": 0, "overflow": "break", "width": 420 // len(classes)}}
    levels = [{"yAxis": 1, "label": {"show": False}}]
    if fractile is not None:
        label = {"formatter": "5 % fractile", "position": "insideEndBottom", "color": VERMILION}
        levels.append({"yAxis": fractile, "label": label, "lineStyle": {"color": VERMILION, "type": "dashed"}})
    lines = {
        "silent": True,
        "symbol": "none",
        "precision": 6,
        "lineStyle": {"color": GREY, "type": "solid"},
        "data": levels,
    }
    upward = _axis(np.append(theta, [1.05, 0.95 * min(fractile or 1, 1)]))
    if upward["type"] == "value":  # The lines must be in view too.
        upward |= {"min": float(np.floor(9.5 * min(theta.min(), fractile or 1, 1)) / 10)}
        upward |= {"max": 1.1} if theta.max() < 1 else {}
    points = {**_points(candidate, values, theta), "markLine": lines}
    return _chart({**across, "name": printable(name)}, {**upward, "name": "θ = test / prediction"}, [points])


def fitted_tail(candidate: Candidate, theta: Floats, tail: TailRecord) -> Options:
    """The ranked θ on probability paper, with the fitted curve. Tests that count only as reaching a value are faint."""
    levels, is_shown = ranked(theta)
    data = [
        {
            "value": [float(theta[i]), float(levels[i])],
            "name": f"{specimen_name(candidate, i)}\nθ = {figures(theta[i])}",
            "itemStyle": {"opacity": 0.85 if tail["counted"][i] else 0.2},
        }
        for i in np.flatnonzero(is_shown).tolist()
    ]
    curve = np.column_stack([tail["theta"], ndtri(tail["probability"])])
    low, high = float(curve[0, 1]) - 0.2, float(levels.max()) + 0.2
    ticks = {f"{ndtri(p):.2f}": text for p, text in TICKS.items() if low < ndtri(p) < high}
    marks = {"customValues": [float(each) for each in ticks]}
    labels = {":formatter": f"(value) => ({json.dumps(ticks)})[value.toFixed(2)]", **marks}
    upward = {"type": "value", "min": low, "max": high, "axisLabel": labels, "axisTick": marks}
    across = {**_axis(np.append(theta, tail["theta"])), "name": "θ = test / prediction"}
    series = [{"type": "scatter", "data": data, "symbolSize": 7, "color": BLUE}, _line(curve.tolist(), BLACK, 1.5)]
    return _chart(across, {**upward, "name": "Share of tests under it"}, series)


def beta_against_factor(curves: Mapping[str, Floats], target: float | None, name: str, at: Sequence[float]) -> Options:
    """The mean β, the lowest and the highest against a factor, with a dot `at` the factor that is chosen."""
    values = curves["values"]
    series = [
        _line(np.column_stack([values, curves[key]]).tolist(), BLUE, width=width)
        for key, width in (("beta_mean", 2.5), ("beta_min", 0.6), ("beta_max", 0.6))
    ]
    if target:
        label = {"formatter": f"target {target:g}", "position": "insideEndTop", "color": GREY}
        series[0]["markLine"] = {
            "symbol": "none",
            "lineStyle": {"color": GREY},
            "data": [{"yAxis": target, "label": label}],
        }
    series.append({"type": "scatter", "data": [list(at)], "symbolSize": 13, "color": ORANGE, "silent": True, "z": 5})
    return _chart({"type": "value", "scale": True, "name": name}, {"type": "value", "scale": True, "name": "β"}, series)


def _axis(values: Floats) -> Options:
    """A logarithmic axis runs from one of its ticks to another. They are at 1, 2 and 5, unless that would be many."""
    if values.size and 0 < _WIDE * values.min() < values.max():
        decades = 10.0 ** np.arange(np.floor(np.log10(values.min())), np.ceil(np.log10(values.max())) + 1)
        ticks = np.outer(decades, (1, 2, 5) if len(decades) <= _FEW_DECADES else (1,)).ravel()
        low, high = (
            ticks[ticks <= values.min()].max(initial=ticks[0]),
            ticks[ticks >= values.max()].min(initial=ticks[-1]),
        )
        marks = {"customValues": ticks[(low <= ticks) & (ticks <= high)].tolist()}
        labels = {":formatter": _TICK, "hideOverlap": True, **marks}
        return {"type": "log", "min": float(low), "max": float(high), "axisLabel": labels, "axisTick": marks}
    return {"type": "value", "scale": True, "axisLabel": {":formatter": _TICK, "hideOverlap": True}}


def _points(candidate: Candidate, across: NDArray[Any], upward: Floats) -> Options:
    """A point for each test, in the colour and shape of its series. One that is only a bound is hollow.

    The last of its three values is its position among the tests.
    """
    tests = candidate.tests
    names, series = np.unique(np.zeros(len(tests), str) if tests.groups is None else tests.groups, return_inverse=True)
    looks = list(islice(zip(cycle(COLOURS), cycle(_SYMBOLS)), len(names)))
    data = []
    for i in (i for i in drawn(candidate) if np.isfinite(across[i])):
        colour, symbol = looks[series[i]]
        bound = "at least " if tests.censored[i] else "at most " if tests.at_most[i] else ""
        lines = (
            specimen_name(candidate, i),
            printable(names[series[i]]),
            f"Test {bound}{figures(tests.observed[i], 4)}, prediction {figures(tests.predicted[i], 4)}",
            f"θ = {figures(tests.observed[i] / tests.predicted[i])}",
        )
        data.append({
            "value": [float(across[i]), float(upward[i]), i],
            "name": "\n".join(filter(None, lines)),
            "symbol": f"empty{symbol.capitalize()}" if bound else symbol,
            "itemStyle": {"color": colour},
        })  # fmt: skip
    size = 10 if len(data) < 150 else 7
    return {"type": "scatter", "data": data, "symbolSize": size, "emphasis": {"scale": 1.8}, "progressive": 0}


def _line(points: list[list[float]], colour: str, width: float = 1) -> Options:
    style = {"color": colour, "width": width}
    return {"type": "line", "data": points, "showSymbol": False, "silent": True, "lineStyle": style, "z": 1}


def _chart(across: Options, upward: Options, series: list[Options]) -> Options:
    title = {"nameLocation": "middle", "nameTextStyle": {"fontSize": 14, "color": "#222"}}
    return {
        "animation": False,
        "grid": {"left": 64, "right": 20, "top": 14, "bottom": 54},
        "tooltip": {"trigger": "item", "confine": True, ":formatter": _TOOLTIP},
        "xAxis": {**across, **title, "nameGap": 34, "axisLine": {"onZero": False}},
        "yAxis": {**upward, **title, "nameGap": 44, "axisLine": {"onZero": False}},
        "series": series,
    }
