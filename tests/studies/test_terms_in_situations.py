"""Each term of the error reaches factors, critical values and β at the inputs of the situation.

The tables are simulated, and ln θ is normal. With a lognormal load, the true φ then has a closed form.
"""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from frpcal.calibration import DesignCheck, ErrorModel, Tests, calibrate, calibrate_code, critical_value
from frpcal.core import AnalysisError, InputError
from frpcal.reliability import distribution
from frpcal.studies import check, run

BETA, TAU, LOAD_STD = 3.0, 0.04, 0.15
LOAD = {"dist": "lognormal", "median": 1.0, "cov": float(np.sqrt(np.expm1(LOAD_STD**2)))}
#: For each truth: the mean and the standard deviation of ln θ, the keys that state it, and a situation.
TRUTHS = {
    "two inputs": (
        lambda t: (-0.25 * np.log(t["d"] / 300) + 0.2 * (t["rho"] - 1), 0.07),
        {"covariate": ["ln(d)", "rho"]},
        {"d": 800, "rho": 0.7, "cap": 2000},
    ),
    "growing scatter": (
        lambda t: (0, 0.1 * (t["d"] / 300) ** 0.7),
        {"scatter": "ln(d)"},
        {"d": 700, "rho": 1, "cap": 2000},
    ),
    "two modes": (
        lambda t: (np.where(t["cap"] < t["d"] * t["rho"], -0.2, 0.1), 0.08),
        {"by": "governing mode"},
        {"d": 500, "rho": 1, "cap": 300},
    ),
    "nothing": (lambda t: (0.05, 0.1), {}, {"d": 800, "rho": 0.7, "cap": 300}),
}


def true_phi(mean, std):
    return 1.5 * np.exp(mean - BETA * np.sqrt(std**2 + TAU**2 + LOAD_STD**2))


def simulated(truth, series=30, size=12):
    rng, n = np.random.default_rng(0), series * size
    table = pd.DataFrame({"d": 100 * 10 ** rng.uniform(0, 1, n), "rho": rng.uniform(0.5, 1.5, n)})
    table["cap"] = table["d"] * table["rho"] * np.exp(rng.normal(0.1, 0.5, n))
    table["Fibre type"], table["lab"] = rng.choice(["glass", "carbon"], n), np.repeat(np.arange(series), size)
    mean, std = truth(table)
    error = mean + np.repeat(rng.normal(0, TAU, series), size) + std * rng.standard_normal(n)
    return table.assign(V=np.minimum(table["d"] * table["rho"], table["cap"]) * np.exp(error))


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.setattr("frpcal.calibration.factors.uncertainty._OUTCOMES", 1)  # 30 would take most of the time

    def make(truth, keys, situations):
        simulated(truth).to_csv(tmp_path / "tests.csv", index=False)
        return {
            "data": {"file": str(tmp_path / "tests.csv"), "observed": "V", "group": "lab"},
            "models": {"m": {"formula": "min(d * rho, cap)", **keys}},
            "situations": situations,
            "variables": {"S": LOAD},
            "limit_state": {"g": "z * theta - S"},
            "design": {"size": "1.5 / phi", "factors": {"phi": 0.75}, "free": ["phi"], "target_beta": BETA},
            "reliability": {"method": "form"},
        }

    return make


def warnings(results):
    return {each["code"]: each["message"] for each in results["warnings"]}


def without_design(made):
    del made["design"]
    return made | {"limit_state": {"g": "2 * theta - S"}}


def weak_glass(table):
    return np.where(table["Fibre type"] == "glass", -0.2, 0.1), 0.08


@pytest.mark.parametrize("auto", [False, True])
@pytest.mark.parametrize("name", TRUTHS)
def test_the_stated_structure_and_auto_give_the_true_factor(study, name, auto):
    truth, keys, situation = TRUTHS[name]
    results = run(study(truth, {"structure": "auto"} if auto else keys, {k: [v] for k, v in situation.items()}))
    found = results["factors"]["m"]["calibrated"]
    ends = found["interval"]["phi"]
    standard_error = (ends["hi"] - ends["lo"]) / (2 * 1.645)
    assert standard_error < (0.03 if auto else 0.02)  # "auto" counts the values of half the tests.
    assert found["values"]["phi"] == pytest.approx(true_phi(*truth(situation)), abs=3 * standard_error)
    assert "covariate_not_set" not in warnings(results)
    assert not (auto and "unused_names" in warnings(results))
    assert results["factors"]["m"]["more_tests"] or "no_more_tests" in warnings(results)


