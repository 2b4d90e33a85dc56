"""The search for the structure of the error, on tables whose truth is known."""

import tomllib
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from frpcal.calibration import search_structure
from frpcal.calibration.model_error import ErrorModel, Tests, calibrate, fitting, rank, vary
from frpcal.calibration.model_error.structure.search import search
from frpcal.core import InputError

AUTO = ErrorModel(structure="auto")
AUTO_ON_ALL = replace(AUTO, lower_tail=1)
MEMBER = {"d": 900.0, "rho": 0.5, "t": 0.0, "mode": "B"}
#: The bias and σ as functions of the inputs, and the keys that state them.
TRUTHS = {
    "two inputs": (
        lambda v: (-0.25 * np.log(v["d"] / 300) + 0.15 * np.log(v["rho"]), 0.1),
        {"covariate": ("ln(d)", "ln(rho)")},
    ),
    "a signed input": (lambda v: (0.1 * v["t"], 0.1), {"covariate": ("t",)}),
    "a straight line": (lambda v: (-0.0006 * v["d"], 0.1), {"covariate": ("d",)}),
    "growing scatter": (lambda v: (0, 0.12 * (v["d"] / 300) ** 0.6), {"scatter": ("ln(d)",)}),
    "two modes": (lambda v: (-0.15 * (v["mode"] == "B"), np.where(v["mode"] == "B", 0.2, 0.1)), {"by": "mode"}),
    "nothing": (lambda v: (0, 0.12), {}),
}


def table(truth, *, series=40, size=8, seed=0, scatter=lambda rng, series: rng.normal(size=len(series))):
    rng, n, series = np.random.default_rng(seed), series * size, np.repeat(np.arange(series), size)
    inputs = {"d": 10 ** rng.uniform(2, 3, n), "rho": 10 ** rng.uniform(-0.4, 0.4, n), "t": rng.normal(size=n)}
    inputs["mode"] = rng.choice(["A", "B"], n)
    bias, sigma = TRUTHS[truth][0](inputs)
    y = bias + rng.normal(0, 0.08, n)[series] + sigma * scatter(rng, series)
    return Tests(np.exp(y), np.ones(n), series, inputs=inputs)


@pytest.mark.parametrize("truth", TRUTHS)
def test_auto_finds_the_true_terms_and_the_true_lower_tail(truth):
    steps, (function, keys) = [], TRUTHS[truth]
    found = calibrate(table(truth), AUTO, progress=steps.append)
    assert (found.search.chosen.keys, found.search.plain.clearly_worse) == (keys, bool(keys))
    assert found.model == ErrorModel(found.model.likelihood, **keys, lower_tail=0.5)
    bias, sigma = function(MEMBER)
    drawn = found.log_theta_draws(-3.04, MEMBER)
    assert found.log_theta(-3.04, MEMBER)[0, 0] == pytest.approx(
        bias - 3.04 * np.hypot(sigma, 0.08), abs=3 * drawn.std()
    )
    assert "choosing" in steps[0]


def test_a_clean_table_keeps_the_plain_model_nine_times_in_ten():
    assert sum(bool(search(table("nothing", series=15, seed=seed), AUTO).chosen.keys) for seed in range(40)) <= 4


@pytest.mark.parametrize(
    "scatter",
    [
        lambda rng, series: rng.standard_t(3, len(series)) / 2,
        lambda rng, series: rng.normal(0, rng.lognormal(0, 0.6, 40)[series]),
    ],
)
def test_no_shape_is_chosen_that_would_mirror_the_strong_tests(scatter):
    found = calibrate(table("nothing", scatter=scatter), AUTO).model
    assert found.likelihood in ("lognormal", "weibull")
    assert not found.series_scatter


def test_a_brittle_tail_is_found_unless_the_shape_is_settled():
    tests = table("nothing", series=100, scatter=lambda rng, series: -rng.gumbel(size=len(series)))
    assert calibrate(tests, AUTO).model.likelihood == "weibull"
    assert calibrate(tests, replace(AUTO, settled=["likelihood"])).model.likelihood == "lognormal"
    assert calibrate(tests, AUTO, engine="exact").model.likelihood == "lognormal"


def test_stated_terms_are_kept_and_the_lines_give_the_chosen_model():
    tests, stated = table("two inputs"), ErrorModel("weibull", covariate="t", by="mode")
    found = search(tests, stated)
    assert found.chosen.model == replace(stated, covariate=["t", "ln(d)", "ln(rho)"])
    assert replace(stated, **tomllib.loads("\n".join(found.chosen.lines))) == found.chosen.model
    assert all(each.model.likelihood == "weibull" for each in found.candidates)


def test_a_plain_posterior_is_searched_as_auto_would_be():
    tests = table("two modes")
    plain, auto = calibrate(tests, ErrorModel(lower_tail=0.5)), calibrate(tests, AUTO)
    assert plain.search is None
    assert search_structure(plain).candidates == search_structure(auto).candidates
    assert vary(plain, model=AUTO).model == auto.model
    assert (auto.search.left_out, auto.search.groups, auto.search.inputs) == ("series", 40, ("d", "rho", "t", "mode"))


