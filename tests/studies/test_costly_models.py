"""Studies with the method "surrogate", against the same studies with the model as a formula."""

import numpy as np
import pytest
from scipy.special import ndtr

from frpcal.calibration import DesignCheck, calibrate_code, critical_value
from frpcal.core import InputError
from frpcal.studies import check, run

MODEL = """
import math
from pathlib import Path

def noted(value):
    with Path("calls").open("a") as file:
        file.write(".")
    return float(f"{value:.4g}")

def capacity(f, t):
    return noted(f * math.tanh(t / 5))

def margin(f, twice):
    return noted(f - twice / 2)

def whole(z, theta, f):
    return z * theta * f - 50
"""
STRENGTH = {"dist": "lognormal", "nominal": 100, "bias": 1.1, "cov": 0.15}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "model.py").write_text(MODEL)
    rng = np.random.default_rng(0)
    f, t = rng.uniform(60, 150, 20), rng.uniform(1, 9, 20)
    rows = np.column_stack([f, t, f * np.tanh(t / 5) * rng.lognormal(0, 0.06, 20)])
    np.savetxt(tmp_path / "tests.csv", rows, delimiter=",", header="f,t,R", comments="")
    return tmp_path


def calls(folder):
    return len((folder / "calls").read_text())


def study(model, reliability):
    return {
        "format": 1,
        "data": {"file": "tests.csv", "observed": "R"},
        "models": {"m": model},
        "variables": {
            "f": STRENGTH,
            "size": 4,
            "t": {"dist": "lognormal", "mean": "size", "cov": 0.2},
            "S": {"dist": "gumbel", "mean": 20, "cov": 0.15},
        },
        "limit_state": {"g": "z * theta * prediction - S"},
        "design": {"size": "0.4 / phi", "factors": {"phi": 0.8}, "free": ["phi"], "target_beta": 3.5},
        "critical": {"c": {"g": "theta * prediction - S", "input": "size", "range": [1.5, 8], "beta": 3}},
        "sensitivity": {"failure": False},
        "reliability": reliability,
    }


def test_one_surrogate_of_the_capacity_serves_every_analysis(folder):
    exact = run(study({"formula": "f * tanh(t / 5)"}, {}))
    found = run(study({"python": "model.py:capacity"}, {"method": "surrogate"}), allow_python=True)
    (note,) = (each["message"] for each in found["warnings"] if each["code"] == "evaluations_kept")
    assert f"took {calls(folder) - 20} evaluations" in note and calls(folder) < 120  # Each test is predicted once.
    factors, exact_factors = (each["factors"]["m"]["calibrated"] for each in (found, exact))
    assert factors["values"]["phi"] == pytest.approx(exact_factors["values"]["phi"], rel=0.01)
    assert found["critical"]["c"]["value"] == pytest.approx(exact["critical"]["c"]["value"], rel=0.01)
    assert found["reliability"]["beta"] == pytest.approx(exact["reliability"]["beta"], abs=0.02)
    for name, index in exact["sensitivity"]["total"].items():
        assert found["sensitivity"]["total"][name]["value"] == pytest.approx(index["value"], abs=0.015)

    # With only six evaluations, its doubt must show in the errors and cover what it gets wrong.
    rough = study({"python": "model.py:capacity"}, {"method": "surrogate", "max_evaluations": 10})
    found = run(rough, allow_python=True)
    factors, critical, exact_critical = (
        found["factors"]["m"]["calibrated"],
        found["critical"]["c"],
        exact["critical"]["c"],
    )
    assert factors["beta_error"] > 2 * exact_factors["beta_error"]
    assert factors["error"]["phi"] > 2 * exact_factors["error"]["phi"]
    assert factors["values"]["phi"] == pytest.approx(exact_factors["values"]["phi"], abs=3 * factors["error"]["phi"])
    assert critical["error"] > 2 * exact_critical["error"]
    assert critical["value"] == pytest.approx(exact_critical["value"], abs=3 * critical["error"])
    qualified = {each["about"] for each in found["warnings"] if each["code"] == "budget_exhausted"}
    assert qualified >= {"factors", "critical.c", "reliability"}


def test_a_python_limit_state_is_kept_beside_its_file_until_that_changes(folder):
    normal = {"dist": "normal", "std": 10}
    keys = {
        "format": 1,
        "variables": {"f": normal | {"mean": 100}, "S": normal | {"mean": 60}, "twice": "2 * S"},
        "limit_state": {"python": "model.py:margin"},
        "reliability": {"method": "surrogate", "max_evaluations": 60},
    }
    check(keys, allow_python=True)
    assert not (folder / "calls").exists()
    first = run(keys, allow_python=True)["reliability"]
    assert first["pf"] == pytest.approx(ndtr(-4 / 2**0.5), rel=0.06) and first["evaluations"] == calls(folder)
    assert run(keys, allow_python=True)["reliability"] == first and calls(folder) <= first["evaluations"] + 4
    (folder / "model.py").write_text(MODEL.replace("f - twice / 2", "min(f, 1000) - twice / 2"))
    assert "function_changed" in [each["code"] for each in run(keys, allow_python=True)["warnings"]]
    assert (folder / "model.margin.evaluations.old").exists()


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"reliability": {"max_evaluations": 50}}, 'limits only the method "surrogate"'),
        ({"limit_state": {"python": "model.py:whole"}}, "needs the capacity by itself"),
        ({"critical": {"c": {"g": "prediction - S", "input": "size", "range": [1, 8]}}}, "without a target"),
    ],
)
def test_what_the_method_cannot_do_is_refused(change, words):
    with pytest.raises(InputError, match=words):
        check(study({"python": "model.py:capacity"}, {"method": "surrogate"}) | change, allow_python=True)


def test_python_callers_are_sent_to_a_study():
    with pytest.raises(InputError, match="in a study"):
        calibrate_code(None, DesignCheck(g="z - 1", size="1 / phi", factors={"phi": 0.8}), method="surrogate")
    with pytest.raises(InputError, match="in a study"):
        critical_value(None, "x - 1", input="x", range=(0, 2), method="surrogate")
