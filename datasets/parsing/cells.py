"""What one cell holds: nothing, a sign for a missing value, a number as people write them, or text."""

import contextlib
import math
import re
import unicodedata
from collections.abc import Sequence
from itertools import repeat
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats
from ...core.units import is_unit

Cell = str | float

#: The kinds of cell. MARKED is a number with a unit or a footnote mark after it, or with < or > before it. The order
#: matters: a kind above MISSING holds something, and one from NUMBER up holds a number.
EMPTY, MISSING, DITTO, TEXT, NUMBER, MARKED = range(6)
CLASSIFIED = np.dtype([("cell", object), ("kind", np.uint8), ("point", float), ("comma", float), ("tidied", bool)])

NO_VALUE = re.compile(r"[-‐‑‒–—―−－_./\\?…]{1,4}|#?n[./]? ?a\.?|nan|null|<na>|#nv|\\n", re.IGNORECASE)
#: These stand for a missing number, but are kept as labels: "none" may well be a kind of surface or of stirrup.
_NO_NUMBER = re.compile(
    r"none|n[./]? ?[rds]\.?|n\.m\.|k\. ?a\.?|tb[dc]|unknown|missing|no data|无|未知|\*+"
    r"|not (reported|given|available|applicable|measured|stated|specified|provided|known|recorded)",
    re.IGNORECASE,
)
#: Of the signs for a missing value, these say that there is nothing to give. The others say that it is not known.
NOTHING = re.compile(r"[-‐‑‒–—―−－_./\\]{0,4}|n[./]? ?a\.?|nan|null|<na>|none|not applicable|无", re.IGNORECASE)
_DITTO = re.compile(
    r"""["“”„〃″]|''|,,|-+ ?(["“”〃]|//|\|\|) ?-+|do\.|ditto|idem|ibid\.?|(same )?as above|同上""", re.I
)

_PLAIN = re.compile(r"-?[0-9]{1,20}(?:[.,][0-9]{1,30})?")
_WRITTEN = re.compile(
    r"(?:(?P<bound>[<>])=? ?)?(?P<sign>[-+]?) ?(?P<digits>[.,]?[0-9](?:[0-9.,]|[ '’](?=[0-9]))*)"
    r"(?:[eE](?P<exponent>[-+]?[0-9]{1,3})| ?[x×*·] ?10(?:\^|(?=[⁻⁰¹²³⁴-⁹]))(?P<power>[-+⁻]?[0-9⁰¹²³⁴-⁹]{1,3}))?"
    r" ?(?P<suffix>.*)"
)
_WITH_POINT = re.compile(r"[0-9]*\.?[0-9]*|[1-9][0-9]{0,2}([, '’])[0-9]{3}(\1[0-9]{3})*(\.[0-9]*)?")
FOOTNOTE = re.compile(r"[*†‡§]{1,3}|[ᵃᵇᶜᵈᵉᶠᵍ]|⁽?[⁰¹²³⁴-⁹]{1,2}⁾?|\([a-e*]\)|\[([a-e]|[0-9]{1,3})\]")
_LONGEST_NUMBER = 60
_SWAP_MARKS = str.maketrans(".,", ",.")
_NO_GROUPING = str.maketrans("", "", ", '’")
_ASCII_NUMBER = str.maketrans("−–‐－＋．，％０１２３４５６７８９≤≦⩽＜≥≧⩾＞", "----+.,%0123456789<<<<>>>>")
_INVISIBLE = re.compile("[\x00-\x08\x0e-\x1b\x7f-\x84\x86-\x9f\xad\u200b-\u200f\u202a-\u202e\u2060-\u2069\ufeff]")
_KEPT_AS_TEXT = re.compile(r"""="(.*)"|'([-+]?[0-9][0-9.,]*)""")  # how spreadsheets protect a number from themselves


class WrittenNumber(NamedTuple):
    """A number's value if the decimal mark is a point and if it is a comma; NaN where it cannot be read that way."""

    point: float
    comma: float
    suffix: str
    #: "<" or ">" if the number is only a bound, and else empty.
    bound: str


def as_cell(value: object) -> Cell:
    """A value from a workbook or a DataFrame, as a float or as text."""
    if isinstance(value, str):
        return value
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float | np.integer | np.floating):
        with contextlib.suppress(OverflowError):
            if math.isfinite(value):
                return float(value)
    return str(value).removesuffix(" 00:00:00")