def test_scores_and_probabilities_against_fits_that_never_saw_the_series():
    tests = table("a signed input", series=12)
    found = search(tests, AUTO_ON_ALL)
    total, lower = 0, []
    for series in range(12):
        out = tests.series[1] == series
        fit = calibrate(tests.subset(~out), ErrorModel(covariate="t"))
        mu, sigma, tau = (fit.summary[name].mean for name in ("mu", "sigma", "tau"))
        slope, t, y = fit.slopes["t"], tests.inputs["t"][out], tests.log_theta[out]
        total += stats.multivariate_normal(
            mu + slope.per_unit.mean * (t - slope.centre), sigma**2 * np.eye(8) + tau**2
        ).logpdf(y)
        u = np.linspace(-5, 5, 101)
        lower += [
            stats.norm.cdf(np.interp(value, row, u)) for value, row in zip(y, fit.log_theta(u, {"t": t}), strict=True)
        ]
    assert found.chosen.score == pytest.approx(total, abs=0.5)
    assert found.lower_chosen == pytest.approx(lower, abs=0.01)


def test_the_plain_model_puts_too_many_of_a_weak_class_under_its_fractile():
    tests = table("two modes", series=100)
    found, is_b = search(tests, AUTO), tests.inputs["mode"] == "B"
    assert np.mean(found.lower_plain[is_b] < 0.05) > 0.09
    assert np.mean(found.lower_chosen[is_b] < 0.05) == pytest.approx(0.05, abs=0.025)


def test_the_ranking_chooses_again_without_each_fold(monkeypatch):
    """A posterior is given a term that no fold would choose, so it must score as the plain model does."""
    tests = table("nothing", series=6)
    first = tests.series[1] == 0
    auto = calibrate(tests, AUTO)
    auto = replace(vary(auto, model=ErrorModel(covariate="t")), search=auto.search)
    asked = []
    monkeypatch.setattr(fitting, "search", lambda *given: asked.append(given[2]) or search(*given))
    chosen, plain = (rank({"m": each}, tests.groups).models[0] for each in (auto, calibrate(tests)))
    assert chosen.elpd == pytest.approx(plain.elpd)
    assert sorted(int(tests.series[1][~rows][0]) for rows in asked) == list(range(6))
    spoilt = replace(tests, observed=tests.observed * np.exp(first * tests.inputs["t"]))
    assert search(spoilt, AUTO, ~first).candidates == search(tests, AUTO, ~first).candidates


def test_auto_ranks_above_the_plain_model_where_there_is_a_trend():
    tests = table("two inputs", series=20)
    auto, plain = rank({"plain": calibrate(tests), "auto": calibrate(tests, AUTO)}, tests.groups).models
    assert (auto.name, plain.distinguishable) == ("auto", True)


@pytest.mark.parametrize("layout", ["none", "two series", "laboratories", "censored"])
def test_any_layout_of_tests_shows_its_trend(layout):
    tests = table("a signed input")
    limit = np.quantile(tests.observed, 0.7)
    changes, left_out = {
        "none": ({"groups": None}, "specimen"),
        "two series": ({"groups": tests.series[1] % 2}, "specimen"),
        "laboratories": ({"laboratories": tests.series[1] // 4}, "laboratory"),
        "censored": ({"observed": np.minimum(tests.observed, limit), "censored": tests.observed > limit}, "series"),
    }[layout]
    found = search(replace(tests, **changes), AUTO)
    assert (found.chosen.keys, found.left_out) == ({"covariate": ("t",)}, left_out)


def test_a_refit_is_searched_on_what_it_leaves(bend, jsce_refit):
    found = search(bend, ErrorModel(refit=jsce_refit, structure="auto"))
    assert all(each.model.refit is jsce_refit and np.isfinite(each.score) for each in found.candidates)


@pytest.mark.parametrize("seed", range(16))
def test_any_small_or_odd_table_gives_a_model(seed):
    rng = np.random.default_rng(seed)
    tests = table("two inputs", series=int(rng.integers(3, 9)), size=int(rng.integers(1, 6)), seed=seed)
    n, d = len(tests), tests.inputs["d"]
    odd = {"same": 2.0, "blank": np.where(np.arange(n) == 0, np.nan, d), "twice": 2 * d, "id": tests.labels}
    tests = replace(tests, inputs={**tests.inputs, **odd}, censored=rng.random(n) < [0, 0, 0.3, 1][seed % 4])
    found = calibrate(tests if seed % 3 else replace(tests, groups=None), AUTO)
    assert np.isfinite([[each.score, each.gap_se] for each in found.search.candidates]).all()
    assert not {"same", "blank", "id"} & set(found.search.inputs)
    assert not {"d", "twice"} <= {each.input for each in found.predictive.regression.terms.covariates}
    assert 0 < found.theta_quantile(0.05) < found.theta_quantile(0.5)


def test_an_unknown_choice_is_refused():
    with pytest.raises(InputError, match="mean 'auto'"):
        ErrorModel(structure="Auto")
    with pytest.raises(InputError, match="cannot be settled"):
        ErrorModel(settled=["by"])
