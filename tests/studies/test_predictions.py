"""A model in a limit state is the one that was calibrated, whatever the table's units."""

import pandas as pd
import pytest

from frpcal.datasets.bundled import DATASETS
from frpcal.studies import run

SI, US = ("mm", 1, "MPa", 1), ("in", 25.4, "ksi", 6.894757293168)


@pytest.fixture
def study(tmp_path):
    def make(models, units=SI, g="theta * prediction - S", **variables):
        length, mm, stress, mpa = units
        tests = pd.read_csv(DATASETS["bend"].path)
        columns = {f"{name} ({length})": tests[f"{name} (mm)"] / mm for name in ("d", "r")}
        columns |= {f"{name} ({stress})": tests[f"{name} (MPa)"] / mpa for name in ("fu", "fb")}
        pd.DataFrame(columns).assign(series=tests.series).to_csv(tmp_path / "t.csv", index=False)
        load = {"dist": "gumbel", "mean": 250 / mpa, "cov": 0.2}
        return {
            "data": {"file": str(tmp_path / "t.csv"), "observed": "fb", "group": "series"},
            "models": models,
            "variables": {"d": 10 / mm, "r": 40 / mm, "fu": 1000 / mpa, "S": load, **variables},
            "limit_state": {"g": g},
            "reliability": {"method": "form"},
        }

    return make


def codes(results):
    return {each["code"] for each in results["warnings"]}


@pytest.mark.parametrize(
    ("more", "tolerance"), [({}, 1e-5), ({"covariate": "r"}, 1e-5), ({"covariate": "fu", "refit": ["slope"]}, 0.03)]
)
def test_a_built_in_gives_the_same_in_any_units(study, more, tolerance):
    si, us = (run(study({"m": {"use": "bend.jsce", **more}}, units)) for units in (SI, US))
    assert us["reliability"]["beta"] == pytest.approx(si["reliability"]["beta"], rel=tolerance)
    assert us["models"]["m"]["coefficients"] == pytest.approx(si["models"]["m"]["coefficients"], rel=tolerance)
    assert codes(us) == codes(si)


def test_a_built_in_with_an_input_formula_equals_the_same_formula(study):
    models = {
        "built_in": {"use": "bend.jsce", "inputs": {"r": "r + d / 2"}},
        "written": {"formula": "min(0.05 * (r + d / 2) / d + 0.3, 1) * fu"},
    }
    betas = run(study(models))["reliability"]["by_model"]
    assert betas["built_in"] == pytest.approx(betas["written"])
    assert "units" in codes(run(study({"m": models["built_in"]}, US)))


def test_leaving_out_the_model_error_is_warned_of(study):
    assert "no_model_error" in codes(run(study({"m": {"use": "bend.jsce"}}, g="prediction - S")))


def test_a_covariate_that_is_not_given_is_warned_of(study):
    models = {"m": {"use": "bend.jsce", "covariate": "d"}}
    without = study(models, g="theta * 500 - S")
    del without["variables"]["d"]
    assert "covariate_not_set" in codes(run(without))


def test_an_input_beyond_the_tests_is_an_extrapolation(study):
    assert "extrapolation" in codes(run(study({"m": {"formula": "0.5 * fu"}}, fu=5000)))
