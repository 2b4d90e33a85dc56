"""What calamine does not tell of xlsx and ods files, which are zip archives of XML.

It reads an error, or a formula that was never calculated, as an empty cell, 0.7 % as 0.007, and 812 with a raised
footnote 1 as 8121. Such cells are rewritten here as the text that the user sees, before calamine reads them.
"""

import io
import logging
import lzma
import re
import zipfile
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import pairwise
from xml.etree import ElementTree

from ...core import limits
from ...core.errors import InputError
from ..parsing.grid import Merge

DAMAGED = "the file is damaged, is not a workbook, or has cells spread too widely to be read"
#: A table at the limit of rows, with ten columns, unpacks to about this much XML.
_UNPACKED_BYTES = 5 * limits.TABLE_BYTES
#: Real workbooks unpack to between 5 and 50 times their size.
_MOST_EXPANSION = 200
_ALWAYS_UNPACKED = 20_000_000
_MOST_PARTS = 10_000
_MOST_STRAYS = 20
_FAR_ROWS = 10_000
_FAR_COLUMNS = 200
_FAULTS = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, ElementTree.ParseError, EOFError, OSError, RuntimeError)

_ROW = re.compile(rb'<(?:\w+:)?row\b(?=[^<>]{0,500}\shidden="(?:1|true)")[^<>]{0,500}?\sr="(\d{1,7})"')
_VALUE = re.compile(rb"<(?:\w+:)?v>([^<]+)<")
_RAISED = re.compile(
    rb'(<vertAlign val="superscript" ?/>(?:<[^<>]{0,500}>){0,12}?<t(?: [^<>]{0,500})?>)([0-9a-e()-]{1,4})(?=<)'
)
_SUPERSCRIPTS = str.maketrans("0123456789abcde()-", "⁰¹²³⁴⁵⁶⁷⁸⁹ᵃᵇᶜᵈᵉ⁽⁾⁻")
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"


@dataclass(frozen=True)
class SheetMarks:
    merges: list[Merge] = field(default_factory=list)
    flagged: dict[str, Sequence[int]] = field(default_factory=dict)
    strays: list[str] = field(default_factory=list)


def prepare(data: bytes) -> tuple[bytes, dict[str, SheetMarks]]:
    """The workbook for calamine to read, and what else is known of each sheet."""
    try:
        parts = _unpack(data)
        marks = _prepare_ods(parts) if "content.xml" in parts else _prepare_xlsx(parts)
        packed = io.BytesIO()
        with zipfile.ZipFile(packed, "w") as archive:
            for name, content in parts.items():
                archive.writestr(name, content)
    except (*_FAULTS, ValueError, LookupError, ArithmeticError):
        logging.getLogger(__name__).debug("unpacking a workbook", exc_info=True)
        raise InputError(DAMAGED, remedy="Open it in a spreadsheet program and save it again.") from None
    return packed.getvalue(), marks


def _unpack(data: bytes) -> dict[str, bytes]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = [each for each in archive.infolist() if each.filename.endswith((".xml", ".rels", ".bin", "mimetype"))]
        allowed = min(_UNPACKED_BYTES, _ALWAYS_UNPACKED + _MOST_EXPANSION * len(data))
        remedy = "Copy the table alone to a new file."
        limits.require_at_most(len(parts), _MOST_PARTS, "parts in a workbook", remedy=remedy)
        limits.require_at_most(sum(each.file_size for each in parts), allowed, "unpacked bytes", remedy=remedy)
        unpacked = {}
        for each in parts:
            with archive.open(each) as part:  # no more than it declares, whatever it really holds
                unpacked[each.filename.replace("\\", "/")] = part.read(each.file_size)
    if "word/document.xml" in unpacked:
        raise InputError("this is a Word document, not a workbook", remedy="Paste its table into Excel, and save that.")
    if not any(name == "content.xml" or "workbook." in name for name in unpacked):
        raise InputError("this is a zip archive, not a workbook", remedy="Unpack it, or save the table as xlsx or CSV.")
    return unpacked


def _without_entities(xml: bytes) -> bytes:
    if b"<!ENTITY" in xml:
        raise ValueError("no spreadsheet program writes entities, and they can expand without bound")
    return xml