def tidy(text: str) -> str:
    """`text` without stray spaces, line breaks and invisible characters."""
    if not (text.isascii() and text.isprintable()):
        text = unicodedata.normalize("NFC", _INVISIBLE.sub("", text.encode(errors="replace").decode()))
    return " ".join(text.split())


def as_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def shape(cell: Cell) -> str:
    """How a name is built, with 0 for every number in it."""
    return re.sub(r"\d[\d.]*", "0", as_text(cell)[:80])


def quoted(cell: Cell, most: int = 40) -> str:
    """A cell for a message."""
    text = as_text(cell)
    return repr(text if len(text) <= most else f"{text[:most]}…")


def written(text: str) -> WrittenNumber | None:
    """The number that `text` spells, with any unit or footnote mark after it, or None if it spells none."""
    if not (match := _WRITTEN.fullmatch(text.translate(_ASCII_NUMBER))):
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
    return (
        WrittenNumber(point, comma, suffix, match["bound"] or "")
        if math.isfinite(point) or math.isfinite(comma)
        else None
    )


def classify(cell: Cell) -> tuple[Cell, int, float, float, bool]:
    """The cell tidied, its kind, its value with a decimal point and with a comma, and whether tidying changed it."""
    if not isinstance(cell, str):
        return cell, NUMBER, cell, cell, False
    text = tidy(cell)
    if len(text) > _LONGEST_NUMBER or (text[:1].isalpha() and text[-1].isdigit()):  # a name, such as B12
        return text, TEXT, math.nan, math.nan, text != cell
    if kept := _KEPT_AS_TEXT.fullmatch(text):
        text = (kept[1] or kept[2] or "").strip()
    if number := written(text):
        return text, MARKED if number.suffix or number.bound else NUMBER, number.point, number.comma, text != cell
    if not text:
        kind = EMPTY
    elif NO_VALUE.fullmatch(text) or _NO_NUMBER.fullmatch(text):
        kind = MISSING
    else:
        kind = DITTO if _DITTO.fullmatch(text) else TEXT
    return text, kind, math.nan, math.nan, text != cell


def classify_all(cells: Sequence[Cell]) -> np.ndarray:
    """As `classify`, in an array of CLASSIFIED. Most cells are plain numbers, and are read in bulk."""
    found = np.zeros(len(cells), dtype=CLASSIFIED)
    found["cell"], found["kind"] = np.array(cells, dtype=object), NUMBER
    is_text = np.fromiter(map(isinstance, cells, repeat(str)), dtype=bool)
    found["point"][~is_text] = found["comma"][~is_text] = found["cell"][~is_text].astype(float)
    is_plain = is_text.copy()
    is_plain[is_text] = np.fromiter(map(bool, map(_PLAIN.fullmatch, found["cell"][is_text])), dtype=bool)
    if is_plain.any():
        found["point"][is_plain], found["comma"][is_plain] = _plain_values(found["cell"][is_plain].astype(bytes))
    found[is_text & ~is_plain] = np.fromiter(map(classify, found["cell"][is_text & ~is_plain]), dtype=CLASSIFIED)
    return found


def _plain_values(cells: np.ndarray) -> tuple[Floats, Floats]:
    """The values of plain numbers, which have at most one mark, with a decimal point and with a decimal comma.

    A cell's own mark can always be decimal. It can separate thousands only if three digits follow it and one to three
    come before it, without a leading zero. Otherwise that second reading is NaN.
    """
    pointed = np.strings.replace(cells, b",", b".")
    values, mark = pointed.astype(float), np.strings.find(pointed, b".")
    size = np.abs(values)
    may_be_thousands = (np.strings.str_len(cells) - mark == 4) & (size >= 1) & (size < 1000)
    may_be_thousands &= ~np.strings.startswith(np.strings.lstrip(cells, b"-"), b"0")
    as_thousands = np.where(may_be_thousands, np.round(1000 * values), np.nan)
    other = np.where(mark < 0, values, as_thousands)
    has_comma = pointed != cells
    return np.where(has_comma, other, values), np.where(has_comma, values, other)
