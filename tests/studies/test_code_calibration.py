"""Published calibrations, presets and situations, through study files."""

import numpy as np
import pytest
from scipy import integrate, optimize, stats

from frpcal.core import InputError
from frpcal.studies import run

MATERIAL = {"M": {"dist": "lognormal", "mean": 1.3, "cov": 0.12}}


def test_the_codecal_benchmark():
    """JCSS CodeCal 2.0, Eurocode study."""
    found = run("codecal")["factors"]["default"]
    assert len(found["current"]["betas"]) == 810
    assert found["current"]["beta_mean"] == pytest.approx(3.7415, abs=1e-4)
    assert found["calibrated"]["values"] == pytest.approx({"gamma_G": 1.2156, "gamma_Q": 1.7499}, abs=1e-4)
    assert found["rounded"]["values"] == {"gamma_G": 1.25, "gamma_Q": 1.75}


@pytest.mark.parametrize("name", ["codecal", "two-loads"])
def test_the_first_page_of_a_benchmark_fits_a_sheet_of_a4(name, sheets_of_first_page):
    assert sheets_of_first_page(run(name)) == 1


def test_the_codecal_benchmark_by_sorm_and_with_expressions_6_10a_and_b(bundled):
    study = bundled("codecal")
    study["design"]["free"] = []
    by_sorm = run(study | {"reliability": {"method": "sorm"}})
    assert by_sorm["factors"]["default"]["current"]["beta_mean"] == pytest.approx(3.705, abs=0.005)
    for load, psi0 in zip(study["situations"]["load"], (0.6, 0.5, 0.7), strict=True):
        load["psi0"] = psi0
    study["formulas"] |= {"dead": "(1 - aQ) * gamma_G * (aG * gk + 1 - aG)", "live": "aQ * gamma_Q * qk"}
    study["design"]["size"] = "gamma_M / rk * max(dead + psi0 * live, 0.85 * dead + live)"
    assert run(study)["factors"]["default"]["current"]["beta_mean"] == pytest.approx(3.445, abs=0.001)


def test_sorensens_two_loads(bundled):
    """z is 3.0431 with Q1 leading and 3.0477 with Q2, so Turkstra's rule gives the second."""
    results = run("two-loads")
    assert results["factors"]["default"]["calibrated"]["values"]["gamma"] == pytest.approx(3.0477, abs=1e-4)
    assert results["reliability"]["leading_load"] == "Q2"
    study = bundled("two-loads")
    study["variables"]["Q2"] = study["variables"]["Q2"]["accompanying"]
    assert run(study)["factors"]["default"]["calibrated"]["values"]["gamma"] == pytest.approx(3.0431, abs=1e-4)


def preset(code, **more):
    return {
        "variables": dict(MATERIAL),
        "design": {"code": code, "resistance": "M", **more},
        "reliability": {"method": "form"},
    }


@pytest.mark.parametrize(
    ("code", "loads", "target"),
    [
        ("asce7", {"live": 0.7, "snow": 0.3}, 3.5),
        ("en1990", {"imposed": 0.5, "snow": 0.2, "wind": 0.3}, 3.8),
        ("en1990-6.10ab", {"imposed": 1}, 3.8),
        ("aashto", {"traffic": 1}, 3.5),
    ],
)
def test_each_preset_reaches_its_target_and_shows_its_sources(code, loads, target):
    results = run(preset(code, loads=loads))
    assert results["factors"]["default"]["calibrated"]["beta_mean"] == pytest.approx(target, abs=0.05)
    assert {each["status"] for each in results["assumptions"]} >= {"seen", "assumed"}


def test_a_preset_equals_the_study_that_spells_it_out(bundled):
    spelt = {key: bundled("bend")[key] for key in ("situations", "design", "variables")}
    spelt["variables"] |= MATERIAL
    spelt |= {"limit_state": {"g": "z * M - (1 - share) * D - share * L"}, "reliability": {"method": "form"}}
    found, expected = (run(each)["factors"]["default"]["calibrated"] for each in (preset("asce7"), spelt))
    assert found["values"]["phi"] == pytest.approx(expected["values"]["phi"], rel=1e-6)


def test_an_override_replaces_the_value_and_drops_the_presets_source():
    study = preset("asce7", target_beta=3.0, factors={"gamma_L": 1.7})
    study["variables"]["live"] = {"dist": "gumbel", "mean": 1.1, "cov": 0.2}
    results = run(study)
    assert results["factors"]["default"]["calibrated"]["beta_mean"] == pytest.approx(3.0, abs=0.05)
    assert results["factors"]["default"]["current"]["values"]["gamma_L"] == 1.7
    sourced = {each["key"] for each in results["assumptions"]}
    assert "variables.dead" in sourced
    assert not sourced & {"variables.live", "design.target_beta", "design.factors.gamma_L"}


def test_a_resistance_variable_cannot_turn_into_the_presets_load():
    study = preset("aashto", resistance="M * LL / 150")
    study["variables"]["LL"] = 150
    with pytest.raises(InputError, match="the resistance uses 'LL'"):
        run(study)


