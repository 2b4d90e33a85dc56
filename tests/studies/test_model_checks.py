"""The checks on a model's error as a study meets them: the table's other columns, modes, rows and the opening."""

import runpy
from dataclasses import fields
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from frpcal.capacity import MODELS
from frpcal.core.formula import Formula
from frpcal.studies import fit, run
from frpcal.studies.planning.predictors.governing import governing_modes
from frpcal.studies.sections.model_error import stage

FORMULA = "0.17 * sqrt(fc) * b * d / 1000"
BENCHMARK = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "false_alarms.py"))


@pytest.fixture
def beams():
    """72 sound tests in 9 series."""
    rng = np.random.default_rng(1)
    table = pd.DataFrame({"lab": np.repeat(list("ABCDEFGHI"), 8), "name": [f"B{i}" for i in range(72)]})
    table = table.assign(
        b=rng.integers(150, 400, 72), d=rng.integers(150, 900, 72), fc=rng.uniform(25, 60, 72).round(1)
    )
    table["code"] = (0.17 * np.sqrt(table.fc) * table.b * table.d / 1000).round(2)
    log_theta = np.repeat(rng.normal(0.1, 0.06, 9), 8) + rng.normal(0, 0.08, 72)
    return table.assign(V=(table.code * np.exp(log_theta)).round(2))


@pytest.fixture
def study(tmp_path):
    def results(table, models, data=None, **more):
        table.to_csv(tmp_path / "beams.csv", index=False)
        data = {"file": str(tmp_path / "beams.csv"), "observed": "V", "group": "lab", "label": "name", **(data or {})}
        return run({"format": 1, "data": {k: v for k, v in data.items() if v}, "models": models, **more})

    return results


def messages(results):
    return {each["code"]: each["message"] for each in results["warnings"]}


def text(results):
    return " ".join(str(results).split())


def test_a_column_of_predictions_is_checked_against_the_other_columns_but_keeps_its_factor(beams, study, tmp_path):
    beams["V"] *= (beams.d / 400) ** -0.5
    results = study(beams, {"m": {"column": "code"}}, design={"code": "asce7"}, reliability={"method": "form"})
    checks = results["models"]["m"]["checks"]
    assert checks["other_columns"]["checked"] == ["b", "d", "fc"]
    trend = checks["trends"][0]
    assert (trend["input"], trend["share"] > 0.5, trend["dominant"]) == ("d", True, False)
    assert trend["mend"]["exponent"] == pytest.approx(-0.5, abs=0.05)
    assert "unsafe at high d" in messages(results)["residual_trend"]
    assert "m" in results["factors"]
    results.save(tmp_path / "out")
    assert "other columns: b, d and fc" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("model", [{"column": "code"}, {"formula": FORMULA}])
def test_columns_that_would_mislead_are_left_out_whatever_their_names(beams, study, model):
    rng = np.random.default_rng(2)
    rho = rng.uniform(0.5, 2, 72).round(2)
    rival = 0.2 * beams.fc ** (1 / 3) * beams.b * beams.d**0.75 * rho ** (1 / 3) / 100
    misleading = {
        "c1": beams.V / beams.code,
        "c2": rival / beams.V,
        "c3": beams.V * 0.2248,
        "c4": 1000 * beams.V / (beams.b * beams.d),
        "c5": beams.V / (beams.b * beams.d * np.sqrt(beams.fc)) * 1e4,
        "c6": 100 * (beams.code - beams.V) / beams.V,
        "c7": beams.V - beams.code,
        "c8": np.arange(72) + 101,
        "c9": np.repeat(rng.integers(1991, 2024, 9), 8),
        "c10": 0.02 * beams.V * np.exp(rng.normal(0, 0.05, 72)),
        "Deflection at peak": np.sqrt(beams.V),
        "SpecimenID": rng.integers(1000, 9999, 72),
    }
    table = beams.assign(rho=rho, **{name: np.round(values, 3) for name, values in misleading.items()})
    results = study(table, {"m": model})
    checked = results["models"]["m"]["checks"]["other_columns"]["checked"]
    assert set(checked) - {"code"} == ({"b", "d", "fc", "rho"} if "column" in model else {"rho"})
    assert messages(results) == {}


def test_an_input_that_the_equation_forgot_is_not_taken_for_an_outcome(beams, study):
    results = study(beams, {"m": {"formula": "0.17 * sqrt(fc) * 250 * d / 1000"}})
    trend = results["models"]["m"]["checks"]["trends"][0]
    assert (trend["input"], trend["mend"]["exponent"]) == ("b", pytest.approx(1, abs=0.11))


def test_many_other_columns_add_little_to_the_results(beams, study):
    noise = pd.DataFrame(np.random.default_rng(0).uniform(1, 2, (72, 120)), columns=[f"x{i}" for i in range(120)])
    checks = study(pd.concat([beams, noise], axis=1), {"m": {"formula": FORMULA}})["models"]["m"]["checks"]
    assert (len(checks["other_columns"]["checked"]), len(checks["trends"]), len(checks["scatter"])) == (100, 13, 3)
    assert checks["other_columns"]["values"] == {}


@pytest.mark.parametrize("trends", [["fibre"], None])
def test_a_text_column_is_compared_by_class_whether_or_not_it_is_named(beams, study, trends):
    beams["fibre"] = ["glass", "carbon", "carbon", ""] * 18
    beams["V"] *= np.where(beams.fibre == "glass", 0.8, 1)
    results = study(beams, {"m": {"formula": FORMULA}}, {"trends": trends})
    assert 'lower where fibre is "glass" (18 tests) than where fibre is "carbon"' in messages(results)["weaker_class"]


