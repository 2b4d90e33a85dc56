"""The tests as points in a plot: told apart by their series, and named under the pointer."""

from collections import Counter
from collections.abc import Iterator
from math import ceil
from typing import Any

import numpy as np

from .....core.arrays import Bools, Floats
from ....report.render.style import BLUE, COLOURS, GREY, ORANGE, PURPLE, label, name_points
from ....report.words import figures, fixed, given
from ..record import ModelRecord
from .specimens import bounds_of

#: A panel draws at most this many tests.
MOST_POINTS = 2000
#: From this many tests on, they are drawn smaller.
_MANY_POINTS = 300
#: A legend names at most this many series.
MOST_IN_LEGEND = 20
_BOW_TIE = ((-1, -1), (-1, 1), (1, -1), (1, 1), (-1, -1))
_HOURGLASS = ((-1, -1), (1, -1), (-1, 1), (1, 1), (-1, -1))
#: Each with the scale that makes it look as large as the others. Triangles are kept for bounds. There are nine, which
#: shares no factor with the eight colours, so that each series differs from the next in both.
_MARKERS = (
    ("o", 1.0), ("s", 0.9), ("P", 1.15), ("D", 0.8), ("X", 1.15), ("*", 1.45), (_BOW_TIE, 0.95), ("p", 1.1),
    (_HOURGLASS, 0.95),
)  # fmt: skip
_PAIRS = len(COLOURS) * len(_MARKERS)
#: Each pair of a colour and a marker serves once filled and once hollow. Any further series are grey dots.
MOST_TOLD_APART = 2 * _PAIRS


def series_by_size(model: ModelRecord) -> list[str]:
    """The largest first, since those get the plainest markers and a place in the legend."""
    return [name for name, _ in Counter(model["specimens"]["group"] or ()).most_common()]


def series_style(place: int, size: float) -> dict[str, Any]:
    """How to draw the series at `place` in `series_by_size`."""
    colour, (marker, scale) = COLOURS[place % len(COLOURS)], _MARKERS[place % len(_MARKERS)]
    face, edge = (colour, 0.0) if place < _PAIRS else ("none", 0.8)
    return {"marker": marker, "ms": scale * size, "color": colour, "mfc": face, "mew": edge}


def draw_tests(
    axes: Any,
    model: ModelRecord,
    x: Floats,
    y: Floats,
    *,
    by_series: bool = False,
    sideways: bool = False,
    shown: Bools | None = None,
) -> None:
    """Draw each test at x and y, or just those `shown`. Of very many, only every so many are drawn.

    A bound is a triangle that points to where its capacity lies: up or down, or else `sideways`.
    """
    drawn = np.arange(len(x)) % ceil(len(x) / MOST_POINTS) == 0 if shown is None else shown
    at_least, at_most = bounds_of(model)
    size = (3.0 if drawn.sum() >= _MANY_POINTS else 4.5) + (1.0 if by_series else -1.0)
    bounds = (
        (at_least, ">" if sideways else "^", ORANGE, "lower bound"),
        (at_most, "<" if sideways else "v", PURPLE, "upper bound"),
    )

    def draw(rows: Bools, **style: Any) -> None:
        if rows.any():
            (line,) = axes.plot(x[rows], y[rows], ls="", alpha=0.8, in_layout=False, **style)
            name_points(line, [_in_words(model, i) for i in np.flatnonzero(rows).tolist()])

    is_coloured = by_series and model["groups"] > 1
    plain = {"marker": "o", "ms": size, "color": BLUE, "mew": 0}
    for members, style in _each_series(model, size) if is_coloured else [(drawn, plain)]:
        draw(drawn & members & ~at_least & ~at_most, **style)
        for rows, marker, colour, _ in bounds:
            draw(drawn & members & rows, marker=marker, ms=5.5, mew=0, color=style["color"] if is_coloured else colour)
    for rows, marker, colour, name in bounds:
        if (drawn & rows).any():
            axes.plot([], [], ls="", marker=marker, ms=5.5, mew=0, color=GREY if is_coloured else colour, label=name)


def _each_series(model: ModelRecord, size: float) -> Iterator[tuple[Bools, dict[str, Any]]]:
    """Which tests belong to each series, and how they are drawn."""
    names, groups = series_by_size(model), np.array(model["specimens"]["group"])
    if len(names) > MOST_TOLD_APART:
        yield np.isin(groups, names[MOST_TOLD_APART:]), {"marker": ".", "ms": size, "color": GREY, "mew": 0}
    for place, name in enumerate(names[:MOST_TOLD_APART]):
        yield groups == name, series_style(place, size)


def add_series_to_legend(axes: Any, model: ModelRecord, width: int) -> None:
    """Give the largest series entries of up to `width` characters."""
    for place, name in enumerate(series_by_size(model)[:MOST_IN_LEGEND] if model["groups"] > 1 else ()):
        axes.plot([], [], ls="", label=label(name, width), **series_style(place, 5.5))


def _in_words(model: ModelRecord, i: int) -> str:
    """The name, row and series of the test at `i`, and on a second line its result."""
    specimens, unit = model["specimens"], model["observed"]["unit"] or ""
    row, name = f"row {specimens['row'][i]}", specimens["label"][i]
    series = f", series {specimens['group'][i]}" if specimens["group"] else ""
    at_least, at_most = specimens["censored"], specimens.get("at_most")
    bound = "at least " if at_least and at_least[i] else "at most " if at_most and at_most[i] else ""
    observed, predicted = specimens["observed"][i], specimens["predicted"][i]
    result = f"Test {bound}{given(observed)} {unit}".rstrip()
    whose = row.capitalize() if name == row else f"Specimen {name} ({row})"
    return f"{whose}{series}\n{result}, prediction {figures(predicted)}, θ = {fixed(observed / predicted)}"
