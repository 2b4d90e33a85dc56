"""The fit to the weak tests, in the results, the report and the commands."""

import json
import re
import tomllib

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtri

from frpcal.studies import fit, run
from frpcal.studies.report.blocks import Text
from frpcal.studies.report.render.pictures import pictures
from frpcal.studies.reporting import build_brief, build_document


def table(*, strong=0.0, brittle=False):
    """90 tests in 15 series. The strongest tenth is raised by `strong` in ln θ."""
    rng, series = np.random.default_rng(0), np.repeat(np.arange(15), 6)
    scatter = 0.15 * np.log(rng.exponential(size=90)) if brittle else rng.normal(0, 0.12, 90)
    y = rng.normal(0, 0.04, 15)[series] + scatter
    y += strong * (y > np.quantile(y, 0.9))
    d = rng.uniform(100, 200, 90)
    return pd.DataFrame({"series": series, "d": d, "V": d * np.exp(y)})


@pytest.fixture
def study(tmp_path):
    def ran(frame, design=None, **keys):
        frame.to_csv(tmp_path / "tests.csv", index=False)
        data = {"file": str(tmp_path / "tests.csv"), "observed": "V", "group": "series"}
        more = {"design": design, "situations": {"share": [0.5]}} if design else {}
        return run({"data": data, "models": {"m": {"formula": "d", **keys}}, **more})

    return ran


def opening(results):
    return " ".join(block.text for block in build_brief(results).opening if isinstance(block, Text))


def test_only_the_fractiles_ignore_how_strong_the_strong_tests_are():
    frame, options = table(strong=0.8), {"observed": "V", "formula": "d", "group": "series"}
    half, whole = (fit(frame, **options, lower_tail=share)["models"]["model"] for share in (0.5, None))
    sound = fit(table(), **options, lower_tail=0.5)["models"]["model"]
    assert (half["lower_tail"], whole["lower_tail"]) == (0.5, 1)
    assert half["tail"]["counted"] == (frame.V / frame.d <= (frame.V / frame.d).median()).tolist()
    assert half["tail"]["theta"] == pytest.approx(sound["tail"]["theta"], rel=0.005)
    assert half["theta"]["q95"] == pytest.approx(whole["theta"]["q95"])
    assert half["predictive_pe"]["density"] == pytest.approx(whole["predictive_pe"]["density"])
    assert half["posterior"] == whole["posterior"]
    on_curve = np.interp(ndtri(0.05), ndtri(half["tail"]["probability"]), half["tail"]["theta"])
    assert on_curve == pytest.approx(half["theta"]["q05"], rel=1e-3)
    assert on_curve == pytest.approx(np.exp(ndtri(0.05) * np.hypot(0.12, 0.04)), rel=0.06)


def test_the_command_writes_the_share_into_its_study_and_says_what_it_means(frpcal, tmp_path):
    table().to_csv(tmp_path / "t.csv", index=False)
    command = ["fit", "t.csv", "--observed", "V", "--formula", "d", "-o", "out", "--lower-tail"]
    assert "comes from the weaker half of the tests (45 of 90);" in " ".join(frpcal(*command, "0.5").out.split())
    study = tomllib.loads((tmp_path / "out/study.toml").read_text(encoding="utf-8"))
    assert study["models"]["model"]["lower_tail"] == 0.5
    assert "--lower-tail: 50.0 is not allowed" in frpcal(*command, "50").err


def test_the_first_page_names_a_brittle_tail_and_keeps_to_one_sheet(study, sheets_of_first_page):
    results = study(table(brittle=True), {"code": "asce7", "factors": {"phi": 0.75}}, structure="auto")
    sentence = "The factor comes from the weaker half of the tests (45 of 90), whose scatter is probably that of a brit"
    assert sentence in opening(results)
    assert "A brittle material," not in opening(results)
    figure = next(each for each in build_document(results).figures if each.key == "fitted-tail")
    assert "stronger test" in pictures(figure).svg
    assert sheets_of_first_page(results) == 1


@pytest.mark.parametrize("code", ["asce7", "en1990"])
def test_what_a_brittle_material_would_need_is_what_a_weibull_study_gives(study, code):
    said = re.search(r"A brittle material, .* would need \S+ = (\d\.\d\d)\.", opening(study(table(), {"code": code})))
    weibull = study(table(), {"code": code}, likelihood="weibull")
    (name,) = weibull["design"]["free"]
    assert float(said[1]) == pytest.approx(weibull["factors"]["m"]["calibrated"]["values"][name], abs=0.02)
    assert "A brittle material," not in opening(weibull)


def test_a_refitted_equation_is_the_one_that_its_theta_is_relative_to(study):
    frame = table(strong=0.8)
    keys = {"formula": "150 * (d / 100)^k", "coefficients": {"k": 1}, "refit": ["k"], "lower_tail": 0.5}
    model = study(frame, **keys)["models"]["m"]
    assert model["specimens"]["predicted"] == pytest.approx(150 * (frame.d / 100) ** model["coefficients"]["k"])


def test_results_from_before_there_was_a_tail_still_give_their_report(study):
    older = json.loads(study(table(), structure="auto", lower_tail=1).to_json())
    del older["models"]["m"]["lower_tail"], older["models"]["m"]["tail"]
    assert "fitted-tail" not in [each.key for each in build_document(older).figures]
    assert "predicts left-out series clearly better" in opening(older)
