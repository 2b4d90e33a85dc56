"""Paragraphs, runs of text and fields, as Word's XML."""

import re
from collections.abc import Iterator

from markupsafe import escape

from ...words import printable, with_subscripts

#: The blocks of Unicode that hold Hebrew, Arabic and the other scripts that are written from right to left.
_RIGHT_TO_LEFT = "[\u0590-\u08ff\ufb1d-\ufdff\ufe70-\ufefc]"
#: Word lays out the words of such a phrase from left to right, unless they are in a run that says otherwise.
_RIGHT_TO_LEFT_PHRASE = re.compile(rf"({_RIGHT_TO_LEFT}(?:[ \d,.:/'\"-]*{_RIGHT_TO_LEFT})*)")
_WHITE_SPACE = re.compile(r"[ \t\r\n]+")
_LOWERED = '<w:vertAlign w:val="subscript"/>'
TAB = "<w:r><w:tab/></w:r>"
FIELD_END = '<w:r><w:fldChar w:fldCharType="end"/></w:r>'
_BREAKS = {"\n": "<w:r><w:br/></w:r>", "\t": TAB}


def paragraph(content: str, style: str, *, keep_with_next: bool = False, properties: str = "") -> str:
    """`content` is XML, and `style` is the id of a style in parts/styles.xml."""
    keep = "<w:keepNext/>" if keep_with_next else ""
    return f'<w:p><w:pPr><w:pStyle w:val="{style}"/>{keep}{properties}</w:pPr>{content}</w:p>'


def prose(text: str, properties: str = "") -> str:
    """The runs of a text as the page shows it: on one line, and with its subscripts lowered and upright."""
    return "".join(
        runs(one_line(piece), _LOWERED if is_subscript else properties) for piece, is_subscript in with_subscripts(text)
    )


def verbatim(text: str) -> str:
    """The runs of a text with its lines, tabs and spaces as they were written."""
    pieces = re.split(r"([\n\t])", text.replace("\r\n", "\n").rstrip("\n"))
    return "".join(_BREAKS.get(piece) or runs(piece) for piece in pieces)


def one_line(text: str) -> str:
    """Printable text with single spaces, none of which parts a number from its percent sign."""
    return _WHITE_SPACE.sub(" ", printable(text)).replace(" %", "\N{NO-BREAK SPACE}%")


def runs(text: str, properties: str = "") -> str:
    """The text as it stands, in one run for each direction of writing."""
    return "".join(
        f'<w:r><w:rPr>{properties}{direction}</w:rPr><w:t xml:space="preserve">{escape(piece)}</w:t></w:r>'
        for piece, direction in _by_direction(printable(text))
        if piece
    )


def _by_direction(text: str) -> Iterator[tuple[str, str]]:
    for number, piece in enumerate(_RIGHT_TO_LEFT_PHRASE.split(text)):
        yield piece, "<w:rtl/>" if number % 2 else ""


def field_start(instruction: str, properties: str = "") -> str:
    """What follows, up to `FIELD_END`, is the field's value, which Word shows until it updates the field."""
    pieces = (
        '<w:fldChar w:fldCharType="begin"/>',
        f'<w:instrText xml:space="preserve"> {instruction} </w:instrText>',
        '<w:fldChar w:fldCharType="separate"/>',
    )
    return "".join(f"<w:r><w:rPr>{properties}</w:rPr>{piece}</w:r>" for piece in pieces)


def caption(kind: str, number: int, text: str, *, continued: bool = False) -> str:
    """The runs of a caption as Word's Insert Caption numbers it, so that it takes its turn wherever it is pasted."""
    strong = '<w:rStyle w:val="Strong"/>'
    repeat = r" \c" if continued else ""
    field = field_start(rf"SEQ {kind}{repeat} \* ARABIC", strong) + runs(str(number), strong) + FIELD_END
    return runs(f"{kind} ", strong) + field + runs(".", strong) + prose(f" {text}")
