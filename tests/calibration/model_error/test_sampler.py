import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from frpcal.calibration.model_error import Coefficient, ErrorModel, Priors, Tests, calibrate, vary
from frpcal.calibration.model_error.engines import backends, nuts, pymc_model
from frpcal.calibration.model_error.engines.starting_values import start
from frpcal.calibration.model_error.regression import formulate
from frpcal.core import AnalysisError

ANCHOR = Tests([0.94, 0.95, 0.96, 0.979, 0.955, 0.97], np.ones(6), censored=np.ones(6))


@pytest.fixture
def short(monkeypatch):
    monkeypatch.setattr(nuts, "ATTEMPTS", ((150, 500, 0.85), (150, 800, 0.9)))


def assert_agree(sampled, wanted):
    """Means within four standard errors, at the least ESS; a 90 % interval is 3.29 standard deviations wide."""
    assert sampled.converged
    error = 4 / np.sqrt(sampled.diagnostics.ess_bulk)
    found = {**sampled.summary, **sampled.coefficients}
    for name, each in {**wanted.summary, **wanted.coefficients}.items():
        assert found[name].mean == pytest.approx(each.mean, abs=error * (each.hi - each.lo) / 3.29 + 1e-12), name
        assert found[name].hi - found[name].lo == pytest.approx(each.hi - each.lo, rel=1.5 * error), name
    low, high = wanted.log_theta([-1.645, 1.645])[0]
    assert sampled.log_theta([-1.645])[0, 0] == pytest.approx(low, abs=error * (high - low) / 3.29)


@pytest.mark.filterwarnings("error")
def test_against_the_exact_engine(bend, jsce, tmp_path, capfd):
    steps = []
    found = calibrate(bend, engine="pymc", progress=steps.append)
    assert (found.engine, found.caveats, steps[-1], capfd.readouterr()) == ("pymc", (), "sampling", ("", ""))
    assert_agree(found, jsce)
    found.save(tmp_path / "posterior.nc")
    with backends.quietly():
        saved = backends.import_arviz().from_netcdf(tmp_path / "posterior.nc")
    assert float(saved.posterior["tau"].mean()) == pytest.approx(found.summary["tau"].mean)
    assert saved.sample_stats["diverging"].dtype == bool
    for name, effect in jsce.group_effects.items():
        drawn = np.quantile(saved.posterior["series_effect"].sel(series=name), [0.05, 0.95])
        assert drawn == pytest.approx([effect.lo, effect.hi], abs=0.025)


@pytest.mark.parametrize("case", ["student_t", "weibull", "censored", "all censored", "refit"])
def test_against_quadrature(short, bend, jsce, jsce_refit, case):
    tests, model = {
        "student_t": (bend, ErrorModel("student_t", covariate="r_d")),
        "weibull": (bend, ErrorModel("weibull", Priors(mu_mean=0.3, mu_std=0.1), tau=0.15)),
        "censored": (replace(bend, censored=np.arange(80) % 8 == 6), ErrorModel()),
        "all censored": (ANCHOR, ErrorModel()),
        "refit": (bend, ErrorModel(refit=jsce_refit)),
    }[case]
    assert_agree(calibrate(tests, model, engine="pymc"), vary(jsce, tests=tests, model=model))


@pytest.mark.parametrize("case", ["normal", "own scatter", "bounds"])
def test_every_term_against_quadrature(short, varied, case):
    tests = varied([5] * 12, per_laboratory=None if case == "own scatter" else 2)
    model = ErrorModel(covariate="ln(d)", scatter="w", by="mode", measurement_cov=0.05, fitted_constants=2)
    if case == "own scatter":
        model = ErrorModel(covariate="w", series_scatter=True)
    if case == "bounds":
        tests = replace(tests, censored=np.arange(60) % 10 == 1, at_most=np.arange(60) % 10 == 7)
        model = ErrorModel(scatter="w")
    sampled, wanted = calibrate(tests, model, engine="pymc"), calibrate(tests, model)
    assert (sampled.engine, wanted.engine) == ("pymc", "quadrature")
    assert_agree(sampled, wanted)
    at = {"d": 900, "w": 2.9, "mode": "B"}
    assert sampled.log_theta([-2, 0], at) == pytest.approx(wanted.log_theta([-2, 0], at), abs=0.025)