def _tree(xml: bytes) -> ElementTree.Element:
    return ElementTree.fromstring(_without_entities(xml))


def _percent(fraction: bytes) -> bytes:
    text = f"{float(Decimal(fraction.decode()) * 100):.15g}"
    return re.sub(r"\.\d{3}$", r"\g<0>0", text).encode() + b"%"  # or the point of 1.234 might separate thousands


def _raise_marks(xml: bytes) -> bytes:
    return _RAISED.sub(lambda run: run[1] + run[2].decode().translate(_SUPERSCRIPTS).encode(), xml)


def _prepare_xlsx(parts: dict[str, bytes]) -> dict[str, SheetMarks]:
    if "xl/workbook.xml" not in parts:
        return {}
    if strings := parts.get("xl/sharedStrings.xml"):
        parts["xl/sharedStrings.xml"] = _raise_marks(strings)
    percent, struck = _styles(parts.get("xl/styles.xml", b"<none/>"))
    targets = {each.get("Id"): each.get("Target", "") for each in _tree(parts["xl/_rels/workbook.xml.rels"])}
    marks = {}
    for sheet in _tree(parts["xl/workbook.xml"]).iterfind(".//{*}sheet"):
        target = next((targets[value] for key, value in sheet.items() if key.endswith("}id")), "")
        path = target.lstrip("/") if target.startswith(("/", "xl/")) else f"xl/{target}"
        if path in parts:
            xml, strays = _without_strays(_as_seen(_raise_marks(parts[path]), percent))
            flagged: dict[str, Sequence[int]] = {
                "hidden": [int(row) - 1 for row in _ROW.findall(xml)] if b" hidden=" in xml else [],
                "struck through": [int(cell["row"]) - 1 for cell in _cells(_styled(struck)).finditer(xml) if struck],
            }
            parts[path], marks[sheet.get("name", "")] = xml, SheetMarks(flagged=flagged, strays=strays)
    return marks


def _styles(xml: bytes) -> tuple[list[int], list[int]]:
    """The numbers of the cell styles that show per cent, and of those that strike text through."""
    root = _tree(xml)
    formats = {"9": "0%", "10": "0.00%"}  # built in
    formats |= {each.get("numFmtId", ""): each.get("formatCode", "") for each in root.iterfind("{*}numFmts/*")}
    percent = {key for key, code in formats.items() if "%" in re.sub(r'"[^"]*"|[\\_*].', "", code)}
    strikes = (font.find("{*}strike") for font in root.iterfind("{*}fonts/*"))
    struck = {str(n) for n, each in enumerate(strikes) if each is not None and each.get("val") not in ("0", "false")}
    styles = list(enumerate(root.iterfind("{*}cellXfs/*")))
    return (
        [number for number, style in styles if style.get("numFmtId") in percent],
        [number for number, style in styles if style.get("fontId") in struck],
    )


def _styled(styles: list[int]) -> bytes:
    return rb'(?=[^<>]{0,500}\ss="(?:%s)")' % "|".join(map(str, styles)).encode()


def _cells(condition: bytes) -> re.Pattern[bytes]:
    """The cells that have content and meet `condition`, a look-ahead from the start of their attributes."""
    return re.compile(
        rb'<(?P<prefix>(?:\w+:)?)c\b%s(?P<attributes>[^<>]{0,500}?\sr="(?P<column>[A-Z]{1,3})(?P<row>\d{1,7})"[^<>]{0,500})(?<!/)>'
        rb"(?P<content>(?:[^<]++|<(?!/?(?:\w+:)?c\b))*+)</(?P=prefix)c>" % condition
    )


