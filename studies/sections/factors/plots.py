"""Figures of the factors. Each function fills the figure that it is given last."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ....core.symbols import symbol
from ...report.blocks import Titled
from ...report.render.style import (
    BLACK,
    BLUE,
    COLOURS,
    DASHES,
    GREY,
    NOTE_COLOUR,
    ORANGE,
    SHADE,
    VERMILION,
    as_floats,
    label,
    legend_below,
)
from ..both_answers import other_key, other_label
from .record import CalibratedRecord, DesignRecord, FactorCurveRecord, ModelFactorsRecord, RobustnessRecord
from .rounding import as_calibrated, as_stated

_MOST_PANELS = 4
_BINS = 24
#: Three titles of up to this many characters fit side by side in a legend.
_SHORT_TITLE = 28


def current_label(design: DesignRecord) -> str:
    """What to call the factors before calibration."""
    return "placeholder" if design.get("placeholders") else "today"


def is_rejected(other: RobustnessRecord) -> bool:
    """Whether this is a likelihood that the tests reject."""
    return other.get("score") is not None and not other.get("reasonable")


def recommendation(found: ModelFactorsRecord, design: DesignRecord, figure: Any) -> None:
    """One model's β against each free factor, with a named point for each answer."""
    sources = found.get("sources")
    other = sources[other_key(sources)] if sources else None
    for axes, name in _panels(found, design, figure):
        curve, best = found["curves"][name], found["calibrated"]
        axes.plot(curve["values"], as_floats(curve["beta_mean"]), color=BLUE, lw=2)
        axes.plot(best["values"][name], best["beta_mean"], "o", color=BLUE, ms=7, label="calibrated", zorder=4)
        _name_the_point(axes, as_calibrated(found, design, name).text, best["values"][name], best["beta_mean"], curve)
        today = found["current"]
        if len(design["free"]) == 1 and not design.get("placeholders"):  # Otherwise it does not lie on this curve.
            words = f"today, {symbol(name)} = {as_stated(today['values'][name])}"
            axes.plot(
                today["values"][name], today["beta_mean"], "s", color=ORANGE, ms=6.5, label=label(words), zorder=3
            )
        elif not design.get("placeholders"):
            axes.axvline(today["values"][name], color=ORANGE, lw=1.2, ls="--", label="today")
        if sources and other:
            style = {"color": VERMILION, "mfc": "white", "ms": 6, "label": f"calibrated {other_label(sources)}"}
            axes.plot(other["values"][name], other["beta_mean"], "D", **style)
    legend_below(figure)


def _name_the_point(axes: Any, words: str, x: float, y: float | None, curve: FactorCurveRecord) -> None:
    """Write above the curve, on the side to which it falls."""
    betas = as_floats(curve["beta_mean"])
    if y is not None:
        falls = betas[-1] < betas[0]
        side = {"xytext": (5 if falls else -5, 6), "ha": "left" if falls else "right"}
        axes.annotate(label(words), (x, y), textcoords="offset points", color=BLUE, weight="bold", **side)


def legend_columns(titles: Iterable[str]) -> int:
    return 3 if max(map(len, titles)) <= _SHORT_TITLE else 2


def beta_against_factor(factors: Mapping[Titled, ModelFactorsRecord], design: DesignRecord, figure: Any) -> None:
    """A panel for each free factor, with a line for each model and the first model's range as a band."""
    lead = next(iter(factors.values()))
    for axes, name in _panels(lead, design, figure):
        _mean_curves(axes, factors, name)
        today = lead["current"]["values"][name]
        axes.axvline(today, color=GREY, lw=0.8, ls=":", zorder=0)
        axes.annotate(
            f" {current_label(design)}", (today, 0.99), xycoords=("data", "axes fraction"), va="top", color=NOTE_COLOUR
        )
    legend_below(figure, columns=legend_columns(factors))


def _panels(found: ModelFactorsRecord, design: DesignRecord, figure: Any) -> Iterator[tuple[Any, str]]:
    """The axes for each free factor, with the target and the range of β over the situations drawn in."""
    names = list(found["curves"])[:_MOST_PANELS]
    panels = figure.subplots(1, len(names), squeeze=False, sharey=True)[0]
    panels[0].set_ylabel("Reliability index β")
    for axes, name in zip(panels, names, strict=True):
        band, target = found["curves"][name], design["target_beta"] or design["min_beta"]
        lowest, highest = as_floats(band["beta_min"]), as_floats(band["beta_max"])
        axes.fill_between(band["values"], lowest, highest, color=BLUE, alpha=0.15, lw=0)
        axes.axhline(target, color=GREY, lw=0.8, zorder=0, label=f"target, β = {target:g}")
        axes.set_xlabel(label(f"Factor {symbol(name)}"))
        yield axes, name


def _mean_curves(axes: Any, factors: Mapping[Titled, ModelFactorsRecord], name: str) -> None:
    """Each model's mean β against the factor `name`, with a dot at its calibrated value."""
    for i, (model, found) in enumerate(factors.items()):
        if not (curve := found["curves"].get(name)):
            continue
        colour, best = COLOURS[i % len(COLOURS)], found["calibrated"]
        axes.plot(
            curve["values"],
            as_floats(curve["beta_mean"]),
            label=label(model, 48, lines=2),
            color=colour,
            ls=DASHES[i % len(DASHES)],
            lw=1.1 if i else 2,
        )
        axes.plot(best["values"][name], best["beta_mean"], "o", color=colour, ms=5)


def beta_spread(found: ModelFactorsRecord, weights: Sequence[float], design: DesignRecord, figure: Any) -> None:
    """Weighted histograms of β over the situations, before and after calibration."""
    axes = figure.add_subplot()
    lines = [(current_label(design), as_floats(found["current"]["betas"]), ORANGE, "--")]
    if "calibrated" in found:
        lines.append(("calibrated", as_floats(found["calibrated"]["betas"]), BLUE, "-"))
    finite = np.concatenate([betas[np.isfinite(betas)] for _, betas, _, _ in lines])
    edges = np.histogram_bin_edges(finite, _BINS)
    for text, betas, colour, dashes in lines:
        shares, _ = np.histogram(betas, edges, weights=weights)
        axes.stairs(100 * shares, edges, color=colour, ls=dashes, lw=1.5, label=text)
    if design["target_beta"]:
        axes.axvline(design["target_beta"], color=GREY, lw=0.8, label="target")
    axes.set(xlabel="Reliability index β", ylabel="Share of the weight (%)")
    axes.legend()


def robustness(best: CalibratedRecord, others: Sequence[RobustnessRecord], name: str, figure: Any) -> None:
    """The factor `name` under each other assumption that the tests allow, against its calibrated value and interval."""
    axes = figure.add_subplot()
    others = [other for other in others if not is_rejected(other)]
    values = [other["values"][name] for other in others if other["values"]]
    # A change may name a specimen or a series in brackets, which is too long for an axis.
    changes = [label(other["change"].split(" (")[0]) for other in others if other["values"]]
    rows = range(len(values))
    if best["interval"]:
        axes.axvspan(best["interval"][name]["lo"], best["interval"][name]["hi"], color=SHADE, lw=0)
    axes.axvline(best["values"][name], color=BLACK, lw=0.9)
    axes.hlines(rows, best["values"][name], values, color=BLUE, lw=1)
    axes.plot(values, rows, "o", color=BLUE, ms=5)
    axes.set_yticks(rows, changes)
    axes.set(xlabel=label(f"Factor {symbol(name)}"), ylim=(len(rows) - 0.4, -0.6))