@pytest.mark.parametrize("censored", [0, 10, 80])
def test_gradient_against_differences(bend, jsce_refit, censored):
    model = ErrorModel("student_t", covariate="fu", refit=jsce_refit if censored < 80 else None)
    regression = formulate(replace(bend, censored=np.arange(80) < censored), model)
    with backends.quietly():
        target = nuts._Target(regression, start(regression))
    values = target.start(1)
    differences = [(target(values + h)[0] - target(values - h)[0]) / 2e-6 for h in 1e-6 * np.eye(target.size)]
    assert target(values)[1] == pytest.approx(differences, rel=1e-4, abs=1e-4)


def test_a_poor_run_is_retried_and_then_reported(bend, simulate, monkeypatch, codes):
    monkeypatch.setattr(nuts, "ATTEMPTS", ((30, 20, 0.8), (30, 30, 0.9)))
    found = calibrate(bend, engine="pymc")
    assert (found.converged, found.diagnostics.attempts, codes(found)) == (False, 2, ["not_converged"])
    assert "too few effective draws" in found.caveats[0].message
    built = pymc_model.compiled.cache_info().misses
    monkeypatch.setattr(nuts, "ATTEMPTS", ((30, 20, 0.8), (200, 500, 0.9), (1, 1, 0.9)))
    again = calibrate(simulate([4, 5, 6]), ErrorModel(priors=Priors(tau_scale=0.1)), engine="pymc")
    assert (again.converged, again.diagnostics.attempts) == (True, 2)
    assert pymc_model.compiled.cache_info().misses == built  # other data and priors use the same model


def test_a_sampler_that_gets_nowhere_is_stopped(bend, monkeypatch):
    calls, smooth = [], nuts._Target.__call__

    def misleading(target, values):
        calls.append(1)
        log_density, gradient = smooth(target, values)
        return log_density, -gradient

    monkeypatch.setattr(nuts._Target, "__call__", misleading)
    monkeypatch.setattr(nuts, "_EVALUATIONS_PER_STEP", 1)
    monkeypatch.setattr(nuts, "_SPARE_EVALUATIONS", 0)
    with pytest.raises(AnalysisError, match="the sampler was stopped"):
        calibrate(bend, engine="pymc")
    assert len(calls) <= nuts.CHAINS * sum(nuts.ATTEMPTS[0][:2])


@pytest.mark.parametrize("case", ["lognormal", "student_t", "weibull", "refit"])
def test_the_quick_routes_are_taken(bend, jsce_refit, monkeypatch, case):
    """The slow ones give the same posterior in twelve times as long, so no other test would notice."""
    monkeypatch.setattr(backends, "_GONE", ())
    monkeypatch.setattr(pymc_model, "compiled", pymc_model.compiled.__wrapped__)
    monkeypatch.setattr(nuts, "ATTEMPTS", ((30, 20, 0.8),))
    model = ErrorModel(refit=jsce_refit) if case == "refit" else ErrorModel(case, covariate="r_d")
    assert calibrate(replace(bend, censored=np.arange(80) % 8 == 6), model, engine="pymc").engine == "pymc"


def test_a_fault_in_a_quick_route_is_logged(bend, monkeypatch, caplog):
    monkeypatch.setattr(backends, "translate", lambda: None)
    monkeypatch.setattr(pymc_model, "compiled", pymc_model.compiled.__wrapped__)
    regression = formulate(bend, ErrorModel())
    with backends.quietly():
        nuts._Target(regression, start(regression))
    assert {each.exc_info[0] for each in caplog.records} == {TypeError}


