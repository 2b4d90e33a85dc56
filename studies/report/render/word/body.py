"""The chapters and blocks of a report as Word's XML, in the order that the page has them."""

from collections.abc import Iterator, Sequence
from itertools import count, zip_longest
from typing import assert_never

from ...blocks import Block, Equation, Figure, Items, ReportTable, SymbolList, Text
from ...document import Document
from ..mathml import equations
from .omml import to_omml
from .tables import table
from .text import FIELD_END, TAB, caption, field_start, paragraph, prose, runs, verbatim

_STYLES = {"paragraph": "Normal", "heading": "Heading2", "lead": "Finding", "small": "Note", "code": "PlainText"}
#: The list of parts/numbering.xml that letters the appendices.
_LETTERED = '<w:numPr><w:ilvl w:val="0"/><w:numId w:val="3"/></w:numPr>'
_NEW_PAGE = "<w:pageBreakBefore/>"
#: The chapters as links. It has no page numbers, since only Word knows them, and it would ask before finding them.
_CONTENTS = r'TOC \o "1-1" \n \h'


class WordBody:
    """Writes a report once. `pictures` are the runs that show its figures, and `width` is the text's, in points."""

    def __init__(self, pictures: Sequence[str], width: float) -> None:
        self._pictures = enumerate(pictures, start=1)
        self._table_numbers = count(1)
        self._width = width

    def write(self, document: Document, created: str) -> Iterator[str]:
        """Each paragraph and table."""
        yield paragraph(prose(document.title), "Title")
        yield paragraph(runs(f"frpcal report, {created[:10]}"), "Subtitle")
        if document.description:
            yield paragraph(prose(document.description), "Note")
        for index, chapter in enumerate(document.chapters):
            yield paragraph(
                _bookmarked(prose(chapter.title), index), "Heading1", properties=_LETTERED if chapter.appendix else ""
            )
            for block, following in zip_longest(chapter.blocks, chapter.blocks[1:]):
                yield from self._block(block, following)
            if index == 0:
                yield from _second_page(document)

    def _block(self, block: Block, following: Block | None) -> Iterator[str]:
        match block:
            case Text(text, style):
                content = verbatim(text) if style == "code" else prose(text)
                yield paragraph(content, _STYLES[style], keep_with_next=isinstance(following, Equation | SymbolList))
            case Items(items, caution):
                yield from (paragraph(prose(item), "Caveat" if caution else "ListBullet") for item in items)
            case Equation():
                is_explained = isinstance(following, Text) and following.style == "small"
                yield from _equation(block, keep_with_next=is_explained or isinstance(following, SymbolList))
            case SymbolList(entries):
                for symbol, meaning in entries:
                    yield paragraph(prose(symbol, "<w:i/>") + TAB + prose(meaning), "SymbolList")
            case Figure():
                number, picture = next(self._pictures)
                yield paragraph(picture, "Figure")
                yield paragraph(caption("Figure", number, block.caption), "Caption")
            case ReportTable():
                if block.on_page:
                    yield from table(block, next(self._table_numbers), self._width)
            case _:
                assert_never(block)


def _equation(block: Equation, *, keep_with_next: bool) -> Iterator[str]:
    for line in equations(block.name, block.formula, block.symbols, block.values):
        if line.startswith("<code>"):
            yield paragraph(runs(line.striptags()), "PlainText")
        else:
            yield paragraph(to_omml(line), "Equation", keep_with_next=keep_with_next)


def _second_page(document: Document) -> Iterator[str]:
    """The contents, under a heading that belongs to no chapter."""
    yield paragraph(runs("Contents"), "TOCHeading", properties=_NEW_PAGE)
    for index, (number, chapter) in enumerate(zip(document.numbers, document.chapters, strict=True)):
        entry = runs(number) + TAB + prose(chapter.title)
        start = field_start(_CONTENTS) if index == 0 else ""
        end = FIELD_END if index == len(document.chapters) - 1 else ""
        yield paragraph(f'{start}<w:hyperlink w:anchor="{_bookmark(index)}">{entry}</w:hyperlink>{end}', "TOC1")


def _bookmarked(content: str, index: int) -> str:
    return f'<w:bookmarkStart w:id="{index}" w:name="{_bookmark(index)}"/>{content}<w:bookmarkEnd w:id="{index}"/>'


def _bookmark(index: int) -> str:
    """Word hides a bookmark that is named like those of its own tables of contents."""
    return f"_Toc{index:09}"
