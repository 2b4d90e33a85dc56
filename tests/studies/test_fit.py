"""From a user's table to a posterior, by the command and in Python."""

import math

import numpy as np
import pandas as pd
import pytest

from frpcal.core import InputError
from frpcal.studies import fit, run

JSCE = "min(0.05 * r / d + 0.3, 1) * fu"


def codes(results):
    return [each["code"] for each in results["warnings"]]


@pytest.fixture
def frame(bend_table):
    return pd.read_csv(bend_table).rename(columns=lambda header: header.split(" (")[0])


def test_fit_writes_the_study_that_repeats_it(frpcal, bend_table, tmp_path):
    first = frpcal(
        "fit", "tests.csv", "--observed", "fb (MPa)", "--formula", JSCE, "--group", "series", "-o", "out", "--json"
    ).results
    assert first["models"]["model"]["posterior"]["tau"]["mean"] == pytest.approx(0.237, abs=0.003)
    again = frpcal("run", "out/study.toml", "-o", "out", "--json").results
    assert {**again, "provenance": None} == {**first, "provenance": None}
    assert (tmp_path / "out/study.toml").is_file()


def test_the_written_study_extends_to_a_factor_and_is_then_never_overwritten(frpcal, bend_table, tmp_path):
    command = ["fit", "tests.csv", "--observed", "fb", "--model", "bend.jsce", "-o", "out"]
    frpcal(*command)
    study = tmp_path / "out/study.toml"
    own, _, steps = study.read_text(encoding="utf-8").partition("# [design]")
    edited = own + "[design]" + steps.replace("\n# ", "\n")
    study.write_text(edited, encoding="utf-8")
    assert "the factors phi" in frpcal("check", study).out
    assert "study-2.toml" in frpcal(*command).out
    assert study.read_text(encoding="utf-8") == edited


def scalar_jsce(r, d, fu):
    return fu * (1.0 if r / d > 14 else 0.05 * r / d + 0.3) + 0 * math.sqrt(d)


@pytest.mark.parametrize(
    "way",
    [
        {"formula": JSCE},
        {"formula": "min(k, 1) * fu", "define": {"k": "0.05 * r / d + 0.3"}},
        {"model": "bend.jsce"},
        {"model": lambda r, d, fu: np.minimum(0.05 * r / d + 0.3, 1) * fu},
        {"model": scalar_jsce},
        {"model": lambda table: (0.05 * table.r / table.d + 0.3).clip(upper=1) * table.fu},
        {"column": "prediction"},
    ],
)
def test_every_way_to_give_a_model_agrees(frame, way):
    frame["prediction"] = np.minimum(0.05 * frame.r / frame.d + 0.3, 1) * frame.fu
    found = fit(frame, observed="fb", group="series", **way)["models"]["model"]
    assert (found["pe"]["mean"], found["pe"]["std"], found["theta"]["q05"]) == pytest.approx(
        (0.992, 0.250, 0.654), abs=0.001
    )


def test_units_are_converted_for_a_built_in_model(frame):
    table = pd.DataFrame(
        {
            "bar (in)": frame.d / 25.4,
            "r [cm]": frame.r / 10,
            "fu (GPa)": frame.fu / 1000,
            "fb (ksi)": frame.fb / 6.894757,
        }
    )
    results = fit(table, observed="fb", model="bend.jsce", map={"d": "bar (in)"})
    assert results["models"]["model"]["pe"]["mean"] == pytest.approx(0.992, abs=0.001)
    assert "units" not in codes(results)


def test_a_slip_of_a_thousand_is_warned_of(frame):
    assert "units" in codes(fit(frame.assign(fb=frame.fb / 1000), observed="fb", formula=JSCE))


def test_every_row_is_accounted_for_and_exclusions_are_tried_both_ways(bend_table):
    lines = bend_table.read_text(encoding="utf-8").splitlines()
    lines[7] = lines[7].replace(",1620,", ",n/a,")
    bend_table.write_text("\n".join(["Bend tests", "", *lines]), encoding="utf-8")
    exclude = [{"rows": [18], "reason": "stronger than the straight bar"}]
    results = run(
        {
            "data": {"file": str(bend_table), "observed": "fb", "where": "r / d >= 2", "exclude": exclude},
            "models": {"m": {"formula": JSCE}},
            "design": {"code": "asce7"},
            "reliability": {"method": "form"},
        }
    )
    rows = {entry["status"]: entry["rows"] for entry in results["models"]["m"]["rows"]}
    assert (rows["incomplete"], rows["excluded"], rows["filtered"]) == ([10], [18], [6, 7, 12, 57])
    assert sorted(row for each in rows.values() for row in each) == list(range(4, 84))
    assert "excluded tests put back" in [row["change"] for row in results["factors"]["m"]["robustness"]]


