"""report.docx, read as the XML that Word reads."""

import base64
import io
import re
import shutil
import subprocess
import time
import zipfile
from pathlib import Path
from xml.etree import ElementTree

import docx
import pytest

from frpcal.studies import load_results, run
from frpcal.studies.report.blocks import (
    Cell,
    Chapter,
    Equation,
    Figure,
    Items,
    ReportTable,
    SymbolList,
    SymbolText,
    Text,
)
from frpcal.studies.report.document import Document
from frpcal.studies.report.render.word.package import render

FORMAT_1 = Path(__file__).parents[2] / "compatibility/format-1/results.json"
CREATED = "2026-03-04T05:06:07+00:00"
PIXEL = base64.b64decode("iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAIAAACQd1PeAAAADElEQVR4nGP4//8/AAX+Av4N70a4AAAAAElFTkSuQmCC")
#: A4 less its margins, in twentieths of a point.
TEXT_WIDTH = 170 / 25.4 * 1440
HOSTILE = '</w:t></w:r><w:fldSimple w:instr="INCLUDETEXT x"/> &amp; ]]> {0} \x00\x0b\x1b\ud800\uffff'
AS_SHOWN = HOSTILE[:-5] + "\ufffd" * 5

#: The order that ECMA-376 (wml.xsd and shared-math.xsd) demands of the children that the report uses.
ORDER = {
    "pPr": "pStyle keepNext keepLines pageBreakBefore widowControl numPr pBdr shd tabs spacing ind contextualSpacing "
    "jc outlineLvl",
    "rPr": "nor sty rStyle rFonts b bCs i noProof color sz szCs vertAlign rtl lang",
    "numPr": "ilvl numId",
    "pBdr": "top left bottom",
    "tbl": "tblPr tblGrid tr",
    "tblPr": "tblStyle tblW tblInd tblBorders tblLayout tblCellMar tblLook tblDescription",
    "tblBorders": "top bottom insideH",
    "tr": "trPr tc",
    "tc": "tcPr p",
    "tcPr": "tcW tcBorders vAlign",
    "sectPr": "footerReference pgSz pgMar cols docGrid",
    "style": "name basedOn next semiHidden qFormat pPr rPr tblPr tblStylePr",
    "numbering": "abstractNum num",
    "lvl": "start numFmt pStyle suff lvlText pPr",
    "settings": "compat mathPr doNotAutoCompressPictures",
    "rad": "radPr deg e",
    "dPr": "begChr endChr",
    "sSubSup": "e sub sup",
}


