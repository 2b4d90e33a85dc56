"""The widths of a table's columns, in points. Only Word has the font, so the width of a text is an estimate."""

import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

#: The size of the style TableText, and the margins of a cell in the style ReportTable, with a point to spare.
_FONT_SIZE, _MARGINS = 9.0, 8.0
#: The widths of Calibri's characters as shares of its size, in classes and rounded up.
_WIDTHS = {
    **dict.fromkeys(" \N{NO-BREAK SPACE}iljI.,:;'", 0.26),
    **dict.fromkeys("frtJ()[]-", 0.35),
    **dict.fromkeys("mwMW%@&ωφψ", 0.86),
}
_ORDINARY, _CAPITAL, _IDEOGRAPH = 0.52, 0.63, 1.0
#: A reader may lack Calibri, or paste the table into another font. The widest usual ones are this much wider.
_WIDER_FONT = 1.4
#: A word that is wider than this, such as a checksum or a path, is broken across lines.
_WIDEST_WORD = 110.0
#: A column of sentences is hard to read if it is narrower than this.
_NARROWEST_PROSE = 80.0
#: A text that is wider than this takes several lines in any table, so it has no claim to more room.
_WIDEST_TEXT = 400.0


class ColumnNeeds(NamedTuple):
    """The widths at which no word of a column is broken, even in a wider font, and no cell or header wraps."""

    words: float
    wider_words: float
    cells: float
    header: float


def needs(header: str, cells: Sequence[str], indent: float) -> ColumnNeeds:
    longest_word = max(_width(word) for text in (header, *cells) for word in text.split(" "))
    longest_cell = min(max(map(_width, cells), default=0.0), _WIDEST_TEXT)
    least = min(longest_word, _WIDEST_WORD)
    if longest_cell > 2 * _NARROWEST_PROSE:
        least = max(least, _NARROWEST_PROSE)
    in_any_font = max(least, min(_WIDER_FONT * longest_word, _WIDEST_WORD))
    on_one_line = max(in_any_font, longest_cell)
    with_header = max(on_one_line, min(_width(header), _WIDEST_TEXT))
    return ColumnNeeds(*(width + indent + _MARGINS for width in (least, in_any_font, on_one_line, with_header)))


def groups_that_fit(columns: Sequence[ColumnNeeds], room: float) -> list[list[int]]:
    """The columns, by index, in as few groups as fit side by side. Each group starts with the first column."""
    groups = [[0]]
    for index in range(1, len(columns)):
        if sum(columns[each].words for each in (*groups[-1], index)) > room:
            groups.append([0])
        groups[-1].append(index)
    return groups


def shared_out(columns: Sequence[ColumnNeeds], room: float) -> list[float]:
    """Widths that fill the room. Each kind of need is met in turn, and the smallest claims first."""
    widths = [0.0] * len(columns)
    for wanted in zip(*columns, strict=True):
        claims = sorted((wanted[index] - width, index) for index, width in enumerate(widths))
        for number, (claim, index) in enumerate(claims):
            fair_share = (room - sum(widths)) / (len(claims) - number)
            widths[index] += min(claim, fair_share)
    spare = (room - sum(widths)) / len(widths)
    return [width + spare for width in widths]


def _width(text: str) -> float:
    return _FONT_SIZE * sum(map(_character_width, text))


@lru_cache(maxsize=1024)
def _character_width(character: str) -> float:
    if unicodedata.east_asian_width(character) in ("W", "F"):
        return _IDEOGRAPH
    return _WIDTHS.get(character, _CAPITAL if character.isupper() else _ORDINARY)
