"""How figures look, and how their points are named."""

import logging
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from markupsafe import escape

from ....core.arrays import Floats
from ..blocks import Figure
from ..words import printable

#: Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
BLUE, ORANGE, GREEN, VERMILION, PURPLE, SKY, BLACK, GREY = (
    "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#222222", "#8A8A8A",
)  # fmt: skip
COLOURS = (BLUE, ORANGE, GREEN, VERMILION, PURPLE, SKY, BLACK, GREY)
DASHES = ("-", "--", "-.", ":")
SHADE, NOTE_COLOUR = "#E3E8EC", "#555555"
_WIDTH = 7.0  # inches: the text width of A4
_LONGEST_LABEL = 48
#: The names of the points of each line that has any. They are forgotten with the figure.
_POINT_NAMES: WeakKeyDictionary[Any, Sequence[str]] = WeakKeyDictionary()
#: A panel's linear axis is divided into at most so many parts, and into few where a figure has many panels.
_INTERVALS, _FEW_INTERVALS, _MOST_LARGE_PANELS = 5, 3, 3
_HOVER_START = '<svg class="hover"'
_HOVER_RADIUS = 4  # points: a little more than a marker's
_SETTINGS: Any = {
    "font.size": 8.5,
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#555555",
    "axes.linewidth": 0.7,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 7),
    "legend.frameon": False,
    "legend.fontsize": 8,
    "lines.linewidth": 1.4,
    "svg.fonttype": "none",  # text stays text
    "svg.hashsalt": "frpcal",  # the same figure gives the same file
    "text.parse_math": False,  # a $ in a user's label is a dollar
}


def label(text: str, width: int = _LONGEST_LABEL, lines: int = 1) -> str:
    """Users' text, fit for a plot, on up to so many `lines`. A legend would drop one that starts with _."""
    text = " ".join(printable(text).split())
    wrapped = textwrap.wrap(text, width)
    last = " ".join(wrapped[lines - 1 :]) if lines > 1 else text
    last = last if len(last) <= width else f"{last[: width - 1]}…"
    text = "\n".join(filter(None, [*wrapped[: lines - 1], last]))
    return f" {text}" if text.startswith("_") else text


def log_axis(axes: Any, which: str) -> None:
    """Logarithmic, with plain numbers that do not touch."""
    from matplotlib.ticker import FuncFormatter, NullLocator

    from .log_ticks import SpacedLogLocator, tick_label

    getattr(axes, f"set_{which}scale")("log")
    axis = getattr(axes, f"{which}axis")
    axis.set_major_locator(SpacedLogLocator())
    axis.set_major_formatter(FuncFormatter(tick_label))
    axis.set_minor_locator(NullLocator())


def name_points(line: Any, names: Sequence[str]) -> None:
    """Show each of `names` while the pointer rests on its point of a matplotlib `line`."""
    _POINT_NAMES[line] = names


@contextmanager
def drawn(figure: Figure) -> Iterator[Any]:
    """The matplotlib figure, filled in. Save it inside the `with`, where the report's settings hold."""
    logging.getLogger("matplotlib").setLevel(logging.ERROR)
    import matplotlib
    from matplotlib.backends.backend_svg import FigureCanvasSVG
    from matplotlib.figure import Figure as Canvas

    defaults = {key: value for key, value in matplotlib.rcParamsDefault.items() if key != "backend"}
    with matplotlib.rc_context(defaults | _SETTINGS), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # such as a glyph that the browser has but matplotlib's font lacks
        canvas = Canvas(figsize=(_WIDTH, figure.height), layout="constrained")
        FigureCanvasSVG(canvas)
        figure.draw(canvas)
        _thin_ticks(canvas)
        yield canvas


def _thin_ticks(canvas: Any) -> None:
    """Half the time of drawing goes into ticks, and matplotlib's own choice has more than a panel needs."""
    from matplotlib.ticker import AutoLocator

    for axis in (axis for axes in canvas.axes for axis in (axes.xaxis, axes.yaxis)):
        if len(canvas.axes) > 1 and isinstance(locator := axis.get_major_locator(), AutoLocator):
            locator.set_params(nbins=_FEW_INTERVALS if len(canvas.axes) > _MOST_LARGE_PANELS else _INTERVALS)


def with_hover(drawing: str, canvas: Any) -> str:
    """The SVG file of the matplotlib figure `canvas`, with the layer that holds the titles of its named points."""
    picture, end, _ = drawing.rpartition("</svg>")
    return f"{picture}{_hover_layer(canvas)}{end}\n"


def without_hover(drawing: str) -> tuple[str, str]:
    """What `with_hover` gave, as the picture alone and the layer of titles alone. All text in that layer is escaped."""
    picture, start, rest = drawing.partition(_HOVER_START)
    return (f"{picture}</svg>\n", start + rest.removesuffix("</svg>\n")) if start else (drawing, "")


def _hover_layer(canvas: Any) -> str:
    """A titled circle over each named point. The figure must have been laid out."""
    width, height = 72 * canvas.get_size_inches()
    circles = []
    for line in (line for axes in canvas.axes for line in axes.lines if line in _POINT_NAMES):
        shares = canvas.transFigure.inverted().transform(line.get_transform().transform(line.get_xydata()))
        circles += [
            f'<circle cx="{width * x:.1f}" cy="{height * (1 - y):.1f}" r="{_HOVER_RADIUS}">'
            f"<title>{escape(printable(name))}</title></circle>"
            for (x, y), name in zip(shares.tolist(), _POINT_NAMES[line], strict=True)
            if 0 <= x <= 1 and 0 <= y <= 1
        ]
    if not circles:
        return ""
    return f'{_HOVER_START} viewBox="0 0 {width:g} {height:g}" fill-opacity="0">{"".join(circles)}</svg>'


def as_floats(values: Sequence[float | None]) -> Floats:
    return np.array(values, dtype=float)


def legend_below(figure: Any, columns: int = 4) -> None:
    entries = {
        text: handle for axes in figure.axes for handle, text in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if entries:
        figure.legend(entries.values(), entries.keys(), loc="outside lower center", ncols=columns)