def test_weighted_situations_from_a_table_equal_those_from_a_grid(tmp_path):
    (tmp_path / "cases.csv").write_text("case;share;Weight\nlight;0,2;3\nheavy;0,7;1\n")
    grid, table = (
        run(preset("asce7") | {"situations": each})["factors"]["default"]
        for each in ({"share": [0.2, 0.7], "weight": [3, 1]}, {"file": str(tmp_path / "cases.csv")})
    )
    assert table["calibrated"] == grid["calibrated"]
    assert grid["current"]["beta_mean"] == pytest.approx(np.dot(grid["current"]["betas"], [0.75, 0.25]))


def test_a_critical_value_must_hold_in_every_situation():
    study = {
        "situations": {"load": [1, 2]},
        "variables": {
            "R": {"dist": "normal", "mean": "size", "cov": 0.1},
            "S": {"dist": "normal", "mean": "load", "std": 0.3},
        },
        "critical": {"size": {"input": "size", "range": [1, 10], "beta": 3, "g": "R - S"}},
    }
    found = run(study)["critical"]["size"]
    assert (found["value"] - 2) / np.hypot(0.1 * found["value"], 0.3) == pytest.approx(3, abs=0.02)
    assert found["lo"] < found["value"] < found["hi"]


def test_the_interval_of_a_factor_matches_the_classical_one(tmp_path):
    """With θ the only variable and flat priors, ln φ is μ − βσ, whose posterior is a noncentral t."""
    y = np.random.default_rng(1).normal(0, 0.1, 60)
    (tmp_path / "t.csv").write_text("test,x\n" + "".join(f"{np.exp(each)},1\n" for each in y))
    study = {
        "data": {"file": str(tmp_path / "t.csv"), "observed": "test"},
        "models": {"m": {"column": "x", "priors": {"sigma_scale": 10}}},
        "design": {"target_beta": 3, "factors": {"phi": 0.8}, "free": ["phi"], "size": "1 / phi"},
        "limit_state": {"g": "z * theta - 1"},
    }
    found = run(study)["factors"]["m"]["calibrated"]
    n, df = len(y), len(y) - 2  # a flat prior on σ costs one more degree of freedom
    s = np.sqrt(y.var() * n / df)
    ends = np.exp(y.mean() - s * stats.nct.ppf([0.95, 0.05], df, 3 * np.sqrt(n)) / np.sqrt(n))
    assert [found["interval"]["phi"][end] for end in ("lo", "hi")] == pytest.approx(ends, abs=0.004)
    predictive = np.exp(y.mean() - s * np.sqrt(1 + 1 / n) * stats.t.isf(stats.norm.sf(3), df))
    assert found["values"]["phi"] == pytest.approx(predictive, rel=0.002)


@pytest.mark.parametrize(
    ("situations", "message"), [({"share": [25, 50]}, "share is 25"), ({"ratio": [1]}, "needs share")]
)
def test_a_preset_needs_share_as_a_fraction(situations, message):
    with pytest.raises(InputError, match=message):
        run(preset("asce7") | {"situations": situations})


def test_a_variable_that_nothing_uses_is_warned_of():
    study = preset("asce7")
    study["variables"]["Live"] = {"dist": "gumbel", "mean": 1.1, "cov": 0.2}
    assert any(each["code"] == "unused_names" and "Live" in each["message"] for each in run(study)["warnings"])


def test_a_situation_of_weight_zero_does_not_bind_the_floor():
    without, weightless = (
        run(preset("asce7", min_beta=3.5) | {"situations": each})["factors"]
        for each in ({"share": [0.3, 0.5]}, {"share": [0.3, 0.5, 0], "weight": [1, 1, 0]})
    )
    assert weightless == without


def test_rounding_under_the_floor_is_warned_of():
    results = run(preset("asce7", min_beta=3.5, rounding="nearest", step=1.0))
    assert "floor_broken" in [each["code"] for each in results["warnings"]]


def test_a_band_of_safe_values_is_stated_with_both_ends():
    study = {"critical": {"x": {"input": "x", "range": [0, 10], "g": "9 - (x - 5)^2"}}}
    assert "at least 2.00, and at most about 8.0" in repr(run(study))


def test_tests_that_never_failed_give_no_factor():
    data = {"dataset": "anchor", "observed": "sigma", "censored": True}
    results = run({"data": data, "models": {"m": {"use": "anchor.strength"}}, "design": {"code": "aci"}})
    assert (results["factors"], list(results["withheld"])) == ({}, ["m"])
    assert "No factor can be given" in repr(results)


def test_a_proof_load_is_found_although_form_fails_near_it():
    """The resistance is cut off below at the proof load P."""

    def pf(proof):
        fails = integrate.quad(lambda r: stats.norm.pdf(r, 10, 2) * stats.norm.sf(r, 6, 1), proof, 20, epsabs=1e-12)[0]
        return fails / stats.norm.sf(proof, 10, 2)

    variables = {
        "R": {"dist": "normal", "mean": 10, "std": 2, "lower": "P"},
        "Q": {"dist": "normal", "mean": 6, "std": 1},
    }
    study = {"variables": variables, "critical": {"P": {"g": "R - Q", "input": "P", "range": [1, 11], "beta": 3.8}}}
    expected = optimize.brentq(lambda proof: pf(proof) - stats.norm.sf(3.8), 6, 11)
    assert run(study)["critical"]["P"]["value"] == pytest.approx(expected, abs=0.02)
