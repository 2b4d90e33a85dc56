"""The studies of the other four papers, through to their reports."""

import numpy as np
import pytest
from scipy import stats

from frpcal.studies import run


def codes(results, model=None, about=None):
    return {
        each["code"]
        for each in results["warnings"]
        if (model is None or model in each["models"]) and about in (None, each["about"])
    }


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    done = {}

    def results(name):
        if name not in done:
            done[name] = run(name)
            done[name].save(tmp_path_factory.mktemp(name))
        return done[name]

    return results


@pytest.mark.parametrize("name", ["cable", "anchor", "eccentric-tension", "flexure"])
def test_each_runs_the_whole_chain_and_says_that_its_tests_are_few(study, name):
    results = study(name)
    lead = next(iter(results["models"]))
    assert 0.3 < results["factors"][lead]["calibrated"]["values"]["phi"] < 1
    assert results["reliability"]["beta"] == pytest.approx(results["factors"][lead]["current"]["beta_min"], abs=0.03)
    assert sum(each["value"] for each in results["sensitivity"]["total"].values()) > 0.97
    assert {"few_tests", "no_between_series"} <= codes(results, lead)


def test_cable_critical_ratio(study):
    """From an independent quadrature, and from Eq. 7 of Xia et al. for the equation alone."""
    results = study("cable")
    found = results["critical"]["retention_80"]
    assert found["value"] == pytest.approx(902, rel=0.02)
    assert found["compare"]["without_outlier"]["value"] == pytest.approx(553, rel=0.02)
    assert found["equation_alone"] == pytest.approx(357, abs=0.5)
    assert found["lo"] < found["value"] < found["hi"]
    assert (found["tested"], found["extrapolated"]) == ([300, 600], True)
    assert "extrapolation" in codes(results, about="critical.retention_80")


def test_cable_chart_is_proportional_to_the_stiffness_ratio(study):
    found = study("cable")["critical"]["retention_80"]
    np.testing.assert_allclose(np.divide(found["chart"]["values"], found["chart"]["at"]), found["value"] / 72.7, 1e-4)


def test_cable_says_when_no_ratio_is_enough(study):
    results = study("cable")
    with_prior = results["critical"]["retention_80"]["compare"]["tau_prior"]
    assert (with_prior["value"], with_prior["status"]) == (None, "never")
    assert "target_not_reached" in codes(results, about="critical.retention_95")


def test_cable_statistics_with_and_without_the_outlier(study):
    models = study("cable")["models"]
    found = [models[name]["theta"][key] for name in ("bent", "without_outlier") for key in ("mean", "cov")]
    assert found == pytest.approx([0.967, 0.052, 0.978, 0.031], abs=0.001)
    assert models["with_trend"]["posterior"]["slope"]["mean"] < 0  # θ rises with R/r, so it falls with r/R


@pytest.mark.parametrize(("output", "ranking"), [("capacity", ["r", "f", "E"]), ("retention", ["r", "E", "f"])])
def test_cable_sensitivity_ranks_as_in_the_paper(study, output, ranking):
    total = study("cable")["sensitivity"]["also"][output]["total"]
    assert sorted("rfE", key=lambda name: -total[name]["value"]) == ranking


def test_anchor_system(study):
    found = study("anchor")["problems"]["lubricated"]
    parts = {name: each["pf"] for name, each in found["components"].items()}
    assert max(parts.values()) * 0.93 < found["pf"] < sum(parts.values()) * 1.07
    # Both angles are lognormal, so the chance that the friction angle is the smaller has a closed form.
    friction, taper = np.log1p(0.20**2), np.log1p(0.03**2)
    beta = (np.log(7 / 4) - friction / 2 + taper / 2) / np.sqrt(friction + taper)
    assert parts["self_locking"] == pytest.approx(stats.norm.sf(beta), rel=0.07)


def test_anchor_tests_as_measurements_and_as_bounds(study):
    results = study("anchor")
    assert results["models"]["anchor_bound"]["censored"] == 6
    assert "all_censored" in codes(results, "anchor_bound")
    assert "anchor_bound" not in results["factors"]
    assert results["problems"]["efficiency_95"]["pf"] > results["problems"]["efficiency_90"]["pf"]


def test_anchor_length(study):
    found = study("anchor")["critical"]
    assert found["length_by_equation"]["value"] == pytest.approx(49.0, abs=0.05)
    chart = found["length_by_equation"]["chart"]
    assert chart["values"][chart["at"].index(0.9)] == pytest.approx(40.1, abs=0.05)
    assert found["length"]["status"] == "found"


def test_eccentric_tension_sets_both_predictions_side_by_side(study):
    results = study("eccentric-tension")
    ours, printed = (results["models"][name] for name in ("plane_sections", "printed"))
    assert ours["specimens"]["label"] == printed["specimens"]["label"]
    assert len(ours["specimens"]["governing"]) == 10
    assert {each["name"] for each in ours["inputs"] if each["assumed"]} >= {"cover", "loss", "fa"}
    assert results["factors"]["prestressed"]["calibrated"]["beta_min"] == pytest.approx(3.2, abs=0.01)


def test_flexure_withholds_factors_from_methods_that_trend_with_the_layers(study):
    results = study("flexure")
    assert set(results["factors"]) == {"cfrp_debonding", "rpc"}
    assert set(results["withheld"]) == {"cfrp_transformed", "cfrp_ultimate"}
    assert all("layers" in reason for reason in results["withheld"].values())
    assert [results["models"][name]["n"] for name in ("cfrp_debonding", "rpc")] == [6, 8]
