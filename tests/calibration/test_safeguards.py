"""Well-meant input that would give an unsafe factor or critical value is caught, in Python and in a study."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from frpcal.calibration import DesignCheck, ErrorModel, Tests, calibrate, calibrate_code, critical_value
from frpcal.core import InputError
from frpcal.reliability import distribution, series
from frpcal.studies import check, run

QUICK = {"method": "form", "more_tests": False}
LOAD = {"dist": "gumbel", "mean": 1.0, "cov": 0.2}
S = distribution("gumbel", mean=1.0, cov=0.2)


def simulated(count=12, size=7, sigma=0.1, tau=0.05, power=0.0, seed=0):
    """ln θ is normal within and between `count` series, and θ goes as d to the `power`."""
    rng = np.random.default_rng(seed)
    d = rng.uniform(100, 300, count * size).round()
    y = power * np.log(d / 200) + np.repeat(rng.normal(0, tau, count), size) + rng.normal(0, sigma, len(d))
    return pd.DataFrame({"test": np.exp(y), "one": 1.0, "d": d, "lab": np.repeat(np.arange(count), size).astype(str)})


def fitted(table, grouped=True, **model):
    tests = Tests(table["test"], table["one"], table["lab"] if grouped else None, inputs={"d": table["d"]})
    return calibrate(tests, ErrorModel(**model))


def design(g="z * theta - S", free=("phi",), **more):
    arguments = {"size": "1.5 / phi", "factors": {"phi": 0.75}, "variables": {"S": S}, "target_beta": 3.5}
    return DesignCheck(g=g, free=free, **arguments | more)


def caveat(found, code):
    return next((each for each in found.caveats if each.code == code), None)


def words(results):
    return " ".join(repr(results).split())


@pytest.fixture(scope="module")
def posterior():
    return fitted(simulated())


@pytest.fixture
def study(tmp_path):
    """A study of a table. With a `g`, it has the same design check as `design`."""

    def make(table=None, g=None, **sections):
        (simulated() if table is None else table).to_csv(tmp_path / "tests.csv", index=False)
        made = {
            "data": {"file": str(tmp_path / "tests.csv"), "observed": "test", "group": "lab", "trends": ["d"]},
            "models": {"m": {"column": "one"}},
            "variables": {"S": LOAD},
        }
        if g:
            made["design"] = {"size": "1.5 / phi", "factors": {"phi": 0.75}, "free": ["phi"], "target_beta": 3.5}
            made |= {"limit_state": {"g": g} if isinstance(g, str) else g, "reliability": {"method": "form"}}
        return made | sections

    return make


WRONG_WAY = [
    ("z - theta * S", "g falls as theta rises"),
    ("z / theta - S", "g falls as theta rises"),
    ("S - z * theta", "g falls as theta rises"),
    ("z * min(theta, 1 / theta) - S", "falls as theta rises"),
    ("z * (1 - (theta - 1.1)^2) - S", "g falls as theta rises"),
    ("z * theta^k - S", "falls as theta rises, first in situation 2"),
    ("theta * (z - S)", "theta multiplies the whole of g"),
    ("4 * theta / z - S", "g falls as z rises"),
    ("theta * z^k - S", "g falls as z rises, first in situation 2"),
]


@pytest.mark.parametrize(("g", "message"), WRONG_WAY)
def test_a_limit_state_must_rise_with_theta_and_with_the_size(posterior, study, g, message):
    situations = {"k": [1, -1]}
    with pytest.raises(InputError, match=message):
        calibrate_code(posterior, design(g, situations=situations))
    with pytest.raises(InputError, match=message):
        check(study(g=g, situations=situations))


def test_so_must_a_function_and_each_part_of_a_system(posterior, study):
    with pytest.raises(InputError, match="g falls as theta rises"):
        calibrate_code(posterior, design(lambda z, theta, S: z - float(theta) * S))
    parts = {"good": "z * theta - S", "bad": "2 * z - theta * S"}
    with pytest.raises(InputError, match="the part bad of g falls"):
        calibrate_code(posterior, design(series(parts)))
    with pytest.raises(InputError, match="the part bad of g falls"):
        check(study(g={"series": parts}))


def test_so_must_that_of_a_critical_value_or_a_problem(posterior, study):
    question = {"g": "x * theta^(5 - x) - 2", "input": "x", "range": [1, 10], "beta": 2}
    with pytest.raises(InputError, match="falls as theta rises"):
        critical_value(posterior, **question)
    wrong = {"g": "3 - theta * S"}
    for sections in ({"critical": {"x": question}}, {"problems": {"p": wrong}}, {"limit_state": wrong}):
        with pytest.raises(InputError, match="falls as theta rises"):
            check(study(**sections))


def test_a_resistance_that_can_be_negative_or_is_capped_is_not_refused(posterior, study):
    found = critical_value(posterior, "theta * (x - 2) - 1", input="x", range=(0, 10), probability=0.95)
    assert found.value == pytest.approx(2 + 1 / posterior.theta_quantile(0.05), rel=1e-3)
    wide = {"S": LOAD, "R": {"dist": "normal", "mean": 1, "cov": 0.8}}
    assert "is valid" in check(study(g="z * min(theta, 1.1) * R - S", variables=wide))
    assert "is valid" in check(study(sensitivity={"also": {"ratio": {"output": "S / theta"}}}))


@pytest.mark.parametrize("unit", [4.45, 150, 1 / 4.45])
def test_a_resistance_in_another_unit_than_the_load_is_warned_of(posterior, study, unit):
    g = f"z * theta * {unit} - S"
    found = calibrate_code(posterior, design(g, free=()), **QUICK)
    assert found.caveats[0].code == "resistance_units"
    ratio = float(found.caveats[0].message.split()[6])
    assert ratio == pytest.approx(2 * unit / S.quantile(0.5), rel=0.06)
    assert "units probably differ" in check(study(g=g))


def test_the_headline_disowns_a_factor_from_mixed_units(study):
    assert "Do not use this: the resistance and the load" in words(run(study(g="z * theta * 25.4 - S")))


@pytest.mark.parametrize("g", ["z * theta - S", "3 + z * theta - S", "1000 * (z * theta - S)"])
def test_an_ordinary_check_has_no_warning_on_units(posterior, g):
    assert not caveat(calibrate_code(posterior, design(g, free=()), **QUICK), "resistance_units")


def test_an_input_beyond_the_tests_is_an_extrapolation_although_g_ignores_it(study):
    table = simulated(sigma=0.05, power=-0.2)
    posterior = fitted(table)

    def warning(**where):
        return caveat(calibrate_code(posterior, design(free=(), **where), **QUICK, accept_trend=True), "extrapolation")

    deep = warning(situations={"d": [200, 1500]})
    assert "d = 1500" in deep.message
    assert deep.risk == pytest.approx(1 - (1500 / 200) ** -0.2, abs=0.1)
    assert warning(variables={"S": S, "d": distribution("normal", mean=1500, std=5)}).risk == deep.risk
    assert warning(situations={"d": [20]}).risk <= 0.05  # θ rises that way
    assert warning(situations={"d": [150, 250]}) is None
    made = study(table, g="z * theta - S", situations={"d": [1500]})
    del made["data"]["trends"]  # d is then merely one of the table's other columns
    results = run(made)
    assert "This is an extrapolation to d = 1500 (tested" in words(results)
    assert results["factors"]["m"]["extrapolated"][0]["tested"] == [table["d"].min(), table["d"].max()]


@pytest.mark.parametrize("changes", [{}, {"tested": (1, 1.01)}, {"range": (5, 10)}])
def test_a_critical_value_names_other_inputs_beyond_the_tests(posterior, changes):
    question = {"input": "x", "range": (0.5, 10), "beta": 2, "variables": {"d": 1500}}
    assert (
        "d = 1500" in caveat(critical_value(posterior, "theta * x - 1", **question | changes), "extrapolation").message
    )


def test_a_column_named_like_a_factor_is_not_that_factor(study):
    made = study(simulated().rename(columns={"d": "phi"}), g="z * theta - S")
    made["data"]["trends"] = ["phi"]
    assert "extrapolation" not in {each["code"] for each in run(made)["warnings"]}


@pytest.mark.parametrize(
    ("g", "warns"),
    [
        ({"series": {"A": "z * theta - S", "B": "1.05 * z * theta - S"}}, True),
        ("z * theta * min(a, b) - S", True),
        ("min(z * theta * a, z * theta * b) - S", True),
        ("z * theta * min(a, 1) - S", False),
        ("z * theta - max(S, a)", False),
    ],
)
def test_one_theta_on_several_modes_is_warned_of(study, g, warns):
    models = {"m": {"column": "one", "where": "d < 200"}, "other": {"column": "one", "where": "d >= 200"}}
    assert ("theta.NAME" in check(study(g=g, models=models, variables={"S": LOAD, "a": 1, "b": 1.1}))) == warns


def test_rivals_on_the_same_tests_are_not_other_modes(posterior, study):
    models = {"m": {"column": "one"}, "fewer": {"column": "one", "where": "d < 280"}}
    assert "theta.NAME" not in check(study(g="z * theta * min(S, 1.5 * S) - 1", models=models))
    system = design(series(A="z * theta - S", B="1.05 * z * theta - S"), free=())
    assert "the modes A, B" in caveat(calibrate_code(posterior, system, **QUICK), "one_theta_several_modes").message


def test_a_probability_of_failure_is_given_as_pf():
    question = {"g": "R - Q - m", "input": "m", "range": [1, 30]}
    variables = {"R": {"dist": "normal", "mean": 10, "std": 1}, "Q": {"dist": "normal", "mean": 0, "std": 1}}
    in_python = {"variables": {"R": stats.norm(10), "Q": stats.norm(0)}, "method": "form", **question}
    expected = 10 - np.sqrt(2) * stats.norm.isf(1e-4)
    assert critical_value(None, pf=1e-4, **in_python).value == pytest.approx(expected, abs=1e-3)
    results = run({"variables": variables, "critical": {"m": question | {"pf": 1e-4}}})
    assert results["critical"]["m"]["value"] == pytest.approx(expected, abs=0.02)
    assert results["warnings"] == []
    for slip in ({"probability": 1e-4}, {"pf": 0.95}):
        assert critical_value(None, **slip, **in_python).caveats[0].code == "failure_is_likely"
        made = {"variables": variables, "critical": {"m": question | slip}}
        assert "usually fails" in check(made)
        assert "Do not use this" in words(run(made))
    with pytest.raises(InputError, match="two targets"):
        critical_value(None, pf=1e-4, beta=3, **in_python)


def test_each_rival_is_judged_by_its_own_tests(study):
    models = {"m": {"column": "one"}, "shallow": {"column": "one", "where": "d < 180"}}
    question = {"g": "theta * d - 200", "input": "d", "range": [50, 900], "probability": 0.9, "compare": ["shallow"]}
    found = run(study(models=models, critical={"d": question}))["critical"]["d"]
    assert 180 < found["compare"]["shallow"]["value"] < 300
    assert (found["extrapolated"], found["compare"]["shallow"]["extrapolated"]) == (False, True)


@pytest.mark.parametrize(("code", "name", "free"), [("asce7", "phi", ["phi"]), ("en1990", "gamma_M", [])])
def test_a_presets_placeholder_is_never_called_todays(posterior, study, tmp_path, code, name, free):
    made = study(design={"code": code, "free": free}, reliability={"method": "form"}, variables={})
    results = run(made)
    assert results["design"]["placeholders"] == [name]
    assert "The study gives no value for" in words(results)
    page = results.save(tmp_path / "out").read_text(encoding="utf-8").lower().replace("&#39;", "'")
    for text in (page, check(made)):
        assert "today" not in text.replace("no β for today's rule", "").replace("today's practice", "")
    made["design"]["factors"] = {name: results["factors"]["m"]["current"]["values"][name]}
    assert "today's" in check(made | {"design": made["design"] | {"free": []}})
    for factors, expected in ((None, (name,)), ({name: 1.0}, ())):
        preset = DesignCheck.from_code(code, free=(), factors=factors)
        assert calibrate_code(posterior, preset, **QUICK).placeholders == expected


def row(found, change):
    return next(each for each in found.robustness if each.change.startswith(change))


def test_a_likelihood_that_the_tests_reject_is_scored_and_is_not_reasonable():
    table = simulated(count=1, size=300, sigma=0.2)
    found = calibrate_code(fitted(table, grouped=False), design(), **QUICK)
    y = np.log(table["test"])
    by_scipy = [family.logpdf(y, *family.fit(y)).sum() for family in (stats.gumbel_l, stats.norm)]
    assert row(found, "Weibull").score == pytest.approx(by_scipy[0] - by_scipy[1], abs=0.5)
    assert not row(found, "Weibull").reasonable
    assert not any("Student" in each.change for each in found.robustness)
    assert row(found, "Weibull").values["phi"] < 0.8 * found.interval["phi"].lo
    assert not caveat(found, "rests_on_assumptions")


def test_clean_tables_seldom_rest_on_assumptions():
    """The rate is about one in twelve. Three or more of these eight would happen one time in forty."""
    results = [calibrate_code(fitted(simulated(seed=seed)), design(), **QUICK) for seed in range(8)]
    assert sum(bool(caveat(each, "rests_on_assumptions")) for each in results) < 3


@pytest.mark.parametrize(("size", "name"), [("1.5 / phi", "phi"), ("1.5 * gamma", "gamma")])
def test_a_factor_rests_on_the_likelihood_when_the_tests_are_weibull(size, name):
    table = simulated()
    table["test"] = np.random.default_rng(0).weibull(9, len(table))
    found = calibrate_code(fitted(table), design(size=size, factors={name: 1.0}, free=[name]), **QUICK)
    warning = caveat(found, "rests_on_assumptions")
    assert "Weibull" in warning.message
    ratio = row(found, "Weibull").values[name] / found.calibrated.values[name]
    assert warning.risk == pytest.approx(1 - min(ratio, 1 / ratio))


@pytest.mark.parametrize(
    ("count", "arguments", "scope"), [(2, {}, "any"), (1, {"tau": 0}, "tested"), (1, {"grouped": False}, "independent")]
)
def test_few_sources_give_both_answers(count, arguments, scope):
    """With θ the only variable, each answer is a fractile of a posterior that is fitted by itself."""
    table = simulated(count, size=10)
    posterior = fitted(table, **arguments)
    factors = calibrate_code(posterior, design("z * theta - 1.5", variables=None, target_beta=2), **QUICK).sources
    values = critical_value(posterior, "theta * x - 1", input="x", range=(0.5, 20), beta=2).sources
    assert (factors.scope, factors.series, values.scope) == (scope, count, scope)
    for key, model in (("any_source", {"tau_prior": True}), ("tested_source", {"tau": 0})):
        fractile = fitted(table, **model).theta_quantile(stats.norm.cdf(-2))
        assert getattr(factors, key).values["phi"] == pytest.approx(fractile, rel=1e-3)
        assert getattr(values, key).value == pytest.approx(1 / fractile, rel=1e-3)


def test_many_sources_give_one_answer(posterior):
    assert calibrate_code(posterior, design(free=()), **QUICK).sources is None


def test_the_opening_labels_both_answers(study):
    def opening(made):
        results = run(made)
        sources = results["factors"]["m"]["sources"]
        return words(results), *(f"φ = {sources[key]['values']['phi']:.2f}" for key in ("any_source", "tested_source"))

    made = study(simulated(2), g="z * theta - S")
    text, any_source, tested = opening(made)
    assert f"needs {any_source} for any source. For the tested source only, it needs {tested}." in text
    assert "come from 2 series" in text
    assert "more series of 7 tests" in text
    text, any_source, tested = opening(made | {"calibration": {"tau": 0}})
    assert f"needs {tested} for the tested source only. For any source, it needs {any_source}." in text
    del made["data"]["group"]
    text, any_source, _ = opening(made)
    assert f"If all the tests came from one source, it would need {any_source}." in text


def test_weak_slips_lower_the_factor_of_auto_and_are_named():
    table = simulated(count=20)
    sound = calibrate_code(fitted(table, structure="auto"), design(), **QUICK)
    table.loc[[10, 75], "test"] *= 0.3
    posterior = fitted(table, structure="auto")
    assert posterior.model.likelihood == "weibull"
    found = calibrate_code(posterior, design(), **QUICK)
    assert caveat(found, "outlier").message.startswith("2 tests")
    assert found.calibrated.values["phi"] < sound.interval["phi"].lo