def _as_seen(xml: bytes, percent: list[int]) -> bytes:
    def as_text(cell: re.Match[bytes], text: bytes) -> bytes:
        tags = {b"p": cell["prefix"], b"r": cell["column"] + cell["row"], b"text": text}
        style = b"".join(re.findall(rb'\ss="\d+"', cell["attributes"]))
        return b'<%(p)sc r="%(r)s"%(s)s t="str"><%(p)sv>%(text)s</%(p)sv></%(p)sc>' % (tags | {b"s": style})

    def as_percent(cell: re.Match[bytes]) -> bytes:
        value = _VALUE.search(cell["content"])
        is_number = not re.search(rb'\st="(?!n")', cell["attributes"])
        return as_text(cell, _percent(value[1])) if value and is_number else cell[0]

    def if_uncalculated(cell: re.Match[bytes]) -> bytes:
        is_empty_text = b't="str"' in cell["attributes"] and re.search(rb"<(\w+:)?v\b", cell["content"])
        return cell[0] if _VALUE.search(cell["content"]) or is_empty_text else as_text(cell, b"=formula")

    xml = re.sub(rb' t="e"(?=[^<>]{0,500}>)', b' t="str"', xml)
    if re.search(rb"<(?:\w+:)?f[ >/]", xml):
        xml = _cells(rb"(?=[^<>]{0,500}>\s*<(?:\w+:)?f\b)").sub(if_uncalculated, xml)
    return _cells(_styled(percent)).sub(as_percent, xml) if percent else xml


def _without_strays(xml: bytes) -> tuple[bytes, list[str]]:
    """Drop a few cells that lie far beyond all others: calamine would make room for every cell up to them."""
    rows = sorted({0, *map(int, re.findall(rb'row r="(\d{1,7})"', xml))})
    last_row = next((row for row, following in pairwise(rows) if following - row > _FAR_ROWS), None)
    columns = sorted({26, *map(_column_number, set(re.findall(rb' r="([A-Z]{2,3})\d', xml)))})
    last_column = next((a for a, b in pairwise(columns) if b - a > _FAR_COLUMNS), None)
    if not (last_row or last_column):
        return xml, []
    strays = []

    def drop(cell: re.Match[bytes]) -> bytes:
        if int(cell["row"]) <= (last_row or rows[-1]) and _column_number(cell["column"]) <= (
            last_column or columns[-1]
        ):
            return cell[0]
        strays.append((cell["column"] + cell["row"]).decode())
        return b""

    trimmed = _cells(b"").sub(drop, xml)
    return (trimmed, strays) if len(strays) <= _MOST_STRAYS else (xml, [])


def _column_number(letters: bytes) -> int:
    return sum((code - ord("A") + 1) * 26**place for place, code in enumerate(reversed(letters)))


def _prepare_ods(parts: dict[str, bytes]) -> dict[str, SheetMarks]:
    def as_seen(cell: re.Match[bytes]) -> bytes:
        tag = cell[0]
        if b'value-type="error"' in tag:
            text = b"#ERROR"
        elif b'value-type="percentage"' in tag and (value := re.search(rb'office:value="([^"]+)"', tag)):
            text = _percent(value[1])
        else:
            return tag
        kept = re.sub(rb'\s\w+:(?:string-value|value|value-type)="[^"]*"', b"", tag)
        return kept + b' office:string-value="%s" office:value-type="string"' % text

    xml = parts["content.xml"]
    if b'value-type="percentage"' in xml or b'value-type="error"' in xml:
        xml = parts["content.xml"] = re.sub(rb'<table:table-cell(?:\s+[\w:-]+="[^"]*")+', as_seen, xml)
    return _ods_marks(xml) if re.search(rb'-spanned="|table:visibility="', xml) else {}


def _ods_marks(xml: bytes) -> dict[str, SheetMarks]:
    def count(element: ElementTree.Element, what: str) -> int:
        return int(element.get(f"{_TABLE}number-{what}", 1))

    marks = {}
    merges: list[Merge] = []
    hidden: list[int] = []
    top = 0
    for _, element in ElementTree.iterparse(io.BytesIO(_without_entities(xml))):
        if element.tag == f"{_TABLE}table":
            marks[element.get(f"{_TABLE}name", "")] = SheetMarks(merges, {"hidden": hidden})
            merges, hidden, top = [], [], 0
        elif element.tag == f"{_TABLE}table-row":
            left = 0
            for cell in element:
                height, width = count(cell, "rows-spanned"), count(cell, "columns-spanned")
                if height * width > 1:
                    merges.append(Merge(top, left, top + height - 1, left + width - 1))
                left += count(cell, "columns-repeated")
            if element.get(f"{_TABLE}visibility", "visible") != "visible":
                hidden.append(top)
            top += count(element, "rows-repeated")
            element.clear()
    return marks
