"""The file report.docx: its pages, styles, pictures and properties."""

import io
import zipfile
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

import docx
from docx.document import Document as WordFile
from docx.opc.constants import RELATIONSHIP_TYPE as RELATIONSHIP
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls
from docx.oxml.shape import CT_Inline
from docx.shared import Length, Mm

from ...blocks import Figure
from ...document import Document
from .body import WordBody
from .text import FIELD_END, field_start, one_line, paragraph, runs

_PAGE_WIDTH, _PAGE_HEIGHT, _MARGIN, _FOOTER_DISTANCE = Mm(210), Mm(297), Mm(20), Mm(10)
_TEXT_WIDTH = Length(_PAGE_WIDTH - 2 * _MARGIN)
#: A taller figure is scaled down, to leave room on its page for its caption.
_TALLEST_FIGURE = Mm(230)
#: Word's limit on the title in a document's properties, in characters.
_LONGEST_PROPERTY = 255
_PARTS = Path(__file__).parent / "parts"
#: The parts of python-docx's blank document that stay. The others describe that document, as its thumbnail does.
_KEPT = {RELATIONSHIP.OFFICE_DOCUMENT, RELATIONSHIP.CORE_PROPERTIES, RELATIONSHIP.THEME, RELATIONSHIP.FONT_TABLE}
_REPLACED = {
    RELATIONSHIP.STYLES: "styles.xml",
    RELATIONSHIP.NUMBERING: "numbering.xml",
    RELATIONSHIP.SETTINGS: "settings.xml",
}


def render(document: Document, pngs: Sequence[bytes], created: str) -> bytes:
    """`pngs` are the document's figures, and `created` is the time of the run. The same input gives the same bytes."""
    file = _blank()
    _set_pages(file)
    _set_properties(file, document, created)
    figures = enumerate(zip(document.figures, pngs, strict=True), start=1)
    pictures = [_picture(file, number, figure, png) for number, (figure, png) in figures]
    content = "".join(WordBody(pictures, _TEXT_WIDTH.pt).write(document, created))
    body = parse_xml(f"<w:body {nsdecls('w', 'm')}>{content}</w:body>")
    file.element.body[:0] = list(body)  # The settings of the pages must stay last.
    return _without_times(file)


def _blank() -> WordFile:
    file = docx.Document()
    for relationships in (file.part.package.rels, file.part.rels):
        for key, relationship in list(relationships.items()):
            if relationship.reltype in _REPLACED:
                own = parse_xml((_PARTS / _REPLACED[relationship.reltype]).read_bytes())
                relationship.target_part.element[:] = own.xpath("*")
            elif relationship.reltype not in _KEPT:
                del relationships[key]
    return file


def _set_pages(file: WordFile) -> None:
    """A4, with the number of each page at its foot."""
    section = file.sections[0]
    section.page_width, section.page_height = _PAGE_WIDTH, _PAGE_HEIGHT
    section.left_margin = section.right_margin = section.top_margin = section.bottom_margin = _MARGIN
    section.footer_distance = _FOOTER_DISTANCE
    number = paragraph(field_start("PAGE") + runs("1") + FIELD_END, "Footer")
    section.footer.part.element[:] = list(parse_xml(f"<w:ftr {nsdecls('w')}>{number}</w:ftr>"))


def _set_properties(file: WordFile, document: Document, created: str) -> None:
    properties = file.core_properties
    properties.title = one_line(document.title)[:_LONGEST_PROPERTY]
    properties.comments = one_line(document.description or "")[:_LONGEST_PROPERTY]
    properties.author = properties.last_modified_by = "frpcal"
    properties.language = "en-GB"
    properties.created = properties.modified = datetime.fromisoformat(created)


def _picture(file: WordFile, number: int, figure: Figure, png: bytes) -> str:
    """Add the picture to the file, and return the run that shows it, with its caption as its alternative text."""
    relationship, image = file.part.get_or_add_image(io.BytesIO(png))
    width, height = image.scaled_dimensions(width=_TEXT_WIDTH)
    if height > _TALLEST_FIGURE:
        width, height = image.scaled_dimensions(height=_TALLEST_FIGURE)
    inline = CT_Inline.new_pic_inline(number, relationship, f"{figure.key}.png", width, height)
    for side in "TBLR":
        inline.set(f"dist{side}", "0")  # LibreOffice would otherwise put a margin around the picture.
    inline.docPr.set("descr", one_line(figure.caption))
    return f"<w:r><w:drawing>{inline.xml}</w:drawing></w:r>"


def _without_times(file: WordFile) -> bytes:
    """python-docx stamps each member of the archive with the time at which it is saved."""
    stamped, plain = io.BytesIO(), io.BytesIO()
    file.save(stamped)
    with zipfile.ZipFile(stamped) as source, zipfile.ZipFile(plain, "w") as target:
        for name in source.namelist():
            target.writestr(zipfile.ZipInfo(name), source.read(name), zipfile.ZIP_DEFLATED, compresslevel=1)
    return plain.getvalue()
