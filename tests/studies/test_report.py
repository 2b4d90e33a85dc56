import re
import shutil
from xml.etree import ElementTree

import openpyxl
import pytest

from frpcal.studies import run
from frpcal.studies.report import words

HOSTILE = "<script>document.title='hit'</script> $x^$ [bold]&amp;\x1b[31m"
GROUPS = ["=1+1", "<img src=x onerror=alert(1)>", "$\\frac{$", "_under 配筋", "<r><t>a</t></r>", "http://example.org"]


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    rows = "".join(
        f"{GROUPS[i % 6]},{10 + i},{(10 + i) * (1 + 0.07 * (i * 7 % 5) + 0.02 * (i % 6)):.2f}\n" for i in range(24)
    )
    (folder / "t.csv").write_text(f"series,x (mm),@test <b>\n{rows}", encoding="utf-8")
    results = run(
        {
            "title": HOSTILE,
            "data": {"file": str(folder / "t.csv"), "observed": "@test <b>", "group": "series"},
            "models": {"../=cmd|<i>$": {"formula": "x", "title": HOSTILE}, "CON": {"formula": "x^1.01"}},
            "design": {"code": "asce7"},
            "critical": {
                "../a": {
                    "input": "x",
                    "range": [1, 50],
                    "probability": 0.95,
                    "g": "theta * prediction - 20",
                    "label": HOSTILE,
                }
            },
            "sensitivity": {},
        }
    )
    results.save(folder / "out")
    return results, folder / "out"


def test_the_page_needs_nothing_from_elsewhere_and_keeps_users_text_as_text(saved):
    page = (saved[1] / "report.html").read_text(encoding="utf-8")
    assert not re.search(r"<script|<img src=x|<i>|<link|\x1b", page)
    assert all(each.startswith(("#", "data:")) for each in re.findall(r'(?:src|href)="([^"]*)"', page))
    assert "&lt;script&gt;" in page


def test_figures_and_tables_are_numbered_in_order(saved):
    page = (saved[1] / "report.html").read_text(encoding="utf-8")
    for kind in ("Figure", "Table"):
        numbers = [int(each) for each in re.findall(rf"<b>{kind} (\d+)\.", page)]
        assert numbers == list(range(1, len(numbers) + 1))
        assert len(numbers) >= 7


def test_files_stay_in_the_folder_and_figures_keep_text_as_text(saved):
    folder = saved[1]
    assert sorted(path.name for path in folder.parent.iterdir()) == ["out", "t.csv"]
    texts = {
        each.strip() for path in folder.glob("figures/*.svg") for each in ElementTree.parse(path).getroot().itertext()
    }
    assert set(GROUPS) <= texts


def test_the_workbook_holds_every_specimen_and_no_formula_or_link(saved):
    book = openpyxl.load_workbook(saved[1] / "tables.xlsx")
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert not [cell for cell in cells if cell.data_type == "f" or cell.hyperlink]
    assert set(GROUPS) <= {str(cell.value).strip() for cell in cells}
    assert book["specimens CON"].max_row == 25
    assert book["specimens CON"]["E2"].value == pytest.approx(10**1.01)


def test_the_terminal_gets_no_escape_codes_or_markup(saved):
    text = repr(saved[0])
    assert "\x1b" not in text
    assert "[bold]" in text


def test_posteriors_open_in_arviz(saved):
    import arviz

    draws = arviz.from_netcdf(saved[1] / "posteriors/CON-2.nc").posterior["sigma"]
    assert float(draws.mean()) == pytest.approx(saved[0]["models"]["CON"]["posterior"]["sigma"]["mean"], rel=0.03)


PROBE = """<body><iframe src="report.html" width="{width}" height="800"></iframe><pre id="found"></pre><script>
onload = () => {{ const page = frames[0].document, all = selector => [...page.querySelectorAll(selector)];
found.textContent = [page.title == 'hit', all('img').length, all('img').filter(i => i.naturalWidth > 0).length,
all('math').filter(m => m.clientHeight > 10).length, all('nav a').filter(a => !page.querySelector(a.hash)).length,
page.documentElement.scrollWidth <= {width}].join(' ') }}</script>"""


def test_the_report_in_a_real_browser(saved, chromium, tmp_path):
    shutil.copy(saved[1] / "report.html", tmp_path)
    (tmp_path / "probe.html").write_text(PROBE.format(width=1024))
    dom = chromium(tmp_path / "probe.html", "--allow-file-access-from-files", "--dump-dom")
    hit, images, drawn, typeset, broken_links, fits = re.search(r'<pre id="found">(.*?)</pre>', dom)[1].split()
    assert (hit, drawn, broken_links, fits) == ("false", images, "0", "true")
    assert int(images) == len(list(saved[1].glob("figures/*.svg")))
    assert int(typeset) >= 4


@pytest.mark.parametrize(
    ("record", "text"),
    [
        ((0.4712, 0.4003, 0.6679), "0.47 (0.40 to 0.67)"),
        ((901.9, 609.4, 1659.6), "900 (600 to 1700)"),
        ((0.1731, 0.1502, 0.2004), "0.173 (0.150 to 0.200)"),
        ((-0.0004, -0.11, 0.12), "0.00 (−0.11 to 0.12)"),
        ((3338.0, 1560.0, None), "3340 (above 1600)"),
    ],
)
def test_digits_follow_the_interval(record, text):
    assert str(words.estimate(dict(zip(("mean", "lo", "hi"), record, strict=True)))) == text


def test_a_probability_is_never_rounded_to_certainty():
    assert [str(words.probability(p)) for p in (0.999967, 2.81e-6, 0.56)] == ["0.999967", "2.8 × 10⁻⁶", "0.56"]
