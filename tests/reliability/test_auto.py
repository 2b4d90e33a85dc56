"""`auto` on problems with independent answers; see benchmarks/reliability_problems.py for their origin."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats
from scipy.special import ndtr

from frpcal.core import AnalysisError
from frpcal.reliability import Problem, analyse, distribution, parallel, series

N = distribution("normal", mean=0, std=1)
XY = {"x": N, "y": N}


def codes(result):
    return {each.code for each in result.caveats}


@pytest.mark.parametrize("given_as", ["formula", "numbers"])
def test_the_benchmark_problems(given, given_as):
    result = analyse(given.problem(given_as))
    assert result.pf == approx(given.pf, rel=0.08) and result.cov <= 0.02


def test_awkward_problems_hidden_in_functions(unseen):
    result = analyse(unseen.problem("arrays"), target_cov=0.03, seed=1)
    assert result.pf == approx(unseen.pf, rel=4 * result.cov) and result.cov <= 0.03


@pytest.mark.parametrize("name", ["four-branch", "correlated-lognormals"])
def test_the_interval_is_honest(known, name):
    problem, truth = known.CASES[name].problem("arrays"), known.CASES[name].pf
    intervals = np.array([analyse(problem, target_cov=0.08, seed=seed).pf_interval for seed in range(100)])
    # Of 100 honest 90 % intervals, 83 to 96 cover with a chance of 98 %.
    assert 83 <= ((intervals[:, 0] <= truth) & (truth <= intervals[:, 1])).sum() <= 96


def test_every_design_point_is_reported_and_form_is_called_out(known):
    result = analyse(known.CASES["four-branch"].problem())
    assert [each.beta for each in result.design_points] == approx([3, 3, 3.5, 3.5], abs=1e-4)
    assert result.form_beta == approx(3) and {"form_misleading", "several_design_points"} <= codes(result)
    assert not analyse(Problem(XY, "5 - x - y")).caveats


def test_without_a_design_point_there_is_no_alpha(known):
    result = analyse(known.CASES["pass-or-fail"].problem())
    assert (result.alpha, result.form_beta, codes(result)) == ({}, None, {"no_design_point"})


def test_the_scale_of_a_branch_changes_nothing():
    results = [analyse(Problem(XY, f"min({a} * (4 - x), {b} * (4.2 - y + x^2 / 9))")) for a, b in ((1, 1), (1e8, 1e-8))]
    assert results[0].pf == approx(results[1].pf, rel=1e-6)


def test_nested_systems_report_their_components():
    g = series({"yield": "3 - x", "bolts": parallel(first=lambda y: 2 - y, second="1.5 - z"), "never": "1 + x^2"})
    result = analyse(Problem(XY | {"z": N}, g))
    parts = [ndtr(-3), ndtr(-2) * ndtr(-1.5), 0]
    assert result.pf == approx(1 - (1 - parts[0]) * (1 - parts[1]), rel=0.08)
    assert [each.name for each in result.components] == ["yield", "bolts", "never"]
    assert [each.pf for each in result.components] == approx(parts, rel=0.08)
    assert result.components[0].beta == approx(3) and result.components[2].beta is None


@pytest.mark.parametrize(
    ("g", "pf"),
    [
        ("4 - x", ndtr(-4)),
        ("25 - x", ndtr(-25)),
        ("(x - 3) * (x + 4) * -1", ndtr(-3) + ndtr(-4)),
        ("abs(x - 1.2345) - 1e-6", ndtr(1.2345 + 1e-6) - ndtr(1.2345 - 1e-6)),
        ("where(x > 2, -1, 0)", ndtr(-2)),
        ("x - 1", ndtr(1)),
        ("sqrt(x + 9) - 2", ndtr(-5)),  # undefined only where it cannot matter
        (lambda x: -1.0 if 2 < x < 2.5 else 1.0, ndtr(2.5) - ndtr(2)),
    ],
)
def test_one_variable_is_exact(g, pf):
    result = analyse(Problem(XY, g))
    assert result.pf == approx(pf, rel=1e-6) and (result.method, result.cov) == ("exact", 0)


def test_beta_is_accurate_when_safety_is_the_rare_outcome():
    for g in ("x + y - 6 * sqrt(2)", "x - 6"):
        result = analyse(Problem(XY, g))
        assert result.beta == approx(-6, abs=0.015) and result.design_points[0].beta == approx(-6)
        assert result.pf_interval[0] <= result.pf <= result.pf_interval[1] < 1 and result.alpha["x"] > 0


def test_subset_simulation_takes_over_where_no_density_fits(known):
    g, pf = f"abs({known.terms('#^2', 5)} - 30) - 0.002", -np.diff(stats.chi2(5).sf([29.998, 30.002]))[0]
    result = analyse(Problem(known.standard(5), g), target_cov=0.1)
    assert result.method == "subset" and result.pf == approx(pf, rel=4 * result.cov)


def test_an_undefined_region_counts_by_its_probability():
    with pytest.raises(AnalysisError, match="probability of about") as caught:
        analyse(Problem(XY, "4.5 - x + 0 * sqrt(y + 4.8)"))
    assert caught.value.diagnostics["point"]["y"] < -4.8
    assert analyse(Problem(XY, "4.5 - x + 0 * sqrt(y + 8)")).beta == approx(4.5, abs=0.015)


def test_discrete_variables():
    result = analyse(Problem({"k": stats.poisson(2), "x": N}, "9 - k - x"), target_cov=0.03)
    k = np.arange(40)
    assert result.pf == approx(stats.poisson(2).pmf(k) @ ndtr(k - 9.0), rel=0.1)
