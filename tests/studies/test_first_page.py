"""The first page, and the titles that stand in place of keys throughout the report."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from frpcal.core.caveats import LARGE, MODERATE, SMALL
from frpcal.studies import fit, load_results, run
from frpcal.studies.report.blocks import Equation, Figure, Items, ReportTable, SymbolList, Text
from frpcal.studies.report.caveats import WordedCaveat
from frpcal.studies.report.first_page import first_page
from frpcal.studies.report.titles import model_titles
from frpcal.studies.reporting import build_document
from frpcal.studies.sections.factors.rounding import as_calibrated, as_stated

FORMAT_1 = Path(__file__).parents[1] / "compatibility/format-1"


def words_of(blocks):
    """All the text that a reader sees, apart from what there is to type."""
    found = []
    for block in blocks:
        match block:
            case Text(text, style) if style != "code":
                found.append(text)
            case Items(items):
                found += items
            case SymbolList(entries):
                found += [word for entry in entries for word in entry]
            case Figure():
                found.append(block.caption)
            case ReportTable():
                cells = (str(cell) for row in block.rows for cell in row)
                found += [block.caption, block.note, *block.headers, *cells]
    return "\n".join(found)


@pytest.fixture(scope="module")
def two_models():
    return run(
        {
            "data": {"dataset": "bend", "observed": "fb", "group": "series", "where": "r / d <= 7"},
            "models": {"key_one": {"use": "bend.jsce"}, "key_two": {"use": "bend.nakamura_higai", "title": "N & H"}},
            "design": {"code": "asce7", "factors": {"phi": 0.75}},
            "reliability": {"method": "form"},
            "critical": {
                "r": {
                    "input": "r",
                    "range": [10, 200],
                    "probability": 0.9,
                    "g": "theta * prediction - 400",
                    "variables": {"d": 10, "fu": 1000},
                    "compare": ["key_two"],
                }
            },
        }
    )


def test_the_first_page_has_the_finding_one_picture_and_a_small_table(two_models, sheets_of_first_page):
    document = build_document(two_models)
    first = document.chapters[0].blocks
    (table,) = (block for block in first if isinstance(block, ReportTable))
    assert [row[0] for row in table.rows] == ["Today", "Calibrated", "Rounded"]
    assert sum(isinstance(block, Figure) for block in first) == 1
    assert "must be at least" not in words_of(first)
    assert "r must be at least" in words_of(document.chapters[1].blocks)
    assert document.numbers[-4:] == ["A", "B", "C", "D"]
    assert sheets_of_first_page(two_models) == 1


def test_a_reader_sees_titles_and_a_program_sees_keys(two_models):
    words = words_of(block for chapter in build_document(two_models).chapters for block in chapter.blocks)
    for shown in (words, repr(two_models)):
        assert "“Bend strength, JSCE design rule”" in shown
        assert not re.search(r"(?<!\[models\.)key_(one|two)", shown)
    assert "“N & H”" in next(each["message"] for each in two_models["warnings"] if each["about"] == "rankings.0")
    assert set(two_models["rankings"][0]["models"]) == {"key_one", "key_two"}
    assert two_models.to_frames()["posterior"]["Model"].tolist() == ["key_one", "key_two"]


def test_a_model_that_is_refused_a_factor_is_named_on_the_first_page_and_does_not_lead(two_models):
    factors = {"key_two": two_models["factors"]["key_two"] | {"more_tests": []}}
    document = build_document({**two_models, "factors": factors, "withheld": {"key_one": "its error trends with d"}})
    assert "No factor is given for “Bend strength, JSCE design rule”" in words_of(document.chapters[0].blocks)
    assert "has no factor: its error trends with d" in words_of(document.chapters[1].blocks)
    assert "“N & H”" in next(each.caption for each in document.figures if each.key == "test-against-prediction")


def test_models_never_share_a_title():
    jsce = {"use": "bend.jsce"}
    models = {"a": jsce, "b": jsce, "c": jsce | {"refit": ["slope"]}, "d": {"formula": "x"}, "model": {"formula": "x"}}
    assert [each.removeprefix("Bend strength, JSCE design rule") for each in model_titles(models).values()] == [
        *(" (a)", " (b)", ", refitted"),
        *("d", "The equation"),
    ]


def test_what_the_tests_cover_includes_the_quantities_in_where(two_models):
    ranges = two_models.to_frames()["ranges"].set_index("Quantity")
    inputs = two_models["models"]["key_one"]["specimens"]["inputs"]
    ratio = np.divide(inputs["r"], inputs["d"])
    assert ranges.loc["r / d", ["Lowest", "Highest"]].tolist() == [ratio.min(), ratio.max()]

    table = pd.DataFrame({"x": np.arange(1.0, 13), "kind": list("ab") * 6, "age": [np.nan, *range(11)]})
    table["test"] = table.x * (1 + 0.1 * np.sin(table.x))
    results = fit(table, observed="test", formula="x", where='kind != "b" and (blank(age) or age < 8)')
    ranges = results.to_frames()["ranges"].set_index("Quantity")
    assert ranges.loc["age", ["Lowest", "Highest"]].tolist() == [1, 7]
    assert ranges.loc["kind", "Classes"] == "a"


def test_a_fit_to_a_table_with_many_faults_keeps_to_one_page_and_names_no_model(sheets_of_first_page):
    rng, series = np.random.default_rng(3), np.repeat(np.arange(30), 6)
    d, kind = rng.uniform(100, 900, len(series)), rng.choice(["glass", "carbon"], len(series))
    scatter = rng.normal(0, 0.1 * d / 400) + rng.normal(0, 0.1, 30)[series] - 0.2 * (kind == "glass")
    table = pd.DataFrame({"series": series, "d": d, "kind": kind, "V": d**0.7 * np.exp(scatter) / 200})
    table.loc[[5, 50], "V"] /= 5
    table.loc[7, "d"] = np.nan
    results = fit(pd.concat([table, table[20:30]]), observed="V", formula="d", group="series")
    first = words_of(build_document(results).chapters[0].blocks)
    assert first.startswith("The equation has a mean")
    assert "Do not use this until the units have been checked" in first
    grave = [each["message"] for each in results["warnings"] if each["risk"] > MODERATE]
    assert len(grave) > 3
    assert [message for message in grave if message[:40] not in first] == []
    assert sheets_of_first_page(results) == 1


def test_the_first_page_of_stirrup_beams_fits(bundled, sheets_of_first_page):
    """The others are printed where their tests run them. Fewer beams give this one the same words in less time."""
    study = {key: table for key, table in bundled("stirrup-beams").items() if key not in ("critical", "sensitivity")}
    study["situations"] |= {"fc_n": [30], "rho_n": [0.008], "rho_v": [0.005], "share": [0.5]}
    assert sheets_of_first_page(run(study | {"reliability": {"method": "form"}})) == 1


def test_a_full_page_gives_up_slight_caveats_and_never_a_grave_one():
    def caveat(number, risk):
        return WordedCaveat(f"Finding {number} is {'very ' * 30}long. Do {'this ' * 40}about it.", risk, False)

    caveats = [*(caveat(number, LARGE) for number in range(16)), *(caveat(number, SMALL) for number in range(16, 40))]
    picture, _, shown, closing = first_page(
        "Title", None, [Figure("f", "", print, 3)], None, caveats, "See the appendix."
    )
    assert [item.split()[1] for item in shown.items] == [str(number) for number in range(16)]
    assert "It has 24 more" in closing.text
    assert picture.height < 2.5


def test_a_chair_is_spared_the_study_file_but_no_number():
    text = 'Row 9 (Lee et al. B) by J. Smith is low. Set tau = "prior". With by = "x", φ is 0.4. Check it.'
    caveat = WordedCaveat(text, LARGE, False)
    assert caveat.gist == "Row 9 (Lee et al. B) by J. Smith is low."
    assert caveat.for_a_chair == text.replace(' Set tau = "prior".', "")


@pytest.mark.parametrize(
    ("value", "rounded", "rounding", "shown"),
    [
        (0.348, 0.30, "safe", "0.348"),
        (0.34996, 0.30, "safe", "0.34996"),
        (0.352, 0.35, "safe", "0.35"),
        (0.47, 0.45, "safe", "0.47"),
        (1.503, 1.55, "safe", "1.503"),
        (0.348, 0.35, "nearest", "0.35"),
        (0.3248, 0.30, "nearest", "0.32"),
    ],
)
def test_a_factor_is_never_shown_on_a_step_that_it_misses(value, rounded, rounding, shown):
    found = {"calibrated": {"values": {"phi": value}}, "rounded": {"values": {"phi": rounded}}}
    assert as_calibrated(found, {"step": 0.05, "rounding": rounding}, "phi").text == shown


def test_the_headline_says_how_its_factor_is_rounded():
    results = dict(load_results(FORMAT_1))
    found = results["factors"]["jsce"]
    found["calibrated"]["values"]["phi"], found["rounded"]["values"]["phi"] = 0.3478, 0.30
    results["provenance"]["study"]["headline"] = "factor"
    headline = build_document(results).chapters[0].blocks[0].text
    assert "need φ = 0.348" in headline
    assert "Rounded to the next safe step of 0.05, that is φ = 0.30" in headline
    assert as_stated(0.325).text == "0.325"


def test_the_equation_follows_the_headline_only_if_there_is_room(two_models):
    equation, finding = Equation("V", "b * d"), [Text("The headline.", "lead"), Text("More.")]
    assert first_page("Title", None, finding, equation, [], "")[1] is equation
    assert equation not in first_page("Title", None, [*finding, Text("word " * 1000)], equation, [], "")
    (shown,) = [each for each in build_document(two_models).chapters[0].blocks if isinstance(each, Equation)]
    assert shown.values == {"slope": 0.05, "intercept": 0.3}
