"""The bend study. Reference values come from an independent quadrature of the same data and assumptions."""

import numpy as np
import pytest

from frpcal.studies import run

SAMPLE = {
    "jsce": (0.992, 0.250),
    "nakamura_higai": (1.676, 0.470),
    "ishihara": (1.340, 0.345),
    "jsce_mean": (1.272, 0.316),
    "lee": (1.067, 0.281),
    "imjai": (0.996, 0.272),
}
POSTERIOR = {"mu": 0.079, "sigma": 0.173, "tau": 0.237}


@pytest.fixture(scope="module")
def results():
    return run("bend")


@pytest.mark.parametrize("name", SAMPLE)
def test_sample_statistics(results, name):
    model = results["models"][name]
    assert (model["n"], model["groups"], model["engine"]) == (80, 13, "exact")
    assert (model["pe"]["mean"], model["pe"]["std"]) == pytest.approx(SAMPLE[name], abs=0.001)


def test_posterior_and_fractiles(results):
    model = results["models"]["jsce"]
    assert {key: model["posterior"][key]["mean"] for key in POSTERIOR} == pytest.approx(POSTERIOR, abs=0.003)
    assert (model["theta"]["q05"], model["theta"]["design"]) == pytest.approx((0.654, 0.394), abs=0.003)
    assert model["pe"]["above_one"] == 41


def test_beta_today_and_the_calibrated_factor(results):
    found = results["factors"]["jsce"]
    assert found["current"]["beta_mean"] == pytest.approx(2.41, abs=0.03)
    assert found["calibrated"]["values"]["phi"] == pytest.approx(0.471, abs=0.01)
    interval = found["calibrated"]["interval"]["phi"]
    assert interval["lo"] < found["calibrated"]["values"]["phi"] < interval["median"] < interval["hi"]
    assert found["rounded"]["values"]["phi"] == 0.45
    assert found["rounded"]["beta_mean"] > 3.5


def test_the_spread_that_a_committee_must_see(results):
    rows = results["factors"]["jsce"]["robustness"]
    phi = {row["change"]: row["values"]["phi"] for row in rows}
    assert phi["pooled mean and scatter, taken as known"] == pytest.approx(0.564, abs=0.01)
    assert phi["prior on τ with scale 0.1"] == pytest.approx(0.556, abs=0.01)
    assert phi["prior on τ with scale 0.5"] == pytest.approx(0.437, abs=0.01)
    topics = {"prior", "likelihood", "lower_tail", "grouping", "exclusions", "target", "shortcut"}
    assert {row["topic"] for row in rows} == topics


def test_more_series_buy_more_than_more_specimens(results):
    plans = results["factors"]["jsce"]["more_tests"]
    phi = {(plan["new_series"], plan["specimens"]): plan["values"]["phi"]["mean"] for plan in plans}
    assert phi[15, 90] > phi[5, 30] > phi[0, 90] + 0.005


def test_the_critical_ratio_follows_from_the_fractile(results):
    found = results["critical"]["half_strength"]
    assert found["value"] == pytest.approx((0.5 / results["models"]["jsce"]["theta"]["q05"] - 0.3) / 0.05, rel=1e-3)
    assert found["equation_alone"] == pytest.approx(4)
    assert found["compare"]["nakamura_higai"]["status"] == "never"  # its 5 % fractile is under a half


@pytest.mark.parametrize("name", ["jsce_refit", "imjai_refit"])
def test_refits_converge_and_reach_a_factor(results, name):
    model = results["models"][name]
    assert model["engine"] == "pymc"
    assert model["diagnostics"]["r_hat"] <= 1.01
    assert model["coefficients"] == {key: each["mean"] for key, each in model["refit"].items()}
    assert results["factors"][name]["calibrated"]["beta_mean"] == pytest.approx(3.5, abs=0.02)


def test_the_doubt_in_refitted_coefficients_shows_in_the_mean_pe(results):
    """With μ held at 0 they carry the bias, whose error is about that of a mean over the 13 series."""
    model = results["models"]["jsce_refit"]
    pe, sigma, tau = (model["posterior"][key] for key in ("pe_mean", "sigma", "tau"))
    error = np.sqrt((tau["mean"] ** 2 + sigma["mean"] ** 2 * 13 / 80) / 13)
    assert np.log(pe["hi"] / pe["lo"]) == pytest.approx(2 * 1.645 * error, rel=0.2)


def test_every_model_is_ranked_by_series_and_by_programme(results):
    assert [(each["by"], len(each["models"])) for each in results["rankings"]] == [("series", 8), ("programme", 8)]


def test_the_model_error_dominates_the_variance(results):
    first = results["sensitivity"]["first"]
    assert first["theta"]["lo"] <= first["theta"]["value"] <= first["theta"]["hi"]
    assert first["theta"]["value"] > 0.9
    assert set(results["sensitivity"]["failure"]["total"]) == {"theta", "f", "D", "L"}


def test_pymc_gives_the_same_within_sampling_error(bundled):
    study = bundled("bend")
    study["models"] = {"jsce": study["models"]["jsce"]}
    del study["critical"], study["sensitivity"]
    found = run(study, engine="pymc")
    model = found["models"]["jsce"]
    for key, expected in POSTERIOR.items():
        each = model["posterior"][key]
        error = (each["hi"] - each["lo"]) / 3.29 / model["diagnostics"]["ess_bulk"] ** 0.5
        assert each["mean"] == pytest.approx(expected, abs=4 * error + 0.0005)
    for key, expected in (("q05", 0.654), ("design", 0.394)):
        assert model["theta"][key] == pytest.approx(expected, abs=4 * model["theta"]["error"][key] + 0.0005)
    best = found["factors"]["jsce"]["calibrated"]
    assert 0.001 < best["error"]["phi"] < 0.01  # simulation alone would give under 0.001
    assert best["values"]["phi"] == pytest.approx(0.471, abs=4 * best["error"]["phi"] + 0.0005)


def test_crude_monte_carlo_agrees(bundled):
    study = bundled("bend")
    study["models"] = {"jsce": study["models"]["jsce"]}
    study["design"]["free"], study["reliability"]["method"] = [], "monte_carlo"
    del study["critical"], study["sensitivity"]
    assert run(study)["factors"]["jsce"]["current"]["beta_mean"] == pytest.approx(2.41, abs=0.03)


def test_the_first_page_fits_a_sheet_of_a4(results, sheets_of_first_page):
    assert sheets_of_first_page(results) == 1
