"""What one cell holds: nothing, a sign for a missing value, a number as people write them, or text."""

import datetime
import math
import numbers
import re
import unicodedata
from typing import NamedTuple

from ..core.units import is_unit

Cell = str | float

#: Kinds of cell. MARKED is a number with a unit or a footnote mark after it.
EMPTY, MISSING, DITTO, TEXT, NUMBER, MARKED = range(6)

_NO_VALUE = re.compile(r"[-‐‑‒–—―−－_./\\?…]{1,4}|#?n[./]? ?a\.?|nan|null|<na>|#nv|\\n", re.IGNORECASE)
#: These stand for a missing number, but are kept as labels: "none" may well be a kind of surface or of stirrup.
_NO_NUMBER = re.compile(
    r"none|n[./]? ?[rdsm]\.?|k\. ?a\.?|tb[dc]|unknown|missing|no data|无|未知|\*+"
    r"|not (reported|given|available|applicable|measured|stated|specified|provided|known|recorded)",
    re.IGNORECASE,
)
_DITTO = re.compile(
    r"""["“”„〃″]|''|,,|-+ ?(["“”〃]|//|\|\|) ?-+|do\.|ditto|idem|ibid\.?|(same )?as above|同上""", re.I
)

# Most cells are plain numbers, and take this short way. One like 1.234 does not: its point may separate thousands.
_PLAIN = re.compile(r"-?(?:([0-9]{1,20})|(?![1-9][0-9]{0,2}\.[0-9]{3}$)[0-9]{1,20}\.[0-9]+)")
_WRITTEN = re.compile(
    r"(?P<sign>[-+]?) ?(?P<digits>[.,]?[0-9](?:[0-9.,]|[ '’](?=[0-9]))*)"
    r"(?:[eE](?P<exponent>[-+]?[0-9]{1,3})| ?[x×*·] ?10(?:\^|(?=[⁻⁰¹²³⁴-⁹]))(?P<power>[-+⁻]?[0-9⁰¹²³⁴-⁹]{1,3}))?"
    r" ?(?P<suffix>.*)"
)
_WITH_POINT = re.compile(r"[0-9]*\.?[0-9]*|[1-9][0-9]{0,2}([, '’])[0-9]{3}(\1[0-9]{3})*(\.[0-9]*)?")
FOOTNOTE = re.compile(r"[*†‡§]{1,3}|[ᵃᵇᶜᵈᵉᶠᵍ]|⁽?[⁰¹²³⁴-⁹]{1,2}⁾?|\([a-e*]\)|\[([a-e]|[0-9]{1,3})\]")
_LONGEST_NUMBER = 60
_SWAP_MARKS = str.maketrans(".,", ",.")
_NO_GROUPING = str.maketrans("", "", ", '’")
_ASCII_NUMBER = str.maketrans("−–‐－＋．，％０１２３４５６７８９", "----+.,%0123456789")
_INVISIBLE = re.compile("[\x00-\x08\x0e-\x1b\x7f-\x84\x86-\x9f\xad\u200b-\u200f\u202a-\u202e\u2060-\u2069\ufeff]")
_KEPT_AS_TEXT = re.compile(r"""="(.*)"|'([-+]?[0-9][0-9.,]*)""")  # how spreadsheets protect a number from themselves


class Written(NamedTuple):
    """A number's value if the decimal mark is a point and if it is a comma; NaN where it cannot be read that way."""

    point: float
    comma: float
    suffix: str


def as_cell(value: object) -> Cell:
    """A value from a workbook or a DataFrame, as a float or as text."""
    if isinstance(value, str):
        return value
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, numbers.Real) and abs(float(value)) < math.inf:
        return float(value)
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    return str(value)


def tidy(text: str) -> str:
    """`text` without stray spaces, line breaks and invisible characters."""
    if not (text.isascii() and text.isprintable()):
        text = unicodedata.normalize("NFC", _INVISIBLE.sub("", text.encode(errors="replace").decode()))
    return " ".join(text.split())


def as_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def quoted(cell: Cell, most: int = 40) -> str:
    """A cell for a message."""
    text = as_text(cell)
    return repr(text if len(text) <= most else f"{text[:most]}…")


def written(text: str) -> Written | None:
    if len(text) > _LONGEST_NUMBER or not (match := _WRITTEN.fullmatch(text.translate(_ASCII_NUMBER))):
        return None
    digits, suffix = match["digits"], match["suffix"]
    if suffix and not (FOOTNOTE.fullmatch(suffix) or (is_unit(suffix) and suffix[0] not in "-/*x([")):
        return None
    if digits == "10" and suffix[:1].isdigit():  # 10³ is a power, not a footnote
        return None
    exponent = unicodedata.normalize("NFKC", match["exponent"] or match["power"] or "").replace("−", "-")

    def value(digits: str) -> float:
        if not _WITH_POINT.fullmatch(digits) or (exponent and "," in digits):
            return math.nan
        return float(f"{match['sign']}{digits.translate(_NO_GROUPING)}e{exponent or 0}")

    point, comma = value(digits), value(digits.translate(_SWAP_MARKS))
    return Written(point, comma, suffix) if math.isfinite(point) or math.isfinite(comma) else None


def classify(cell: Cell) -> tuple[Cell, int, float, float]:
    """The cell tidied, its kind, and its value with a decimal point and with a decimal comma."""
    if not isinstance(cell, str):
        return cell, NUMBER, cell, cell
    if plain := _PLAIN.fullmatch(cell):
        value = float(cell)
        return cell, NUMBER, value, value if plain[1] else math.nan
    text = tidy(cell)
    if kept := _KEPT_AS_TEXT.fullmatch(text):
        text = (kept[1] or kept[2] or "").strip()
    if number := written(text):
        return text, MARKED if number.suffix else NUMBER, number.point, number.comma
    missing = _NO_VALUE.fullmatch(text) or _NO_NUMBER.fullmatch(text)
    kind = EMPTY if not text else MISSING if missing else DITTO if _DITTO.fullmatch(text) else TEXT
    return text, kind, math.nan, math.nan


def as_label(cell: Cell) -> str:
    """The cell as a name of something; empty for a dash, n/a and the like."""
    return "" if isinstance(cell, str) and _NO_VALUE.fullmatch(cell) else as_text(cell)