def test_pytensor_function_takes_over_when_its_internal_names_go(varied, monkeypatch, caplog):
    regression = formulate(varied([4] * 5), ErrorModel(covariate="w"))
    with backends.quietly():
        quick = nuts._Target(regression, start(regression))
        monkeypatch.delattr("pymc.pytensorf.rewrite_pregrad")
        monkeypatch.delattr("pytensor.graph.fg.FunctionGraph")
        monkeypatch.setattr(pymc_model, "compiled", pymc_model.compiled.__wrapped__)
        public = nuts._Target(regression, start(regression))
        assert public(np.full(quick.size, np.nan))[0] == -np.inf
    draws = np.array([quick.start(seed) for seed in range(3)])
    for values in draws:
        assert np.hstack(public(values)) == pytest.approx(np.hstack(quick(values)))
    found, wanted = (each.parameters(draws, np.random.default_rng(0)) for each in (public, quick))
    assert (found[0].linear, found[1]) == (pytest.approx(wanted[0].linear), pytest.approx(wanted[1]))
    assert caplog.text.count("A quick route of the sampler failed") >= 2


def test_pymcs_own_sampler_takes_over_when_nutpies_internal_name_goes(simulate, monkeypatch, caplog):
    with backends.quietly():
        monkeypatch.delattr("nutpie.compiled_pyfunc.from_pyfunc")
    monkeypatch.setattr(nuts, "ATTEMPTS", ((100, 100, 0.8),))
    tests, model = simulate([6] * 8, slope=0.1), ErrorModel(covariate="x")
    found, wanted = calibrate(tests, model, engine="pymc"), calibrate(tests, model)
    assert found.diagnostics.r_hat < 1.1
    assert "so it uses the NUTS of PyMC" in caplog.text
    for name, each in wanted.summary.items():  # This is four standard errors for 100 effective draws.
        assert found.summary[name].mean == pytest.approx(each.mean, abs=0.4 * (each.hi - each.lo) / 3.29), name


def test_each_diagnostic_can_block():
    good = nuts.Diagnostics(1.005, 900, 900, 0, 4, 1000, 0.85, 1)
    assert not good.faults
    for bad in ({"r_hat": 1.02}, {"r_hat": np.nan}, {"ess_bulk": 399}, {"ess_tail": 399}, {"divergences": 1}):
        assert len(replace(good, **bad).faults) == 1


SCRIPT = """
from frpcal.calibration.model_error import Tests, calibrate
from frpcal.calibration.model_error.engines import nuts
nuts.ATTEMPTS = ((50, 50, 0.85),)
tests = Tests([1, 1.2, 0.9, 1.1, 1.3, 0.8], [1] * 6, list("aabbcc"))
print(calibrate(tests, engine="pymc", seed={seed}).theta_quantile(0.05))
"""


def test_four_at_once_on_a_cold_cache_without_a_compiler(tmp_path, monkeypatch, capsys):
    cold = {"HOME": tmp_path, "XDG_CACHE_HOME": tmp_path, "PATH": tmp_path, "PYTENSOR_FLAGS": ""}
    options = {"env": {**os.environ, **cold}, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    runs = [subprocess.Popen([sys.executable, "-c", SCRIPT.format(seed=seed)], **options) for seed in range(4)]
    together = [run.communicate() for run in runs]
    monkeypatch.setattr(nuts, "ATTEMPTS", nuts.ATTEMPTS)  # so that the script's change is undone
    for seed, output in enumerate(together):
        exec(SCRIPT.format(seed=seed), {})
        assert output == (capsys.readouterr().out, "")
    assert len(set(together)) == 4


@pytest.mark.parametrize("bound", [{"lower": 0.02}, {"upper": 0.03}], ids=["near", "binding"])
def test_a_coefficient_with_one_bound_against_quadrature(short, bend, jsce, jsce_refit, bound):
    coefficients = {**jsce_refit.coefficients, "slope": Coefficient(0.025, **bound)}
    model = ErrorModel(refit=replace(jsce_refit, coefficients=coefficients))
    assert_agree(calibrate(bend, model, engine="pymc"), vary(jsce, model=model))
