"""Figures of the tests and the model error. Each function fills the matplotlib figure that it is given last."""

from collections.abc import Mapping, Sequence
from math import ceil
from typing import Any, NamedTuple

import numpy as np

from ....core.arrays import Floats
from ...report.blocks import Titled
from ...report.render.style import BLACK, BLUE, GREY, SKY, VERMILION, label, legend_below, log_axis
from ...report.words import with_unit
from .evidence.points import add_series_to_legend, draw_tests
from .evidence.specimens import net_theta, net_theta_label, theta_of
from .record import ModelRecord
from .record_checks import TrendRecord

#: Capacities that span more than this ratio are drawn on logarithmic axes, and so is θ if it spans the second.
_WIDE_RANGE, WIDE_RANGE_OF_THETA = 30, 5
#: The figure of trends shows this many of the leading model's.
LEAD_PANELS = 3
#: The curve of P/E is shown without this many of its points at each end, where it is too low to see.
_CURVE_MARGIN = 6
#: The characters of a title that fit across the whole figure.
_CHARACTERS_ACROSS = 88


class TrendPanel(NamedTuple):
    """One trend of one model, with each test's value of its input and the label of that axis."""

    title: str
    model: ModelRecord
    trend: TrendRecord
    values: Sequence[object]
    axis_label: str
    is_of_lead: bool


def _columns(count: int) -> int:
    """The number of columns, up to four, that leaves few gaps in a grid of `count` panels."""
    if count in (5, 6, 9):
        return 3
    return min(count, 4)


def grid_height(count: int) -> float:
    """The height in inches of the figure `others_against_prediction` for `count` models."""
    columns = _columns(count)
    return min(7.0 / columns + 0.35, 3.0) * ceil(count / columns)


def _panels(figure: Any, count: int, columns: int) -> list[Any]:
    return [figure.add_subplot(ceil(count / columns), columns, i + 1) for i in range(count)]


def _capacities(model: ModelRecord) -> tuple[Floats, Floats, str | None]:
    """The predictions, the test results, and the unit that they are in here."""
    x, y = np.array(model["specimens"]["predicted"]), np.array(model["specimens"]["observed"])
    unit = model["observed"]["unit"]
    return (x / 1000, y / 1000, "kN") if unit == "N" and y.max() > 1e4 else (x, y, unit)


def theta_against_prediction(model: ModelRecord, figure: Any) -> None:
    """For the first page: θ of each test, with the line of a right prediction and the 5 % fractile."""
    axes, (x, _, unit), theta = figure.add_subplot(), _capacities(model), theta_of(model)
    draw_tests(axes, model, x, theta, by_series=True)
    axes.axhline(1, color=BLACK, lw=0.9, label="test = prediction")
    axes.axhline(model["theta"]["q05"], color=VERMILION, lw=0.9, ls="--", label="5 % fractile")
    axes.set(xlabel=label(with_unit("Prediction", unit)), ylabel="θ = test / prediction")
    if x.max() > _WIDE_RANGE * x.min():
        log_axis(axes, "x")
    if theta.max() > WIDE_RANGE_OF_THETA * theta.min():
        log_axis(axes, "y")
    legend_below(figure)


def against_prediction(model: ModelRecord, figure: Any) -> None:
    """One model's tests against its predictions, with its series named beside them."""
    axes = figure.add_subplot()
    _against_prediction(axes, model, is_large=True)
    add_series_to_legend(axes, model, width=34)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside right center", fontsize=7.5, handletextpad=0.4)


