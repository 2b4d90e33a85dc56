"""A table of the report as Word's XML, with its caption above it and its note below."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from markupsafe import escape

from ...blocks import Cell, ReportTable
from . import columns
from .text import caption, one_line, paragraph, prose

#: A table of up to this many rows stays on one page.
_MOST_ROWS_KEPT_TOGETHER = 11
#: A cell of more characters may be taller than a page, and Word cuts off such a row if it may not split it.
_LONGEST_UNSPLIT_CELL = 600
#: Text is indented by this many points after a column of numbers, which it would otherwise seem to continue.
_GAP_AFTER_NUMBERS = 8
#: Word measures in twentieths of a point, and in fiftieths of a percent.
_TWIPS_PER_POINT, _WHOLE_WIDTH = 20, 5000


class _WordColumn(NamedTuple):
    header: str
    cells: list[str]
    is_numeric: bool
    indent: int


def table(block: ReportTable, number: int, room: float) -> Iterator[str]:
    """A table that is wider than `room` points is continued below itself, with its first column repeated."""
    every = list(_columns(block))
    needs = [columns.needs(one_line(each.header), list(map(one_line, each.cells)), each.indent) for each in every]
    groups = columns.groups_that_fit(needs, room) if every else []
    for group in groups:
        is_first, is_last = group is groups[0], group is groups[-1]
        title = caption("Table", number, block.caption if is_first else "Continued", continued=not is_first)
        yield paragraph(title, "Caption", keep_with_next=True)
        widths = columns.shared_out([needs[index] for index in group], room)
        yield _grid([every[index] for index in group], widths, block.caption, has_note=is_last and bool(block.note))
    if block.note:
        yield paragraph(prose(block.note), "Note")


def _columns(block: ReportTable) -> Iterator[_WordColumn]:
    follows_numbers = False
    for index, header in enumerate(block.headers):
        values = [row[index] for row in block.rows]
        is_numeric = any(isinstance(value, Cell | int | float) for value in values)
        indent = _GAP_AFTER_NUMBERS if follows_numbers and not is_numeric else 0
        yield _WordColumn(header, [_cell_text(value) for value in values], is_numeric, indent)
        follows_numbers = is_numeric


def _cell_text(value: object) -> str:
    """A line may break between a number and its interval, but within neither."""
    if isinstance(value, str):
        return value
    if not isinstance(value, Cell):
        return "" if value is None else str(value)
    parts = [value.text, f"({value.interval_text})"] if value.interval_text else [value.text]
    return " ".join(part.replace(" ", "\N{NO-BREAK SPACE}") for part in parts)


def _grid(shown: Sequence[_WordColumn], widths: Sequence[float], title: str, *, has_note: bool) -> str:
    """The widths are shares of the text's, so that the table also fits the page that it is pasted into."""
    shares = [round(_WHOLE_WIDTH * width / sum(widths)) for width in widths]

    def row(texts: Sequence[str], style: str, keep_with_next: bool, properties: str = "") -> str:
        cells = (
            _cell(text, share, style, column, keep_with_next)
            for text, share, column in zip(texts, shares, shown, strict=True)
        )
        whole = "<w:cantSplit/>" if max(map(len, texts)) <= _LONGEST_UNSPLIT_CELL else ""
        return f"<w:tr><w:trPr>{whole}{properties}</w:trPr>{''.join(cells)}</w:tr>"

    rows = [row([column.header for column in shown], "TableHeading", True, "<w:tblHeader/>")]
    kept = _kept_with_next(len(shown[0].cells), has_note)
    rows += [
        row(texts, "TableText", number in kept)
        for number, texts in enumerate(zip(*(column.cells for column in shown), strict=True))
    ]
    grid = "".join(f'<w:gridCol w:w="{round(width * _TWIPS_PER_POINT)}"/>' for width in widths)
    return (
        f'<w:tbl><w:tblPr><w:tblStyle w:val="ReportTable"/><w:tblW w:w="{_WHOLE_WIDTH}" w:type="pct"/>'
        '<w:tblLayout w:type="fixed"/><w:tblLook w:val="0620" w:firstRow="1" w:noHBand="1" w:noVBand="1"/>'
        f'<w:tblDescription w:val="{escape(one_line(title))}"/></w:tblPr>'
        f"<w:tblGrid>{grid}</w:tblGrid>{''.join(rows)}</w:tbl>"
    )


def _kept_with_next(count: int, has_note: bool) -> set[int]:
    """The rows after which no page may end. A long table leaves at least two of its rows on a page."""
    kept = set(range(count - 1)) if count <= _MOST_ROWS_KEPT_TOGETHER else {0, count - 2}
    return kept | {count - 1} if has_note else kept


def _cell(text: str, share: int, style: str, column: _WordColumn, keep_with_next: bool) -> str:
    indent = f'<w:ind w:left="{column.indent * _TWIPS_PER_POINT}"/>' if column.indent else ""
    alignment = '<w:jc w:val="right"/>' if column.is_numeric else ""
    content = paragraph(prose(text), style, keep_with_next=keep_with_next, properties=indent + alignment)
    return f'<w:tc><w:tcPr><w:tcW w:w="{share}" w:type="pct"/></w:tcPr>{content}</w:tc>'