def parts(content):
    """Each XML part that frpcal fills, with the namespaces dropped from its names."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        names = [name for name in archive.namelist() if name.endswith(".xml") and "theme" not in name]
        roots = {name: ElementTree.fromstring(archive.read(name)) for name in names}
    for element in (element for root in roots.values() for element in root.iter()):
        element.tag = element.tag.rpartition("}")[2]
        element.attrib = {key.rpartition("}")[2]: value for key, value in element.attrib.items()}
    return roots


def written(*blocks):
    """The body of a report of one chapter."""
    document = Document("Title", None, [Chapter("Chapter", blocks)])
    return parts(render(document, [PIXEL] * len(document.figures), CREATED))["word/document.xml"][0]


def text(element):
    return "".join(each.text for each in element.iter("t")).replace("\N{NO-BREAK SPACE}", " ")


def styled(body, style):
    return body.findall(f"p/pPr/pStyle[@val='{style}']/../..")


def cells(table):
    return [[text(cell) for cell in row.iter("tc")] for row in table.iter("tr")]


def every_block(words):
    return [
        *(Text(words, style) for style in ("lead", "paragraph", "heading", "small", "code")),
        Items([words]),
        Items([words], caution=True),
        Equation("y", "sqrt(a) / (b + fc)^2", {"fc": "f′_c"}),
        SymbolList([(SymbolText("f_u"), words)]),
        Figure("figure", words, print),
        ReportTable("table", words, ["n", words], [[Cell(1.0, "1.0", (0.5, 2.0), "0.5 to 2.0"), words]], note=words),
    ]


@pytest.fixture(scope="module")
def sample():
    chapters = [Chapter("First", every_block("γ_M שלום")), Chapter("Second", [Text("b")])]
    chapters += [Chapter("Last", [Text("c")], appendix=True)]
    return render(Document("A title", "What it is about.", chapters), [PIXEL], CREATED)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    """The files of results that an earlier release wrote."""
    return load_results(FORMAT_1).save(tmp_path_factory.mktemp("word")).parent


@pytest.fixture(scope="module")
def small():
    """Results that have no figures, and so are quick to write."""
    variables = {"R": {"dist": "normal", "mean": 3, "std": 1}}
    return run({"variables": variables, "limit_state": {"g": "R"}, "reliability": {"method": "form"}})


def test_it_has_the_headings_captions_and_equations_of_the_page(saved):
    page = (saved / "report.html").read_text(encoding="utf-8")
    body = parts((saved / "report.docx").read_bytes())["word/document.xml"][0]
    labels = [re.match(r"\w+ \d+\.", text(each))[0] for each in styled(body, "Caption")]
    assert labels == re.findall(r"<b>((?:Table|Figure) \d+\.)</b>", page)
    assert len(styled(body, "Heading1")) == page.count("<h2>")
    assert len(body.findall(".//oMath")) == page.count("<math") > 0
    assert len(body.findall(".//drawing")) == len(list(saved.glob("figures/*.svg"))) > 0
    assert len(body.findall(".//tc")) == len(re.findall("<t[hd][ >]", page))


def test_elements_are_in_the_order_that_word_demands(sample, saved):
    for content in (sample, (saved / "report.docx").read_bytes()):
        for element in (each for root in parts(content).values() for each in root.iter() if each.tag in ORDER):
            found = [child.tag for child in element]
            assert found == sorted(found, key=ORDER[element.tag].split().index)
        assert parts(content)["word/document.xml"][0][-1].tag == "sectPr"


def test_every_style_list_link_and_field_is_whole(sample):
    found = parts(sample)

    def values(attribute, *tags):
        return [each.get(attribute) for root in found.values() for each in root.iter() if each.tag in tags]

    assert set(values("val", "pStyle", "rStyle", "tblStyle", "basedOn", "next")) <= set(values("styleId", "style"))
    assert set(values("val", "numId")) == {each.get("numId") for each in found["word/numbering.xml"].iter("num")}
    assert values("anchor", "hyperlink") == values("name", "bookmarkStart")
    assert values("fldCharType", "fldChar") == ["begin", "separate", "end"] * 4


def test_text_is_in_words_own_styles_or_ones_based_on_them(sample):
    paragraphs = docx.Document(io.BytesIO(sample)).paragraphs
    built_in = {(each.style if each.style.builtin else each.style.base_style).name for each in paragraphs}
    assert built_in >= {"Title", "Heading 1", "Heading 2", "Caption", "List Bullet", "Normal"}
    assert {each.tag for each in parts(sample)["word/document.xml"].iter()}.isdisjoint({"sz", "color", "b"})


def test_the_first_page_stands_alone_and_the_contents_follow(sample):
    found = parts(sample)
    body = found["word/document.xml"][0]
    (second_page,) = body.findall("p/pPr/pageBreakBefore/../..")
    assert text(second_page) == "Contents"
    assert list(body).index(second_page) > list(body).index(body.find("tbl"))
    assert [text(each) for each in styled(body, "TOC1")] == ["1First", "2Second", "ALast"]
    assert [text(each) for each in styled(body, "Heading1") if each.find("pPr/numPr") is not None] == ["Last"]
    assert found["word/footer1.xml"].findtext(".//instrText").strip() == "PAGE"
    assert body.find("sectPr/pgSz").attrib == {"w": "11906", "h": "16838"}


def test_captions_are_numbered_by_fields_and_figures_have_alternative_text():
    table = ReportTable("t", "Loads", ["a"], [["b"]])
    hidden = ReportTable("h", "Hidden", ["a"], [["b"]], on_page=False)
    body = written(table, Figure("f", "A plot.", print), hidden, table)
    assert [(text(each), each.findtext("r/instrText").split()[:2]) for each in styled(body, "Caption")] == [
        ("Table 1. Loads", ["SEQ", "Table"]),
        ("Figure 1. A plot.", ["SEQ", "Figure"]),
        ("Table 2. Loads", ["SEQ", "Table"]),
    ]
    assert body.find(".//docPr").get("descr") == "A plot."


def test_a_table_repeats_its_header_keeps_its_rows_whole_and_aligns_its_numbers():
    rows = [["a", Cell(0.47, "0.47", (0.4, 0.67), "0.40 to 0.67"), 3], ["b", None, 12]]
    table = written(ReportTable("t", "T", ["Model", "φ", "Tests"], rows)).find("tbl")
    assert cells(table) == [["Model", "φ", "Tests"], ["a", "0.47 (0.40 to 0.67)", "3"], ["b", "", "12"]]
    rows = table.findall("tr")
    assert [[each.tag for each in row.find("trPr")] for row in rows] == [
        ["cantSplit", "tblHeader"],
        *[["cantSplit"]] * 2,
    ]
    for row in rows:
        assert [cell.find(".//jc[@val='right']") is not None for cell in row.iter("tc")] == [False, True, True]


@pytest.mark.parametrize(("count", "page_may_end_after"), [(0, []), (5, [5]), (14, [*range(2, 13), 14])])
def test_only_a_long_table_runs_over_a_page(count, page_may_end_after):
    rows = written(ReportTable("t", "T", ["n"], [[n] for n in range(count)])).iter("tr")
    assert [n for n, row in enumerate(rows) if row.find(".//keepNext") is None] == page_may_end_after


def test_a_table_that_is_too_wide_is_continued_under_the_same_number():
    headers = ["Model", *(f"x{n}" for n in range(70))]
    body = written(ReportTable("t", "Wide", headers, [["mine", *range(10_000, 10_070)]], note="A note."))
    tables = body.findall("tbl")
    assert [cell for table in tables for cell in cells(table)[1][1:]] == [str(n) for n in range(10_000, 10_070)]
    assert {cells(table)[1][0] for table in tables} == {"mine"}
    for table in tables:
        widths = [int(each.get("w")) for each in table.iter("gridCol")]
        assert sum(widths) == pytest.approx(TEXT_WIDTH, abs=len(widths))
        assert min(widths[1:]) > 5 * 0.507 * 9 * 20 + 140  # five of Calibri's digits at 9 points, and the margins
    first, *later = styled(body, "Caption")
    assert r"\c" not in first.findtext("r/instrText")
    assert {(text(each), r"\c" in each.findtext("r/instrText")) for each in later} == {("Table 1. Continued", True)}
    assert len(styled(body, "Note")) == 1


def test_a_very_long_cell_leaves_room_for_the_others_and_may_be_split():
    table = written(ReportTable("t", "T", ["a", "b", "c"], [["x" * 50_000, "word " * 9000, 123_456]])).find("tbl")
    widths = [int(each.get("w")) for each in table.iter("gridCol")]
    assert sum(widths) == pytest.approx(TEXT_WIDTH, abs=3)
    assert widths[2] > 6 * 0.507 * 9 * 20 + 140
    assert cells(table)[1][0] == "x" * 50_000
    assert table.findall("tr")[1].find("trPr/cantSplit") is None


def test_users_text_stays_text():
    blocks = every_block(HOSTILE)
    found = parts(render(Document(HOSTILE * 9, HOSTILE, [Chapter(HOSTILE, blocks)]), [PIXEL], CREATED))
    body = found["word/document.xml"][0]
    assert text(body).count(AS_SHOWN) == 9 + 3 + 13  # the title; the description, heading and contents; the blocks
    assert body.find(".//fldSimple") is None
    assert body.find(".//docPr").get("descr") == body.find(".//tblDescription").get("val") == AS_SHOWN
    assert found["docProps/core.xml"].findtext("title") == (AS_SHOWN * 9)[:255]


def test_subscripts_are_lowered_and_right_to_left_phrases_are_marked():
    body = written(Text("γ_M of V_test by מכון התקנים (2019)"), ReportTable("t", "T", ["s"], [[SymbolText("f_u")]]))
    assert [text(each) for each in body.findall(".//vertAlign/../..")] == ["M", "u"]
    assert [text(each) for each in body.findall(".//rtl/../..")] == ["מכון התקנים"]
    assert text(styled(body, "Normal")[0]) == "γM of V_test by מכון התקנים (2019)"


def test_code_keeps_its_lines_and_a_formula_too_long_to_set_is_shown_as_written():
    formula = " + ".join(f"(a  < {n})" for n in range(200))
    code, long = styled(written(Text("a  = 1\r\n\tb\n", "code"), Equation("y", formula)), "PlainText")
    assert [each.text or each.tag for each in code.iter() if each.tag in ("t", "br", "tab")] == [
        "a  = 1",
        "br",
        "tab",
        "b",
    ]
    assert text(long).split() == f"y = {formula}".split()


def test_the_properties_describe_the_study(sample):
    properties = docx.Document(io.BytesIO(sample)).core_properties
    assert (properties.title, properties.comments, properties.author) == ("A title", "What it is about.", "frpcal")
    assert properties.created.isoformat() == properties.modified.isoformat() == CREATED
    assert b"thumbnail" not in sample


def test_the_same_results_give_the_same_bytes_on_another_day(small, tmp_path, monkeypatch):
    small.save(tmp_path / "first")
    later = time.time() + 1e6
    monkeypatch.setattr(time, "time", lambda: later)
    small.save(tmp_path / "again")
    assert (tmp_path / "again/report.docx").read_bytes() == (tmp_path / "first/report.docx").read_bytes()


def _files(folder):
    return {path.name: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_report_that_the_user_edited_is_kept(small, tmp_path):
    small.save(tmp_path)
    original = (tmp_path / "report.docx").read_bytes()
    for edits in (b"first", b"second"):
        (tmp_path / "report.docx").write_bytes(edits)
        small.save(tmp_path)
    small.save(tmp_path)
    kept = {name: content for name, content in _files(tmp_path).items() if name.endswith(".docx")}
    assert kept == {"report.docx": original, "report-edited.docx": b"first", "report-edited-2.docx": b"second"}


@pytest.mark.skipif(not (shutil.which("soffice") and shutil.which("pdftotext")), reason="LibreOffice is not installed")
def test_libreoffice_sets_it_as_pages(sample, tmp_path):
    (tmp_path / "report.docx").write_bytes(sample)
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    for command in (
        ["soffice", profile, "--headless", "--convert-to", "pdf", "report.docx"],
        ["pdftotext", "-layout", "report.pdf"],
    ):
        subprocess.run(command, cwd=tmp_path, check=True, capture_output=True, timeout=120)
    pages = [" ".join(page.split()) for page in (tmp_path / "report.txt").read_text(encoding="utf-8").split("\f")[:-1]]
    assert pages[0].startswith("A title frpcal report, 2026-03-04 What it is about. 1 First")
    assert pages[-1].startswith("Contents")
    assert pages[-1].endswith(f"2 Second b Appendix A Last c {len(pages)}")