def others_against_prediction(models: Mapping[Titled, ModelRecord], figure: Any) -> None:
    """The same in a small panel for each model."""
    columns = _columns(len(models))
    for axes, (title, model) in zip(_panels(figure, len(models), columns), models.items(), strict=True):
        _against_prediction(axes, model, is_large=False)
        axes.set_title(label(title, _CHARACTERS_ACROSS // columns, lines=3), fontsize=8)
    legend_below(figure)


def _against_prediction(axes: Any, model: ModelRecord, *, is_large: bool) -> None:
    x, y, unit = _capacities(model)
    low, high = min(x.min(), y.min()), max(x.max(), y.max())
    wide = high > _WIDE_RANGE * low
    from_zero = not wide and low <= 0.6 * high  # Tests in a narrow band would huddle in one corner.
    ends = np.array([0 if from_zero else 0.8 * low, 1.08 * high])
    axes.plot(ends, ends, color=BLACK, lw=0.9, label="test = prediction")
    axes.plot(ends, model["theta"]["q05"] * ends, color=VERMILION, lw=0.9, ls="--", label="5 % fractile")
    draw_tests(axes, model, x, y, by_series=is_large)
    axes.set(xlim=ends, ylim=ends, xlabel=label(with_unit("Prediction", unit)), ylabel=label(with_unit("Test", unit)))
    if not is_large:
        axes.set_box_aspect(1)
    if wide:
        log_axis(axes, "x")
        log_axis(axes, "y")


def posterior_pe(models: Mapping[Titled, ModelRecord], figure: Any) -> None:
    """The first model's P/E in the tests and for a new specimen. Beside it are the ranges of several models."""
    count = min(len(models), 2)
    left, *beside = _panels(figure, count, count)
    lead = next(iter(models.values()))
    pe, curve = 1 / theta_of(lead), lead["predictive_pe"]
    heights, edges = np.histogram(pe, bins=int(np.clip(np.sqrt(len(pe)) * 1.5, 4, 40)), density=True)
    left.stairs(heights, edges, fill=True, color=SKY, alpha=0.55, label="tests")
    left.plot(curve["pe"], curve["density"], color=BLUE, label="new specimen")
    left.axvline(1, color=GREY, lw=0.8, ls=":")
    left.set(
        xlabel="P/E = prediction / test",
        ylabel="Probability density",
        xlim=(min(pe.min(), curve["pe"][_CURVE_MARGIN]), max(pe.max(), curve["pe"][-1 - _CURVE_MARGIN])),
    )
    left.set_ylim(top=1.22 * left.get_ylim()[1])
    left.legend(ncols=2, loc="upper center")
    if beside:
        _ranges_of_pe(beside[0], models)


def _ranges_of_pe(axes: Any, models: Mapping[Titled, ModelRecord]) -> None:
    for row, model in enumerate(models.values()):
        mean = model["posterior"]["pe_mean"]
        axes.plot([1 / model["theta"]["q95"], 1 / model["theta"]["q05"]], [row, row], color=BLUE, lw=0.9)
        axes.plot([mean["lo"], mean["hi"]], [row, row], color=BLUE, lw=4, solid_capstyle="butt")
        axes.plot(mean["mean"], row, "o", color="white", mec=BLUE, ms=4.5)
    axes.axvline(1, color=GREY, lw=0.8, ls=":")
    axes.set_yticks(range(len(models)), [label(title, 32, lines=2) for title in models], fontsize=7.5)
    axes.set(xlabel="P/E = prediction / test", ylim=(len(models) - 0.5, -0.5))


def trends(panels: Sequence[TrendPanel], figure: Any) -> None:
    """θ against an input in each panel, with the fitted trend. Of an odd number, the first has the whole width."""
    grid, is_odd = figure.add_gridspec(ceil(len(panels) / 2), 2), len(panels) % 2
    for number, (title, model, trend, values, axis_label, is_of_lead) in enumerate(panels):
        axes = figure.add_subplot(grid[0, :] if is_odd and not number else grid[number + is_odd])
        x, theta = np.array(values, dtype=float), net_theta(model)
        draw_tests(axes, model, x, theta, by_series=is_of_lead)
        x, theta = x[np.isfinite(x)], theta[np.isfinite(x)]
        if trend["logarithmic"]:
            line = np.geomspace(x.min(), x.max(), 20)
            from_centre = np.log(line) - np.log(x).mean()
        else:
            line = np.linspace(x.min(), x.max(), 20)
            from_centre = line - x.mean()
        axes.plot(line, np.exp(np.log(theta).mean() + trend["slope"] * from_centre), color=BLACK)
        axes.set(
            title=label(title, _CHARACTERS_ACROSS // 2, lines=2),
            xlabel=label(axis_label),
            ylabel=net_theta_label(model),
        )
        low, high = axes.get_ylim()  # never so narrow that a slight trend looks steep
        axes.set_ylim(min(low, 0.8 * theta.mean()), max(high, 1.2 * theta.mean()))
        if trend["logarithmic"]:
            log_axis(axes, "x")
    legend_below(figure)
