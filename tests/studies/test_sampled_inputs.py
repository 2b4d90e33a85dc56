"""θ follows the sampled value of each of its inputs, and each competing mode has its own θ.

The tables are large, so that the posterior is nearly the truth. Each β is held to a simulation of that truth which is
written out here, and shares nothing with the product.
"""

import tomllib

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from frpcal.calibration import DesignCheck, ErrorModel, Tests, calibrate, calibrate_code
from frpcal.calibration.model_error import Coefficient, Refit
from frpcal.capacity.families.frp_flexure import aci440_1r, crushing_moment, rupture_moment
from frpcal.core.formula import Formula
from frpcal.reliability import distribution
from frpcal.studies import run
from frpcal.studies.starters import STARTERS

SERIES, SIZE, TAU = 250, 8, 0.06
N = SERIES * SIZE
LOAD = {"dist": "lognormal", "median": 1, "log_std": 0.1}
COVER = {"dist": "lognormal", "median": 30, "log_std": 0.25}


def normal_scores(count, rng):
    return rng.permutation(stats.norm.ppf((np.arange(count) + 0.5) / count))


def table_of(mean, std, seed=0, **columns):
    """ln θ of tests whose errors have the true moments almost exactly."""
    rng = np.random.default_rng(seed)
    within = normal_scores(N, rng).reshape(SERIES, SIZE)
    within -= within.mean(axis=1, keepdims=True)
    between = normal_scores(SERIES, rng)[:, None]
    error = std * (within / within.std() * np.sqrt(1 - 1 / SIZE)).ravel()
    error += np.repeat(between * np.sqrt(TAU**2 + np.mean(std**2) / SIZE), SIZE)
    return pd.DataFrame({"lab": np.repeat(np.arange(SERIES), SIZE), "theta": np.exp(mean + error), **columns})


def study(tmp_path, table, model, **rest):
    table.drop(columns="theta").to_csv(tmp_path / "tests.csv", index=False)
    return {
        "data": {"file": str(tmp_path / "tests.csv"), "observed": "V", "group": "lab"},
        "models": {"m": model},
        **rest,
    }


def covers():
    return 30 * np.exp(np.random.default_rng(1).permutation(np.linspace(-1, 1, N)))


def beta_over_cover(mean, std, size, cover=None, weights=None):
    """β of size · θ − S, by quadrature over the cover."""
    u = np.linspace(-8, 8, 3201)
    cover, weights = (30 * np.exp(0.25 * u), stats.norm.pdf(u)) if cover is None else (np.array(cover), weights)
    given = stats.norm.cdf(-(np.log(size) + mean(cover)) / np.sqrt(std(cover) ** 2 + TAU**2 + 0.1**2))
    return -stats.norm.ppf(np.average(given, weights=weights))


TERMS = {
    "logarithm": ({"covariate": "ln(c)"}, lambda c: 0.5 * np.log(c / 30), lambda c: 0.08 + 0 * c),
    "line": ({"covariate": "c"}, lambda c: -0.012 * (c - 30), lambda c: 0.08 + 0 * c),
    "scatter": ({"scatter": "ln(c)"}, lambda c: 0 * c, lambda c: 0.1 * (c / 30)),
    "class": ({"by": "c > 38"}, lambda c: np.where(c > 38, -0.3, 0), lambda c: 0.08 + 0 * c),
}


@pytest.mark.parametrize("term", TERMS)
def test_theta_follows_a_random_input_that_g_does_not_use(tmp_path, term):
    keys, mean, std = TERMS[term]
    c = covers()
    table = table_of(mean(c), std(c), c=c).assign(V=lambda t: 10 * t["theta"], P=10.0)
    made = study(tmp_path, table, {"column": "P", **keys}, variables={"c": COVER, "S": LOAD})
    found = run(made | {"limit_state": {"g": "1.8 * theta - S"}})["reliability"]
    assert found["beta"] == pytest.approx(beta_over_cover(mean, std, 1.8), abs=0.06)
    assert found["beta"] < beta_over_cover(mean, std, 1.8, [30]) - 0.3


def test_theta_follows_a_discrete_input(tmp_path):
    keys, mean, std = TERMS["logarithm"]
    c = covers()
    table = table_of(mean(c), std(c), c=c).assign(V=lambda t: 10 * t["theta"], P=10.0)
    cover = {"dist": "table", "values": [15, 30, 45], "probabilities": [0.05, 0.75, 0.2]}
    made = study(tmp_path, table, {"column": "P", **keys}, variables={"c": cover, "S": LOAD})
    found = run(made | {"limit_state": {"g": "1.9 * theta - S"}})["reliability"]["beta"]
    assert found == pytest.approx(beta_over_cover(mean, std, 1.9, cover["values"], cover["probabilities"]), abs=0.05)


