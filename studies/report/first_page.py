"""The first page: the finding, one picture, a small table and the caveats that matter, fitted to a sheet of A4.

Nothing here can measure text, so heights are reckoned from the number of characters, for the print style of report.css.
"""

from collections.abc import Sequence
from dataclasses import replace
from math import ceil

from ...core.caveats import MODERATE
from .blocks import Block, Equation, Figure, Items, ReportTable, Text
from .caveats import MOST_IN_FULL, WordedCaveat

#: Heights are in points. This is the text of an A4 page, less the date, the chapter's heading and a little to spare.
_ROOM = 695
_POINTS_PER_INCH = 72
#: For each style: the characters in a line, the height of a line, and the space around a paragraph.
_STYLES = {
    "title": (56, 20, 0),
    "lead": (86, 15, 21),
    "paragraph": (106, 13.3, 5),
    "heading": (100, 13.3, 11),
    "small": (124, 11.3, 3),
    "caveat": (112, 12, 2),
    "row": (100, 11, 4.5),
}
_AROUND_A_BOX = 11
#: The height of an equation with a fraction within a fraction.
_EQUATION = 60
#: A picture gives way to the caveats, but is hard to read if it is lower than this, in inches.
_LOWEST_PICTURE = 1.9


def first_page(
    title: str,
    description: str | None,
    finding: Sequence[Block],
    equation: Equation | None,
    caveats: Sequence[WordedCaveat],
    closing: str,
) -> list[Block]:
    """The blocks of the `finding`, its `caveats` from the weightiest down, and a `closing` line on where the rest is.

    If the page is too full, the slight caveats beyond the first few go, then the picture shrinks, and then the others
    are cut to what they found. Sooner than lose any more than that, the page runs over. The `equation` follows
    the headline only if there is room to spare.
    """
    room = _ROOM - _lines(title, "title") - _lines(description or "", "small")
    pictures = [block for block in finding if isinstance(block, Figure)]
    slack = sum(_POINTS_PER_INCH * max(each.height - _LOWEST_PICTURE, 0) for each in pictures)
    shown = {
        caveat: caveat.for_a_chair if place < MOST_IN_FULL or caveat.is_scope else caveat.gist
        for place, caveat in enumerate(caveats)
    }

    def ending() -> list[Block]:
        left_out = len(caveats) - len(shown)
        more = f" It has {left_out} more on this finding, of less weight." if left_out else ""
        listing: list[Block] = [Text("Keep in mind", "heading"), Items(list(shown.values()), caution=True)]
        return [*(listing if shown else ()), *([Text(closing + more, "small")] if closing else ())]

    def excess() -> float:
        return sum(map(_height, (*finding, *ending()))) - room

    for caveat in reversed(caveats[MOST_IN_FULL:]):
        if excess() > 0 and caveat.risk <= MODERATE and not caveat.is_scope:
            del shown[caveat]
    for caveat in reversed(shown):
        if excess() > slack:
            shown[caveat] = caveat.gist
    lower_by = min(max(excess(), 0), slack) / _POINTS_PER_INCH
    fitted = [replace(each, height=each.height - lower_by) if isinstance(each, Figure) else each for each in finding]
    if equation and excess() < -_EQUATION:
        fitted.insert(1, equation)
    return [*fitted, *ending()]


def _height(block: Block) -> float:
    match block:
        case Text(text, style):
            return _lines(text, style)
        case Items(items):
            return _AROUND_A_BOX + sum(_lines(item, "caveat") for item in items)
        case Figure(caption=caption, height=inches):
            return _AROUND_A_BOX + _POINTS_PER_INCH * inches + _lines(f"Figure 1. {caption}", "small")
        case ReportTable(caption=caption, headers=headers, rows=rows, note=note):
            cells = sum(_lines("    ".join(map(str, row)), "row") for row in (headers, *rows))
            return _AROUND_A_BOX + _lines(caption, "small") + cells + _lines(note, "small")
    return 0


def _lines(text: str, style: str) -> float:
    characters, line, around = _STYLES[style]
    return line * ceil(len(text) / characters) + around if text else 0