@pytest.mark.parametrize(
    ("formula", "modes"),
    [
        ("2 * min(a, b)", ["a", "b", "b"]),
        ("a / max(a, b)", ["b", "a", "a"]),
        ("min(a, 9) * b", None),
        ("where(a > 2, a, 2 * b)", ["the case not (a > 2)", "the case a > 2", "the case a > 2"]),
        ("where(a > 2, k, b)", ["b", "k; a / 4 in k", "k; the limit 1 in k"]),
        ("k * k", ["a / 4 in k", "a / 4 in k", "the limit 1 in k"]),
        ("min(k, b / 3)", ["k", "b / 3", "b / 3"]),
        ("where(a > 2, a, min(c, 7))", ["the case not (a > 2)", "the case a > 2", "the case a > 2"]),
    ],
)
def test_the_branches_that_govern(formula, modes):
    values = {"a": np.array([1.0, 3, 5]), "b": np.full(3, 2.0), "c": np.array([1, np.nan, 9])}
    assert governing_modes(Formula(formula, definitions={"k": Formula("min(a / 4, 1)")}), values, 3) == modes


def test_the_weaker_branch_of_named_formulas_is_named(beams, study):
    is_crushing = beams.fc > 49
    beams["V"] *= np.where(is_crushing, 0.75 * 7 / np.sqrt(beams.fc), 1)
    formulas = {"tension": FORMULA, "crushing": "1.19 * b * d / 1000", "capacity": "min(tension, crushing)"}
    results = study(beams, {"m": {"formula": "capacity"}}, formulas=formulas)
    model = results["models"]["m"]
    assert model["specimens"]["governing"] == np.where(is_crushing, "crushing", "tension").tolist()
    assert model["checks"]["classes"][0]["classes"][0]["ratio"] == pytest.approx(0.75, abs=0.04)
    assert "lower where crushing governs" in messages(results)["weaker_mode"]
    assert 'by = "governing mode"' in messages(results)["weaker_mode"]


@pytest.mark.parametrize("ratio", [0.1, 10])
def test_a_slip_is_named_by_its_row_though_it_has_a_label(beams, study, ratio):
    beams.loc[30, "V"] *= ratio
    results = study(beams, {"m": {"formula": FORMULA}}, {"where": 'lab != "A"'})
    (found,) = results["models"]["m"]["checks"]["outliers"]
    assert (found["row"], found["pe"]) == (32, pytest.approx(beams.code[30] / beams.V[30], rel=1e-3))
    assert "row 32 (B30)" in messages(results)["outlier"]


@pytest.mark.parametrize("unconverged", [["a"], ["b"], ["a", "b"]])
def test_any_mix_of_models_that_did_not_converge_is_reported(beams, study, monkeypatch, tmp_path, unconverged):
    class Unconverged(stage.Posterior):
        converged = False

    calibrate, names = stage.calibrate, iter("abc")

    def failing(*arguments, **options):
        posterior = calibrate(*arguments, **options)
        given = {each.name: getattr(posterior, each.name) for each in fields(posterior) if each.init}
        return Unconverged(**given) if next(names) in unconverged else posterior

    monkeypatch.setattr(stage, "calibrate", failing)
    results = study(beams, {name: {"formula": FORMULA} for name in "abc"})
    assert f"“{min(set('abc') - set(unconverged))}” has a mean" in text(results)
    assert f"did not converge for “{'” and “'.join(unconverged)}”," in text(results)
    assert results.save(tmp_path / "out").is_file()


@pytest.mark.parametrize(
    ("data", "model", "scope"),
    [({}, {}, "any"), ({}, {"tau": 0}, "tested"), ({"group": None}, {}, "independent")],
)
def test_few_sources_give_both_answers(beams, study, data, model, scope):
    models = {"m": model, "any": {"tau": "prior"}, "tested": {"tau": 0}}
    results = study(beams[:16], {name: {"formula": FORMULA, **each} for name, each in models.items()}, data)
    sources, q05 = results["models"]["m"]["sources"], {k: v["theta"]["q05"] for k, v in results["models"].items()}
    assert sources["scope"] == scope
    assert (sources["any_source"]["q05"], sources["tested_source"]["q05"]) == pytest.approx((q05["any"], q05["tested"]))
    assert q05["m"] == pytest.approx(q05["any" if scope == "any" else "tested"])
    words = ["for any source", "for the tested source only", f"{q05['any']:.2f}", f"{q05['tested']:.2f}"]
    assert all(each in text(results) for each in [*words, f"{sources['more_series']} more series"])


def test_enough_series_give_one_answer(beams):
    results = fit(beams, observed="V", formula=FORMULA, group="lab")
    assert (results["models"]["model"]["sources"], "any source" in text(results)) == (None, False)


def test_sound_tables_seldom_get_a_warning():
    found = BENCHMARK["clean_warnings"](30, seed=1)
    assert sum(map(bool, found)) <= 5  # At a rate of one in ten, more would come up in 7 % of such runs.


@pytest.mark.parametrize("fault", BENCHMARK["FAULTS"])
def test_each_fault_is_found(fault):
    assert BENCHMARK["times_found"](fault, 2, seed=1) >= 1


def test_the_cases_of_a_built_in_model_are_seen_inside_a_formula():
    sides, tendon = np.array([1.0, 2, 399]), {"R": 1000, "r": 5, "f": 2200, "E": 160_000}
    formula = Formula("2 * cable.hexagonal(n1 = sides, R = 1000, r = 5, f = 2200, E = 160000)", models=MODELS)
    cases = MODELS["cable.hexagonal"].governing(n1=sides, **tendon).tolist()
    assert cases[0] != cases[-1]
    assert governing_modes(formula, {"sides": sides}, 3) == cases