def test_a_trend_gives_the_same_answers_as_a_covariate_and_in_the_formula(tmp_path, monkeypatch):
    monkeypatch.setattr("frpcal.calibration.factors.uncertainty._OUTCOMES", 1)
    c = covers()
    table = table_of(0.5 * np.log(c / 30), 0.08, c=c).assign(V=lambda t: t["c"] ** 0.2 * t["theta"])
    rest = {
        "variables": {"c": COVER, "S": LOAD, "k": 1.0},
        "limit_state": {"g": "z * theta * prediction - S"},
        "design": {"size": "0.8 / phi", "factors": {"phi": 0.75}, "free": ["phi"], "target_beta": 3.5},
        "sensitivity": {"failure": False},
        "critical": {"k": {"g": "k * theta * prediction - S", "input": "k", "range": [0.5, 3], "beta": 3}},
    }
    term = run(study(tmp_path, table, {"formula": "c^0.2", "covariate": "ln(c)"}, **rest))
    written = run(study(tmp_path, table, {"formula": "c^0.2 * sqrt(c / 30)"}, **rest))
    one, other = (each["factors"]["m"]["calibrated"] for each in (term, written))
    assert one["values"] == pytest.approx(other["values"], rel=0.01)
    assert one["interval"]["phi"] == pytest.approx(other["interval"]["phi"], rel=0.015)
    for key in ("value", "lo", "hi"):
        assert term["critical"]["k"][key] == pytest.approx(written["critical"]["k"][key], rel=0.015)
    for name in ("theta", "c", "S"):
        expected = written["sensitivity"]["total"][name]["value"]
        assert term["sensitivity"]["total"][name]["value"] == pytest.approx(expected, abs=0.03)


def test_the_doubt_in_a_refit_or_a_slope_grows_with_the_sampled_input():
    """Twelve tests near c = 30 say little of the power of c. The reference mixes over the posterior's own points."""
    rng = np.random.default_rng(3)
    c = 30 * np.exp(rng.normal(0, 0.1, 12))
    tests = Tests(np.sqrt(c / 30) * np.exp(rng.normal(0, 0.08, 12)), np.ones(12), inputs={"c": c})
    for model in (
        ErrorModel(covariate="ln(c)"),
        ErrorModel(refit=Refit(Formula("a * (c / 30)^b"), {"a": Coefficient(1), "b": Coefficient(0.5)})),
    ):
        posterior = calibrate(tests, model, engine="pymc" if model.refit else "auto")
        u, levels = np.linspace(-5, 5, 41), np.linspace(-7, 7, 281)
        log_theta = posterior.log_theta(levels, {"c": 30 * np.exp(0.25 * u)})
        given = stats.norm.cdf(-(np.log(1.8) + log_theta) / 0.1) @ stats.norm.pdf(levels) * (levels[1] - levels[0])
        variables = {"c": distribution("lognormal", median=30, log_std=0.25)}
        variables["S"] = stats.lognorm(0.1)
        check = DesignCheck(g="z * theta - S", size="1.8 / phi", factors={"phi": 1}, variables=variables)
        found = calibrate_code(posterior, check, accept_trend=True).current.beta_mean
        assert found == pytest.approx(-stats.norm.ppf(np.average(given, weights=stats.norm.pdf(u))), abs=0.05)
        assert found < -stats.norm.ppf(given[20]) - 0.1


MODES = {
    "min": ("min(A, B)", "theta * prediction"),
    "where": ("where(A < B, A, B)", "theta * prediction"),
    "without the prediction": ("min(A, B)", "theta * min(A, B)"),
}


def two_modes():
    rng = np.random.default_rng(2)
    A, B = np.exp(rng.uniform(-0.7, 0.7, (2, N)))
    return table_of(np.log(np.where(A < B, 1.2, 0.9)), 0.08, A=A, B=B)


def strengths(A, B):
    return {name: {"dist": "lognormal", "median": median, "log_std": 0.06} for name, median in (("A", A), ("B", B))}


@pytest.mark.parametrize("kind", MODES)
def test_each_mode_has_its_own_theta_inside_the_min(tmp_path, kind):
    """Both modes are equally likely to fail, though A is by far the weaker as predicted."""
    formula, resistance = MODES[kind]
    table = two_modes().assign(V=lambda t: np.minimum(t["A"], t["B"]) * t["theta"])
    made = study(tmp_path, table, {"formula": formula, "by": "governing mode"})
    made |= {"variables": {**strengths(1.35, 1.8), "S": LOAD}, "limit_state": {"g": f"{resistance} - S"}}
    results = run(made | {"sensitivity": {}, "reliability": {}})
    shared, own = TAU**2 + 0.1**2, 0.08**2 + 0.06**2
    survives = stats.multivariate_normal(cov=shared + own * np.eye(2)).cdf([np.log(1.62)] * 2)
    assert results["reliability"]["beta"] == pytest.approx(stats.norm.ppf(survives), abs=0.04)
    assert set(results["reliability"]["alpha"]) == set(results["sensitivity"]["total"]) == {"theta", "A", "B", "S"}


