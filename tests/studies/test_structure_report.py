"""The search for a structure, and the evidence from left-out tests, in the results and the report."""

import tomllib

import numpy as np
import pandas as pd
import pytest

from frpcal.calibration import Tests, calibrate
from frpcal.calibration.model_error import check
from frpcal.calibration.model_error.diagnostics.coverage import coverage
from frpcal.studies import new_study, run
from frpcal.studies.report.blocks import Text
from frpcal.studies.report.render.pictures import pictures
from frpcal.studies.reporting import build_brief, build_document

DESIGN = '[design]\ncode = "asce7"\n[situations]\nshare = [0.5]\n'


def table(power, series=20, size=6, tau=0.08, seed=0):
    rng, group = np.random.default_rng(seed), np.repeat(np.arange(series), size)
    d = np.exp(rng.uniform(np.log(150), np.log(900), len(group)))
    y = power * np.log(d / 300) + rng.normal(0, tau, series)[group] + rng.normal(0, 0.08, len(group))
    b = rng.uniform(1, 2, len(d))
    return pd.DataFrame({"series": group, "d": d, "b": b, "V": b * d * np.exp(y)}).round(3)


@pytest.fixture
def study(tmp_path):
    def ran(frame, more="", formula="b * d"):
        frame.to_csv(tmp_path / "tests.csv", index=False)
        data = '[data]\nfile = "tests.csv"\nobserved = "V"\ngroup = "series"'
        text = f'format = 1\n{data}\n[models.m]\nformula = "{formula}"\n{more}'
        (tmp_path / "study.toml").write_text(text, encoding="utf-8")
        return run(tmp_path / "study.toml")

    return ran


def opening(results):
    return " ".join(block.text for block in build_brief(results).opening if isinstance(block, Text))


def phi(results):
    return results["factors"]["m"]["calibrated"]["values"]["phi"]


def test_a_plain_run_gives_the_factors_that_its_advice_leads_to(study):
    frame, design = table(-0.15), f"{DESIGN}d = [800]"
    plain = study(frame, design)
    rows = {row["topic"]: row for row in plain["factors"]["m"]["robustness"]}
    structure, mend = plain["models"]["m"]["structure"], plain["models"]["m"]["checks"]["trends"][0]["mend"]
    (line,) = structure["candidates"][structure["chosen"]]["lines"]
    richer, mended = study(frame, f"{line}\n{design}"), study(frame, design, f"b * d * {mend['formula']}")
    assert rows["structure"]["values"]["phi"] == pytest.approx(phi(richer), rel=0.01)
    assert rows["mend"]["values"]["phi"] == pytest.approx(phi(mended), rel=0.01)
    assert phi(richer) < 0.95 * phi(plain), "it is taken at the situation's depth"
    assert not (rows["structure"]["reasonable"] or rows["mend"]["reasonable"])
    assert f"would give φ = {rows['structure']['values']['phi']:.2f}. To use it, write {line}" in opening(plain)
    assert f"it would need φ = {rows['mend']['values']['phi']:.2f}, and have a CoV of" in opening(plain)
    (warning,) = (each for each in plain["warnings"] if each["code"] == "richer_model")
    truth = [np.hypot(0.08, 0.08), np.log(frame.V / frame.b / frame.d).std()]
    loss = 0.15 * (np.log(frame.d.max()) - np.log(frame.d).mean()) - 3.04 * (truth[1] - truth[0])
    assert warning["risk"] == pytest.approx(1 - np.exp(-loss), abs=0.07)
    assert "richer_model" not in {each["code"] for each in (*richer["warnings"], *mended["warnings"])}


def test_a_model_without_a_factor_is_shown_the_way_to_one(study):
    results = study(table(-0.4), DESIGN)
    assert results["factors"] == {}
    assert [row["topic"] for row in results["instead"]["m"]] == ["structure", "mend"]
    assert f"it would need φ = {results['instead']['m'][1]['values']['phi']:.2f}" in opening(results)


def test_a_richer_model_that_cannot_take_the_situations_does_not_stop_a_plain_run(study):
    rows = study(table(-0.15), f"{DESIGN}d = [0]")["factors"]["m"]["robustness"]
    (row,) = (each for each in rows if each["topic"] == "structure")
    assert (row["values"], "not a finite number" in row["note"]) == (None, True)


