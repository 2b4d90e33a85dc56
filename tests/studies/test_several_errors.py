"""Several model errors in one limit state, against simulation from their posteriors and against closed forms."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from frpcal.calibration import DesignCheck, Tests, calibrate, calibrate_code, critical_value
from frpcal.core import InputError
from frpcal.studies import check, run

LOAD = {"dist": "gumbel", "mean": 1.0, "cov": 0.2}
GUMBEL_SCALE = 0.2 * np.sqrt(6) / np.pi
S = stats.gumbel_r(1 - np.euler_gamma * GUMBEL_SCALE, GUMBEL_SCALE)
SUM = "z * (0.6 * theta.a + 0.4 * theta.b) - S"
RIVALS = {"twice": "2 * d", "worse": "d * (1 + 0.2 * sin(d))"}


def table(mean, sigma, series, seed, power=0.0):
    rng = np.random.default_rng(seed)
    d = rng.uniform(100, 300, 8 * series)
    error = mean + power * np.log(d / 200) + np.repeat(rng.normal(0, 0.08, series), 8) + rng.normal(0, sigma, len(d))
    return pd.DataFrame({"V": d * np.exp(error), "d": d, "lab": np.repeat(np.arange(series), 8)})


TABLES = {"a": table(0.1, 0.1, 20, seed=1), "b": table(0.0, 0.15, 6, seed=2)}


@pytest.fixture(scope="module")
def posteriors():
    return {name: calibrate(Tests(each["V"], each["d"], each["lab"])) for name, each in TABLES.items()}


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.setattr("frpcal.calibration.factors.uncertainty._OUTCOMES", 5)  # 30 would take most of the time

    def make(g, free=(), tables=TABLES, method="form", **sections):
        models = {}
        for name, each in tables.items():
            each.to_csv(tmp_path / f"{name}.csv", index=False)
            data = {"file": str(tmp_path / f"{name}.csv"), "observed": "V", "group": "lab"}
            models[name] = {"formula": "d", "data": data}
        return {
            "models": models,
            "variables": {"S": LOAD},
            "limit_state": {"g": g} if isinstance(g, str) else g,
            "design": {"size": "1.5 / phi", "factors": {"phi": 0.75}, "free": list(free), "target_beta": 3.0},
            "reliability": {"method": method},
        } | sections

    return make


def simulated_beta(posteriors, resistance):
    """Each θ is drawn by inverting its own fractiles, and the load is integrated out exactly."""
    rng, levels = np.random.default_rng(0), np.linspace(-6, 6, 241)
    a, b = (
        np.interp(rng.standard_normal(1_000_000), levels, each.log_theta(levels)[0]) for each in posteriors.values()
    )
    return stats.norm.isf(S.sf(resistance(np.exp(a), np.exp(b))).mean())


def codes(results):
    return {each["code"] for each in results["warnings"]}


def design(g, **more):
    return DesignCheck(g=g, size="1.5 / phi", factors={"phi": 0.75}, **{"variables": {"S": S}, "free": ["phi"]} | more)


@pytest.mark.parametrize(
    ("g", "resistance"),
    [
        (SUM, lambda a, b: 2 * (0.6 * a + 0.4 * b)),
        ("z * min(theta.a, 1.2 * theta.b) - S", lambda a, b: 2 * np.minimum(a, 1.2 * b)),
        ({"series": {"A": "z * theta.a - S", "B": "1.2 * z * theta.b - S"}}, lambda a, b: 2 * np.minimum(a, 1.2 * b)),
    ],
)
def test_a_sum_and_a_minimum_give_the_beta_of_a_simulation(study, posteriors, g, resistance):
    results = run(study(g, method="auto"))
    assert list(results["factors"]) == ["combined"]
    assert results["factors"]["combined"]["current"]["beta_mean"] == pytest.approx(
        simulated_beta(posteriors, resistance), abs=0.03
    )
    assert results["reliability"]["errors"] == {"theta.a": "a", "theta.b": "b"}
    assert codes(results) & {"independent_errors", "errors_share_tests", "one_theta_several_modes"} == {
        "independent_errors"
    }


def test_every_analysis_covers_each_error_and_the_report_leads_with_the_combined_factor(study, tmp_path):
    question = {"g": "theta.a * prediction.a + theta.b * prediction.b - 300 * S", "input": "d", "range": [100, 900]}
    results = run(study(SUM, free=["phi"], critical={"d": question | {"beta": 3}}, sensitivity={"failure": False}))
    found = results["factors"]["combined"]
    assert {row["theta"] for row in found["robustness"]} == {"theta.a", "theta.b", None}
    assert {row["theta"] for row in found["more_tests"]} == {"theta.a", "theta.b"}
    assert found["most_worth_testing"] == "b"  # it has 6 series, against 20
    assert set(results["sensitivity"]["total"]) == {"theta.a", "theta.b", "S"}
    assert results["critical"]["d"]["lo"] < results["critical"]["d"]["value"] < 1.05 * results["critical"]["d"]["hi"]
    page = results.save(tmp_path / "out").read_text(encoding="utf-8")
    assert "With the errors of “a” and “b”, the target β of 3 needs" in page
    assert "taken as independent of each other" in page
    assert "most worth extending is that of “b”" in page


def test_a_plain_theta_beside_a_named_one_is_each_models_in_turn(study):
    in_turn = run(study("z * (0.6 * theta + 0.4 * theta.b) - S"))["factors"]
    assert in_turn["a"]["current"]["betas"] == pytest.approx(run(study(SUM))["factors"]["combined"]["current"]["betas"])
    assert in_turn["b"]["current"]["betas"] == pytest.approx(
        run(study("z * theta - S"))["factors"]["b"]["current"]["betas"]
    )


@pytest.mark.parametrize(
    ("g", "words"),
    [
        ("z * theta.a - theta.b * S", "g falls as theta.b rises"),
        ("z * theta.c - S", "there is no model 'c'"),
        ("z * theta.a * prediction.b - S", "the prediction of b needs d"),
    ],
)
def test_a_fault_with_one_error_is_refused(study, g, words):
    with pytest.raises(InputError, match=words):
        check(study(g))


def test_the_safeguards_hold_for_the_second_error(study):
    assert "same tests" in check(study(SUM, tables={"a": TABLES["a"], "b": TABLES["a"]}))
    small = TABLES | {"b": TABLES["b"][TABLES["b"]["d"] < 200]}
    assert "extrapolated to d = 280" in check(study(SUM, tables=small, situations={"d": [280]}))
    assert "without theta.b" in check(study("z * (theta.a + prediction.b / 200) / 2 - S", situations={"d": [200]}))
    results = run(study(SUM, free=["phi"], tables=TABLES | {"b": table(0, 0.05, 8, seed=2, power=-0.9)}))
    assert results["factors"] == {}
    assert "rests on “b”, and its error trends with d" in results["withheld"]["combined"]


def test_in_python_the_draws_of_two_posteriors_are_independent(posteriors):
    """With one posterior given twice, a product has √2 times the spread in ln x of one alone, and not twice."""
    search = {"input": "x", "range": (0.2, 5), "probability": 0.5, "method": "form"}
    one = critical_value(posteriors["a"], "theta * x - 1", **search)
    two = critical_value(dict.fromkeys("ab", posteriors["a"]), "theta.a * theta.b * x - 1", **search)
    assert two.value == pytest.approx(one.value**2, rel=1e-3)
    assert np.log(two.hi / two.lo) == pytest.approx(np.sqrt(2) * np.log(one.hi / one.lo), rel=0.15)


def test_in_python_a_mapping_gives_the_factor_that_a_simulation_confirms(posteriors):
    found = calibrate_code(posteriors, design(SUM), target_beta=3, more_tests=False)
    z = 1.5 / found.calibrated.values["phi"]
    assert simulated_beta(posteriors, lambda a, b: z * (0.6 * a + 0.4 * b)) == pytest.approx(3, abs=0.03)
    with pytest.raises(InputError, match=r"does not use theta\.b"):
        calibrate_code(posteriors, design("z * theta.a - S"), target_beta=3)
    with pytest.raises(InputError, match=r"unknown name 'theta\.b'"):
        calibrate_code({"a": posteriors["a"]}, design(SUM), target_beta=3)


def test_one_error_from_few_sources_gives_both_answers(posteriors):
    few = TABLES["b"][:16]
    both = posteriors | {"b": calibrate(Tests(few["V"], few["d"], few["lab"]))}
    sources = calibrate_code(both, design(SUM, free=()), method="form").sources
    assert (sources.scope, sources.series) == ("any", 2)
    assert sources.any_source.beta_mean < sources.tested_source.beta_mean


def test_a_sample_of_many_situations_moves_the_factor_as_they_all_would(posteriors, monkeypatch):
    many = design("z * (w * theta.a + (1 - w) * theta.b) - S", situations={"w": np.linspace(0.1, 0.9, 101)})

    def others():
        found = calibrate_code(posteriors, many, target_beta=3, method="form", more_tests=False)
        return [found.interval["phi"].lo, *(row.values["phi"] for row in found.robustness)]

    sampled = others()
    monkeypatch.setattr("frpcal.calibration.factors.search.sample._MOST_IN_FULL", 200)
    assert sampled == pytest.approx(others(), abs=0.005)


def test_economy_is_the_same_for_a_multiple_of_an_equation_and_lower_for_a_worse_one(study):
    made = study("z * theta - S", free=["phi"], tables={"a": TABLES["a"]})
    made["models"] |= {name: made["models"]["a"] | {"formula": formula} for name, formula in RIVALS.items()}
    results = run(made)
    phi = {name: each["calibrated"]["values"]["phi"] for name, each in results["factors"].items()}
    economy = {name: each["economy"] for name, each in results["factors"].items()}
    assert economy["a"] == pytest.approx(np.mean(phi["a"] * TABLES["a"]["d"] / TABLES["a"]["V"]))
    assert (phi["twice"], economy["twice"]) == pytest.approx((phi["a"] / 2, economy["a"]), rel=0.002)
    assert economy["worse"] < 0.95 * economy["a"]
    assert "“a” and “twice” waste least" in " ".join(repr(results).split())


def test_economy_with_two_errors_is_over_every_pair_of_their_tests(posteriors):
    def found(free):
        arguments = {"g": SUM, "size": "gamma_M * (0.3 + gamma_Q)", "factors": {"gamma_M": 1.3, "gamma_Q": 1.2}}
        check = DesignCheck(**arguments, variables={"S": S}, free=[free])
        return calibrate_code(posteriors, check, target_beta=3, method="form", more_tests=False)

    a, b = ((each["V"] / each["d"]).to_numpy() for each in TABLES.values())
    by_resistance = found("gamma_M")
    expected = np.mean(1 / np.add.outer(0.6 * a, 0.4 * b)) / by_resistance.calibrated.values["gamma_M"]
    assert by_resistance.economy == pytest.approx(expected, rel=0.002)
    assert found("gamma_Q").economy is None


def test_the_interval_of_a_critical_value_is_the_same_in_the_governing_situations_as_in_all(posteriors, monkeypatch):
    def interval():
        found = critical_value(
            posteriors,
            "k * (part * theta.a + (1 - part) * theta.b) - 1",
            input="k",
            range=(1, 3),
            beta=3,
            situations={"part": np.linspace(0, 1, 21)},
            method="form",
        )
        return found.lo, found.hi

    in_governing = interval()
    monkeypatch.setattr("frpcal.calibration.critical.sweep._MOST_IN_FULL", 21)
    assert in_governing == pytest.approx(interval(), rel=1e-3)


@pytest.mark.parametrize(
    ("nominal", "resistance", "member"),
    [
        ("f", "theta.a * f", lambda theta: theta),
        ("min(f, 15)", "theta.a * f", lambda theta: 2 * theta),
        ("f + 30", "theta.a * f + 30", lambda theta: (theta + 1) / 2),
    ],
    ids=["whole", "capped", "part of a sum"],
)
def test_economy_is_that_of_the_member_as_the_code_counts_it(study, nominal, resistance, member):
    given = study(f"z * ({resistance}) / nominal - S", free=["phi"], tables={"a": TABLES["a"]})
    given["variables"]["f"] = {"dist": "lognormal", "nominal": 30, "bias": 1.01, "cov": 0.14}
    given["design"]["nominal"] = nominal
    found = run(given)["factors"]["combined"]
    tested = member(TABLES["a"]["V"] / TABLES["a"]["d"])
    assert found["economy"] == pytest.approx(np.mean(found["calibrated"]["values"]["phi"] / tested), rel=0.002)
