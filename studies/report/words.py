"""Numbers with no more digits than they deserve, and names as symbols."""

import math
import re

from ...core.symbols import notation, symbol
from ..records import EstimateRecord
from .blocks import Cell, SymbolText

NONE = "–"
METHODS = {
    "auto": "simulation around every design point",
    "form": "FORM",
    "sorm": "SORM",
    "monte_carlo": "Monte Carlo simulation",
    "importance": "importance sampling",
    "subset": "subset simulation",
    "surrogate": "simulation on a Gaussian-process surrogate",
    "exact": "exact integration",
}
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
# Control characters can drive a terminal or break an SVG file, and direction marks can make text read as other text.
_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
_GREEK_SUBSCRIPT = re.compile(r"(?<=[α-ω])_(\w+)")
#: This follows a single letter, so that a name such as bar_area has none.
_ANY_SUBSCRIPT = re.compile(r"(?:(?<=\b[^\W\d_])|(?<=′))_(\w+)")


def with_subscripts(text: object) -> list[tuple[str, bool]]:
    """Printable text in pieces, each with whether it is a subscript. A name such as V_test in a sentence has none."""
    pieces = (_ANY_SUBSCRIPT if isinstance(text, SymbolText) else _GREEK_SUBSCRIPT).split(printable(text))
    return [(each.replace("_", ",") if i % 2 else each, bool(i % 2)) for i, each in enumerate(pieces) if each]


def variable(name: str) -> SymbolText:
    """A name for a table, as the equations show it."""
    return SymbolText(notation(name), symbol(name))


def printable(text: object) -> str:
    return _UNPRINTABLE.sub("\ufffd", str(text))


def fixed(value: float | None, decimals: int = 2) -> Cell:
    if value is None:
        return Cell(None, NONE)
    text = f"{round(value, decimals) + 0.0:,.{max(decimals, 0)}f}"
    return Cell(value, (text.replace(",", "") if abs(value) < 9999.5 else text).replace("-", "−"))


def figures(value: float | None, count: int = 3) -> Cell:
    """To `count` significant figures."""
    if not value:
        return fixed(value, 0)
    if not 1e-3 <= abs(value) < 1e9:
        mantissa, exponent = f"{value:.{count - 1}e}".split("e")
        return Cell(value, f"{mantissa} × 10{str(int(exponent)).translate(_SUPERSCRIPTS)}".replace("-", "−"))
    return fixed(value, count - 1 - math.floor(math.log10(abs(float(f"{value:.{count - 1}e}")))))


def given(value: float | str | None) -> Cell | str:
    """An input, as it was written."""
    if value is None or isinstance(value, str):
        return value or ""
    return Cell(value, f"{value:.6g}".replace("-", "−"))


def factor(value: float | None) -> Cell:
    return fixed(value, 2) if value is None or 0.1 <= value < 100 else figures(value, 2 if value < 1 else 3)


def probability(value: float | None) -> Cell:
    """With enough digits to tell it from both 0 and 1."""
    if value is not None and 0.9 < value < 1:
        return fixed(value, min(1 - math.floor(math.log10(1 - value)), 12))
    return figures(value, 2)


def between(cell: Cell, low: Cell, high: Cell) -> Cell:
    """`cell` with an interval, either end of which may be open."""
    if low.value is None and high.value is None:
        return cell
    text = (
        f"{low} to {high}"
        if None not in (low.value, high.value)
        else f"above {low}"
        if high.value is None
        else f"below {high}"
    )
    return Cell(cell.value, cell.text, (low.value, high.value), "" if low.text == high.text else text)


def estimate(record: EstimateRecord) -> Cell:
    """A posterior mean with its interval. A value that was assumed has none, and is shown as it is."""
    mean = record["mean"]
    if mean is not None and record["lo"] == record["hi"] == mean:
        return Cell(mean, f"{mean:.3g}")
    return uncertain(mean, record["lo"], record["hi"])


def uncertain(value: float | None, low: float | None, high: float | None) -> Cell:
    """Rounded to the first figure of its interval's half-width (the second, after a 1 or 2), and to three at most."""
    if value is None or low is None or high is None or high <= low or max(abs(low), abs(high)) < 1e-3:
        return between(figures(value), figures(low, 2), figures(high, 2))
    size = max(abs(value), (high - low) / 2)
    decimals = min(-math.floor(math.log10((high - low) / 6)), 2 - math.floor(math.log10(size)))
    if low > 0 and low < 5 * 10.0**-decimals and high > 100:
        return between(figures(value, 2), figures(low, 2), figures(high, 2))
    return between(fixed(value, decimals), fixed(low, decimals), fixed(high, decimals))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 or noun.endswith('series') else 's'}"


def with_unit(name: str, unit: str | None) -> str:
    return f"{name} ({unit})" if unit else name


def sentence(text: str) -> str:
    """With a capital, unless it starts with a symbol."""
    return text[0].upper() + text[1:] if text[:2].isascii() and text[:2].isalpha() else text