def test_auto_shows_its_candidates_and_the_lines_that_state_its_choice(study):
    results = study(table(-0.15), 'structure = "auto"')
    document, structure = build_document(results), results["models"]["m"]["structure"]
    blocks = [block for chapter in document.chapters for block in chapter.blocks]
    code = next(block.text for block in blocks if isinstance(block, Text) and block.text.startswith("[models.m]"))
    shapes = results["models"]["m"]["tail"]["shapes"]
    keys = {"covariate": ["ln(d)"], "lower_tail": 0.5, "likelihood": max(shapes, key=shapes.get)}
    assert tomllib.loads(code) == {"models": {"m": keys}}
    stated = study(table(-0.15), code.partition("\n")[2])["models"]["m"]
    assert stated["tail"]["counted"] == results["models"]["m"]["tail"]["counted"]
    assert stated["theta"]["q05"] == pytest.approx(results["models"]["m"]["theta"]["q05"], rel=0.01)
    verdicts = [row[-1] for row in next(each for each in document.tables if each.key == "structure m").rows]
    assert (verdicts[0], verdicts[structure["chosen"]]) == ("clearly worse", "chosen")
    assert "richer_model" not in {each["code"] for each in results["warnings"]}


def test_a_new_study_of_a_table_chooses_its_structure(bend_table):
    assert tomllib.loads(new_study(bend_table))["models"]["proposal"]["structure"] == "auto"


def test_a_large_table_is_sampled_for_the_richer_model():
    rng, series = np.random.default_rng(0), np.repeat(np.arange(300), 20)
    d = rng.uniform(1, 2, len(series))
    y = rng.normal(0, 0.05, 300)[series] + rng.normal(0, 0.05 * d**2)
    posterior = calibrate(Tests(np.exp(y), np.ones(len(y)), series, inputs={"d": d}))
    richer = check(posterior).richer
    assert (len(richer.sample), len(set(series[list(richer.sample)])), d[richer.position] > 1.99) == (2000, 200, True)
    assert richer.risk == pytest.approx(1 - np.exp(-3.04 * (np.hypot(0.2, 0.05) - y.std())), abs=0.04)


def test_tests_under_the_fractile_are_counted_by_fifths_with_doubtful_bounds_left_out():
    d, ones = np.arange(100.0), np.ones(100)
    lower = np.where((d >= 90) | (d == 0), 0.01, 0.5)
    inputs = {"flat": d % 10, "d": d, "kind": np.where(d < 50, "a", "b")}
    found = coverage(Tests(ones, ones, inputs=inputs), lower)
    assert (found.below, found.n, next(iter(found.along))) == (11, 100, "d")
    assert [(each.lowest, each.highest, each.below) for each in found.along["d"]][::4] == [(0, 19, 1), (80, 99, 10)]
    assert [(each.lowest, each.below, each.n) for each in found.along["kind"]] == [("a", 1, 50), ("b", 10, 50)]
    bounded = coverage(Tests(ones, ones, censored=np.isin(d, [0, 1]), at_most=np.isin(d, [2, 99])), lower)
    assert (bounded.below, bounded.n) == (10, 98)


def test_the_evidence_holds_120_series_and_marks_the_copies_of_the_worst_test(study):
    frame = table(-0.15, series=120, size=3, tau=0.04)
    frame.loc[7, "V"] /= 2
    results = study(pd.concat([frame, frame.loc[[7]]]))
    fifths = results["models"]["m"]["left_out"]["along"]["d"]
    assert fifths[-1]["below"] / fifths[-1]["n"] > 0.08 > 0.03 > fifths[0]["below"] / fifths[0]["n"]
    document = build_document(results)
    tables = {each.key: each for each in document.tables}
    assert [(row[0], row[-1]) for row in tables["worst tests"].rows[:2]] == [
        (9, "copy in row 362"),
        (362, "copy of row 9"),
    ]
    assert [(len(tables[key].rows), tables[key].on_page) for key in ("series", "extreme series")] == [
        (120, False),
        (13, True),
    ]
    assert tables["series"].rows[0][1] == "2"
    figures = {each.key: each for each in document.figures}
    assert figures["series"].height < 4
    assert "Predicted fractile" in pictures(figures["lower-tail"]).svg
    assert f"{fifths[-1]['below']} of {fifths[-1]['n']}" in pictures(figures["under-the-fractile"]).svg