def test_the_branches_of_a_max_take_turns_and_do_not_compete(tmp_path):
    table = two_modes().assign(V=lambda t: np.maximum(t["A"], t["B"]) * t["theta"])
    made = study(tmp_path, table, {"formula": "max(A, B)", "by": "governing mode"})
    made |= {"variables": {**strengths(1.5, 1.6), "S": LOAD}, "limit_state": {"g": "theta * prediction - S"}}
    A, B = np.exp(np.log([[1.5], [1.6]]) + 0.06 * np.random.default_rng(0).standard_normal((2, 200_000)))
    margin = np.log(np.where(A < B, 1.2 * B, 0.9 * A)) / np.sqrt(0.08**2 + TAU**2 + 0.1**2)
    assert run(made)["reliability"]["beta"] == pytest.approx(-stats.norm.ppf(stats.norm.cdf(-margin).mean()), abs=0.05)


def test_a_python_limit_state_gets_the_weakest_mode(tmp_path):
    table = two_modes().assign(V=lambda t: np.minimum(t["A"], t["B"]) * t["theta"])
    (tmp_path / "margin.py").write_text("def g(theta, prediction, S):\n    return theta * prediction - S\n")
    made = study(tmp_path, table, {"formula": "min(A, B)", "by": "governing mode"})
    made["variables"] = {**strengths(1.35, 1.8), "S": LOAD}
    written = run(made | {"limit_state": {"g": "theta * prediction - S"}})["reliability"]["beta"]
    called = run(made | {"limit_state": {"python": f"{tmp_path / 'margin.py'}:g"}}, allow_python=True)
    assert called["reliability"]["beta"] == pytest.approx(written, abs=0.03)


def test_the_flexure_starter_near_the_balanced_section(tmp_path):
    rng = np.random.default_rng(4)
    beams = {"b": 200.0, "d": rng.uniform(250, 350, N), "Af": 300 * np.exp(rng.uniform(-1, 1.2, N))}
    beams |= {"Ef": rng.uniform(45e3, 60e3, N), "ffu": rng.uniform(700, 1100, N), "fc": rng.uniform(25, 60, N)}
    predicted = aci440_1r(**beams)
    breaks = predicted == rupture_moment(**{name: beams[name] for name in ("d", "Af", "Ef", "ffu", "fc")})
    table = table_of(np.log(np.where(breaks, 0.95, 1.2)), 0.1, **beams).assign(V=lambda t: predicted * t["theta"])
    made = tomllib.loads(STARTERS["frp-flexure"].read_text(encoding="utf-8"))
    made["data"] = study(tmp_path, table, {})["data"]
    del made["models"]["aci440_1r"]["structure"]
    areas = [200, 240, 300, 400]
    made["situations"] |= {"fc_n": [30], "Af_n": areas, "share": [0.5]}
    made["design"]["free"] = []
    found = run(made)["factors"]["aci440_1r"]["current"]["betas"]

    count = 400_000

    def lognormal(mean, cov):
        return mean / np.hypot(1, cov) * np.exp(np.sqrt(np.log1p(cov**2)) * rng.standard_normal(count))

    for area, beta in zip(areas, found, strict=True):
        b, d, Af = rng.normal([[202], [297], [area]], [[202 * 0.04], [297 * 0.04], [area * 0.03]], (3, count))
        fc, Ef, ffu = lognormal(36, 0.12), lognormal(52_000, 0.08), lognormal(960, 0.1)
        own = np.exp(0.1 * rng.standard_normal((2, count)))
        modes = 0.95 * own[0] * rupture_moment(d, Af, Ef, ffu, fc), 1.2 * own[1] * crushing_moment(b, d, Af, Ef, fc)
        resistance = np.minimum(*modes) * np.exp(TAU * rng.standard_normal(count))
        balanced_area = 0.85 * (0.85 - 0.05 * 2 / 7) * 30 / 800 * 150 / 950 * 200 * 300
        phi = np.clip(0.3 + 0.25 * area / balanced_area, 0.55, 0.65)
        size = 1.4 / phi / aci440_1r(200, 300, area, 50_000, 800, 30)
        live = (size * resistance - rng.normal(0.525, 0.0525, count)) / 0.5
        scale = 0.25 * np.sqrt(6) / np.pi
        pf = stats.gumbel_r.sf(live, 1 - np.euler_gamma * scale, scale).mean()
        assert beta == pytest.approx(-stats.norm.ppf(pf), abs=0.05)