@pytest.mark.parametrize("by", ["Fibre type", 'Fibre_type == "glass"'])
def test_a_text_column_of_the_situations_gives_the_class(study, by):
    made = without_design(study(weak_glass, {"by": by}, {"Fibre_type": ["carbon", "Glass"]}))
    expected = (np.log(2) + np.array([0.1, -0.2])) / np.sqrt(0.08**2 + TAU**2 + LOAD_STD**2)
    assert run(made)["reliability"]["betas"] == pytest.approx(expected, abs=0.2)


def test_a_class_that_no_test_had_is_refused_before_fitting(study):
    with pytest.raises(InputError, match="no test has Fibre type = 'basalt'"):
        check(study(weak_glass, {"by": "Fibre type"}, {"Fibre_type": ["basalt"]}))


def test_a_factor_that_is_averaged_over_the_modes_says_what_each_needs(study):
    truth, keys, _ = TRUTHS["two modes"]
    results = run(study(truth, keys, {"d": [500]}))
    cases = [row for row in results["factors"]["m"]["robustness"] if row["topic"] == "case"]
    assert [row["change"] for row in cases] == ["governing mode = cap", "governing mode = d * rho"]
    assert [row["values"]["phi"] for row in cases] == pytest.approx(true_phi(np.array([-0.2, 0.1]), 0.08), abs=0.03)
    assert "worst case, governing mode = cap" in warnings(results)["covariate_not_set"]
    assert "Give rho and cap under situations" in warnings(results)["covariate_not_set"]
    assert "Taken alone, governing mode = cap needs" in " ".join(repr(results).split())


def test_a_critical_value_follows_the_mode_as_its_input_moves(study):
    """min(θ_d · d, θ_cap · 300) must reach 170. The cap's mode alone nearly always does, so d decides."""
    truth, keys, _ = TRUTHS["two modes"]
    made = without_design(study(truth, keys, {"rho": [1], "cap": [300]}))
    question = {"g": "theta * prediction - 170", "input": "d", "range": [150, 600], "probability": 0.95}
    del made["limit_state"], made["reliability"], made["variables"]
    found = run(made | {"critical": {"d": question}})["critical"]["d"]
    assert found["value"] == pytest.approx(170 / np.exp(0.1 - 1.645 * np.hypot(0.08, TAU)), rel=0.03)
    # The cap's mode is too weak for 220, and it stays a way to fail while the other mode is predicted to govern.
    question["g"] = "theta * prediction - 220"
    assert run(made | {"critical": {"d": question}})["critical"]["d"]["status"] == "never"


def test_in_python_the_given_inputs_are_used_and_the_rest_are_mixed():
    def truth(table):
        return weak_glass(table)[0] - 0.3 * np.log(table["d"] / 300), 0.08

    table = simulated(truth)
    inputs = {"d": table["d"], "fibre": table["Fibre type"]}
    tests = Tests(table["V"], np.minimum(table["d"] * table["rho"], table["cap"]), table["lab"], inputs=inputs)
    posterior = calibrate(tests, ErrorModel(covariate="ln(d)", by="fibre"))

    def found(**situations):
        load = {"S": stats.lognorm(LOAD_STD)}
        design = DesignCheck(
            g="z * theta - S",
            size="1.5 / phi",
            factors={"phi": 0.75},
            free=["phi"],
            variables=load,
            situations=situations,
        )
        return calibrate_code(posterior, design, target_beta=BETA, method="form", more_tests=False)

    expected = true_phi(-0.2 - 0.3 * np.log(3), 0.08)
    assert found(d=[900], fibre=["glass"]).calibrated.values["phi"] == pytest.approx(expected, abs=0.02)
    mixed = found(d=[900])
    assert mixed.robustness[0].change == "fibre = glass"
    assert mixed.robustness[0].values["phi"] == pytest.approx(expected, abs=0.02)
    assert {"covariate_not_set", "averaged_over_tests"} <= {each.code for each in mixed.caveats}


def test_form_is_checked_for_an_overlooked_switch_at_the_value_found():
    """The switch has β = 2.6 by itself. It is harmless at today's factor, where x alone has β = 2."""
    normal = distribution("normal", mean=0, std=1)
    variables = {"x": normal, "y": normal}
    search = {"input": "m", "range": (1, 8), "beta": 4, "variables": variables, "method": "form"}
    with pytest.raises(AnalysisError, match="overlooks y"):
        critical_value(None, "m - x - where(y < -2.6, 9, 0)", **search)
    assert "approximation" in {
        each.code for each in critical_value(None, "m - x - where(y < -6, 9, 0)", **search).caveats
    }
    design = DesignCheck(
        g="z - x - where(y < -2.6, 9, 0)", size="2 / phi", factors={"phi": 1}, free=["phi"], variables=variables
    )
    with pytest.raises(AnalysisError, match="overlooks y"):
        calibrate_code(None, design, target_beta=4, method="form", step=5)