@pytest.mark.parametrize(
    ("cells", "options", "parts"),
    [
        ("1,10,9\n2,0,8\n3,11,9\n4,12,9", ["--column", "p"], ["row 3", "B3", "greater than zero"]),
        ("1,10,9\n2,9,-8\n3,11,9\n4,12,9", ["--column", "p"], ["row 3", "C3", "greater than zero"]),
        ("1,10,9\n2,9,8\n3,broke,9\n4,12,9", ["--column", "p"], ["row 4", "B4"]),
        ("1,10,9\n2,9,8\n3,11,9\n4,12,9", ["--formula", "sqrt(p - 8.5)"], ["row 3", "undefined", "p = 8 (cell C3)"]),
        ("1,10,9\n2,9,8", ["--column", "p"], ["2 tests are too few"]),
        ("1,10,5\n2,8,4\n3,12,6\n4,14,7", ["--column", "p"], ["scatter"]),
        ("1,10,9\n2,9,8\n3,11,9", ["--formula", "2 * q"], ["--formula", "no column 'q'"]),
        ("1,10,9\n2,9,8\n3,11,9", ["--column", "p", "--where", "p >"], ["--where"]),
        ("1,10,9\n2,9,8\n3,11,9", ["--model", "bend.jsce"], ["--map d=HEADER"]),
        ("1,10,9\n2,9,8\n3,11,9", [], ["--formula, --model, --column"]),
        ("1,10,9\n2,9,8\n3,11,9", ["--column", "p", "--map", "p"], ["--map", "NAME="]),
    ],
)
def test_refusals(frpcal, tmp_path, cells, options, parts):
    (tmp_path / "t.csv").write_text(f"id,test,p\n{cells}\n")
    done = frpcal("fit", "t.csv", "--observed", "test", *options)
    assert done.code == 2
    assert [part for part in parts if part not in done.err] == [], done.err
    assert not (tmp_path / "results").exists()


def test_a_built_in_model_names_the_row_that_it_refuses(frame):
    frame.loc[4, "r"] = -1
    with pytest.raises(InputError, match=r"row \d+: bend\.jsce needs r"):
        fit(frame, observed="fb", model="bend.jsce")


def test_results_show_in_a_notebook_and_convert_to_frames(frame):
    results = fit(frame, observed="fb", formula=JSCE)
    assert "<table>" in results._repr_html_()
    assert "mean prediction / test" in repr(results)
    frames = results.to_frames()
    assert frames["specimens model"]["P/E"].mean() == pytest.approx(results["models"]["model"]["pe"]["mean"])
    assert frames["posterior"].loc[0, "σ, 95 %"] == results["models"]["model"]["posterior"]["sigma"]["hi"]


def test_a_sparse_column_of_remarks_can_filter(frame):
    frame["note"] = ["slip" if i in (3, 9) else None for i in range(80)]
    for where in ('note != "slip"', 'note == ""'):
        results = fit(frame, observed="fb", formula=JSCE, where=where)
        assert (results["models"]["model"]["n"], "blank_text" in codes(results)) == (78, False)


def test_text_that_no_cell_has_and_blanks_in_a_filled_column_are_warned_of(frame):
    frame.loc[2, "product"] = None
    results = fit(frame, observed="fb", formula=f'where(product == "CFRP rods", 1.1, 1) * {JSCE}')
    messages = {each["code"]: each["message"] for each in results["warnings"]}
    assert "Did you mean 'CFRP rod'" in messages["text_not_found"]
    assert "row 3" in messages["blank_text"]


def test_a_year_under_an_authors_name_is_no_series_of_its_own(frame):
    labels = [each for name in ("Lee et al.", "Kim", "Oh") for each in (name, "(2004)", None, None)]
    results = fit(frame[:12].assign(series=labels), observed="fb", formula=JSCE, group="series")
    assert results["models"]["model"]["specimens"]["group"] == [
        f"{name} (2004)" for name in labels[::4] for _ in range(4)
    ]
    assert "groups_joined" in codes(results)


def test_a_column_called_pi_is_not_taken_for_the_number(frame):
    with pytest.raises(InputError, match="Write pi_ for the column"):
        fit(frame.assign(pi=3.0), observed="fb", formula="fu * pi / 6")
